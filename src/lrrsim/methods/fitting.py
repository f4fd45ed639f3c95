"""This module fits the paper's 20 methods to a batch of meta-analyses."""

from typing import NamedTuple

import numpy as np

from ..compiled.blocks import BLOCK, filled, read, to_kernel_layout, write_rows
from ..compiled.cache import entry_point, inlined
from ..compiled.vectors import Vector, sqrt, where
from .arms import Floats
from .catalogue import PAPER
from .likelihood import deviance
from .moments import generalised_q, mandel_paule
from .peaks import find_peaks
from .quantiles import Quantiles, quantile_table, quantiles_for
from .studies import Pooled, Workspace, inverse_sds, inverse_variances, load_studies, pool
from .verdicts import exact_verdict, profile_likelihood_verdict, q_profile_verdict

# Each of these named tuples has a field for each method that gives that target.
Tau2 = PAPER.record("tau2")
Tau2Interval = PAPER.record("tau2_interval")
Lrr = PAPER.record("lrr")
LrrInterval = PAPER.record("lrr_interval")

# These are the rows of `Fits.lrr` on which the intervals for λ are centred.
_CENTRES = [Lrr._fields.index(PAPER.centre(name)) for name in LrrInterval._fields]


class Fits(NamedTuple):
    """These are the results of the paper's methods on a batch.

    Each array has a row for each method, in the catalogue's order, and a column for each replicate.

    A replicate with fewer than two usable studies is NaN throughout.
    """

    tau2: Floats
    tau2_verdict: Floats  # see `verdicts`
    lrr: Floats
    lrr_half_width: Floats
    accepted_peaks: Floats  # the first and the last, which PL's bounds enclose

    def lrr_bounds(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper bounds of the intervals for λ."""
        centres = self.lrr[_CENTRES]
        return centres - self.lrr_half_width, centres + self.lrr_half_width


def fit(
    y: Floats, v: Floats, effective_sizes: Floats, level: float, true_tau2: float | None = None
) -> Fits:
    """Fit each row of `y` and `v`, leaving out NaN studies. Verdicts need `true_tau2`."""
    replicates, k = y.shape

    def all_nan(rows: int) -> Floats:
        return np.full((rows, replicates), np.nan)

    fits = Fits(
        tau2=all_nan(len(Tau2._fields)),
        tau2_verdict=all_nan(len(Tau2Interval._fields)),
        lrr=all_nan(len(Lrr._fields)),
        lrr_half_width=all_nan(len(LrrInterval._fields)),
        accepted_peaks=all_nan(2),
    )
    quantiles = quantile_table(level, k)
    work = Workspace.for_studies(k)
    truth = None if true_tau2 is None else float(true_tau2)
    sizes = to_kernel_layout(np.atleast_2d(effective_sizes))
    _fit_blocks(to_kernel_layout(y), to_kernel_layout(v), sizes, quantiles, truth, work, fits)
    return fits


@inlined
def _sample_size_weighted(
    y: Floats, v: Floats, sizes: Floats, first: int, tau2: Vector
) -> tuple[Vector, Vector]:
    """Return the mean weighted by sample size (SSW), and its standard error at that τ²."""
    size_sum = weighted_sum = variance_sum = filled(0.0)
    for study in range(len(y)):
        size, variance = read(sizes, study, first), read(v, study, first)
        # Lanes cannot branch, so a study that is left out adds zero.
        size_sum += where(variance > 0.0, size, 0.0)
        weighted_sum += where(variance > 0.0, size * read(y, study, first), 0.0)
        variance_sum += where(variance > 0.0, size * size * (variance + tau2), 0.0)
    return weighted_sum / size_sum, sqrt(variance_sum) / size_sum


@inlined
def _wald_half_width(pooled: Pooled, quantiles: Quantiles) -> Vector:
    """Return half the width of the normal interval about a pooled mean."""
    return quantiles.normal / sqrt(pooled.weight)


@inlined
def _hartung_knapp_half_width(pooled: Pooled, k: Vector, quantiles: Quantiles) -> Vector:
    """Return half the width of the HKSJ interval about a pooled mean."""
    return quantiles.student * sqrt(pooled.q / ((k - 1.0) * pooled.weight))


@entry_point
def _fit_blocks(
    y: Floats,
    v: Floats,
    sizes: Floats,
    quantiles_by_k: Floats,
    true_tau2: float | None,
    work: Workspace,
    fits: Fits,
) -> None:
    """Fill `fits`, one block of replicates at a time."""
    for first in range(0, y.shape[1], BLOCK):
        studies = load_studies(y, v, first, work)
        k = studies.k
        quantiles = quantiles_for(quantiles_by_k, k)
        inverse_variance = inverse_variances(studies, work)
        inverse_sd = inverse_sds(studies, inverse_variance, work)

        at_zero = pool(studies, filled(0.0))
        cochran_q, dl = generalised_q(studies, inverse_variance)
        jackson_q, j = generalised_q(studies, inverse_sd)
        mp, at_mp = mandel_paule(studies, at_zero)
        peaks = find_peaks(studies, inverse_variance, mp, quantiles.likelihood_ratio, work)
        at_dl, at_reml, at_j = pool(studies, dl), peaks.at_reml, pool(studies, j)
        ssw, ssw_se = _sample_size_weighted(y, v, sizes, first, mp)

        tau2 = Tau2(DL=dl, REML=peaks.reml, MP=mp, J=j)
        lrr = Lrr(DL=at_dl.mean, REML=at_reml.mean, MP=at_mp.mean, J=at_j.mean, SSW=ssw)
        half_width = LrrInterval(
            DL=_wald_half_width(at_dl, quantiles),
            REML=_wald_half_width(at_reml, quantiles),
            MP=_wald_half_width(at_mp, quantiles),
            J=_wald_half_width(at_j, quantiles),
            HKSJ=_hartung_knapp_half_width(at_dl, k, quantiles),
            HKSJ_MP=_hartung_knapp_half_width(at_mp, k, quantiles),
            SSW_MP=quantiles.student * ssw_se,
        )
        is_fitted = k >= 2.0
        write_rows(fits.tau2, first, tau2, is_fitted)
        write_rows(fits.lrr, first, lrr, is_fitted)
        write_rows(fits.lrr_half_width, first, half_width, is_fitted)
        accepted = peaks.first_accepted, peaks.last_accepted
        write_rows(fits.accepted_peaks, first, accepted, is_fitted)

        if true_tau2 is not None:  # otherwise none of this is even compiled
            truth = filled(true_tau2)
            at_truth = pool(studies, truth)
            true_deviance = deviance(studies, inverse_variance, truth, at_truth)
            verdict = Tau2Interval(
                QP=q_profile_verdict(at_truth.q, at_zero.q, quantiles),
                BJ=exact_verdict(studies, inverse_variance, cochran_q, truth, quantiles, work),
                J=exact_verdict(studies, inverse_sd, jackson_q, truth, quantiles, work),
                PL=profile_likelihood_verdict(peaks, truth, true_deviance, quantiles),
            )
            write_rows(fits.tau2_verdict, first, verdict, is_fitted)

"""All 20 methods on a batch of meta-analyses."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.cache import entry_point, inlined
from .arms import Floats, place_in
from .catalogue import PAPER
from .likelihood import deviance, find_peaks
from .moments import generalised_q, mandel_paule
from .quantiles import Quantiles, quantile_table
from .studies import Pooled, Workspace, arrange, fixed_weights, pool
from .verdicts import exact_verdict, profile_likelihood_verdict, q_profile_verdict

_TARGETS = ("tau2", "tau2_interval", "lrr", "lrr_interval")
TAU2, TAU2_INTERVAL, LRR, LRR_INTERVAL = map(PAPER.rows, _TARGETS)
_CENTRES = [getattr(LRR, PAPER.centre(name)) for name in PAPER.names("lrr_interval")]


class Fits(NamedTuple):
    """A row for each method, as ordered in the catalogue, and a column for each replicate.

    A replicate with fewer than two usable studies is NaN throughout.
    """

    tau2: Floats
    tau2_verdict: Floats  # see `verdicts`
    lrr: Floats
    lrr_half_width: Floats
    accepted_peaks: Floats  # the first and the last, which PL's bounds enclose

    def lrr_bounds(self) -> tuple[Floats, Floats]:
        """The lower and the upper bounds of the intervals for λ."""
        centres = self.lrr[_CENTRES]
        return centres - self.lrr_half_width, centres + self.lrr_half_width


def fit(
    y: Floats, v: Floats, effective_sizes: Floats, level: float, true_tau2: float | None = None
) -> Fits:
    """Fit each row of `y` and `v`, leaving out NaN studies. Verdicts need `true_tau2`."""
    replicates, k = y.shape
    rows = (*map(PAPER.names, _TARGETS), ("first", "last"))
    fits = Fits(*(np.full((len(names), replicates), np.nan) for names in rows))
    quantiles, work = quantile_table(level, k), Workspace.for_studies(k)
    truth = None if true_tau2 is None else float(true_tau2)
    _fit_rows(y, v, np.atleast_2d(effective_sizes), quantiles, truth, work, fits)
    return fits


@inlined
def _sample_size_weighted(y: Floats, v: Floats, sizes: Floats, tau2: float) -> tuple[float, float]:
    """SSW and its standard error."""
    size_sum = weighted_sum = variance_sum = 0.0
    for study in range(len(y)):
        if v[study] > 0:
            size_sum += sizes[study]
            weighted_sum += sizes[study] * y[study]
            variance_sum += sizes[study] * sizes[study] * (v[study] + tau2)
    return weighted_sum / size_sum, math.sqrt(variance_sum) / size_sum


@inlined
def _wald(pooled: Pooled, quantiles: Quantiles) -> tuple[float, float]:
    return pooled.mean, quantiles.normal / math.sqrt(pooled.weight)


@inlined
def _hartung_knapp(pooled: Pooled, k: int, quantiles: Quantiles) -> float:
    return quantiles.student * math.sqrt(pooled.q / ((k - 1) * pooled.weight))


@entry_point
def _fit_rows(
    y: Floats,
    v: Floats,
    sizes: Floats,
    quantiles_by_k: Floats,
    true_tau2: float | None,
    work: Workspace,
    fits: Fits,
) -> None:
    for row in range(len(y)):
        studies = arrange(y[row], v[row], work)
        if studies.k < 2:
            continue
        cut = quantiles_by_k[studies.k]
        quantiles = Quantiles(cut[0], cut[1], cut[2], cut[3], cut[4], cut[5])
        inverse_variance, inverse_sd = fixed_weights(studies, work)

        at_zero = pool(studies, 0.0)
        cochran_q, dl = generalised_q(studies, inverse_variance)
        jackson_q, j = generalised_q(studies, inverse_sd)
        mp = mandel_paule(studies, at_zero)
        peaks = find_peaks(studies, inverse_variance, mp, quantiles.likelihood_ratio, work)
        tau2 = fits.tau2[:, row]
        tau2[TAU2.DL], tau2[TAU2.REML], tau2[TAU2.MP], tau2[TAU2.J] = dl, peaks.reml, mp, j
        fits.accepted_peaks[0, row] = peaks.first_accepted
        fits.accepted_peaks[1, row] = peaks.last_accepted

        at_dl, at_mp, at_j = pool(studies, dl), pool(studies, mp), pool(studies, j)
        ssw, ssw_se = _sample_size_weighted(y[row], v[row], sizes[place_in(sizes, row)], mp)
        lrr, margin = fits.lrr[:, row], fits.lrr_half_width[:, row]
        lrr[LRR.DL], margin[LRR_INTERVAL.DL] = _wald(at_dl, quantiles)
        lrr[LRR.REML], margin[LRR_INTERVAL.REML] = _wald(peaks.at_reml, quantiles)
        lrr[LRR.MP], margin[LRR_INTERVAL.MP] = _wald(at_mp, quantiles)
        lrr[LRR.J], margin[LRR_INTERVAL.J] = _wald(at_j, quantiles)
        lrr[LRR.SSW], margin[LRR_INTERVAL.SSW_MP] = ssw, quantiles.student * ssw_se
        margin[LRR_INTERVAL.HKSJ] = _hartung_knapp(at_dl, studies.k, quantiles)
        margin[LRR_INTERVAL.HKSJ_MP] = _hartung_knapp(at_mp, studies.k, quantiles)

        if true_tau2 is not None:  # otherwise none of this is even compiled
            at_truth, verdict = pool(studies, true_tau2), fits.tau2_verdict[:, row]
            true_deviance = deviance(studies, inverse_variance, true_tau2, at_truth)
            verdict[TAU2_INTERVAL.QP] = q_profile_verdict(at_truth.q, at_zero.q, quantiles)
            verdict[TAU2_INTERVAL.BJ] = exact_verdict(
                studies, inverse_variance, cochran_q, true_tau2, quantiles, work
            )
            verdict[TAU2_INTERVAL.J] = exact_verdict(
                studies, inverse_sd, jackson_q, true_tau2, quantiles, work
            )
            verdict[TAU2_INTERVAL.PL] = profile_likelihood_verdict(
                peaks, true_tau2, true_deviance, quantiles
            )

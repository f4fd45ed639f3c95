"""All 20 methods on a batch of meta-analyses."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.cache import entry_point, inlined
from .effects import Floats
from .likelihood import deviance, find_peaks
from .moments import generalised_q, mandel_paule
from .names import INTERVAL_CENTRES, LRR_ESTIMATORS, LRR_INTERVALS, TAU2_ESTIMATORS, TAU2_INTERVALS
from .quantiles import Quantiles, quantile_table
from .studies import Pooled, Workspace, arrange, fixed_weights, pool
from .verdicts import exact_verdict, profile_likelihood_verdict, q_profile_verdict

_CENTRES = [LRR_ESTIMATORS.index(name) for name in INTERVAL_CENTRES]


class Fits(NamedTuple):
    """A row for each method, as ordered in `names`, and a column for each replicate.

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
    y: Floats, v: Floats, effective_sizes: Floats, level: float, true_tau2: float = math.nan
) -> Fits:
    """Fit each row of `y` and `v`, leaving out NaN studies. Verdicts need `true_tau2`."""
    replicates, k = y.shape
    rows = (TAU2_ESTIMATORS, TAU2_INTERVALS, LRR_ESTIMATORS, LRR_INTERVALS, ("first", "last"))
    fits = Fits(*(np.full((len(names), replicates), np.nan) for names in rows))
    quantiles, work = quantile_table(level, k), Workspace.for_studies(k)
    _fit_rows(y, v, effective_sizes, quantiles, float(true_tau2), work, fits)
    return fits


@inlined
def _put(table: Floats, column: int, values: tuple[float, ...]) -> None:
    for row in range(len(values)):
        table[row, column] = values[row]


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
def _wald(pooled: Pooled, quantiles: Quantiles) -> float:
    return quantiles.normal / math.sqrt(pooled.weight)


@inlined
def _hartung_knapp(pooled: Pooled, k: int, quantiles: Quantiles) -> float:
    return quantiles.student * math.sqrt(pooled.q / ((k - 1) * pooled.weight))


@entry_point
def _fit_rows(
    y: Floats,
    v: Floats,
    sizes: Floats,
    quantiles_by_k: Floats,
    true_tau2: float,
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
        _put(fits.tau2, row, (dl, peaks.reml, mp, j))
        _put(fits.accepted_peaks, row, (peaks.first_accepted, peaks.last_accepted))

        at_dl, at_mp, at_j = pool(studies, dl), pool(studies, mp), pool(studies, j)
        ssw, ssw_se = _sample_size_weighted(y[row], v[row], sizes, mp)
        _put(fits.lrr, row, (at_dl.mean, peaks.at_reml.mean, at_mp.mean, at_j.mean, ssw))
        half_widths = (
            _wald(at_dl, quantiles),
            _wald(peaks.at_reml, quantiles),
            _wald(at_mp, quantiles),
            _wald(at_j, quantiles),
            _hartung_knapp(at_dl, studies.k, quantiles),
            _hartung_knapp(at_mp, studies.k, quantiles),
            quantiles.student * ssw_se,
        )
        _put(fits.lrr_half_width, row, half_widths)

        if not math.isnan(true_tau2):
            at_truth = pool(studies, true_tau2)
            true_deviance = deviance(studies, inverse_variance, true_tau2, at_truth)
            verdicts = (
                q_profile_verdict(at_truth.q, at_zero.q, quantiles),
                exact_verdict(studies, inverse_variance, cochran_q, true_tau2, quantiles, work),
                exact_verdict(studies, inverse_sd, jackson_q, true_tau2, quantiles, work),
                profile_likelihood_verdict(peaks, true_tau2, true_deviance, quantiles),
            )
            _put(fits.tau2_verdict, row, verdicts)

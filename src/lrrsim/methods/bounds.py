"""The bounds of the intervals for τ², for one table. The campaign needs only `verdicts`."""

from collections.abc import Callable

from scipy.optimize import brentq

from ..compiled.blocks import filled, no_lanes
from ..compiled.cache import entry_point
from ..compiled.vectors import lane, with_lane
from .arms import Floats
from .contour import FINE, probability_below
from .fitting import Fits, Tau2
from .likelihood import deviance
from .moments import generalised_q
from .quadratic_form import cumulants, make_form
from .quantiles import Quantiles, quantile_table
from .studies import Workspace, arrange, inverse_sds, inverse_variances, pool

_Q, _DEVIANCE, _COCHRAN_PROBABILITY, _JACKSON_PROBABILITY = range(4)

Curve = Callable[[float], float]


def tau2_bounds(y: Floats, v: Floats, fits: Fits, level: float) -> dict[str, tuple[float, float]]:
    """QP, BJ, J and PL for one table without NaN, given its `fits`. An empty set is (0, 0)."""
    quantiles = Quantiles(*quantile_table(level, len(y))[-1])
    work = Workspace.for_studies(len(y))
    reml = float(Tau2(*fits.tau2[:, 0]).REML)
    scale = max(reml, float(v.min()))

    def curve(statistic: int) -> Curve:
        return lambda tau2: _evaluate(y[:, None], v[:, None], statistic, float(tau2), work)

    def between(falling: Curve, high: float, low: float) -> tuple[float, float]:
        return _descent(falling, high, 0.0, scale), _descent(falling, low, 0.0, scale)

    minus_2l = curve(_DEVIANCE)
    threshold = minus_2l(reml) + quantiles.likelihood_ratio
    first_peak, last_peak = map(float, fits.accepted_peaks[:, 0])
    return {
        "QP": between(curve(_Q), quantiles.chi2_high, quantiles.chi2_low),
        "BJ": between(curve(_COCHRAN_PROBABILITY), 1 - quantiles.tail, quantiles.tail),
        "J": between(curve(_JACKSON_PROBABILITY), 1 - quantiles.tail, quantiles.tail),
        "PL": (
            _descent(minus_2l, threshold, 0.0, first_peak),
            _descent(lambda tau2: -minus_2l(tau2), -threshold, last_peak, scale),
        ),
    }


def _descent(curve: Curve, height: float, start: float, step: float) -> float:
    """Where `curve` comes down to `height`, right of `start`; `start` if it is down already."""
    if curve(start) <= height:
        return start
    while curve(start + step) > height:
        start, step = start + step, 4 * step
    root = brentq(
        lambda tau2: curve(tau2) - height, start, start + step, xtol=1e-300, rtol=1e-11, maxiter=999
    )
    return float(root)


@entry_point
def _evaluate(y: Floats, v: Floats, statistic: int, tau2: float, work: Workspace) -> float:
    studies, at = arrange(y, v, 0, work), filled(tau2)
    weights, fit = inverse_variances(studies, work), pool(studies, at)
    if statistic == _Q:
        return float(lane(fit.q, 0))
    if statistic == _DEVIANCE:
        return float(lane(deviance(studies, weights, at, fit), 0))
    if statistic == _JACKSON_PROBABILITY:
        weights = inverse_sds(studies, weights, work)
    q, _ = generalised_q(studies, weights)
    form, first_lane = make_form(studies, weights, at, work), with_lane(no_lanes(), 0, True)
    return float(
        lane(probability_below(form, q, cumulants(form, filled(0.0)), FINE, first_lane), 0)
    )

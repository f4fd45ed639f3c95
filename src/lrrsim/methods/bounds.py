"""This module finds the bounds of the intervals for τ², for one table.

A campaign needs only to know whether they cover the true value, which `verdicts` finds faster.
"""

from collections.abc import Callable

from scipy.optimize import brentq

from ..compiled.blocks import all_false, filled
from ..compiled.cache import entry_point
from ..compiled.vectors import lane, with_lane
from .arms import Floats
from .contour import FINE, probability_below
from .fitting import Fits, Tau2
from .likelihood import deviance
from .moments import generalised_q
from .quadratic_form import cumulants, make_form
from .quantiles import Quantiles, quantile_table
from .studies import Workspace, inverse_sds, inverse_variances, load_studies, pool

# These are the statistics that `_evaluate` can compute.
_Q, _DEVIANCE, _COCHRAN_PROBABILITY, _JACKSON_PROBABILITY = range(4)

Curve = Callable[[float], float]


def tau2_bounds(y: Floats, v: Floats, fits: Fits, level: float) -> dict[str, tuple[float, float]]:
    """Return the QP, BJ, J and PL intervals for one table without NaN, given its `fits`.

    An empty interval is (0, 0).
    """
    quantiles = Quantiles(*quantile_table(level, len(y))[-1])
    work = Workspace.for_studies(len(y))
    reml = float(Tau2(*fits.tau2[:, 0]).REML)
    scale = max(reml, float(v.min()))

    def curve(statistic: int) -> Curve:
        """Return that statistic as a function of τ²."""
        return lambda tau2: _evaluate(y[:, None], v[:, None], statistic, float(tau2), work)

    def invert(falling: Curve, high: float, low: float) -> tuple[float, float]:
        """Return the values of τ² at which a falling curve passes `high` and `low`."""
        return _find_crossing(falling, high, 0.0, scale), _find_crossing(falling, low, 0.0, scale)

    deviance_at = curve(_DEVIANCE)
    threshold = deviance_at(reml) + quantiles.likelihood_ratio
    first_peak, last_peak = map(float, fits.accepted_peaks[:, 0])
    return {
        "QP": invert(curve(_Q), quantiles.chi2_high, quantiles.chi2_low),
        "BJ": invert(curve(_COCHRAN_PROBABILITY), 1 - quantiles.tail, quantiles.tail),
        "J": invert(curve(_JACKSON_PROBABILITY), 1 - quantiles.tail, quantiles.tail),
        "PL": (
            _find_crossing(deviance_at, threshold, 0.0, first_peak),
            _find_crossing(lambda tau2: -deviance_at(tau2), -threshold, last_peak, scale),
        ),
    }


def _find_crossing(curve: Curve, height: float, start: float, step: float) -> float:
    """Return the τ² above `start` at which `curve` falls to `height`.

    If the curve is no higher than that at `start`, return `start`. `step` is the width of the first
    bracket to try.
    """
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
    """Return one statistic of one table at that τ²."""
    studies = load_studies(y, v, 0, work)
    tau2_vector = filled(tau2)
    weights = inverse_variances(studies, work)
    fit = pool(studies, tau2_vector)
    if statistic == _Q:
        return float(lane(fit.q, 0))
    if statistic == _DEVIANCE:
        return float(lane(deviance(studies, weights, tau2_vector, fit), 0))
    if statistic == _JACKSON_PROBABILITY:
        weights = inverse_sds(studies, weights, work)
    q, _ = generalised_q(studies, weights)
    form = make_form(studies, weights, tau2_vector, work)
    first_lane = with_lane(all_false(), 0, True)
    probability = probability_below(form, q, cumulants(form, filled(0.0)), FINE, first_lane)
    return float(lane(probability, 0))

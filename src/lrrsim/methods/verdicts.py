"""Whether each interval for τ² covers a given value, without finding its bounds.

An interval is the set of values that a test accepts, so one evaluation of the test replaces two
root searches. An empty set counts as [0, 0].
"""

import math

from ..compiled.cache import inlined, kernel
from ..compiled.elementary import DOUBLE, log
from .likelihood import Peaks
from .quadratic_form import (
    FINE,
    ROUGH,
    Cumulants,
    Form,
    cumulants,
    log_mgf,
    make_form,
    probability_below,
)
from .quantiles import Quantiles
from .studies import Studies, Weights, Workspace

# Where an interval lies, seen from the true value. An EMPTY one is [0, 0].
EMPTY, BELOW, COVERS, ABOVE = -2.0, -1.0, 0.0, 1.0

# Each shortcut is trusted only well clear of a threshold; tests/methods/test_quadratic_form.py
# checks their errors on weighted sums of χ².
LARGEST_TAIL_BY_MOMENTS = 0.05
ROUGH_INTEGRAL_MARGIN = 0.001


@inlined
def _side(statistic: float, low: float, high: float) -> float:
    """A small Q puts the interval below the value tested, and a large one above it."""
    return BELOW if statistic < low else ABOVE if statistic > high else COVERS


@kernel
def saddle_point_deviate(form: Form, q: float, at_zero: Cumulants) -> float:
    """Barndorff-Nielsen's r*, for which Φ(r*) ≈ P(Q_a ≤ q). NaN where it is not reliable."""
    s, at_s = 0.0, at_zero
    for _ in range(30):
        step = at_s.mean * (q - at_s.mean) / (q * at_s.variance)  # Newton's method on 1/K'
        at_s = cumulants(form, s + step)
        while math.isnan(at_s.mean) and 0 < step < math.inf:
            step /= 2
            at_s = cumulants(form, s + step)
        s += step
        sd = math.sqrt(at_s.variance)
        shortfall = (q - at_s.mean) / sd
        if abs(shortfall) < 0.01:
            root = math.copysign(math.sqrt(2 * (s * at_s.mean - log_mgf(form, s, at_s))), s)
            return root + log(s * sd / root, DOUBLE) / root if abs(root) > 0.1 else math.nan
    return math.nan


@inlined
def lopsidedness(form: Form, at_zero: Cumulants) -> float:
    """At least the largest term's SD over that of Q_a: 1 for a χ²₁, and near 0 for a normal."""
    return min(1.0, form.pivot_d * math.sqrt(2 / at_zero.variance))


@inlined
def side_by_moments(distance: float, lopsided: float, normal: float) -> float:
    """From q's distance to the mean, in SDs; NaN near a threshold.

    Skewness moves both thresholds up from the normal's, by at most Cornish and Fisher's term.
    """
    shift = (normal * normal - 1) / 2 * lopsided
    if min(-0.6, shift - 0.9 * normal) < distance < 0.9 * normal:
        return COVERS
    if distance < -1.1 * normal:
        return BELOW
    return ABOVE if distance > 1.1 * normal + shift else math.nan


@inlined
def saddle_point_margin(lopsided: float) -> float:
    """In normal deviates."""
    return min(0.16, 0.02 + 0.3 * lopsided)


@kernel
def _test_form(form: Form, q: float, quantiles: Quantiles) -> float:
    """The side given by the exact distribution, by the cheapest argument that settles it."""
    at_zero, tail = cumulants(form, 0.0), quantiles.tail
    distance = (q - at_zero.mean) / math.sqrt(at_zero.variance)
    lopsided = lopsidedness(form, at_zero)
    side = side_by_moments(distance, lopsided, quantiles.normal)
    if tail <= LARGEST_TAIL_BY_MOMENTS and not math.isnan(side):
        return side
    if tail * (1 + distance * distance) > 1:  # Cantelli's inequality
        return ABOVE if distance > 0 else BELOW
    deviate = saddle_point_deviate(form, q, at_zero)
    if abs(abs(deviate) - quantiles.normal) > saddle_point_margin(lopsided):
        return _side(deviate, -quantiles.normal, quantiles.normal)
    for rule in (ROUGH, FINE):
        probability = probability_below(form, q, rule)
        if abs(min(probability, 1 - probability) - tail) > ROUGH_INTEGRAL_MARGIN:
            break
    return _side(probability, tail, 1 - tail)


@inlined
def q_profile_verdict(q_at_truth: float, q_at_zero: float, quantiles: Quantiles) -> float:
    """QP."""
    if q_at_zero < quantiles.chi2_low:
        return EMPTY
    return _side(q_at_truth, quantiles.chi2_low, quantiles.chi2_high)


@kernel
def exact_verdict(
    studies: Studies, weights: Weights, q: float, tau2: float, quantiles: Quantiles, work: Workspace
) -> float:
    """BJ or J, according to the weights behind `q`."""
    side = _test_form(make_form(studies, weights, tau2, work), q, quantiles)
    if side != BELOW:
        return side
    if tau2 == 0 or _test_form(make_form(studies, weights, 0.0, work), q, quantiles) == BELOW:
        return EMPTY
    return BELOW


@inlined
def profile_likelihood_verdict(
    peaks: Peaks, tau2: float, deviance: float, quantiles: Quantiles
) -> float:
    """PL. A value that is rejected but lies between accepted peaks is inside the outer bounds."""
    if deviance - peaks.deviance <= quantiles.likelihood_ratio:
        return COVERS
    return BELOW if tau2 > peaks.last_accepted else ABOVE if tau2 < peaks.first_accepted else COVERS

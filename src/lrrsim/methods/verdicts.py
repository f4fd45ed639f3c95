"""Whether each interval for τ² covers a given value, without finding its bounds.

An interval is the set of values that a test accepts, so one evaluation of the test replaces two
root searches. An empty set counts as [0, 0].
"""

import math

from ..compiled.blocks import filled
from ..compiled.cache import inlined, kernel
from ..compiled.elementary import DOUBLE, log
from ..compiled.vectors import Mask, Vector, any_lane, is_nan, sqrt, where
from .contour import FINE, ROUGH, probability_below
from .peaks import Peaks
from .quadratic_form import Cumulants, Form, cumulants, log_mgf, make_form
from .quantiles import Quantiles
from .studies import Studies, Weights, Workspace

# Where an interval lies, seen from the true value. An EMPTY one is [0, 0].
EMPTY, BELOW, COVERS, ABOVE = -2.0, -1.0, 0.0, 1.0

# Each shortcut is trusted only well clear of a threshold; tests/methods/test_quadratic_form.py
# checks their errors on weighted sums of χ².
LARGEST_TAIL_BY_MOMENTS = 0.05
ROUGH_INTEGRAL_MARGIN = 0.001


@inlined
def _side(statistic: Vector, low: Vector, high: Vector) -> Vector:
    """A small Q puts the interval below the value tested, and a large one above it."""
    return where(statistic < low, BELOW, where(statistic > high, ABOVE, COVERS))


@inlined
def saddle_point_deviate(form: Form, q: Vector, at_zero: Cumulants, seeking: Mask) -> Vector:
    """Barndorff-Nielsen's r*, for which Φ(r*) ≈ P(Q_a ≤ q). NaN where it is not reliable."""
    s, at_s, share = filled(0.0), at_zero, filled(1.0)
    for _ in range(40):
        # Newton's method on 1/K'. A step past the end of K is tried again at half its length.
        tried = s + share * at_s.mean * (q - at_s.mean) / (q * at_s.variance)
        at_tried = cumulants(form, tried)
        is_taken = seeking & ~is_nan(at_tried.mean)
        s, at_s = where(is_taken, (tried, at_tried), (s, at_s))
        share = where(is_taken, 1.0, share / 2.0)
        seeking &= ~(is_taken & (abs(q - at_s.mean) < 0.01 * sqrt(at_s.variance)))
        if not any_lane(seeking):
            break
    size = sqrt(2.0 * (s * at_s.mean - log_mgf(form, s, at_s)))
    deviate = size + log(abs(s) * sqrt(at_s.variance) / size, DOUBLE) / size
    return where(~seeking & (size > 0.1), where(s < 0.0, -deviate, deviate), math.nan)


@inlined
def lopsidedness(form: Form, at_zero: Cumulants) -> Vector:
    """At least the largest term's SD over that of Q_a: 1 for a χ²₁, and near 0 for a normal."""
    return min(1.0, form.pivot_d * sqrt(2.0 / at_zero.variance))


@inlined
def side_by_moments(distance: Vector, lopsided: Vector, normal: Vector) -> Vector:
    """From q's distance to the mean, in SDs; NaN near a threshold.

    Skewness moves both thresholds up from the normal's, by at most Cornish and Fisher's term.
    """
    shift = (normal * normal - 1.0) / 2.0 * lopsided
    side = _side(distance, -1.1 * normal, 1.1 * normal + shift)
    is_central = (min(-0.6, shift - 0.9 * normal) < distance) & (distance < 0.9 * normal)
    return where(is_central, COVERS, where(side == COVERS, math.nan, side))


@inlined
def saddle_point_margin(lopsided: Vector) -> Vector:
    """In normal deviates."""
    return min(0.16, 0.02 + 0.3 * lopsided)


@kernel
def _test_form(form: Form, q: Vector, quantiles: Quantiles, wanted: Mask) -> Vector:
    """The side given by the exact distribution, by the cheapest argument that settles it."""
    at_zero, tail, normal = cumulants(form, filled(0.0)), quantiles.tail, quantiles.normal
    distance, lopsided = (q - at_zero.mean) / sqrt(at_zero.variance), lopsidedness(form, at_zero)
    side = side_by_moments(distance, lopsided, normal)
    side = where(tail <= LARGEST_TAIL_BY_MOMENTS, side, math.nan)
    is_far = tail * (1.0 + distance * distance) > 1.0  # for Cantelli's inequality
    side = where(is_nan(side) & is_far, where(distance > 0.0, ABOVE, BELOW), side)
    is_open = wanted & is_nan(side)
    if any_lane(is_open):
        deviate = saddle_point_deviate(form, q, at_zero, is_open)
        side = where(is_open, _side(deviate, -normal, normal), side)
        is_open &= ~(abs(abs(deviate) - normal) > saddle_point_margin(lopsided))
    for rule in (ROUGH, FINE):
        if any_lane(is_open):
            probability = probability_below(form, q, at_zero, rule, is_open)
            side = where(is_open, _side(probability, tail, 1.0 - tail), side)
            is_open &= ~(abs(min(probability, 1.0 - probability) - tail) > ROUGH_INTEGRAL_MARGIN)
    return side


@inlined
def q_profile_verdict(q_at_truth: Vector, q_at_zero: Vector, quantiles: Quantiles) -> Vector:
    """QP."""
    side = _side(q_at_truth, quantiles.chi2_low, quantiles.chi2_high)
    return where(q_at_zero < quantiles.chi2_low, EMPTY, side)


@kernel
def exact_verdict(
    studies: Studies,
    weights: Weights,
    q: Vector,
    tau2: Vector,
    quantiles: Quantiles,
    work: Workspace,
) -> Vector:
    """BJ or J, according to the weights behind `q`."""
    has_studies = studies.k >= 2.0
    side = _test_form(make_form(studies, weights, tau2, work), q, quantiles, has_studies)
    is_empty = has_studies & (side == BELOW)
    if any_lane(is_empty & (tau2 > 0.0)):
        at_zero = make_form(studies, weights, filled(0.0), work)
        is_empty &= _test_form(at_zero, q, quantiles, is_empty) == BELOW
    return where(is_empty, EMPTY, side)


@inlined
def profile_likelihood_verdict(
    peaks: Peaks, tau2: Vector, deviance: Vector, quantiles: Quantiles
) -> Vector:
    """PL. A value that is rejected but lies between accepted peaks is inside the outer bounds."""
    side = _side(-tau2, -peaks.last_accepted, -peaks.first_accepted)
    return where(deviance - peaks.deviance <= quantiles.likelihood_ratio, COVERS, side)

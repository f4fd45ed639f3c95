"""This module decides whether each interval for τ² covers a value, without finding its bounds.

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

# A verdict says where an interval lies, seen from the true value. An EMPTY one is [0, 0].
EMPTY, BELOW, COVERS, ABOVE = -2.0, -1.0, 0.0, 1.0

# Each shortcut is trusted only well clear of a threshold; tests/methods/test_quadratic_form.py
# checks their errors on weighted sums of χ².
LARGEST_TAIL_BY_MOMENTS = 0.05
ROUGH_INTEGRAL_MARGIN = 0.001


@inlined
def _side(statistic: Vector, low: Vector, high: Vector) -> Vector:
    """Return BELOW for a statistic under `low`, ABOVE for one over `high`, and else COVERS.

    A small Q puts the interval below the value tested, and a large one above it.
    """
    return where(statistic < low, BELOW, where(statistic > high, ABOVE, COVERS))


@inlined
def saddle_point_deviate(form: Form, q: Vector, at_zero: Cumulants, active: Mask) -> Vector:
    """Return Barndorff-Nielsen's r*, for which Φ(r*) ≈ P(Q_a ≤ q), or NaN if it is unreliable."""
    s, at_s, step_length = filled(0.0), at_zero, filled(1.0)
    for _ in range(40):
        # This is Newton's method on 1/K'. A step to where K does not exist is halved.
        tried = s + step_length * at_s.mean * (q - at_s.mean) / (q * at_s.variance)
        at_tried = cumulants(form, tried)
        is_taken = active & ~is_nan(at_tried.mean)
        s, at_s = where(is_taken, (tried, at_tried), (s, at_s))
        step_length = where(is_taken, 1.0, step_length / 2.0)
        active &= ~(is_taken & (abs(q - at_s.mean) < 0.01 * sqrt(at_s.variance)))
        if not any_lane(active):
            break
    size = sqrt(2.0 * (s * at_s.mean - log_mgf(form, s, at_s)))
    deviate = size + log(abs(s) * sqrt(at_s.variance) / size, DOUBLE) / size
    return where(~active & (size > 0.1), where(s < 0.0, -deviate, deviate), math.nan)


@inlined
def largest_term_ratio(form: Form, at_zero: Cumulants) -> Vector:
    """Return an upper bound on the SD of Q_a's largest term over the SD of Q_a.

    It is 1 for a χ²₁, and near 0 where Q_a is nearly normal.
    """
    return min(1.0, form.pivot_d * sqrt(2.0 / at_zero.variance))


@inlined
def side_by_moments(distance: Vector, term_ratio: Vector, normal: Vector) -> Vector:
    """Return the verdict from q's `distance` to the mean in SDs, or NaN near a threshold.

    Skewness moves both thresholds up from the normal's, by at most Cornish and Fisher's term.
    """
    shift = (normal * normal - 1.0) / 2.0 * term_ratio
    side = _side(distance, -1.1 * normal, 1.1 * normal + shift)
    is_central = (min(-0.6, shift - 0.9 * normal) < distance) & (distance < 0.9 * normal)
    return where(is_central, COVERS, where(side == COVERS, math.nan, side))


@inlined
def saddle_point_margin(term_ratio: Vector) -> Vector:
    """Return how far r* must be from a threshold for its verdict to hold, in normal deviates."""
    return min(0.16, 0.02 + 0.3 * term_ratio)


@kernel
def _exact_side(form: Form, q: Vector, quantiles: Quantiles, active: Mask) -> Vector:
    """Return the verdict of Q_a's exact distribution, by the cheapest test that settles it.

    In order of cost, the tests are the moments, the saddle point, the rough integral and the fine
    one.
    """
    tail, normal = quantiles.tail, quantiles.normal
    at_zero = cumulants(form, filled(0.0))
    distance = (q - at_zero.mean) / sqrt(at_zero.variance)
    term_ratio = largest_term_ratio(form, at_zero)
    side = side_by_moments(distance, term_ratio, normal)
    side = where(tail <= LARGEST_TAIL_BY_MOMENTS, side, math.nan)
    is_far = tail * (1.0 + distance * distance) > 1.0  # for Cantelli's inequality
    side = where(is_nan(side) & is_far, where(distance > 0.0, ABOVE, BELOW), side)

    undecided = active & is_nan(side)
    if any_lane(undecided):
        deviate = saddle_point_deviate(form, q, at_zero, undecided)
        side = where(undecided, _side(deviate, -normal, normal), side)
        undecided &= ~(abs(abs(deviate) - normal) > saddle_point_margin(term_ratio))
    for rule in (ROUGH, FINE):
        if any_lane(undecided):
            probability = probability_below(form, q, at_zero, rule, undecided)
            side = where(undecided, _side(probability, tail, 1.0 - tail), side)
            undecided &= ~(abs(min(probability, 1.0 - probability) - tail) > ROUGH_INTEGRAL_MARGIN)
    return side


@inlined
def q_profile_verdict(q_at_truth: Vector, q_at_zero: Vector, quantiles: Quantiles) -> Vector:
    """Return the verdict of the Q-profile (QP) interval."""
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
    """Return the verdict of the BJ or the J interval, according to the weights behind `q`."""
    has_studies = studies.k >= 2.0
    side = _exact_side(make_form(studies, weights, tau2, work), q, quantiles, has_studies)
    is_empty = has_studies & (side == BELOW)
    if any_lane(is_empty & (tau2 > 0.0)):
        at_zero = make_form(studies, weights, filled(0.0), work)
        is_empty &= _exact_side(at_zero, q, quantiles, is_empty) == BELOW
    return where(is_empty, EMPTY, side)


@inlined
def profile_likelihood_verdict(
    peaks: Peaks, tau2: Vector, deviance: Vector, quantiles: Quantiles
) -> Vector:
    """Return the verdict of the profile-likelihood (PL) interval.

    A value that the test rejects is still covered if it lies between accepted peaks.
    """
    side = _side(-tau2, -peaks.last_accepted, -peaks.first_accepted)
    return where(deviance - peaks.deviance <= quantiles.likelihood_ratio, COVERS, side)

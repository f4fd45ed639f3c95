"""This module finds every peak of the restricted likelihood, for REML and the PL interval.

Both R and H of `likelihood` are concave in τ²: each lies above its chords and below its tangents.
That proves most stretches of τ² free of peaks from their two ends alone, and the search halves the
others.
"""

import math
from typing import NamedTuple

from ..compiled.blocks import Vectors, filled, get, put
from ..compiled.cache import inlined, kernel
from ..compiled.vectors import Mask, Vector, any_lane, sqrt, where
from .likelihood import FALLING, RISING, Point, deviance, point_at, upper_bound_of_peaks
from .studies import Pooled, Studies, Weights, Workspace, pool

_AT_A_PEAK = 0.0  # a third trend, beside RISING and FALLING
_FIELDS = len(Point._fields)

# Both of these are relative to τ² + the smallest variance, the scale on which l changes.
_TOLERANCE = 1e-6  # of Newton's method, which leaves an error of about its square
_SMALLEST_WIDTH = 1e-4  # a ripple in so short a stretch is under k · 1e-12 high


class Peaks(NamedTuple):
    """These are the global maximum, and the outermost peaks that the PL interval contains."""

    reml: Vector
    at_reml: Pooled
    deviance: Vector  # at the global maximum
    first_accepted: Vector
    last_accepted: Vector


@inlined
def _geometric_middle(low: Vector, high: Vector, smallest_v: Vector) -> Vector:
    """Return the middle of two values of τ², on the scale of log(τ² + the smallest variance)."""
    return sqrt((low + smallest_v) * (high + smallest_v)) - smallest_v


@inlined
def _is_free_of_peaks(left: Point, right: Point, smallest_v: Vector) -> Mask:
    """Return where the two points alone show that no peak lies between them."""
    width = right.tau2 - left.tau2
    # Unlike `<=`, the negation is also true for NaN, which ends the search.
    is_narrow = ~(width > _SMALLEST_WIDTH * (left.tau2 + smallest_v))

    # R's tangents, squared, are furthest above H's chord where they cross.
    crossing = (right.r - left.r - right.r_slope * width) / (left.r_slope - right.r_slope)
    is_straight = ~((crossing > 0.0) & (crossing < width))  # but for rounding
    highest_r = left.r + left.r_slope * crossing
    rises = is_straight | (highest_r * highest_r < left.h + (right.h - left.h) * crossing / width)

    # R's chord, squared, is a parabola that has to stay above H's tangent at the left.
    chord = (right.r - left.r) / width
    closest = min(width, (left.h_slope / (2.0 * chord) - left.r) / chord)
    lowest_r = left.r + chord * closest
    falls = 2.0 * left.r * chord >= left.h_slope
    falls |= lowest_r * lowest_r > left.h + left.h_slope * closest
    return is_narrow | where(left.trend == RISING, rises, (right.trend == FALLING) & falls)


@inlined
def _refine_peak(
    studies: Studies, low: Vector, high: Vector, guess: Vector, active: Mask
) -> tuple[Vector, Point]:
    """Find a peak between `low`, where l rises, and `high`, where it falls.

    Return its τ² and the last point that was evaluated, which is beside it.

    A lane that is not `active` gets the point in the middle.
    """
    use_step = active & (low < guess) & (guess < high)
    tau2 = where(use_step, guess, _geometric_middle(low, high, studies.anchor_v))
    last_step = filled(math.inf)
    while True:
        point = point_at(studies, tau2)
        low, high = where(point.trend == RISING, (tau2, high), (low, tau2))
        # Newton's method solves R²/H = 1, which is a straight line when the variances are equal.
        slope = point.r * (2.0 * point.r_slope * point.h - point.r * point.h_slope)
        step = (point.h - point.r * point.r) * point.h / slope
        guess, scale = tau2 + step, tau2 + studies.anchor_v
        has_arrived = (slope > 0.0) & (abs(step) < _TOLERANCE * scale)
        active &= ~has_arrived & (high - low > 1e-14 * scale)
        if not any_lane(active):
            return where(has_arrived, max(0.0, guess), tau2), point
        # A step that is not shrinking could cycle, so it gives way to bisection.
        use_step = (abs(step) < 0.7 * last_step) & (low < guess) & (guess < high)
        last_step = where(use_step, abs(step), math.inf)
        tau2 = where(
            active, where(use_step, guess, _geometric_middle(low, high, studies.anchor_v)), tau2
        )


@inlined
def _with_trend(point: Point, trend: Vector) -> Point:
    """Return a copy of the point with another trend."""
    return Point(point.tau2, trend, point.r, point.r_slope, point.h, point.h_slope)


@inlined
def _push(stack: Vectors, depth: int, point: Point) -> int:
    """Put a point on the stack, and return the new depth."""
    for field in range(_FIELDS):
        put(stack, depth + field, point[field])
    return depth + _FIELDS


@inlined
def _pop(stack: Vectors, depth: int) -> tuple[int, Point]:
    """Take a point off the stack, and return the new depth and the point."""
    depth -= _FIELDS
    tau2, trend, r = get(stack, depth), get(stack, depth + 1), get(stack, depth + 2)
    r_slope, h, h_slope = get(stack, depth + 3), get(stack, depth + 4), get(stack, depth + 5)
    return depth, Point(tau2, trend, r, r_slope, h, h_slope)


@inlined
def _record_peak(peaks: Vectors, count: int, peak: Vector, is_new: Mask) -> int:
    """Add `peak` to the list in the lanes where it `is_new`, and return the list's new length.

    The list grows by a vector only if such a lane already has a peak in the last one.
    """
    last = get(peaks, count - 1)
    if any_lane(is_new & (last >= 0.0)) and count < len(peaks):
        count, last = count + 1, filled(math.nan)
    put(peaks, count - 1, where(is_new, peak, last))
    return count


@inlined
def _list_peaks(studies: Studies, guess: Vector, work: Workspace) -> int:
    """Put the local maxima of l into work.peaks, with NaN for none, and count those vectors."""
    left, right = point_at(studies, filled(0.0)), point_at(studies, upper_bound_of_peaks(studies))
    left = _with_trend(left, where(right.tau2 > 0.0, left.trend, FALLING))
    right = _with_trend(right, filled(FALLING))
    put(work.peaks, 0, where(left.trend == FALLING, 0.0, math.nan))

    # The search goes from left to right. The stack holds the right ends that it has yet to reach.
    stack, depth = work.search_stack, 0
    count = 1
    while True:
        has_peak = (left.trend == RISING) & (right.trend == FALLING)
        is_split = has_peak | ~_is_free_of_peaks(left, right, studies.anchor_v)
        if any_lane(is_split) and depth < len(stack):
            peak, inner = _refine_peak(studies, left.tau2, right.tau2, guess, has_peak)
            count = _record_peak(work.peaks, count, peak, has_peak)
            inner = _with_trend(inner, where(has_peak, _AT_A_PEAK, inner.trend))
            depth = _push(stack, depth, right)
            right = where(is_split, inner, right)
        elif depth > 0:
            left = right
            depth, right = _pop(stack, depth)
        else:
            return count


@kernel
def find_peaks(
    studies: Studies, inverse_variance: Weights, guess: Vector, critical: Vector, work: Workspace
) -> Peaks:
    """Maximise l globally. A peak is accepted if its deviance is within `critical` of the least."""
    count = _list_peaks(studies, guess, work)
    reml, least = filled(math.nan), filled(math.inf)
    at_reml = Pooled(reml, reml, reml, reml)
    for index in range(count):
        peak = get(work.peaks, index)
        fit = pool(studies, peak)
        peak_deviance = deviance(studies, inverse_variance, peak, fit)
        put(work.peak_deviances, index, peak_deviance)
        reml, at_reml, least = where(
            peak_deviance < least, (peak, fit, peak_deviance), (reml, at_reml, least)
        )

    first = last = reml
    for index in range(count):
        is_accepted = get(work.peak_deviances, index) - least <= critical
        peak = where(is_accepted, get(work.peaks, index), reml)
        first, last = min(first, peak), max(last, peak)
    return Peaks(reml, at_reml, least, first, last)

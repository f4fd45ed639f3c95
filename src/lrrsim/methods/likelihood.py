"""Every peak of the restricted likelihood l(τ²), for REML and the PL interval.

With P the projection behind Q = y'Py, 2l' = y'P²y - tr P. So l rises exactly where R² < H, for
R = (y'P²y)^(-1/2) and H = 1 / tr P. Both R and H are concave in τ²: each lies above its chords and
below its tangents. That proves most stretches of τ² free of peaks from their two ends alone, and
the search halves the others.
"""

import math
from typing import NamedTuple

from ..compiled.cache import inlined, kernel
from ..compiled.elementary import DOUBLE, LN2, log, split_exponent
from ..compiled.vectors import broadcast, load, total, where
from .arms import Floats
from .studies import WIDTH, Pooled, Studies, Weights, Workspace, pool

_RISING, _PEAK, _FALLING = 1.0, 0.0, -1.0

# Both are relative to τ² + the smallest variance, the scale on which l changes.
_LAST_STEP = 1e-6  # of Newton's method, which leaves an error of about its square
_NARROWEST = 1e-4  # a ripple in so short a stretch is under k · 1e-12 high


class _Point(NamedTuple):
    tau2: float
    trend: float
    r: float
    r_slope: float
    h: float
    h_slope: float


class Peaks(NamedTuple):
    """The global maximum, and the outermost peaks that the likelihood-ratio test accepts."""

    reml: float
    at_reml: Pooled
    deviance: float
    first_accepted: float
    last_accepted: float


@kernel
def deviance(studies: Studies, inverse_variance: Weights, tau2: float, fit: Pooled) -> float:
    """-2 l(τ²), up to a constant, given the `fit` at that τ²."""
    exponents, product = broadcast(0.0, WIDTH), broadcast(1.0, WIDTH)
    for start in range(0, studies.k - 1, WIDTH):
        growth = 1.0 + tau2 * load(inverse_variance.others, start, WIDTH)
        exponent, product = split_exponent(product * growth, DOUBLE)
        exponents += exponent
    others = total(exponents * LN2 + log(product, DOUBLE))
    return others + log((studies.anchor_v + tau2) * fit.weight, DOUBLE) + fit.q


@kernel
def _point(studies: Studies, tau2: float) -> _Point:
    # w2y is Σw²y over the studies other than the anchor, and so on.
    w1 = w1y = w2 = w2y = w2yy = w3 = w3y = w3yy = broadcast(0.0, WIDTH)
    for start in range(0, studies.k - 1, WIDTH):
        w = 1.0 / (load(studies.v, start, WIDTH) + tau2)
        ww, wy = w * w, w * load(studies.y, start, WIDTH)
        w1, w1y = w1 + w, w1y + wy
        w2, w2y, w2yy = w2 + ww, w2y + w * wy, w2yy + wy * wy
        w3, w3y, w3yy = w3 + w * ww, w3y + ww * wy, w3yy + w * (wy * wy)
    w1, w2, w3, w2y = total(w1), total(w2), total(w3), total(w2y)

    # The traces of P and P², expanded so that the anchor's leading terms cancel on paper.
    anchor = 1 / (studies.anchor_v + tau2)
    per_weight = 1 / (anchor + w1)
    trace = (w1 * (2 * anchor + w1) - w2) * per_weight
    trace_of_square = (
        anchor * (anchor * (w1 * w1 + 3 * w2) + 2 * (w1 * w2 - w3))
        + (w2 * (w1 * w1 + w2) - 2 * w3 * w1)
    ) * (per_weight * per_weight)

    # Py has the entries w(y - mean). y'P³y is their weighted spread, taken about the anchor's.
    mean = total(w1y) * per_weight
    anchor_entry = -anchor * mean
    yp2y = anchor_entry * anchor_entry + total(w2yy) - mean * (2 * w2y - mean * w2)
    entries = w2y - mean * w2
    offsets = entries - anchor_entry * w1
    squares = total(w3yy) - mean * (2 * total(w3y) - mean * w3)
    yp3y = squares - anchor_entry * (entries + offsets) - offsets * offsets * per_weight

    r_squared, h = 1 / yp2y, 1 / trace
    r = math.sqrt(r_squared)
    trend = _RISING if yp2y > trace else _FALLING
    return _Point(tau2, trend, r, yp3y * r_squared * r, h, trace_of_square * h * h)


@inlined
def _beyond_every_peak(studies: Studies) -> float:
    """A τ² past which l only falls: y'P²y ≤ Σ(y - ȳ)² / (min v + τ²)², tr P ≥ (k-1) / (v̄ + τ²)."""
    y_sum = yy_sum = excess_sum = broadcast(0.0, WIDTH)
    for start in range(0, studies.k - 1, WIDTH):
        y, v = load(studies.y, start, WIDTH), load(studies.v, start, WIDTH)
        y_sum += y
        yy_sum += y * y
        excess_sum += where(v < math.inf, v - studies.anchor_v, 0.0)
    spread = (total(yy_sum) - total(y_sum) * total(y_sum) / studies.k) / (studies.k - 1)
    root = spread / 2 + math.sqrt(spread * (spread / 4 + total(excess_sum) / studies.k))
    return 1.01 * root - studies.anchor_v  # with equal variances the root is itself the peak


@inlined
def _middle(low: float, high: float, smallest_v: float) -> float:
    return math.sqrt((low + smallest_v) * (high + smallest_v)) - smallest_v


@inlined
def _rises_throughout(left: _Point, right: _Point) -> bool:
    """R's tangents, squared, are furthest above H's chord where they cross."""
    width = right.tau2 - left.tau2
    crossing = (right.r - left.r - right.r_slope * width) / (left.r_slope - right.r_slope)
    if not 0 < crossing < width:  # R is straight, to rounding
        return True
    highest_r = left.r + left.r_slope * crossing
    return highest_r * highest_r < left.h + (right.h - left.h) * crossing / width


@inlined
def _falls_throughout(left: _Point, right: _Point) -> bool:
    """R's chord, squared, is a parabola that has to stay above H's tangent at the left."""
    width = right.tau2 - left.tau2
    chord = (right.r - left.r) / width
    if 2 * left.r * chord >= left.h_slope:
        return True
    closest = min(width, (left.h_slope / (2 * chord) - left.r) / chord)
    lowest_r = left.r + chord * closest
    return lowest_r * lowest_r > left.h + left.h_slope * closest


@inlined
def _hides_no_peak(left: _Point, right: _Point, smallest_v: float) -> bool:
    if not right.tau2 - left.tau2 > _NARROWEST * (left.tau2 + smallest_v):
        return True
    if left.trend == _RISING:
        return _rises_throughout(left, right)
    return right.trend == _FALLING and _falls_throughout(left, right)


@kernel
def _climb(studies: Studies, low: float, high: float, guess: float) -> tuple[float, _Point]:
    """A peak between `low`, where l rises, and `high`, where it falls, and a point beside it."""
    tau2, last_step = guess, math.inf
    while True:
        if not low < tau2 < high:
            tau2, last_step = _middle(low, high, studies.anchor_v), math.inf
        point = _point(studies, tau2)
        low, high = (tau2, high) if point.trend == _RISING else (low, tau2)
        # Newton's method on R²/H = 1, which is a straight line when the variances are equal.
        slope = point.r * (2 * point.r_slope * point.h - point.r * point.h_slope)
        step = (point.h - point.r * point.r) * point.h / slope
        scale = tau2 + studies.anchor_v
        if slope > 0 and abs(step) < _LAST_STEP * scale:
            return max(0.0, tau2 + step), point
        if not high - low > 1e-14 * scale:
            return tau2, point
        # A step that is not shrinking could cycle, so it gives way to bisection.
        tau2 = tau2 + step if abs(step) < 0.7 * last_step else math.nan
        last_step = abs(step)


@inlined
def _push(stack: Floats, depth: int, point: _Point, trend: float) -> int:
    for field in range(len(point)):
        stack[depth, field] = point[field]
    stack[depth, 1] = trend
    return depth + 1


@inlined
def _top(stack: Floats, depth: int) -> _Point:
    row = stack[depth - 1]
    return _Point(row[0], row[1], row[2], row[3], row[4], row[5])


@kernel
def _list_peaks(studies: Studies, guess: float, work: Workspace) -> int:
    """Put the local maxima of l into work.peaks[:, 0], and count them."""
    peaks, stack = work.peaks, work.search_stack
    peaks[0, 0] = 0.0
    limit = _beyond_every_peak(studies)
    if not limit > 0:
        return 1

    left = _point(studies, 0.0)
    count = 1 if left.trend == _FALLING else 0
    depth = _push(stack, 0, _point(studies, limit), _FALLING)
    while depth > 0:
        right = _top(stack, depth)
        if left.trend == _RISING and right.trend == _FALLING:
            peaks[count, 0], beside = _climb(studies, left.tau2, right.tau2, guess)
            count = min(count + 1, len(peaks) - 1)
            depth = _push(stack, depth, beside, _PEAK)
        elif depth + 2 >= len(stack) or _hides_no_peak(left, right, studies.anchor_v):
            left, depth = right, depth - 1
        else:
            middle = _point(studies, _middle(left.tau2, right.tau2, studies.anchor_v))
            depth = _push(stack, depth, middle, middle.trend)
    return count


@kernel
def find_peaks(
    studies: Studies, inverse_variance: Weights, guess: float, critical: float, work: Workspace
) -> Peaks:
    """Maximise l globally. A peak is accepted if its deviance is within `critical` of the least."""
    peaks = work.peaks
    count = _list_peaks(studies, guess, work)
    reml, at_reml, least = math.nan, Pooled(math.nan, math.nan, math.nan, math.nan), math.inf
    for peak in range(count):
        fit = pool(studies, peaks[peak, 0])
        peaks[peak, 1] = deviance(studies, inverse_variance, peaks[peak, 0], fit)
        if peaks[peak, 1] < least:
            reml, at_reml, least = peaks[peak, 0], fit, peaks[peak, 1]

    first = last = reml
    for peak in range(count):
        if peaks[peak, 1] - least <= critical:
            first, last = min(first, peaks[peak, 0]), max(last, peaks[peak, 0])
    return Peaks(reml, at_reml, least, first, last)

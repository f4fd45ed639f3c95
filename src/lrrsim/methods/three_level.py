"""REML for the model with a variance between studies and one within them, in O(rows).

Given the variance within, a study collapses to its weighted mean, and the variance between is the
ordinary REML of those means. That leaves a curve in one variable: the profile deviance. Its slope
is read on a ladder of values that spans every possible minimum, with closer rungs where the curve
bends oddly, and each minimum is then refined.
"""

import math
from typing import NamedTuple

from ..compiled.blocks import filled, get, no_lanes
from ..compiled.cache import inlined, kernel, pasted
from ..compiled.elementary import DOUBLE, log
from ..compiled.vectors import Mask, Vector, any_lane, is_nan, sqrt, where
from .arms import Floats
from .nesting import Nested, collapse, weigh_rows
from .peaks import find_peaks
from .studies import Studies, Workspace, arrange, inverse_variances

# These are relative to the variance within + the smallest variance, the scale of the curve.
_WIDEST_RUNG, _NARROWEST_RUNG = 2.0, 1.02
_LAST_STEP = 1e-7  # of the secant method, which leaves a far smaller error


class Profile(NamedTuple):
    """The best fit with a given variance within."""

    within: Vector
    between: Vector
    deviance: Vector
    slope: Vector  # of the deviance
    rise: Vector  # has the slope's sign, and is a straight line if all variances are equal


@inlined
def _between_terms(
    nested: Nested, studies: int, means: Studies, between: Vector
) -> tuple[Vector, Vector]:
    """The rest of y'P²y and tr P. The anchor's term comes from sums over the others."""
    others = weighted_gaps = filled(0.0)
    for other in range(means.others):
        weight = 1.0 / (get(means.v, other) + between)
        others += weight
        weighted_gaps += weight * get(means.y, other)

    all_weight = others + 1.0 / (means.anchor_v + between)
    shift, squares, trace = weighted_gaps / all_weight, filled(0.0), filled(0.0)
    is_past_anchor = no_lanes()
    for study in range(studies):
        variance, shares = get(nested.variance, study), get(nested.squared_shares, study)
        weight = 1.0 / (variance + between)
        entry = weight * (get(nested.mean, study) - means.anchor_y - shift)
        squares += entry * (2.0 * get(nested.skew, study) + shares * entry)
        is_anchor = (variance == means.anchor_v) & ~is_past_anchor
        trace += shares * weight * where(is_anchor, others, all_weight - weight)
        is_past_anchor |= is_anchor
    return squares, trace / all_weight


@kernel
def _profile(
    nested: Nested, studies: int, within: Vector, guess: Vector, work: Workspace
) -> Profile:
    log_weights = weigh_rows(nested, studies, within)
    means, q, squares, trace = collapse(nested, nested.weights, studies, work)
    peaks = find_peaks(means, inverse_variances(means, work), guess, filled(0.0), work)
    # The means' own deviance leaves out the logarithms of their variances, but for the anchor's.
    deviance = q - log_weights + peaks.deviance - log(means.anchor_v, DOUBLE)
    more_squares, more_trace = _between_terms(nested, studies, means, peaks.reml)
    squares, trace = max(squares + more_squares, 0.0), trace + more_trace
    return Profile(within, peaks.reml, deviance, trace - squares, trace / squares - 1.0)


@inlined
def _range_of_minima(nested: Nested, studies: int) -> tuple[Vector, Vector]:
    """The smallest variance, and a variance within past which the deviance only rises.

    y'P²y ≤ Σ(y - ȳ)² / (min v + within)², and tr P ≥ (rows - studies) / (v̄ + within).
    With one row a study only the sum of the variances is identified, and the limit is NaN.
    """
    rows = contrasts = y_sum = yy_sum = v_sum = filled(0.0)
    smallest_v = filled(math.inf)
    for study in range(studies):
        count, its_v = filled(0.0), filled(0.0)
        shift = get(nested.origin, study) - get(nested.origin, 0)
        for row in range(nested.start[study], nested.start[study + 1]):
            v = get(nested.v, row)
            y = where(v < math.inf, get(nested.y, row) + shift, 0.0)
            y_sum, yy_sum, smallest_v = y_sum + y, yy_sum + y * y, min(smallest_v, v)
            count, its_v = where(v < math.inf, (count + 1.0, its_v + v), (count, its_v))
        rows, contrasts = rows + count, contrasts + max(count - 1.0, 0.0)
        v_sum += (1.0 - 1.0 / max(count, 1.0)) * its_v
    spread = (yy_sum - y_sum * y_sum / rows) / contrasts
    excess = max(v_sum / contrasts - smallest_v, 0.0)
    root = spread / 2.0 + sqrt(spread * (spread / 4.0 + excess))
    is_identified = (contrasts > 0.0) & (rows - contrasts >= 2.0)
    return smallest_v, where(is_identified, 1.01 * root - smallest_v, math.nan)


@inlined
def _bends_oddly(left: Profile, right: Profile, smallest_v: Vector) -> Mask:
    """On the log scale, the slopes at the ends of a plain stretch average to that of its chord."""
    low, high = left.within + smallest_v, right.within + smallest_v
    first, last = left.slope * low, right.slope * high
    chord = (right.deviance - left.deviance) / log(high / low, DOUBLE)
    return abs(first + last - 2.0 * chord) > 0.15 * (abs(first) + abs(last))


@pasted
def _descend(
    nested: Nested,
    studies: int,
    low: Profile,
    high: Profile,
    smallest_v: Vector,
    seeking: Mask,
    work: Workspace,
) -> Profile:
    """A minimum between `low`, where the deviance falls, and `high`, where it rises."""
    older, newer, last_step = low, high, filled(math.inf)
    while any_lane(seeking):
        step = newer.rise * (older.within - newer.within) / (newer.rise - older.rise)
        within, scale = newer.within + step, newer.within + smallest_v
        # A step that is not shrinking could crawl, so it gives way to bisection.
        is_trusted = (
            (low.within <= within) & (within <= high.within) & (abs(step) < 0.7 * last_step)
        )
        within, last_step = where(is_trusted, within, (low.within + high.within) / 2.0), abs(step)
        newest = _profile(nested, studies, within, newer.between, work)
        older, newer = newer, where(seeking, newest, newer)
        seeking &= high.within - low.within > 1e-12 * scale
        seeking &= ~(is_trusted & (abs(step) < _LAST_STEP * scale))
        low, high = where(newer.rise < 0.0, (newer, high), (low, newer))
    return newer


@pasted
def fit_variances(
    y: Floats, v: Floats, first: int, nested: Nested, studies: int, work: Workspace
) -> Profile:
    """The global maximum of the restricted likelihood."""
    smallest_v, limit = _range_of_minima(nested, studies)
    best = left = low = high = _profile(nested, studies, filled(0.0), filled(0.0), work)
    rung, has_minimum = filled(_WIDEST_RUNG), no_lanes()
    while any_lane(left.within < limit):
        # A lane that has passed a minimum waits, so that all refine theirs together.
        moving = (left.within < limit) & ~has_minimum
        within = rung * (left.within + smallest_v) - smallest_v
        right = _profile(nested, studies, within, left.between, work)
        is_odd = moving & (rung > _NARROWEST_RUNG) & _bends_oddly(left, right, smallest_v)
        moving &= ~is_odd
        has_minimum |= moving & (left.rise < 0.0) & (right.rise >= 0.0)
        low, high, left = where(moving, (left, right, right), (low, high, left))
        rung = where(is_odd, sqrt(rung), where(moving, min(rung * rung, _WIDEST_RUNG), rung))
        if not any_lane((left.within < limit) & ~has_minimum):
            minimum = _descend(nested, studies, low, high, smallest_v, has_minimum, work)
            is_first = (best.within == 0.0) & (best.rise < 0.0)  # so 0 itself is no minimum
            is_better = has_minimum & (is_first | (minimum.deviance < best.deviance))
            best, has_minimum = where(is_better, minimum, best), no_lanes()

    # A peak with no variance between can be too narrow for the ladder, but it is an ordinary REML.
    rows = arrange(y, v, first, work)
    within = find_peaks(rows, inverse_variances(rows, work), best.within, filled(0.0), work).reml
    edge = _profile(nested, studies, within, best.between, work)
    return where(~is_nan(limit) & (edge.deviance < best.deviance - 1e-9), edge, best)

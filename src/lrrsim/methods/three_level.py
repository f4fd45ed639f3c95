"""This is REML for the model with variances between and within studies, in O(rows) time.

Given the variance within, a study collapses to its weighted mean, and the variance between is the
ordinary REML of those means. That leaves a curve in one variable: the profile deviance. Its slope
is evaluated on a geometric grid that spans every possible minimum, with closer points where the
curve is irregular, and each minimum is then refined.
"""

import math
from typing import NamedTuple

from ..compiled.blocks import all_false, filled, get
from ..compiled.cache import inlined, inlined_by_numba, kernel
from ..compiled.elementary import DOUBLE, log
from ..compiled.vectors import Mask, Vector, any_lane, is_nan, sqrt, where
from .arms import Floats
from .nesting import Nested, collapse, set_row_weights
from .peaks import find_peaks
from .studies import Studies, Workspace, inverse_variances, load_studies

# These are relative to the variance within + the smallest variance, the scale of the curve.
_LARGEST_RATIO, _SMALLEST_RATIO = 2.0, 1.02
_TOLERANCE = 1e-7  # of the secant method, which leaves a far smaller error


class Profile(NamedTuple):
    """This is the best fit with a given variance within studies."""

    within: Vector
    between: Vector
    deviance: Vector
    slope: Vector  # of the deviance
    scaled_slope: Vector  # has the slope's sign; a straight line if all variances are equal


@inlined
def _between_terms(
    nested: Nested, study_count: int, means: Studies, between: Vector
) -> tuple[Vector, Vector]:
    """Return the parts of y'P²y and tr P that lie between studies.

    The anchor's term comes from sums over the others, so that nothing cancels.
    """
    others_weight = weighted_sum = filled(0.0)
    for other in range(means.others):
        weight = 1.0 / (get(means.v, other) + between)
        others_weight += weight
        weighted_sum += weight * get(means.y, other)

    total_weight = others_weight + 1.0 / (means.anchor_v + between)
    shift = weighted_sum / total_weight
    squares = trace = filled(0.0)
    is_past_anchor = all_false()
    for study in range(study_count):
        variance, shares = get(nested.variance, study), get(nested.squared_shares, study)
        weight = 1.0 / (variance + between)
        entry = weight * (get(nested.mean, study) - means.anchor_y - shift)
        squares += entry * (2.0 * get(nested.skew, study) + shares * entry)
        is_anchor = (variance == means.anchor_v) & ~is_past_anchor
        trace += shares * weight * where(is_anchor, others_weight, total_weight - weight)
        is_past_anchor |= is_anchor
    return squares, trace / total_weight


@kernel
def _profile(
    nested: Nested, study_count: int, within: Vector, guess: Vector, work: Workspace
) -> Profile:
    """Return the best fit with that variance within. `guess` starts the search for the other."""
    log_weights = set_row_weights(nested, study_count, within)
    means, q, squares, trace = collapse(nested, nested.weights, study_count, work)
    peaks = find_peaks(means, inverse_variances(means, work), guess, filled(0.0), work)
    # The means' own deviance leaves out the logarithms of their variances, but for the anchor's.
    deviance = q - log_weights + peaks.deviance - log(means.anchor_v, DOUBLE)
    more_squares, more_trace = _between_terms(nested, study_count, means, peaks.reml)
    squares, trace = max(squares + more_squares, 0.0), trace + more_trace
    return Profile(within, peaks.reml, deviance, trace - squares, trace / squares - 1.0)


@inlined
def _range_of_minima(nested: Nested, study_count: int) -> tuple[Vector, Vector]:
    """Return the smallest variance, and a variance within past which the deviance only rises.

    y'P²y ≤ Σ(y - ȳ)² / (min v + within)², and tr P ≥ (rows - studies) / (v̄ + within).
    With one row a study only the sum of the variances is identified, and the limit is NaN.
    """
    rows = contrasts = y_sum = yy_sum = v_sum = filled(0.0)
    smallest_v = filled(math.inf)
    for study in range(study_count):
        count, study_v_sum = filled(0.0), filled(0.0)
        shift = get(nested.origin, study) - get(nested.origin, 0)
        for row in range(nested.start[study], nested.start[study + 1]):
            v = get(nested.v, row)
            y = where(v < math.inf, get(nested.y, row) + shift, 0.0)
            y_sum += y
            yy_sum += y * y
            smallest_v = min(smallest_v, v)
            count, study_v_sum = where(
                v < math.inf, (count + 1.0, study_v_sum + v), (count, study_v_sum)
            )
        rows += count
        contrasts += max(count - 1.0, 0.0)
        v_sum += (1.0 - 1.0 / max(count, 1.0)) * study_v_sum
    spread = (yy_sum - y_sum * y_sum / rows) / contrasts
    excess = max(v_sum / contrasts - smallest_v, 0.0)
    root = spread / 2.0 + sqrt(spread * (spread / 4.0 + excess))
    is_identified = (contrasts > 0.0) & (rows - contrasts >= 2.0)
    return smallest_v, where(is_identified, 1.01 * root - smallest_v, math.nan)


@inlined
def _is_irregular(left: Profile, right: Profile, smallest_v: Vector) -> Mask:
    """Return where the deviance between two points is too far from a parabola on the log scale.

    The slopes at the ends of a parabola average to the slope of its chord.
    """
    low, high = left.within + smallest_v, right.within + smallest_v
    first, last = left.slope * low, right.slope * high
    chord = (right.deviance - left.deviance) / log(high / low, DOUBLE)
    return abs(first + last - 2.0 * chord) > 0.15 * (abs(first) + abs(last))


@inlined_by_numba
def _refine_minimum(
    nested: Nested,
    study_count: int,
    low: Profile,
    high: Profile,
    smallest_v: Vector,
    active: Mask,
    work: Workspace,
) -> Profile:
    """Find a minimum between `low`, where the deviance falls, and `high`, where it rises.

    This is the secant method, with bisection as its fallback.
    """
    older, newer, last_step = low, high, filled(math.inf)
    while any_lane(active):
        step = (
            newer.scaled_slope
            * (older.within - newer.within)
            / (newer.scaled_slope - older.scaled_slope)
        )
        within, scale = newer.within + step, newer.within + smallest_v
        # A step that is not shrinking could crawl, so it gives way to bisection.
        use_step = (low.within <= within) & (within <= high.within) & (abs(step) < 0.7 * last_step)
        within = where(use_step, within, (low.within + high.within) / 2.0)
        last_step = abs(step)
        newest = _profile(nested, study_count, within, newer.between, work)
        older, newer = newer, where(active, newest, newer)
        active &= high.within - low.within > 1e-12 * scale
        active &= ~(use_step & (abs(step) < _TOLERANCE * scale))
        low, high = where(newer.scaled_slope < 0.0, (newer, high), (low, newer))
    return newer


@inlined_by_numba
def fit_variances(
    y: Floats, v: Floats, first: int, nested: Nested, study_count: int, work: Workspace
) -> Profile:
    """Return the fit at the global maximum of the restricted likelihood."""
    smallest_v, limit = _range_of_minima(nested, study_count)
    best = left = low = high = _profile(nested, study_count, filled(0.0), filled(0.0), work)
    ratio, has_minimum = filled(_LARGEST_RATIO), all_false()
    while any_lane(left.within < limit):
        # A lane that has passed a minimum waits, so that all refine theirs together.
        moving = (left.within < limit) & ~has_minimum
        within = ratio * (left.within + smallest_v) - smallest_v
        right = _profile(nested, study_count, within, left.between, work)
        needs_finer_grid = (
            moving & (ratio > _SMALLEST_RATIO) & _is_irregular(left, right, smallest_v)
        )
        moving &= ~needs_finer_grid
        has_minimum |= moving & (left.scaled_slope < 0.0) & (right.scaled_slope >= 0.0)
        low, high, left = where(moving, (left, right, right), (low, high, left))
        ratio = where(
            needs_finer_grid, sqrt(ratio), where(moving, min(ratio * ratio, _LARGEST_RATIO), ratio)
        )
        if not any_lane((left.within < limit) & ~has_minimum):
            minimum = _refine_minimum(nested, study_count, low, high, smallest_v, has_minimum, work)
            is_first = (best.within == 0.0) & (best.scaled_slope < 0.0)  # so 0 itself is no minimum
            is_better = has_minimum & (is_first | (minimum.deviance < best.deviance))
            best = where(is_better, minimum, best)
            has_minimum = all_false()

    # A peak with no variance between can be too narrow for the grid, but it is an ordinary REML.
    rows = load_studies(y, v, first, work)
    within = find_peaks(rows, inverse_variances(rows, work), best.within, filled(0.0), work).reml
    edge = _profile(nested, study_count, within, best.between, work)
    return where(~is_nan(limit) & (edge.deviance < best.deviance - 1e-9), edge, best)

"""REML for the model with a variance between studies and one within them, in O(rows).

Given the variance within, a study collapses to its weighted mean, and the variance between is the
ordinary REML of those means. That leaves a curve in one variable: the profile deviance. Its slope
is read on a ladder of values that spans every possible minimum, with closer rungs where the curve
bends oddly, and each minimum is then refined.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.cache import inlined, kernel
from ..compiled.elementary import DOUBLE, LN2, log, split_exponent
from ..compiled.vectors import broadcast, load, store, total, where
from .arms import Floats, Integers
from .likelihood import find_peaks
from .studies import WIDTH, Workspace, arrange, fixed_weights

# These are relative to the variance within + the smallest variance, the scale of the curve.
_WIDEST_RUNG, _NARROWEST_RUNG = 2.0, 1.02
_LAST_STEP = 1e-7  # of the secant method, which leaves a far smaller error


class Nested(NamedTuple):
    """The usable rows of one table, study by study, and room for what is computed from them."""

    y: Floats  # less the study's origin, so that a dominant row loses no digits
    v: Floats  # padded to whole vectors with weightless infinities
    sizes: Floats
    weights: Floats
    # The rest have an entry for each study.
    end: Integers
    origin: Floats  # the effect of its most precise row
    mean: Floats
    variance: Floats  # of that mean
    squared_shares: Floats
    skew: Floats  # Σ share · weight · residual

    @classmethod
    def for_rows(cls, rows: int) -> "Nested":
        y, v, sizes, weights, *by_study = np.empty((9, rows + WIDTH))
        return cls(y, v, sizes, weights, np.empty(rows, dtype=np.int64), *by_study)


class Profile(NamedTuple):
    """The best fit with a given variance within."""

    within: float
    between: float
    deviance: float
    slope: float  # of the deviance
    rise: float  # has the slope's sign, and is a straight line if all variances are equal


@kernel
def nest(y: Floats, v: Floats, sizes: Floats, study: Integers, nested: Nested) -> int:
    """Lay out the rows that are not NaN, and count their studies."""
    studies = start = count = 0
    smallest_v = math.inf
    for row in range(len(y)):
        if v[row] > 0:
            nested.y[count], nested.v[count], nested.sizes[count] = y[row], v[row], sizes[row]
            count += 1
            if v[row] < smallest_v:
                smallest_v, nested.origin[studies] = v[row], y[row]
        if count > start and (row + 1 == len(y) or study[row + 1] != study[row]):
            for member in range(start, count):
                nested.y[member] -= nested.origin[studies]
            nested.end[studies] = count
            studies, start, smallest_v = studies + 1, count, math.inf
    store(nested.v, count, broadcast(math.inf, WIDTH))
    return studies


@inlined
def _weigh_rows(nested: Nested, rows: int, within: float) -> float:
    """Set the weights 1 / (v + within), and return the sum of their logarithms."""
    exponents, product = broadcast(0.0, WIDTH), broadcast(1.0, WIDTH)
    for start in range(0, rows, WIDTH):
        weight = 1.0 / (load(nested.v, start, WIDTH) + within)
        store(nested.weights, start, weight)
        exponent, product = split_exponent(product * where(weight > 0.0, weight, 1.0), DOUBLE)
        exponents += exponent
    return total(exponents * LN2 + log(product, DOUBLE))


@kernel
def collapse(nested: Nested, weights: Floats, studies: int) -> tuple[float, float, float]:
    """Set each study's mean and its variance. Returns the shares of y'Py, y'P²y and tr P within."""
    q = squares = trace = 0.0
    start = 0
    for study in range(studies):
        weight = weighted_y = pairs = squared_weight = 0.0
        for row in range(start, nested.end[study]):
            pairs += weight * weights[row]
            weight += weights[row]
            squared_weight += weights[row] * weights[row]
            weighted_y += weights[row] * nested.y[row]
        variance, skew = 1 / weight, 0.0
        for row in range(start, nested.end[study]):
            residual = nested.y[row] - weighted_y * variance
            entry = weights[row] * residual
            q, squares = q + entry * residual, squares + entry * entry
            skew += entry * weights[row]
        trace += 2 * pairs * variance
        nested.mean[study] = nested.origin[study] + weighted_y * variance
        nested.variance[study], nested.skew[study] = variance, skew * variance
        nested.squared_shares[study] = squared_weight * variance * variance
        start = nested.end[study]
    return q, squares, trace


@inlined
def _between_terms(nested: Nested, studies: int, between: float) -> tuple[float, float]:
    """The rest of y'P²y and tr P. The heaviest study comes last, from sums over the others."""
    anchor = 0
    for study in range(studies):
        anchor = study if nested.variance[study] < nested.variance[anchor] else anchor
    others = weighted_gaps = 0.0
    for study in range(studies):
        weight = nested.weights[study] = 1 / (nested.variance[study] + between)
        others += weight if study != anchor else 0.0
        weighted_gaps += weight * (nested.mean[study] - nested.mean[anchor])

    all_weight = others + nested.weights[anchor]
    shift, squares, trace = weighted_gaps / all_weight, 0.0, 0.0
    for study in range(studies):
        weight, shares = nested.weights[study], nested.squared_shares[study]
        entry = weight * (nested.mean[study] - nested.mean[anchor] - shift)
        squares += entry * (2 * nested.skew[study] + shares * entry)
        trace += shares * weight * (others if study == anchor else all_weight - weight)
    return squares, trace / all_weight


@kernel
def _profile(nested: Nested, studies: int, within: float, guess: float, work: Workspace) -> Profile:
    log_weights = _weigh_rows(nested, nested.end[studies - 1], within)
    q, squares, trace = collapse(nested, nested.weights, studies)
    means = arrange(nested.mean[:studies], nested.variance[:studies], work)
    peaks = find_peaks(means, fixed_weights(means, work)[0], guess, 0.0, work)
    # The means' own deviance leaves out the logarithms of their variances, but for the anchor's.
    deviance = q - log_weights + peaks.deviance - log(means.anchor_v, DOUBLE)
    more_squares, more_trace = _between_terms(nested, studies, peaks.reml)
    squares, trace = max(squares + more_squares, 0.0), trace + more_trace
    return Profile(within, peaks.reml, deviance, trace - squares, trace / squares - 1)


@inlined
def _range_of_minima(nested: Nested, studies: int) -> tuple[float, float]:
    """The smallest variance, and a variance within past which the deviance only rises.

    y'P²y ≤ Σ(y - ȳ)² / (min v + within)², and tr P ≥ (rows - studies) / (v̄ + within).
    """
    rows, smallest_v = nested.end[studies - 1], math.inf
    y_sum = yy_sum = v_sum = 0.0
    start = 0
    for study in range(studies):
        contrasts = 1 - 1 / (nested.end[study] - start)
        for row in range(start, nested.end[study]):
            y = nested.y[row] + (nested.origin[study] - nested.origin[0])
            y_sum, yy_sum, v_sum = y_sum + y, yy_sum + y * y, v_sum + contrasts * nested.v[row]
            smallest_v = min(smallest_v, nested.v[row])
        start = nested.end[study]
    spread = (yy_sum - y_sum * y_sum / rows) / (rows - studies)
    excess = max(v_sum / (rows - studies) - smallest_v, 0.0)
    root = spread / 2 + math.sqrt(spread * (spread / 4 + excess))
    return smallest_v, 1.01 * root - smallest_v


@inlined
def _bends_oddly(left: Profile, right: Profile, smallest_v: float) -> bool:
    """On the log scale, the slopes at the ends of a plain stretch average to that of its chord."""
    low, high = left.within + smallest_v, right.within + smallest_v
    first, last = left.slope * low, right.slope * high
    chord = (right.deviance - left.deviance) / log(high / low, DOUBLE)
    return abs(first + last - 2 * chord) > 0.15 * (abs(first) + abs(last))


@inlined
def _descend(
    nested: Nested, studies: int, low: Profile, high: Profile, smallest_v: float, work: Workspace
) -> Profile:
    """A minimum between `low`, where the deviance falls, and `high`, where it rises."""
    older, newer, last_step, is_done = low, high, math.inf, False
    while not is_done:
        step = newer.rise * (older.within - newer.within) / (newer.rise - older.rise)
        within, scale = newer.within + step, newer.within + smallest_v
        is_done = abs(step) < _LAST_STEP * scale or not high.within - low.within > 1e-12 * scale
        # A step that is not shrinking could crawl, so it gives way to bisection.
        if not (low.within <= within <= high.within and abs(step) < 0.7 * last_step):
            within = (low.within + high.within) / 2
            is_done = not high.within - low.within > 1e-12 * scale
        last_step = abs(step)
        older, newer = newer, _profile(nested, studies, within, newer.between, work)
        low, high = (newer, high) if newer.rise < 0 else (low, newer)
    return newer


@kernel
def fit_variances(y: Floats, v: Floats, nested: Nested, studies: int, work: Workspace) -> Profile:
    """The global maximum of the restricted likelihood, for two or more studies.

    It leaves the studies collapsed at that maximum.
    """
    best = left = _profile(nested, studies, 0.0, 0.0, work)
    if nested.end[studies - 1] == studies:  # only the sum of the variances is identified
        return best
    smallest_v, limit = _range_of_minima(nested, studies)
    rung = _WIDEST_RUNG
    while left.within < limit:
        within = rung * (left.within + smallest_v) - smallest_v
        right = _profile(nested, studies, within, left.between, work)
        if rung > _NARROWEST_RUNG and _bends_oddly(left, right, smallest_v):
            rung = math.sqrt(rung)
            continue
        if left.rise < 0 <= right.rise:
            minimum = _descend(nested, studies, left, right, smallest_v, work)
            is_first = best.within == 0 and best.rise < 0  # so 0 itself is no minimum
            best = minimum if is_first or minimum.deviance < best.deviance else best
        left, rung = right, min(rung * rung, _WIDEST_RUNG)

    # A peak with no variance between can be too narrow for the ladder, but it is an ordinary REML.
    rows = arrange(y, v, work)
    within = find_peaks(rows, fixed_weights(rows, work)[0], best.within, 0.0, work).reml
    edge = _profile(nested, studies, within, best.between, work)
    best = edge if edge.deviance < best.deviance - 1e-9 else best
    _weigh_rows(nested, nested.end[studies - 1], best.within)
    collapse(nested, nested.weights, studies)
    return best

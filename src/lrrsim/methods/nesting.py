"""This module groups the rows of tables by study, and collapses each study to its weighted mean."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.blocks import BLOCK, Vectors, clamped_column, empty_vectors, filled, get, put
from ..compiled.cache import inlined, kernel
from ..compiled.elementary import DOUBLE, LN2, log, split_exponent
from ..compiled.vectors import Vector, where
from .arms import Floats, Integers
from .studies import Studies, Workspace, load_studies


class Nested(NamedTuple):
    """This holds the usable rows of a block of tables, and what is computed from them.

    A study has as many rows as in its longest lane. The other lanes are padded with infinite
    variances, which have no weight.
    """

    y: Vectors  # less the study's origin, so that a dominant row loses no digits
    v: Vectors
    sizes: Vectors
    weights: Vectors
    # The rest have an entry for each study.
    start: Integers  # its first row; one more entry ends the last study
    origin: Vectors  # the effect of its most precise row
    mean: Vectors
    variance: Vectors  # of that mean
    squared_shares: Vectors  # Σ share², where a row's share is its part of the study's weight
    skew: Vectors  # Σ share · weight · residual

    @classmethod
    def for_rows(cls, rows: int, replicates: int) -> "Nested":
        """Allocate the arrays for tables of that many rows."""
        # At worst, each lane has its longest study in a different position.
        padded_rows = rows * min(replicates, BLOCK)
        y, v, sizes, weights = empty_vectors(4, padded_rows)
        start = np.empty(rows + 1, dtype=np.int64)
        origin, mean, variance, squared_shares, skew = empty_vectors(5, rows)
        return cls(y, v, sizes, weights, start, origin, mean, variance, squared_shares, skew)


class Collapsed(NamedTuple):
    """These are the studies' means, and the parts of y'Py, y'P²y and tr P within studies."""

    means: Studies
    q: Vector
    squares: Vector
    trace: Vector


@inlined
def _ends_study(study: Integers, row: int) -> bool:
    """Return whether that row is the last of its study, given each row's study."""
    return row + 1 == len(study) or study[row + 1] != study[row]


@inlined
def _set_study_starts(v: Floats, study: Integers, first: int, start: Integers) -> int:
    """Set the row at which each study starts, and count the studies of the longest lane."""
    # First `start[i + 1]` holds the most usable rows that study i has in any lane.
    study_count = start[0] = 0
    for replicate in range(first, first + BLOCK):
        lane_v = v[:, clamped_column(v, replicate)]
        lane_study = study[:, clamped_column(study, replicate)]
        studies_seen = usable_rows = 0
        for row in range(len(v)):
            if lane_v[row] > 0:
                usable_rows += 1
            if usable_rows > 0 and _ends_study(lane_study, row):
                studies_seen += 1
                if studies_seen > study_count:
                    study_count = studies_seen
                    start[studies_seen] = usable_rows
                else:
                    start[studies_seen] = max(usable_rows, start[studies_seen])
                usable_rows = 0
    for index in range(study_count):
        start[index + 1] += start[index]
    return study_count


@inlined
def _subtract_origins(nested: Nested, study_count: int) -> None:
    """Measure the effects of each study from that of its most precise row, its origin."""
    for study in range(study_count):
        start, end = nested.start[study], nested.start[study + 1]
        origin, smallest_v = filled(0.0), filled(math.inf)
        for row in range(start, end):
            origin = where(get(nested.v, row) < smallest_v, get(nested.y, row), origin)
            smallest_v = min(smallest_v, get(nested.v, row))
        for row in range(start, end):
            is_usable = get(nested.v, row) < math.inf
            put(nested.y, row, where(is_usable, get(nested.y, row) - origin, 0.0))
        put(nested.origin, study, origin)


@inlined
def group_rows(
    y: Floats, v: Floats, sizes: Floats, study: Integers, first: int, nested: Nested
) -> int:
    """Load the block that starts at column `first` into `nested`, without the rows that are NaN.

    Return the number of studies in the longest lane.
    """
    start = nested.start
    study_count = _set_study_starts(v, study, first, start)
    for row in range(start[study_count]):
        put(nested.v, row, filled(math.inf))
        put(nested.sizes, row, filled(0.0))
    for lane in range(BLOCK):
        lane_y = y[:, clamped_column(y, first + lane)]
        lane_v = v[:, clamped_column(v, first + lane)]
        lane_sizes = sizes[:, clamped_column(sizes, first + lane)]
        lane_study = study[:, clamped_column(study, first + lane)]
        studies_seen = slot = 0
        for row in range(len(v)):
            if lane_v[row] > 0:
                nested.y[slot, lane] = lane_y[row]
                nested.v[slot, lane] = lane_v[row]
                nested.sizes[slot, lane] = lane_sizes[row]
                slot += 1
            if slot > start[studies_seen] and _ends_study(lane_study, row):
                studies_seen += 1
                slot = start[studies_seen]
    _subtract_origins(nested, study_count)
    return study_count


@inlined
def set_row_weights(nested: Nested, study_count: int, within: Vector) -> Vector:
    """Set the weights 1 / (v + within), and return the sum of their logarithms."""
    exponents, product = filled(0.0), filled(1.0)
    for row in range(nested.start[study_count]):
        weight = 1.0 / (get(nested.v, row) + within)
        put(nested.weights, row, weight)
        exponent, product = split_exponent(product * where(weight > 0.0, weight, 1.0), DOUBLE)
        exponents += exponent
    return exponents * LN2 + log(product, DOUBLE)


@kernel
def collapse(nested: Nested, weights: Vectors, study_count: int, work: Workspace) -> Collapsed:
    """Reduce each study to its mean, with those weights for its rows.

    This also fills `mean`, `variance`, `squared_shares` and `skew` in `nested`.
    """
    q = squares = trace = filled(0.0)
    for study in range(study_count):
        start, end = nested.start[study], nested.start[study + 1]
        weight = weighted_y = pairs = squared_weight = skew = filled(0.0)
        for row in range(start, end):
            w = get(weights, row)
            pairs += weight * w
            weight += w
            squared_weight += w * w
            weighted_y += w * get(nested.y, row)
        variance = where(weight > 0.0, 1.0 / weight, 0.0)
        for row in range(start, end):
            w, residual = get(weights, row), get(nested.y, row) - weighted_y * variance
            entry = w * residual
            q += entry * residual
            squares += entry * entry
            skew += entry * w
        trace += 2.0 * pairs * variance
        put(nested.mean, study, get(nested.origin, study) + weighted_y * variance)
        put(nested.variance, study, where(weight > 0.0, variance, math.inf))
        put(nested.squared_shares, study, squared_weight * variance * variance)
        put(nested.skew, study, skew * variance)
    means = load_studies(nested.mean[:study_count], nested.variance[:study_count], 0, work)
    return Collapsed(means, q, squares, trace)

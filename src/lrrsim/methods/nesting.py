"""Rows laid out study by study, and collapsed to each study's weighted mean."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.blocks import BLOCK, Vectors, column, filled, get, put, room
from ..compiled.cache import inlined, kernel
from ..compiled.elementary import DOUBLE, LN2, log, split_exponent
from ..compiled.vectors import Vector, where
from .arms import Floats, Integers
from .studies import Studies, Workspace, arrange


class Nested(NamedTuple):
    """The usable rows of a block of tables, and room for what is computed from them.

    A study has as many rows as in its longest lane. Weightless infinite variances pad the others.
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
    squared_shares: Vectors
    skew: Vectors  # Σ share · weight · residual

    @classmethod
    def for_rows(cls, rows: int, replicates: int) -> "Nested":
        by_row, by_study = room(4, rows * min(replicates, BLOCK)), room(5, rows)
        return cls._make([*by_row, np.empty(rows + 1, dtype=np.int64), *by_study])


class Collapsed(NamedTuple):
    """The studies' means, and the shares of y'Py, y'P²y and tr P that lie within studies."""

    means: Studies
    q: Vector
    squares: Vector
    trace: Vector


@inlined
def _make_room(v: Floats, study: Integers, first: int, start: Integers) -> int:
    """Set where each study starts, and count the studies of the longest lane."""
    studies = start[0] = 0
    for replicate in range(first, first + BLOCK):
        its_v, its_study = v[:, column(v, replicate)], study[:, column(study, replicate)]
        place = count = 0
        for row in range(len(v)):
            count += its_v[row] > 0
            if count and (row + 1 == len(v) or its_study[row + 1] != its_study[row]):
                place += 1
                start[place] = count if place > studies else max(count, start[place])
                studies, count = max(studies, place), 0
    for place in range(studies):
        start[place + 1] += start[place]
    return studies


@inlined
def nest(y: Floats, v: Floats, sizes: Floats, study: Integers, first: int, nested: Nested) -> int:
    """Lay out the replicates from column `first` on, without the rows that are NaN."""
    start = nested.start
    studies = _make_room(v, study, first, start)
    for row in range(start[studies]):
        put(nested.v, row, filled(math.inf))
        put(nested.sizes, row, filled(0.0))
    for lane in range(BLOCK):
        its_y, its_v = y[:, column(y, first + lane)], v[:, column(v, first + lane)]
        its_sizes = sizes[:, column(sizes, first + lane)]
        its_study = study[:, column(study, first + lane)]
        place = slot = 0
        for row in range(len(v)):
            if its_v[row] > 0:
                nested.y[slot, lane], nested.v[slot, lane] = its_y[row], its_v[row]
                nested.sizes[slot, lane], slot = its_sizes[row], slot + 1
            if slot > start[place] and (row + 1 == len(v) or its_study[row + 1] != its_study[row]):
                place, slot = place + 1, start[place + 1]

    for place in range(studies):
        origin, smallest_v = filled(0.0), filled(math.inf)
        for row in range(start[place], start[place + 1]):
            origin = where(get(nested.v, row) < smallest_v, get(nested.y, row), origin)
            smallest_v = min(smallest_v, get(nested.v, row))
        for row in range(start[place], start[place + 1]):
            is_usable = get(nested.v, row) < math.inf
            put(nested.y, row, where(is_usable, get(nested.y, row) - origin, 0.0))
        put(nested.origin, place, origin)
    return studies


@inlined
def weigh_rows(nested: Nested, studies: int, within: Vector) -> Vector:
    """Set the weights 1 / (v + within), and return the sum of their logarithms."""
    exponents, product = filled(0.0), filled(1.0)
    for row in range(nested.start[studies]):
        weight = 1.0 / (get(nested.v, row) + within)
        put(nested.weights, row, weight)
        exponent, product = split_exponent(product * where(weight > 0.0, weight, 1.0), DOUBLE)
        exponents += exponent
    return exponents * LN2 + log(product, DOUBLE)


@kernel
def collapse(nested: Nested, weights: Vectors, studies: int, work: Workspace) -> Collapsed:
    """With those weights for the rows. This fills the last four fields of `nested`."""
    q = squares = trace = filled(0.0)
    for study in range(studies):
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
            q, squares, skew = q + entry * residual, squares + entry * entry, skew + entry * w
        trace += 2.0 * pairs * variance
        put(nested.mean, study, get(nested.origin, study) + weighted_y * variance)
        put(nested.variance, study, where(weight > 0.0, variance, math.inf))
        put(nested.squared_shares, study, squared_weight * variance * variance)
        put(nested.skew, study, skew * variance)
    means = arrange(nested.mean[:studies], nested.variance[:studies], 0, work)
    return Collapsed(means, q, squares, trace)

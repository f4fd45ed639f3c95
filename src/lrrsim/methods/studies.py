"""This module loads a block of meta-analyses for the kernels, and pools their studies.

The most precise study, the anchor, is kept apart, and effects are measured from its effect. Sums
over the other studies then lose no digits when one weight dwarfs the rest.
"""

import math
from typing import NamedTuple

from ..compiled.blocks import BLOCK, Vectors, empty_vectors, filled, get, put, read, summed
from ..compiled.cache import inlined, kernel
from ..compiled.vectors import Vector, any_lane, sqrt, where
from .arms import Floats


class Workspace(NamedTuple):
    """This is memory that the kernels reuse from one block to the next."""

    y: Vectors
    v: Vectors
    inverse_variance: Vectors
    inverse_sd: Vectors
    form_weights: Vectors
    form_scales: Vectors
    peaks: Vectors
    peak_deviances: Vectors
    search_stack: Vectors

    @classmethod
    def for_studies(cls, k: int) -> "Workspace":
        """Allocate it for k studies. The restricted likelihood has fewer than k peaks."""
        length = k + 64
        arrays = empty_vectors(len(cls._fields) - 1, length)
        search_stack = empty_vectors(6 * length)  # a point of the search has six fields
        return cls._make([*arrays, search_stack])


class Weights(NamedTuple):
    """These are fixed weights for the anchor and for the other studies."""

    anchor: Vector
    others: Vectors


class Studies(NamedTuple):
    """These are a block's usable studies. Results mean nothing in a lane where k is under 2."""

    k: Vector  # their number
    anchor_y: Vector
    anchor_v: Vector
    # This counts the longest lane. The rest are padded with infinite variances, of no weight.
    others: int
    y: Vectors  # of the others, less anchor_y
    v: Vectors


class Pooled(NamedTuple):
    """This is the inverse-variance fit at one value of τ²."""

    mean: Vector
    weight: Vector  # Σw
    q: Vector  # Σw(y - mean)²
    q_decline: Vector  # -dQ/dτ² = Σw²(y - mean)²


@kernel
def load_studies(y: Floats, v: Floats, first: int, work: Workspace) -> Studies:
    """Load the block that starts at column `first` into `work`, without its NaN studies."""
    k = anchor = anchor_y = filled(0.0)
    anchor_v, has_gaps = filled(math.inf), False
    for study in range(len(v)):
        effect, variance = read(y, study, first), read(v, study, first)
        is_usable, is_anchor = variance < math.inf, variance < anchor_v
        has_gaps |= any_lane(is_usable & (k < study))
        k += where(is_usable, 1.0, 0.0)  # lanes cannot branch, so the others add zero
        anchor, anchor_y = where(is_anchor, study, anchor), where(is_anchor, effect, anchor_y)
        anchor_v = min(anchor_v, variance)
        put(work.y, study, effect)
        put(work.v, study, where(is_usable, variance, math.inf))

    # Take out the anchor, by moving each later study up one place.
    others = len(v) - 1
    for other in range(others):
        is_before = anchor > other
        effect = where(is_before, get(work.y, other), get(work.y, other + 1))
        variance = where(is_before, get(work.v, other), get(work.v, other + 1))
        put(work.y, other, where(variance < math.inf, effect - anchor_y, 0.0))
        put(work.v, other, variance)
    if has_gaps:
        others = _close_gaps(work.y, work.v, others)
    return Studies(k, anchor_y, anchor_v, others, work.y, work.v)


@inlined
def _close_gaps(y: Vectors, v: Vectors, others: int) -> int:
    """Move each lane's usable studies to its front, and return the length of the longest lane.

    The order of the sums is then that of a table without the gaps, and so are their bits.
    """
    longest = 0
    for replicate in range(BLOCK):
        count = 0
        for other in range(others):
            effect, variance = y[other, replicate], v[other, replicate]
            y[other, replicate], v[other, replicate] = 0.0, math.inf
            y[count, replicate], v[count, replicate] = effect, variance
            # Gaps fall at random, so an `if` here would often be mispredicted.
            count += int(variance < math.inf)
        longest = max(longest, count)
    return longest


@inlined
def inverse_variances(studies: Studies, work: Workspace) -> Weights:
    """Return the weights 1 / v, which DL and BJ use."""
    for other in range(studies.others):
        put(work.inverse_variance, other, 1.0 / get(studies.v, other))
    return Weights(1.0 / studies.anchor_v, work.inverse_variance)


@inlined
def inverse_sds(studies: Studies, inverse_variance: Weights, work: Workspace) -> Weights:
    """Return the weights 1 / √v, which J uses."""
    for other in range(studies.others):
        put(work.inverse_sd, other, sqrt(get(inverse_variance.others, other)))
    return Weights(sqrt(inverse_variance.anchor), work.inverse_sd)


@summed
def _pooling_sums(studies: Studies, other: int, tau2: Vector) -> tuple[Vector, ...]:
    """Return one study's terms of the sums that `pool` needs."""
    y, w = get(studies.y, other), 1.0 / (get(studies.v, other) + tau2)
    wy = w * y
    return w, wy, wy * y, w * w, w * wy, wy * wy


@kernel
def pool(studies: Studies, tau2: Vector) -> Pooled:
    """Pool the studies with weights w = 1 / (v + τ²)."""
    w, wy, wyy, ww, wwy, wwyy = _pooling_sums(studies, studies.others, tau2)
    anchor_w = 1.0 / (studies.anchor_v + tau2)
    weight, squared_weight = anchor_w + w, anchor_w * anchor_w + ww
    shift = wy / weight
    q_decline = wwyy - shift * (2.0 * wwy - shift * squared_weight)
    return Pooled(studies.anchor_y + shift, weight, wyy - shift * wy, q_decline)

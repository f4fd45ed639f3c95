"""One meta-analysis laid out for the kernels, and the weighted sums that all methods share.

The most precise study, the anchor, is kept apart, and effects are measured from its effect. Sums
over the other studies then lose no digits when one weight dwarfs the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.cache import inlined, kernel
from ..compiled.vectors import broadcast, load, sqrt, store, total
from .arms import Floats

WIDTH = 8  # studies summed at a time; changing it changes the last bits of every result


class Workspace(NamedTuple):
    """Memory that the kernels reuse from one replicate to the next."""

    y: Floats
    v: Floats
    inverse_variance: Floats
    inverse_sd: Floats
    form_weights: Floats
    form_scales: Floats
    search_stack: Floats
    peaks: Floats

    @classmethod
    def for_studies(cls, k: int) -> "Workspace":
        """Room for k studies. The restricted likelihood has fewer than k peaks."""
        y, v, inverse_variance, inverse_sd, weights, scales = np.empty((6, k + WIDTH))
        stack, peaks = np.empty((k + 64, 6)), np.empty((k + 1, 2))
        return cls(y, v, inverse_variance, inverse_sd, weights, scales, stack, peaks)


class Weights(NamedTuple):
    """Fixed weights of the anchor and of the others."""

    anchor: float
    others: Floats


class Studies(NamedTuple):
    """The usable studies of one meta-analysis."""

    k: int
    anchor_y: float
    anchor_v: float
    y: Floats  # of the others, less anchor_y
    v: Floats  # of the others, padded to whole vectors with weightless infinities
    least_precise: int  # an index into v


class Pooled(NamedTuple):
    """The inverse-variance fit at one value of τ²."""

    mean: float
    weight: float  # Σw
    q: float  # Σw(y - mean)²
    q_decline: float  # -dQ/dτ² = Σw²(y - mean)²


@kernel
def arrange(y: Floats, v: Floats, work: Workspace) -> Studies:
    """Lay out the studies that are not NaN. The result means nothing unless its k is 2 or more."""
    k, anchor, anchor_v = 0, 0, math.inf
    for study in range(len(v)):
        k += v[study] > 0
        if v[study] < anchor_v:
            anchor, anchor_v = study, v[study]

    count, least_precise, largest_v = 0, 0, 0.0
    for study in range(len(v)):
        if study != anchor and v[study] > 0:
            work.y[count], work.v[count] = y[study] - y[anchor], v[study]
            if v[study] > largest_v:
                least_precise, largest_v = count, v[study]
            count += 1
    store(work.y, count, broadcast(0.0, WIDTH))
    store(work.v, count, broadcast(math.inf, WIDTH))
    return Studies(k, y[anchor], anchor_v, work.y, work.v, least_precise)


@inlined
def fixed_weights(studies: Studies, work: Workspace) -> tuple[Weights, Weights]:
    """1/v, the weights of DL and BJ, and 1/√v, the weights of J."""
    for start in range(0, studies.k - 1, WIDTH):
        inverse_variance = 1.0 / load(studies.v, start, WIDTH)
        store(work.inverse_variance, start, inverse_variance)
        store(work.inverse_sd, start, sqrt(inverse_variance))
    anchor = 1 / studies.anchor_v
    return Weights(anchor, work.inverse_variance), Weights(math.sqrt(anchor), work.inverse_sd)


@kernel
def pool(studies: Studies, tau2: float) -> Pooled:
    """Pool the studies with weights w = 1 / (v + τ²)."""
    w_sum = wy_sum = wyy_sum = ww_sum = wwy_sum = wwyy_sum = broadcast(0.0, WIDTH)
    for start in range(0, studies.k - 1, WIDTH):
        y = load(studies.y, start, WIDTH)
        w = 1.0 / (load(studies.v, start, WIDTH) + tau2)
        wy = w * y
        w_sum += w
        wy_sum += wy
        wyy_sum += wy * y
        ww_sum += w * w
        wwy_sum += w * wy
        wwyy_sum += wy * wy

    anchor_w = 1 / (studies.anchor_v + tau2)
    weight = anchor_w + total(w_sum)
    shift = total(wy_sum) / weight
    q = total(wyy_sum) - shift * total(wy_sum)
    squared_weight = anchor_w * anchor_w + total(ww_sum)
    q_decline = total(wwyy_sum) - shift * (2 * total(wwy_sum) - shift * squared_weight)
    return Pooled(studies.anchor_y + shift, weight, q, q_decline)

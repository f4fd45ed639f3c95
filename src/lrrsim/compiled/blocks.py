"""A block of replicates side by side, one in each lane of a vector.

A kernel reads as if for one replicate, with `where` for its branches; a loop runs until its last
lane is done. No lane's numbers depend on another's, so BLOCK affects speed alone.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cache import inlined
from .vectors import (
    Mask,
    Vector,
    broadcast,
    lane,
    load,
    plus,
    store,
    where,
    width,
    with_lane,
    zeros_like,
)

BLOCK = 8
STRANDS = 8  # of a sum; changing it changes the last bits of every result

Floats = NDArray[np.float64]
Vectors = Floats  # a row a vector
Terms = Callable[[Any, int, Any], Any]


def aligned(*shape: int) -> Floats:
    """Like `numpy.empty`, but starting on a cache line, so that a vector need not straddle two."""
    memory = np.empty(math.prod(shape) + BLOCK)
    start = -memory.ctypes.data // memory.itemsize % BLOCK
    return memory[start : start + len(memory) - BLOCK].reshape(shape)


def room(*shape: int) -> Vectors:
    return aligned(*shape, BLOCK)


def by_row(batch: NDArray[Any]) -> NDArray[Any]:
    """An array of shape (replicates, rows) turned for `read`: free if a kernel made it."""
    return np.ascontiguousarray(batch.T)


@inlined
def filled(value: float) -> Vector:
    return broadcast(value, BLOCK)


@inlined
def no_lanes() -> Mask:
    return filled(0.0) > 0.0


@inlined
def get(vectors: Vectors, index: int) -> Vector:
    return load(vectors, index * BLOCK, BLOCK)


@inlined
def put(vectors: Vectors, index: int, vector: Vector) -> None:
    store(vectors, index * BLOCK, vector)


@inlined
def read(batch: Floats, row: int, first: int) -> Vector:
    """From an array with a column a replicate. Lanes past its end repeat its last column."""
    left = batch.shape[1] - first
    if left >= BLOCK:
        return load(batch, row * batch.shape[1] + first, BLOCK)
    vector = filled(batch[row, -1])
    for replicate in range(left):
        vector = with_lane(vector, replicate, batch[row, first + replicate])
    return vector


@inlined
def column(batch: NDArray[Any], replicate: int) -> int:
    """The one that `read` would put in that replicate's lane."""
    return int(min(replicate, batch.shape[1] - 1))


@inlined
def write(batch: Floats, row: int, first: int, vector: Vector) -> None:
    """The reverse of `read`. Lanes past the end are dropped."""
    left = batch.shape[1] - first
    if left >= width(vector):
        store(batch, row * batch.shape[1] + first, vector)
    else:
        for replicate in range(left):
            batch[row, first + replicate] = lane(vector, replicate)


@inlined
def write_rows(batch: Floats, first: int, vectors: tuple[Vector, ...], is_valid: Mask) -> None:
    """A row for each vector, with NaN in the lanes that are not valid."""
    for row in range(len(vectors)):
        write(batch, row, first, where(is_valid, vectors[row], math.nan))


def summed(terms: Terms) -> Terms:
    """Makes `terms(data, index, x)` a kernel of `(data, count, x)`, its sum over the indices.

    The order is part of the stored numbers: each strand takes every eighth term, and the strands
    add up as ((0 + 4) + (2 + 6)) + ((1 + 5) + (3 + 7)).
    """
    term = inlined(terms)

    def add_up(data: Any, count: int, x: Any) -> Any:
        whole = zero = zeros_like(term(data, 0, x))
        for half_start in range(min(count, 2)):
            half = zero
            for quarter_start in range(half_start, min(count, 4), 2):
                quarter = zero
                for start in range(quarter_start, min(count, STRANDS), 4):
                    strand = zero
                    for index in range(start, count, STRANDS):
                        strand = plus(strand, term(data, index, x))
                    quarter = plus(quarter, strand)
                half = plus(half, quarter)
            whole = plus(whole, half)
        return whole

    add_up.__qualname__ = f"{terms.__name__}_summed"
    return inlined(add_up)

"""Kernels work on a block of replicates at a time, with one replicate in each lane of a vector.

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

BLOCK = 8  # replicates
PARTIAL_SUMS = 8  # see `summed`; changing it changes the last bits of every result

Floats = NDArray[np.float64]
Vectors = Floats  # of shape (count, BLOCK), so that each row is one vector
Terms = Callable[[Any, int, Any], Any]


def aligned_empty(*shape: int) -> Floats:
    """Return an empty array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.empty(size + BLOCK)
    start = (-memory.ctypes.data // memory.itemsize) % BLOCK
    return memory[start : start + size].reshape(shape)


def empty_vectors(*shape: int) -> Vectors:
    """Return an empty array of that shape whose elements are vectors."""
    return aligned_empty(*shape, BLOCK)


def to_kernel_layout(batch: NDArray[Any]) -> NDArray[Any]:
    """Transpose an array of shape (replicates, rows) into the layout that `read` needs.

    An array that a kernel made has that layout already, and is not copied.
    """
    return np.ascontiguousarray(batch.T)


@inlined
def filled(value: float) -> Vector:
    """Return a vector with `value` in every lane."""
    return broadcast(value, BLOCK)


@inlined
def all_false() -> Mask:
    """Return a mask that is false in every lane."""
    return filled(0.0) > 0.0


@inlined
def get(vectors: Vectors, index: int) -> Vector:
    """Return the vector at `index`."""
    return load(vectors, index * BLOCK, BLOCK)


@inlined
def put(vectors: Vectors, index: int, vector: Vector) -> None:
    """Set the vector at `index`."""
    store(vectors, index * BLOCK, vector)


@inlined
def read(batch: Floats, row: int, first: int) -> Vector:
    """Return one row's values for the block of replicates that starts at column `first`.

    Lanes past the end of the batch repeat its last column.
    """
    remaining = batch.shape[1] - first
    if remaining >= BLOCK:
        return load(batch, row * batch.shape[1] + first, BLOCK)
    vector = filled(batch[row, -1])
    for replicate in range(remaining):
        vector = with_lane(vector, replicate, batch[row, first + replicate])
    return vector


@inlined
def clamped_column(batch: NDArray[Any], replicate: int) -> int:
    """Return the replicate's column, or the last column if the batch has too few, like `read`."""
    return int(min(replicate, batch.shape[1] - 1))


@inlined
def write(batch: Floats, row: int, first: int, vector: Vector) -> None:
    """Write a vector into one row from column `first` on, dropping the lanes past the end."""
    remaining = batch.shape[1] - first
    if remaining >= width(vector):
        store(batch, row * batch.shape[1] + first, vector)
    else:
        for replicate in range(remaining):
            batch[row, first + replicate] = lane(vector, replicate)


@inlined
def write_rows(batch: Floats, first: int, vectors: tuple[Vector, ...], is_valid: Mask) -> None:
    """Write each vector into a row of its own, with NaN in the lanes that are not valid."""
    for row in range(len(vectors)):
        write(batch, row, first, where(is_valid, vectors[row], math.nan))


def summed(terms: Terms) -> Terms:
    """Turn `terms(data, index, x)` into a kernel of `(data, count, x)` that sums over the indices.

    The order is part of the stored numbers: each partial sum takes every eighth term, and the
    eight add up as ((0 + 4) + (2 + 6)) + ((1 + 5) + (3 + 7)).
    """
    term = inlined(terms)

    def add_up(data: Any, count: int, x: Any) -> Any:
        total = zero = zeros_like(term(data, 0, x))
        for half_start in range(min(count, 2)):
            half = zero
            for quarter_start in range(half_start, min(count, 4), 2):
                quarter = zero
                for start in range(quarter_start, min(count, PARTIAL_SUMS), 4):
                    partial = zero
                    for index in range(start, count, PARTIAL_SUMS):
                        partial = plus(partial, term(data, index, x))
                    quarter = plus(quarter, partial)
                half = plus(half, quarter)
            total = plus(total, half)
        return total

    add_up.__qualname__ = f"{terms.__name__}_summed"
    return inlined(add_up)

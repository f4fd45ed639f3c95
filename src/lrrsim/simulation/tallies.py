"""Performance measures as sums, which chunks add up without keeping any sample.

Every measure is the mean of a score. A tally keeps that score's count, sum and sum of squares.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .estimates import Label

_SHARES = frozenset({"coverage", "miss_below", "miss_above", "empty"})


@dataclass(frozen=True)
class Tally:
    """The sums of some methods, with one study estimator, over some replicates."""

    labels: tuple[Label, ...]
    sums: NDArray[np.float64]  # a row a label: count, sum and sum of squares of the finite scores
    replications: int
    studies_left_out: int

    def __add__(self, other: "Tally") -> "Tally":
        counts = other.replications, other.studies_left_out
        return self.with_chunks(other.labels, other.sums[None], *counts)

    def with_chunks(
        self, labels: tuple[Label, ...], sums: NDArray[np.float64], replications: int, left_out: int
    ) -> "Tally":
        """Adds them one at a time, so the bits do not depend on how chunks were grouped."""
        if labels == self.labels:
            stack = np.concatenate([self.sums[None], sums])
        else:  # a user's method may return more for some replicates
            row_of = {label: row for row, label in enumerate(dict.fromkeys(self.labels + labels))}
            stack = np.zeros((1 + len(sums), len(row_of), 3))
            stack[0, : len(self.labels)] = self.sums
            stack[1:, [row_of[label] for label in labels]] = sums
            labels = tuple(row_of)
        total = stack.cumsum(axis=0)[-1].copy()
        return Tally(
            labels, total, self.replications + replications, self.studies_left_out + left_out
        )

    def means(self) -> NDArray[np.float64]:
        """A row a label: its count, value and standard error (Morris, White and Crowther 2019)."""
        count, total, squares = self.sums.T
        with np.errstate(all="ignore"):
            value = total / count
            variance = np.maximum(squares - total * value, 0) / (
                count - _are_not_shares(self.labels)
            )
            mcse = np.where(count > 1, np.sqrt(variance / count), np.nan)
        return np.column_stack([count, value, mcse])


@functools.lru_cache(maxsize=64)
def _are_not_shares(labels: tuple[Label, ...]) -> NDArray[np.bool_]:
    return np.array([measure not in _SHARES for _, _, measure in labels], dtype=bool)

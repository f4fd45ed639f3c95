"""A tally holds performance measures as sums, so that chunks add up without keeping any sample.

Each of its measures is the mean of a score, of which it keeps the count, sum and sum of squares.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from . import Label
from .measures import MEASURES


@dataclass(frozen=True)
class Tally:
    """A tally has the sums of some methods, with one study estimator, over some replicates."""

    labels: tuple[Label, ...]
    sums: NDArray[np.float64]  # a row a label: count, sum and sum of squares of the finite scores
    replications: int
    studies_left_out: int

    @property
    def has_failures(self) -> bool:
        """Return whether any of its measures lacks the score of some replicate."""
        return not self.labels or bool(self.sums[:, 0].min() < self.replications)

    def __add__(self, other: "Tally") -> "Tally":
        one_chunk = other.sums[np.newaxis]
        return self.with_chunks(other.labels, one_chunk, other.replications, other.studies_left_out)

    def with_chunks(
        self, labels: tuple[Label, ...], sums: NDArray[np.float64], replications: int, left_out: int
    ) -> "Tally":
        """Return this tally plus further chunks, whose `sums` have a matrix for each.

        They are added one at a time, so the bits do not depend on how chunks were grouped.
        """
        if labels == self.labels:
            stack = np.concatenate([self.sums[np.newaxis], sums])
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
        """Return a row for each label, with its count, mean and Monte Carlo standard error."""
        count, total, squares = self.sums.T
        with np.errstate(all="ignore"):
            mean = total / count
            variance = np.maximum(squares - total * mean, 0) / (count - _ddof(self.labels))
            mcse = np.where(count > 1, np.sqrt(variance / count), np.nan)
        return np.column_stack([count, mean, mcse])


@functools.lru_cache(maxsize=64)
def _ddof(labels: tuple[Label, ...]) -> NDArray[np.int64]:
    """Return what each variance's divisor loses. A share's is binomial, as in Morris et al."""
    lost = [0 if MEASURES[label.name].is_share else 1 for label in labels]
    return np.array(lost, dtype=np.int64)

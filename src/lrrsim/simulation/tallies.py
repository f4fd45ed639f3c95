"""Performance measures as sums, which chunks add up without keeping any sample.

Every measure is the mean of a score. A tally keeps that score's count, sum and sum of squares.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Label = tuple[str, str, str]  # target, method, measure

TARGETS = ("tau2", "lrr")
MEASURES = ("bias", "mse", "coverage", "miss_below", "miss_above", "width", "empty")
_SHARES = frozenset({"coverage", "miss_below", "miss_above", "empty"})


@dataclass(frozen=True)
class Tally:
    """The sums of some methods, with one study estimator, over some replicates."""

    labels: tuple[Label, ...]
    sums: NDArray[np.float64]  # a row a label: count, sum and sum of squares of the finite scores
    replications: int
    studies_left_out: int

    def __add__(self, other: "Tally") -> "Tally":
        labels = self.labels
        if other.labels != labels:  # a user's method may return more for some replicates
            labels = tuple(dict.fromkeys(labels + other.labels))
        return Tally(
            labels,
            self._sums_for(labels) + other._sums_for(labels),
            self.replications + other.replications,
            self.studies_left_out + other.studies_left_out,
        )

    def _sums_for(self, labels: tuple[Label, ...]) -> NDArray[np.float64]:
        if labels == self.labels:
            return self.sums
        sums = np.zeros((len(labels), 3))
        row_of = {label: row for row, label in enumerate(labels)}
        sums[[row_of[label] for label in self.labels]] = self.sums
        return sums

    def measures(self) -> dict[str, NDArray[np.generic]]:
        """The summary's numbers. Standard errors follow Morris, White and Crowther (2019)."""
        count, total, squares = self.sums.T
        is_share = np.array([measure in _SHARES for _, _, measure in self.labels], dtype=bool)
        with np.errstate(all="ignore"):
            value = total / count
            variance = np.maximum(squares - total * value, 0) / np.where(is_share, count, count - 1)
            mcse = np.where(count > 1, np.sqrt(variance / count), np.nan)
        return {
            "value": value,
            "mcse": mcse,
            "replications": np.full(len(count), self.replications),
            "failures": self.replications - count.astype(np.int64),
            "studies_left_out": np.full(len(count), self.studies_left_out),
        }

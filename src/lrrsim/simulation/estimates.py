"""What passes from methods to measures: numbers for each replicate, method and target."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

# A target, a method, and what is given: estimate, se, lower, upper, p, verdict or centre. In a
# tally, a measure. A truth that differs between replicates is (target, "", "truth").
Label = tuple[str, str, str]

# Of the replicate itself, whatever the method.
ROWS: Label = ("", "", "rows")
LEFT_OUT: Label = ("", "", "studies_left_out")


class Estimates(NamedTuple):
    labels: tuple[Label, ...]
    values: NDArray[np.float64]  # a row a label and a column a replicate; NaN is a failure

    @classmethod
    def of(cls, rows: Mapping[Label, NDArray[np.generic]]) -> Self:
        return cls(tuple(rows), np.array([*rows.values()], dtype=float))

    @classmethod
    def side_by_side(cls, parts: Sequence["Estimates"]) -> Self:
        """The replicates of one part after another. What a part lacks counts as failed."""
        if all(part.labels == parts[0].labels for part in parts):
            return cls(parts[0].labels, np.concatenate([part.values for part in parts], axis=1))
        labels = tuple(dict.fromkeys(label for part in parts for label in part.labels))
        return cls.side_by_side([part.under(labels) for part in parts])

    @property
    def replicates(self) -> int:
        return int(self.values.shape[1])

    def row(self, label: Label) -> NDArray[np.float64]:
        if label in self.labels:
            return self.values[self.labels.index(label)]
        return np.full(self.replicates, np.nan)

    def truths(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """By target: the replicates' own, or else the grid's `values`."""
        truths = {name: float(x) for name, x in values.items() if type(x) in (int, float)}
        return truths | {x[0]: self.row(x) for x in self.labels if x[2] == "truth"}

    def under(self, labels: tuple[Label, ...]) -> "Estimates":
        values = np.array([self.row(label) for label in labels])
        return Estimates(labels, values.reshape(len(labels), self.replicates))

    def only(self, replicates: slice) -> "Estimates":
        return Estimates(self.labels, self.values[:, replicates])

    def and_also(self, other: "Estimates") -> "Estimates":
        """More about the same replicates."""
        return Estimates(self.labels + other.labels, np.concatenate([self.values, other.values]))

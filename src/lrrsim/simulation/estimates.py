"""Estimates are what methods pass to measures: numbers for each replicate, method and target."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from . import Label

Floats = NDArray[np.float64]
# One method's results for one target: for each quantity, a number a replicate.
Fits = dict[str, Floats]


class Estimates(NamedTuple):
    """This is a matrix with a row for each label and a column for each replicate."""

    labels: tuple[Label, ...]
    values: Floats  # NaN is a failure

    @classmethod
    def from_rows(cls, rows: Mapping[Label, NDArray[np.generic]]) -> Self:
        """Build the matrix from a row for each label."""
        return cls(tuple(rows), np.array(list(rows.values()), dtype=float))

    @classmethod
    def concatenate(cls, parts: Sequence["Estimates"]) -> Self:
        """Join the replicates of several parts. A label that a part lacks counts as failed."""
        labels = parts[0].labels
        if any(part.labels != labels for part in parts):
            labels = tuple(dict.fromkeys(label for part in parts for label in part.labels))
            parts = [part.reindex(labels) for part in parts]
        return cls(labels, np.concatenate([part.values for part in parts], axis=1))

    @property
    def replicates(self) -> int:
        """Return the number of replicates."""
        return int(self.values.shape[1])

    def row(self, label: Label) -> Floats:
        """Return the row with that label, or NaN for each replicate if there is none."""
        if label in self.labels:
            return self.values[self.labels.index(label)]
        return np.full(self.replicates, np.nan)

    def reindex(self, labels: tuple[Label, ...]) -> "Estimates":
        """Return the rows with those labels, in that order."""
        if labels == self.labels:
            return self
        rows, missing = dict(zip(*self, strict=True)), np.full(self.replicates, np.nan)
        values = np.array([rows.get(label, missing) for label in labels])
        return Estimates(labels, values.reshape(len(labels), self.replicates))

    def only(self, replicates: slice) -> "Estimates":
        """Return the columns of those replicates."""
        return Estimates(self.labels, self.values[:, replicates])

    def with_rows(self, other: "Estimates") -> "Estimates":
        """Return these rows followed by those of `other`, which is about the same replicates."""
        return Estimates(self.labels + other.labels, np.concatenate([self.values, other.values]))

    def truths(self, grid_values: Mapping[str, Any]) -> dict[str, Any]:
        """Return each target's truth: a row if any replicate has its own, else the grid's."""
        truths: dict[str, Any] = {
            name: float(value) for name, value in grid_values.items() if type(value) in (int, float)
        }
        for label, row in zip(*self, strict=True):
            if label.name == "truth":
                truths[label.target] = np.where(
                    np.isnan(row), truths.get(label.target, np.nan), row
                )
        return truths

    def by_method(self, grid_values: Mapping[str, Any]) -> dict[tuple[str, str], Fits]:
        """Split the rows by target and method, and add the row `truth` where there is one."""
        found: dict[tuple[str, str], Fits] = {}
        for label, row in zip(self.labels, self.values, strict=True):
            if label.method:
                found.setdefault((label.target, label.method), {})[label.name] = row
        truths = self.truths(grid_values)
        for (target, _), fits in found.items():
            if target in truths:
                fits["truth"] = np.broadcast_to(truths[target], self.replicates)
        return found

"""Simulated values with their Monte Carlo errors, and the arithmetic that claims do on them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...campaign.settings.grid import Grid
from ...campaign.settings.keys import Settings
from ..dimensions import PAPER_GRID, phrase
from ..results import ABSENT, Results

PAPER_LEVEL = Settings().level
_AXES = ("method", "lrr", "tau2", "k", "n")


class NotCoveredError(Exception):
    """The campaign lacks something that a claim is about."""


@dataclass(frozen=True)
class Estimate:
    """Arrays over method, λ, τ², K and n. An axis that is summed over keeps a length of 1.

    Errors combine as if independent. Methods share their draws, so for a difference between two
    of them that overstates the error.
    """

    value: NDArray[np.float64]
    mcse: NDArray[np.float64]

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        if isinstance(other, Estimate):
            return Estimate(self.value - other.value, np.hypot(self.mcse, other.mcse))
        return Estimate(self.value - other, self.mcse)

    def __abs__(self) -> "Estimate":
        return Estimate(np.abs(self.value), self.mcse)

    def combined(self, axis: str, weights: NDArray[Any]) -> "Estimate":
        place = _AXES.index(axis)
        shaped = weights.reshape([-1 if i == place else 1 for i in range(len(_AXES))])
        variance = ((shaped * self.mcse) ** 2).sum(place, keepdims=True)
        return Estimate((shaped * self.value).sum(place, keepdims=True), np.sqrt(variance))

    def mean(self, *axes: str) -> "Estimate":
        result = self
        for axis in axes:
            length = result.value.shape[_AXES.index(axis)]
            result = result.combined(axis, np.full(length, 1 / length))
        return result

    def least(self, *axes: str) -> "Estimate":
        value, mcse = self.value, self.mcse
        for place in map(_AXES.index, axes):
            at = value.argmin(place, keepdims=True)
            value, mcse = np.take_along_axis(value, at, place), np.take_along_axis(mcse, at, place)
        return Estimate(value, mcse)

    def intercept(self, tau2: Sequence[float] = PAPER_GRID.tau2) -> "Estimate":
        """Of the least-squares line in τ²."""
        return self.combined("tau2", np.linalg.pinv(np.vander(tau2, 2))[1])

    def slope(self, tau2: Sequence[float] = PAPER_GRID.tau2) -> "Estimate":
        return self.combined("tau2", np.linalg.pinv(np.vander(tau2, 2))[0])


@dataclass
class Evidence:
    """Gives a claim the part of the results that matches the paper's design, and notes which."""

    results: Results
    queries: list[tuple[str, str, str, dict[str, tuple[Any, ...]]]] = field(default_factory=list)

    def bias(self, target: str, methods: Sequence[str], **where: Any) -> Estimate:
        return self._get(target, "bias", methods, **where)

    def coverage(self, target: str, methods: Sequence[str], **where: Any) -> Estimate:
        if self.results.settings.level != PAPER_LEVEL:
            raise NotCoveredError(f"It needs the level {PAPER_LEVEL}.")
        return self._get(target, "coverage", methods, **where)

    def _get(
        self,
        target: str,
        measure: str,
        methods: Sequence[str],
        estimator: str = "usual",
        **where: Any,
    ) -> Estimate:
        """A dimension that `where` does not narrow takes all the paper's values."""
        settings = self.results.settings
        if settings.generator or not set(methods) <= set(settings.built_in_methods):
            raise NotCoveredError("It needs the paper's design and methods.")
        if estimator not in settings.study_estimators:
            raise NotCoveredError(f"It needs the {estimator} study estimator.")
        wanted = Grid(**where).axes
        for dimension in (*(x for x in wanted if x not in _AXES), *_AXES[1:]):
            if lacking := [v for v in wanted[dimension] if v not in settings.grid.axes[dimension]]:
                raise NotCoveredError(f"The grid lacks {phrase(dimension, *lacking)}.")

        if ((places := self.results.places(wanted)) == ABSENT).any():
            raise NotCoveredError("The grids lack some of its configurations.")

        self.queries.append((target, measure, estimator, wanted))
        series = self.results.series(estimator, target, measure)
        rows = [series.methods.index(method) for method in methods]
        places = places.reshape(places.shape[: len(_AXES) - 1])
        return Estimate(series.value[rows][:, places], series.mcse[rows][:, places])

    def figures(self) -> list[str]:
        """The names of this campaign's figures that show what was asked for."""
        names = []
        for page in self.results.pages:
            shown = dict([page.x, page.rows, page.columns])
            shown |= {dimension: (value,) for dimension, value in page.fixed.items()}
            if any(
                tuple(topic) == (page.target, page.measure, page.study_estimator)
                and all(set(shown[dimension]) & set(wanted[dimension]) for dimension in shown)
                for *topic, wanted in self.queries
            ):
                names.append(page.number)
        return names

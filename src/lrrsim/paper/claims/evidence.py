"""These classes fetch simulated values for a claim, and carry their errors through its sums."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...study.settings.grid import Axes, Grid
from ...study.settings.keys import Settings
from ...views.arrays import ABSENT, Results
from ...views.names import built_in_names
from ..appendices.pages import Page, plan_figures
from ..design import PAPER_GRID, has_the_design

PAPER_LEVEL = Settings().level
_PAPER_DIMENSIONS = ("lrr", "tau2", "k", "n")
_AXES = ("method", *_PAPER_DIMENSIONS)


@functools.lru_cache(maxsize=1)
def pages_of(results: Results) -> list[Page]:
    """Return the pages of all appendices."""
    return [page for pages in plan_figures(results.campaign).values() for page in pages]


class NotCoveredError(Exception):
    """The campaign lacks something that a claim is about."""


@dataclass(frozen=True)
class Estimate:
    """An estimate holds values and their Monte Carlo errors, by method, λ, τ², K and n.

    An axis that is summed over keeps a length of 1. Errors combine as if independent. Methods share
    their draws, so for a difference between two of them that overstates the error.
    """

    value: NDArray[np.float64]
    mcse: NDArray[np.float64]
    # With common draws, the errors of configurations go together by an unknown amount. A sum then
    # gets the largest error that any correlations from 0 to 1 would give it.
    has_common_draws: bool

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        if isinstance(other, Estimate):
            return replace(
                self, value=self.value - other.value, mcse=np.hypot(self.mcse, other.mcse)
            )
        return replace(self, value=self.value - other)

    def __abs__(self) -> "Estimate":
        return replace(self, value=np.abs(self.value))

    def weighted_sum(self, axis: str, weights: NDArray[Any]) -> "Estimate":
        axis_number = _AXES.index(axis)
        shape = [1] * len(_AXES)
        shape[axis_number] = len(weights)
        weights = weights.reshape(shape)
        value = (weights * self.value).sum(axis_number, keepdims=True)
        errors = weights * self.mcse
        if self.has_common_draws:
            positive = np.maximum(errors, 0).sum(axis_number, keepdims=True)
            negative = np.minimum(errors, 0).sum(axis_number, keepdims=True)
            variance = positive**2 + negative**2
        else:
            variance = (errors**2).sum(axis_number, keepdims=True)
        return replace(self, value=value, mcse=np.sqrt(variance))

    def mean(self, *axes: str) -> "Estimate":
        result = self
        for axis in axes:
            length = result.value.shape[_AXES.index(axis)]
            result = result.weighted_sum(axis, np.full(length, 1 / length))
        return result

    def min(self, *axes: str) -> "Estimate":
        """Return the lowest value along these axes, with that value's own error."""
        value, mcse = self.value, self.mcse
        for axis_number in map(_AXES.index, axes):
            lowest = value.argmin(axis_number, keepdims=True)
            value = np.take_along_axis(value, lowest, axis_number)
            mcse = np.take_along_axis(mcse, lowest, axis_number)
        return replace(self, value=value, mcse=mcse)

    def intercept(self, tau2: Sequence[float] = PAPER_GRID.tau2) -> "Estimate":
        """Return the intercept of the least-squares line in τ²."""
        _, intercept_weights = np.linalg.pinv(np.vander(tau2, 2))
        return self.weighted_sum("tau2", intercept_weights)

    def slope(self, tau2: Sequence[float] = PAPER_GRID.tau2) -> "Estimate":
        """Return the slope of the least-squares line in τ²."""
        slope_weights, _ = np.linalg.pinv(np.vander(tau2, 2))
        return self.weighted_sum("tau2", slope_weights)


class _Query(NamedTuple):
    """A query records which part of the results a claim has asked for."""

    target: str
    measure: str
    study_estimator: str
    axes: Axes

    def is_shown_on(self, page: Page) -> bool:
        """Return whether the page shows any of the values that were asked for."""
        asked = (self.target, self.measure, self.study_estimator)
        if asked != (page.target, page.measure, page.study_estimator):
            return False
        return all(set(values) & set(self.axes[name]) for name, values in page.axes.items())


@dataclass
class Evidence:
    """This gives a claim the results that match the paper's design, and records which it used."""

    results: Results
    fewest_replications: float = np.inf  # behind any value that was used
    _queries: list[_Query] = field(default_factory=list)

    def bias(self, target: str, methods: Sequence[str], **where: Any) -> Estimate:
        return self._look_up(target, "bias", methods, **where)

    def coverage(self, target: str, methods: Sequence[str], **where: Any) -> Estimate:
        if self.results.settings.level != PAPER_LEVEL:
            raise NotCoveredError(f"It needs the level {PAPER_LEVEL}.")
        return self._look_up(target, "coverage", methods, **where)

    def _look_up(
        self,
        target: str,
        measure: str,
        methods: Sequence[str],
        estimator: str = "usual",
        **where: Any,
    ) -> Estimate:
        """Return a measure at all the paper's values of each dimension that `where` omits."""
        settings = self.results.settings
        if not has_the_design(self.results.campaign) or not set(methods) <= set(
            settings.built_in_methods
        ):
            raise NotCoveredError("It needs the paper's design and methods.")
        if estimator not in settings.study_estimators:
            raise NotCoveredError(f"It needs the {estimator} study estimator.")
        axes = Grid(**where).axes
        indices = self._configuration_indices(axes)

        self._queries.append(_Query(target, measure, estimator, axes))
        series = self.results.series(estimator, target, measure)
        rows = [series.methods.index(method) for method in methods]
        self.fewest_replications = min(
            self.fewest_replications, series.replications[rows][:, indices].min()
        )
        value, mcse = series.value[rows][:, indices], series.mcse[rows][:, indices]
        return Estimate(value, mcse, settings.common_draws)

    def _configuration_indices(self, axes: Axes) -> NDArray[np.int64]:
        """Return the configurations' indices by λ, τ², K and n, or say what the grid lacks."""
        grid = self.results.settings.grid
        held_fixed = [name for name in axes if name not in _PAPER_DIMENSIONS]
        for dimension in (*held_fixed, *_PAPER_DIMENSIONS):
            lacking = [value for value in axes[dimension] if value not in grid.axes[dimension]]
            if lacking:
                raise NotCoveredError(
                    f"The grid lacks {built_in_names().phrase(dimension, *lacking)}."
                )
        indices = self.results.configuration_indices(axes)
        if (indices == ABSENT).any():
            raise NotCoveredError("The grids lack some of its configurations.")
        return indices.reshape([len(axes[name]) for name in _PAPER_DIMENSIONS])

    def figures(self) -> list[str]:
        """Return the numbers of this campaign's figures that show what was asked for."""
        return [
            page.number
            for page in pages_of(self.results)
            if any(query.is_shown_on(page) for query in self._queries)
        ]

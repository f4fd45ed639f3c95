"""This module rates where each method is safe, by its worst result in each cell of a map.

In the paper's terms, a map has a row for each n and a column for each K, and a cell has every λ
and τ². With `conditions`, two of those make the map, and a cell has all the others.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...simulation.measures import lowest_safe_coverage
from ...study.campaign import Campaign
from ...study.settings.conditions import AnyGrid
from ...views.arranging import by_importance, value_combinations
from ...views.arrays import ABSENT, Results, take_configurations
from ...views.topics import Topic
from ..design import has_the_design, scenario_keys

LARGEST_SAFE_BIAS = {"lrr": 0.02, "tau2": 0.05}
CHANCE_OF_ERROR = 0.05  # that a cell on the limit is called safe, or that it is called unsafe
MOST_FAILURES = 0.05  # of the replicates; the measures say nothing of those
_MOST_VALUES_ON_A_SIDE = 50  # of a map that anyone could read
_EXPLODING_VARIANCE = 5  # times 1 + τ²

# The ratings, from best to worst. The report's scripts and style sheet know them by number.
NOT_RUN = -1
SAFE = 0
UNDECIDED = 1
UNSAFE = 2
FAILS = 3


def map_keys(campaign: Campaign) -> tuple[str, str | None]:
    """Return the keys along the rows and the columns of a map."""
    if has_the_design(campaign):
        return "n", "k"
    grid = campaign.settings.grid
    rows, *others = by_importance(grid) or list(grid.axes)[:1]
    return rows, others[0] if others else None


def _scenario_keys(campaign: Campaign) -> list[str]:
    return scenario_keys(campaign.settings.grid) if has_the_design(campaign) else []


def exploding_sd(target: str, grid: AnyGrid) -> float:
    """Return the SD above which estimates count as exploding.

    The huge Monte Carlo error of such estimates is no excuse for a miss.
    """
    variance = _EXPLODING_VARIANCE * (1 + max(grid.axes["tau2"]))
    return variance if target == "tau2" else math.sqrt(variance)


@dataclass(frozen=True)
class SafetyMap:
    """A map holds one method's arrays, with a row and a column for each cell."""

    method: str
    worst: NDArray[np.float64]
    mcse: NDArray[np.float64]
    rating: NDArray[np.int64]
    failures: NDArray[np.int64]  # the most in any configuration
    has_gaps: bool  # whether it was not run in some configuration of a row in which it was

    @property
    def row_ratings(self) -> NDArray[np.int64]:
        """Return the worst rating in each row."""
        return self.rating.max(axis=1)


def scenarios(results: Results) -> list[dict[str, Any]]:
    """Return the combinations of the dimensions other than λ, τ², n and K. Each gets its maps."""
    grid = results.settings.grid
    return value_combinations(grid, _scenario_keys(results.campaign), grid.axes)


def rated_topics(results: Results) -> list[Topic]:
    """Return the topics for which there is a criterion of safety."""
    # A limit for the bias has a meaning only on the scale of the log response ratio.
    biased = LARGEST_SAFE_BIAS if has_the_design(results.campaign) else {}
    axes = results.settings.grid.axes
    if any(len(axes[key]) > _MOST_VALUES_ON_A_SIDE for key in map_keys(results.campaign) if key):
        return []
    return [
        topic
        for topic in results.topics
        if topic.measure == "coverage" or (topic.measure == "bias" and topic.target in biased)
    ]


@functools.lru_cache(maxsize=1)
def _configurations_by_cell(results: Results) -> NDArray[np.int64]:
    """Return the indices of the configurations in each scenario, row and column of a map."""
    grid = results.settings.grid
    dimensions = _scenario_keys(results.campaign)
    row_dimension, column_dimension = map_keys(results.campaign)
    rows = grid.axes[row_dimension]
    columns = grid.axes[column_dimension] if column_dimension else (None,)
    scenario_index = {tuple(values.values()): i for i, values in enumerate(scenarios(results))}

    indices_by_cell: dict[tuple[int, int, int], list[int]] = {}
    for index, values in enumerate(results.configurations):
        scenario = scenario_index[tuple(values[name] for name in dimensions)]
        row = rows.index(values[row_dimension])
        column = columns.index(values[column_dimension]) if column_dimension else 0
        indices_by_cell.setdefault((scenario, row, column), []).append(index)

    longest = max(map(len, indices_by_cell.values()))
    cells = np.full((len(scenario_index), len(rows), len(columns), longest), ABSENT)
    for cell, indices in indices_by_cell.items():
        cells[cell][: len(indices)] = indices
    return cells


def safety_maps(
    results: Results, study_estimator: str, target: str, measure: str
) -> Iterator[list[SafetyMap]]:
    """Yield a map of each method, for each of the `scenarios` in turn."""
    settings = results.settings
    cells = _configurations_by_cell(results)
    series = results.series(study_estimator, target, measure)
    # These are indexed by method, scenario, row, column, and configuration within the cell.
    value = take_configurations(series.value, cells)
    mcse = take_configurations(series.mcse, cells)
    failures = take_configurations(series.failures, cells, fill=0)

    is_run = take_configurations(series.is_run, cells, fill=False)

    excess = np.where(is_run, _excess_over_limit(value, target, measure, settings.level), -np.inf)
    successes = np.maximum(take_configurations(series.used, cells, fill=0), 1)
    if measure == "coverage":
        # A method's own error would shrink as its coverage nears 0 or 1, and grow as it worsens.
        limit = lowest_safe_coverage(settings.level)
        error_if_safe = error_if_unsafe = np.sqrt(limit * (1 - limit) / successes)
    else:
        error_if_safe = np.where(is_run, np.nan_to_num(mcse, nan=np.inf), 0)
        explodes = mcse * np.sqrt(successes) > exploding_sd(target, settings.grid)
        error_if_unsafe = np.where(explodes, 0, error_if_safe)
    most_failures = failures.max(axis=-1)

    # Each of these lines overrules those before it.
    rating = np.full(most_failures.shape, SAFE)
    rating[(excess > -_critical_value(1) * error_if_safe).any(axis=-1)] = UNDECIDED
    clear_excess = _critical_value(is_run.sum(axis=-1, keepdims=True)) * error_if_unsafe
    rating[(excess > clear_excess).any(axis=-1)] = UNSAFE
    rating[
        (take_configurations(series.failed_share, cells, fill=0) > MOST_FAILURES).any(axis=-1)
    ] = FAILS
    rating[~is_run.any(axis=-1)] = NOT_RUN

    is_skipped = (cells != ABSENT) & ~is_run
    has_gaps = (is_skipped.any(axis=(-2, -1)) & is_run.any(axis=(-2, -1))).any(axis=-1)
    worst_index = excess.argmax(axis=-1, keepdims=True)
    worst = np.take_along_axis(value, worst_index, axis=-1).squeeze(axis=-1)
    worst_mcse = np.take_along_axis(mcse, worst_index, axis=-1).squeeze(axis=-1)
    for scenario in range(len(cells)):
        yield [
            SafetyMap(
                method,
                worst=worst[index, scenario],
                mcse=worst_mcse[index, scenario],
                rating=rating[index, scenario],
                failures=most_failures[index, scenario],
                has_gaps=bool(has_gaps[index, scenario]),
            )
            for index, method in enumerate(series.methods)
        ]


def _critical_value(tests: Any) -> NDArray[np.float64]:
    """Return the standard errors beyond which the worst of so many values is no chance."""
    quantile = np.vectorize(NormalDist().inv_cdf, otypes=[float])
    return -quantile(CHANCE_OF_ERROR / np.maximum(tests, 1))


def _excess_over_limit(
    value: NDArray[Any], target: str, measure: str, level: float
) -> NDArray[np.float64]:
    """Return how far each value is on the unsafe side of its limit. No value at all is worst."""
    if measure == "coverage":
        excess = lowest_safe_coverage(level) - value
    else:
        excess = np.abs(value) - LARGEST_SAFE_BIAS[target]
    # A value on the limit is safe, however it was rounded.
    return np.where(np.isnan(excess), np.inf, excess - 1e-12)

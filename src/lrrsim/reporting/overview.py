"""This module rates where each method is safe, by its worst result across λ and τ².

The ratings form a map for each method, with a row for each n and a column for each K.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..campaign.settings.conditions import AnyGrid, is_built_in
from .captions import failure_note
from .dimensions import label, phrase, scenario_dimensions, size_dimension
from .layout import value_combinations
from .results import ABSENT, Results, take_configurations
from .topics import Topic, topics

LARGEST_SAFE_BIAS = {"lrr": 0.02, "tau2": 0.05}
CLEAR_MISS = 3  # standard errors; the worst of many noisy values often misses by two
MOST_FAILURES = 0.05  # of the replicates; the measures say nothing of those
_EXPLODING_VARIANCE = 5  # times 1 + τ²

# The ratings, from best to worst. The report's scripts and style sheet know them by number.
NOT_RUN = -1
SAFE = 0
UNCLEAR = 1
UNSAFE = 2
FAILS = 3


def lowest_safe_coverage(level: float) -> float:
    """Return the coverage with 1.4 times the nominal misses. At 95%, that is the paper's 93%."""
    return max(0.0, 1 - 1.4 * (1 - level))


def exploding_sd(target: str, grid: AnyGrid) -> float:
    """Return the SD above which estimates count as exploding.

    The huge Monte Carlo error of such estimates is no excuse for a miss.
    """
    variance = _EXPLODING_VARIANCE * (1 + max(grid.axes["tau2"]))
    return variance if target == "tau2" else math.sqrt(variance)


@dataclass(frozen=True)
class SafetyMap:
    """A map holds one method's arrays, with a row for each n and a column for each K."""

    method: str
    worst: NDArray[np.float64]
    mcse: NDArray[np.float64]
    rating: NDArray[np.int64]
    failures: NDArray[np.int64]  # the most in any configuration

    @property
    def row_ratings(self) -> NDArray[np.int64]:
        """Return the worst rating in each row."""
        return self.rating.max(axis=1)

    @property
    def safe_rows(self) -> NDArray[np.bool_]:
        """Return for each row whether it was run, and no K in it is clearly unsafe."""
        return np.isin(self.row_ratings, (SAFE, UNCLEAR))

    def first_safe_row(self) -> int | None:
        """Return the first safe row that no unsafe row follows, if there is one."""
        last_unsafe = np.flatnonzero(self.row_ratings >= UNSAFE).max(initial=-1)
        for row in np.flatnonzero(self.safe_rows):
            if row > last_unsafe:
                return int(row)
        return None


def scenarios(results: Results) -> list[dict[str, Any]]:
    """Return the combinations of the dimensions other than λ, τ², n and K. Each gets its maps."""
    grid = results.settings.grid
    return value_combinations(grid, scenario_dimensions(grid), grid.axes)


def rated_topics(results: Results) -> list[Topic]:
    """Return the topics for which there is a criterion of safety."""
    return [
        topic
        for topic in topics(results.campaign)
        if topic.measure == "coverage"
        or (topic.measure == "bias" and topic.target in LARGEST_SAFE_BIAS)
    ]


@functools.lru_cache(maxsize=1)
def _configurations_by_cell(results: Results) -> NDArray[np.int64]:
    """Return the indices of the configurations in each scenario, row and column of a map."""
    grid = results.settings.grid
    dimensions, row_dimension = scenario_dimensions(grid), size_dimension(grid)
    sizes, study_counts = grid.axes[row_dimension], grid.axes["k"]
    scenario_index = {tuple(values.values()): i for i, values in enumerate(scenarios(results))}

    indices_by_cell: dict[tuple[int, int, int], list[int]] = {}
    for index, values in enumerate(results.configurations):
        scenario = scenario_index[tuple(values[name] for name in dimensions)]
        row = sizes.index(values[row_dimension])
        column = study_counts.index(values["k"])
        indices_by_cell.setdefault((scenario, row, column), []).append(index)

    longest = max(map(len, indices_by_cell.values()))
    cells = np.full((len(scenario_index), len(sizes), len(study_counts), longest), ABSENT)
    for cell, indices in indices_by_cell.items():
        # A cell with fewer is padded with its first, which does not change its worst value.
        cells[cell] = indices + [indices[0]] * (longest - len(indices))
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

    excess = _excess_over_limit(value, target, measure, settings.level)
    sd = mcse * np.sqrt(settings.replications - failures)
    tolerance = np.where(sd <= exploding_sd(target, settings.grid), CLEAR_MISS * mcse, 0)
    most_failures = failures.max(axis=-1)

    # Each of these lines overrules those before it.
    rating = np.full(most_failures.shape, SAFE)
    rating[(excess > 0).any(axis=-1)] = UNCLEAR
    rating[(excess > tolerance).any(axis=-1)] = UNSAFE
    rating[most_failures > MOST_FAILURES * settings.replications] = FAILS
    rating[:, cells[..., 0] == ABSENT] = NOT_RUN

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
            )
            for index, method in enumerate(series.methods)
        ]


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


def headline(maps: list[SafetyMap], results: Results) -> str:
    """Say in a sentence or two which of the methods are safe where."""
    if not maps:
        return "No method."
    grid = results.settings.grid
    dimension = size_dimension(grid)
    if is_built_in(grid):
        verdict = _describe_safe_sizes(maps, grid.axes[dimension])
    else:
        verdict = _describe_safe_values(maps, dimension, grid.axes[dimension])
    most_failures = {safety_map.method: safety_map.failures.max() for safety_map in maps}
    return f"{verdict} {failure_note(most_failures, results.settings.replications)}".strip()


def _describe_safe_sizes(maps: list[SafetyMap], sizes: tuple[Any, ...]) -> str:
    """List the methods, grouped by the study size from which they are safe."""
    methods_by_row: dict[int, list[str]] = {}
    never_safe = []
    for safety_map in maps:
        row = safety_map.first_safe_row()
        if row is None:
            never_safe.append(safety_map.method)
        else:
            methods_by_row.setdefault(row, []).append(safety_map.method)

    largest = label(_values_that_were_run(maps, sizes)[-1])
    if not methods_by_row:
        return f"None, even at n = {largest}."
    parts = [
        f"{', '.join(methods)} from n = {label(sizes[row])}"
        for row, methods in sorted(methods_by_row.items())
    ]
    text = f"{'; '.join(parts)}."
    if never_safe:
        text += f" Not even at n = {largest}: {', '.join(never_safe)}."
    return text


def _describe_safe_values(maps: list[SafetyMap], dimension: str, values: tuple[Any, ...]) -> str:
    """List each method's safe values, since more of a generator's parameter need not be better."""
    methods_by_safe_values: dict[tuple[Any, ...], list[str]] = {}
    for safety_map in maps:
        safe_values = tuple(compress(values, safety_map.safe_rows))
        methods_by_safe_values.setdefault(safe_values, []).append(safety_map.method)

    parts = []
    for safe_values in sorted(methods_by_safe_values, key=len, reverse=True):
        if not safe_values:
            where = "nowhere"
        elif safe_values == _values_that_were_run(maps, values):
            where = "throughout"
        else:
            where = f"at {phrase(dimension, *safe_values)}"
        parts.append(f"{', '.join(methods_by_safe_values[safe_values])} {where}")
    return f"{'; '.join(parts)}."


def _values_that_were_run(maps: list[SafetyMap], values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(compress(values, maps[0].row_ratings != NOT_RUN))

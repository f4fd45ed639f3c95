"""Which methods are safe where: each one's worst result across λ and τ², by n and K."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..campaign.settings.grid import AnyGrid, is_built_in
from .dimensions import label, phrase, scenario_dimensions, size_dimension
from .layout import combinations
from .results import ABSENT, Results, taken
from .topics import Topic, topics
from .wording import failure_note

LARGEST_SAFE_BIAS = {"lrr": 0.02, "tau2": 0.05}
CLEAR_MISS = 3  # standard errors; the worst of many noisy values often misses by two
_WILD = 5  # times 1 + τ²
MOST_FAILURES = 0.05  # of the replicates; the measures say nothing of those
NOT_RUN, SAFE, UNCLEAR, UNSAFE, FAILS = -1, 0, 1, 2, 3


def lowest_safe_coverage(level: float) -> float:
    """1.4 times the misses that the level allows. At 95%, that is the paper's own limit of 93%."""
    return max(0.0, 1 - 1.4 * (1 - level))


def wild_scatter(target: str, grid: AnyGrid) -> float:
    """The SD of estimates that explode. Their huge Monte Carlo error is no excuse for a miss."""
    variance = _WILD * (1 + max(grid.axes["tau2"]))
    return variance if target == "tau2" else math.sqrt(variance)


@dataclass(frozen=True)
class SafetyMap:
    """One method's arrays, with a row for each n and a column for each K."""

    method: str
    worst: NDArray[np.float64]
    mcse: NDArray[np.float64]
    rating: NDArray[np.int64]
    failures: NDArray[np.int64]  # at most

    @property
    def are_safe(self) -> NDArray[np.bool_]:
        """The rows that were run, and in which no K is clearly unsafe."""
        return np.asarray(np.isin(self.rating.max(axis=1), (SAFE, UNCLEAR)))

    def safe_from(self, sizes: tuple[tuple[int, ...], ...]) -> str | None:
        unsafe = np.flatnonzero(self.rating.max(axis=1) >= UNSAFE)
        safe = [i for i in np.flatnonzero(self.are_safe) if i > unsafe.max(initial=-1)]
        return label(sizes[safe[0]]) if safe else None


def scenarios(results: Results) -> list[dict[str, Any]]:
    """The combinations of the dimensions other than λ, τ², n and K. Each gets maps of its own."""
    grid = results.settings.grid
    return combinations(grid, scenario_dimensions(grid), grid.axes)


def rated_topics(results: Results) -> list[Topic]:
    """Those that have a criterion."""
    return [
        each
        for each in topics(results.campaign)
        if each.measure == "coverage"
        or (each.measure == "bias" and each.target in LARGEST_SAFE_BIAS)
    ]


@functools.lru_cache(maxsize=1)
def _cells(results: Results) -> NDArray[np.int64]:
    """The places of the configurations in each scenario, row and column of a map."""
    grid = results.settings.grid
    names, rows = scenario_dimensions(grid), size_dimension(grid)
    scenario_of = {tuple(each.values()): i for i, each in enumerate(scenarios(results))}
    sizes, ks, members = grid.axes[rows], grid.axes["k"], dict[tuple[int, int, int], list[int]]()
    for place, values in enumerate(results.values):
        cell = (
            scenario_of[tuple(values[x] for x in names)],
            sizes.index(values[rows]),
            ks.index(values["k"]),
        )
        members.setdefault(cell, []).append(place)
    cells = np.full(
        (len(scenario_of), len(sizes), len(ks), max(map(len, members.values()))), ABSENT
    )
    for cell, places in members.items():
        cells[cell] = places + places[:1] * (cells.shape[-1] - len(places))
    return cells


def safety_maps(
    results: Results, study_estimator: str, target: str, measure: str
) -> Iterator[list[SafetyMap]]:
    """A map a method, for each of the `scenarios` in turn."""
    settings, cells = results.settings, _cells(results)
    series = results.series(study_estimator, target, measure)
    value, mcse, failures = (
        taken(series.value, cells),
        taken(series.mcse, cells),
        taken(series.failures, cells, 0),
    )

    if measure == "coverage":
        excess = lowest_safe_coverage(settings.level) - value
    else:
        excess = np.abs(value) - LARGEST_SAFE_BIAS[target]
    excess = np.where(np.isnan(excess), np.inf, excess - 1e-12)  # no value at all is the worst
    is_tame = mcse * np.sqrt(settings.replications - failures) <= wild_scatter(
        target, settings.grid
    )
    most_failures = failures.max(axis=-1)
    verdicts = {
        NOT_RUN: np.broadcast_to(cells[..., 0] == ABSENT, most_failures.shape),
        FAILS: most_failures > MOST_FAILURES * settings.replications,
        UNSAFE: (excess > np.where(is_tame, CLEAR_MISS * mcse, 0)).any(axis=-1),
        UNCLEAR: (excess > 0).any(axis=-1),
    }
    rating = np.select(list(verdicts.values()), list(verdicts), SAFE)
    place = excess.argmax(axis=-1, keepdims=True)
    worst, its_mcse = (np.take_along_axis(a, place, axis=-1)[..., 0] for a in (value, mcse))
    for s in range(value.shape[1]):
        yield [
            SafetyMap(method, worst[m, s], its_mcse[m, s], rating[m, s], most_failures[m, s])
            for m, method in enumerate(series.methods)
        ]


def headline(maps: list[SafetyMap], results: Results) -> str:
    grid, dimension = results.settings.grid, size_dimension(results.settings.grid)
    verdict = _by_size if is_built_in(grid) else functools.partial(_by_value, dimension)
    note = failure_note({each.method: each.failures.max() for each in maps}, results.campaign)
    return f"{verdict(maps, grid.axes[dimension])} {note}".strip() if maps else "No method."


def _by_size(maps: list[SafetyMap], sizes: tuple[Any, ...]) -> str:
    """The methods, grouped by the study size from which they hold."""
    groups: dict[str | None, list[str]] = {size: [] for size in (*map(label, sizes), None)}
    for each in maps:
        groups[each.safe_from(sizes)].append(each.method)
    failing, largest = groups.pop(None), label(_that_were_run(maps, sizes)[-1])
    parts = [f"{', '.join(names)} from n = {size}" for size, names in groups.items() if names]
    if not parts:
        return f"None, even at n = {largest}."
    rest = f" Not even at n = {largest}: {', '.join(failing)}." if failing else ""
    return f"{'; '.join(parts)}.{rest}"


def _by_value(dimension: str, maps: list[SafetyMap], values: tuple[Any, ...]) -> str:
    """More of a generator's parameter need not be better, so the safe values are listed."""
    groups: dict[tuple[Any, ...], list[str]] = {}
    for each in maps:
        groups.setdefault(tuple(compress(values, each.are_safe)), []).append(each.method)
    where = {_that_were_run(maps, values): "throughout", (): "nowhere"}
    parts = (
        f"{', '.join(groups[safe])} {where.get(safe) or 'at ' + phrase(dimension, *safe)}"
        for safe in sorted(groups, key=len, reverse=True)
    )
    return f"{'; '.join(parts)}."


def _that_were_run(maps: list[SafetyMap], values: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(compress(values, maps[0].rating.max(axis=1) != NOT_RUN))

"""Which methods are safe where: each one's worst result across λ and τ², by n and K."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..campaign.settings.grid import AnyGrid, Grid
from .dimensions import label, phrase, scenario_dimensions, size_dimension
from .results import Results

LARGEST_SAFE_BIAS = {"lrr": 0.02, "tau2": 0.05}
CLEAR_MISS = 3  # standard errors; the worst of many noisy values often misses by two
_WILD = 5  # times 1 + τ²
SAFE, UNCLEAR, UNSAFE = 0, 1, 2

TOPICS = (("lrr", "coverage"), ("lrr", "bias"), ("tau2", "coverage"), ("tau2", "bias"))


def lowest_safe_coverage(level: float) -> float:
    """1.4 times the misses that the level allows. At 95%, that is the paper's own limit of 93%."""
    return max(0.0, 1 - 1.4 * (1 - level))


def wild_scatter(target: str, grid: AnyGrid) -> float:
    """The SD of estimates that explode. Their huge Monte Carlo error is no excuse for a miss."""
    variance = _WILD * (1 + max(grid.tau2))
    return variance if target == "tau2" else math.sqrt(variance)


@dataclass(frozen=True)
class SafetyMap:
    """One method's arrays, with a row for each n and a column for each K."""

    method: str
    worst: NDArray[np.float64]
    mcse: NDArray[np.float64]
    rating: NDArray[np.int64]

    def safe_from(self, sizes: tuple[tuple[int, ...], ...]) -> str | None:
        """The smallest n from which on no K is clearly unsafe."""
        unsafe = np.flatnonzero((self.rating == UNSAFE).any(axis=1))
        first = unsafe[-1] + 1 if len(unsafe) else 0
        return label(sizes[first]) if first < len(sizes) else None


def scenarios(results: Results) -> list[dict[str, Any]]:
    """The combinations of the dimensions other than λ, τ², n and K. Each gets maps of its own."""
    grid = results.settings.grid
    axes = {name: grid.axes[name] for name in scenario_dimensions(grid)}
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def topics(results: Results) -> list[tuple[str, str]]:
    """Those on which the campaign has a method."""
    present = set(zip(results.block["target"], results.block["measure"], strict=True))
    return [topic for topic in TOPICS if topic in present]


def safety_maps(
    results: Results, study_estimator: str, target: str, measure: str
) -> Iterator[list[SafetyMap]]:
    """A map a method, for each of the `scenarios` in turn."""
    grid, cube = results.settings.grid, results.cube(study_estimator, target, measure)
    rows = size_dimension(grid)
    order = {name: grid.axes[name] for name in (*scenario_dimensions(grid), rows, "k")}
    hidden = math.prod(len(axis) for name, axis in grid.axes.items() if name not in order)
    shape = (len(cube.methods), -1, len(order[rows]), len(grid.k), hidden)
    value, mcse, failures = (results.select(x, order).reshape(shape) for x in cube[1:])

    if measure == "coverage":
        excess = lowest_safe_coverage(results.settings.level) - value
    else:
        excess = np.abs(value) - LARGEST_SAFE_BIAS[target]
    excess = np.where(np.isnan(excess), np.inf, excess - 1e-12)  # no value at all is the worst
    is_tame = mcse * np.sqrt(results.settings.replications - failures) <= wild_scatter(target, grid)
    is_unsafe = (excess > np.where(is_tame, CLEAR_MISS * mcse, 0)).any(axis=-1)
    rating = np.where(is_unsafe, UNSAFE, np.where((excess > 0).any(axis=-1), UNCLEAR, SAFE))
    place = excess.argmax(axis=-1, keepdims=True)
    worst, its_mcse = (np.take_along_axis(a, place, axis=-1)[..., 0] for a in (value, mcse))
    for s in range(value.shape[1]):
        yield [
            SafetyMap(method, worst[m, s], its_mcse[m, s], rating[m, s])
            for m, method in enumerate(cube.methods)
        ]


def headline(maps: list[SafetyMap], grid: AnyGrid) -> str:
    """The methods, grouped by the study size from which they hold."""
    if not isinstance(grid, Grid):
        return _headline_by_value(maps, size_dimension(grid), grid.axes[size_dimension(grid)])
    sizes = grid.n
    groups: dict[str | None, list[str]] = {size: [] for size in (*map(label, sizes), None)}
    for each in maps:
        groups[each.safe_from(sizes)].append(each.method)
    failing = groups.pop(None)
    parts = [f"{', '.join(names)} from n = {size}" for size, names in groups.items() if names]
    if not parts:
        return f"None, even at n = {label(sizes[-1])}."
    rest = f" Not even at n = {label(sizes[-1])}: {', '.join(failing)}." if failing else ""
    return f"{'; '.join(parts)}.{rest}"


def _headline_by_value(maps: list[SafetyMap], dimension: str, values: tuple[Any, ...]) -> str:
    """More of a generator's parameter need not be better, so the safe values are listed."""
    groups: dict[tuple[Any, ...], list[str]] = {}
    for each in maps:
        are_safe = ~(each.rating == UNSAFE).any(axis=1)
        groups.setdefault(tuple(compress(values, are_safe)), []).append(each.method)
    where = {values: "throughout", (): "nowhere"}
    parts = (
        f"{', '.join(groups[safe])} {where.get(safe) or 'at ' + phrase(dimension, *safe)}"
        for safe in sorted(groups, key=len, reverse=True)
    )
    return f"{'; '.join(parts)}."

"""These functions choose the configurations at which a user's function is tried and timed."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from ..simulation.design import AnyConfiguration, is_selected
from ..study.settings.conditions import AnyGrid

_MOST_POINTS = 5
_MOST_FURTHER_POINTS = 24
_MOST_CANDIDATES = 400
_MOST_CONFIGURATIONS_PAIRED = 5000


def choose_points(grid: AnyGrid, where: Mapping[str, Any]) -> list[int]:
    """Return the indices of a few configurations within `where`, from small ones to large ones.

    They are the first and the last, and those that add most values that were not yet seen.
    """
    candidates = {
        index: set(configuration.values.items())
        for index, configuration in enumerate(grid.configurations())
        if is_selected(configuration.values, where)
    }
    indices = list(candidates)
    chosen = {indices[0], indices[-1]}
    from_the_middle = sorted(indices, key=lambda index: abs(index - indices[len(indices) // 2]))
    while len(chosen) < _MOST_POINTS:
        seen = set().union(*(candidates[index] for index in chosen))
        best = max(from_the_middle, key=lambda index: len(candidates[index] - seen))
        if candidates[best] <= seen:
            break
        chosen.add(best)
    return sorted(chosen, key=lambda index: (grid.configuration(index).rows, index))


def choose_further_points(
    grid: AnyGrid, where: Mapping[str, Any], taken: Sequence[int]
) -> list[int]:
    """Return more indices, in an order that keeps each key's values about equally frequent.

    However few of them are timed, they then stand for the whole grid.
    """
    candidates = {}
    for index in random.Random(0).sample(range(grid.size), min(grid.size, _MOST_CANDIDATES)):
        values = grid.configuration(index).values
        if index not in taken and is_selected(values, where):
            candidates[index] = list(values.items())
    times_seen = Counter(
        item for index in taken for item in grid.configuration(index).values.items()
    )
    chosen: list[int] = []
    while candidates and len(chosen) < _MOST_FURTHER_POINTS:
        best = min(candidates, key=lambda index: sum(times_seen[x] for x in candidates[index]))
        times_seen.update(candidates.pop(best))
        chosen.append(best)
    return chosen


def choose_neighbours(grid: AnyGrid) -> dict[str, list[tuple[AnyConfiguration, AnyConfiguration]]]:
    """Return, for each key that is a number, a few pairs of configurations that differ only in it.

    Each pair is as far apart as any, and the pairs are spread over the grid.
    """
    configurations = list(islice(grid.configurations(), _MOST_CONFIGURATIONS_PAIRED))
    neighbours = {}
    for name, axis in grid.axes.items():
        if len(axis) == 1 or type(axis[0]) not in (int, float):
            continue
        by_the_rest = defaultdict(list)
        for each in configurations:
            by_the_rest[tuple((each.values | {name: None}).values())].append(each)
        groups = [sorted(x, key=lambda each: each.values[name]) for x in by_the_rest.values()]
        pairs = [(group[0], group[-1]) for group in groups if len(group) > 1]
        if pairs:
            neighbours[name] = [pairs[-1], *pairs[: -1 : math.ceil(len(pairs) / _MOST_POINTS)]]
    return neighbours

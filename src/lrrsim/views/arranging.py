"""Which of a grid's keys vary, and how figures that nobody has specified are arranged.

The Snakefile needs this module, so it must be quick to import.
"""

import math
from collections.abc import Mapping
from itertools import pairwise, product
from typing import Any, NamedTuple

from ..simulation.design import digest
from ..study.campaign import CampaignSpec
from ..study.settings.conditions import AnyGrid
from ..study.settings.grid import Axes
from .names import Names, short_text

_MOST_PANELS_OF_A_KEY = 5
_LONGEST_NAME = 200  # bytes; file systems stop at 255


class Axis(NamedTuple):
    """An axis holds the values of one dimension that a figure shows."""

    dimension: str
    values: tuple[Any, ...]


class Arrangement(NamedTuple):
    """The keys along a figure's horizontal axis, its rows and its columns."""

    x: str
    rows: str | None
    columns: str | None


def describe_configuration(spec: CampaignSpec, values: Mapping[str, Any]) -> str:
    """Return a text that tells this configuration from the grid's others."""
    return Names.of(spec).phrases({name: values[name] for name in varying(spec.settings.grid)})


def varying(grid: AnyGrid) -> list[str]:
    """Return the keys that have more than one value."""
    return [key for key, axis in grid.axes.items() if len(axis) > 1]


def free_axes(grid: AnyGrid) -> Axes:
    """Return the axes of the keys whose value does not follow from another's."""
    return {name: axis for name, axis in grid.axes.items() if name not in grid.leaders}


def with_followers(grid: AnyGrid, key: str) -> dict[Any, dict[str, Any]]:
    """Return, for each value of a key, that value and those of the keys that follow from it."""
    keys = [key]
    for leader in keys:
        keys += [name for name, its_leader in grid.leaders.items() if its_leader == leader]
    if len(keys) == 1:
        return {value: {key: value} for value in grid.axes[key]}
    all_values = (each.values for each in grid.configurations())
    return {values[key]: {name: values[name] for name in keys} for values in all_values}


def by_importance(grid: AnyGrid) -> list[str]:
    """Return the keys that vary on their own: numbers first, and the longest first."""
    free = [name for name in free_axes(grid) if len(grid.axes[name]) > 1]

    def rank(name: str) -> tuple[bool, int]:
        return type(grid.axes[name][0]) not in (int, float), -len(grid.axes[name])

    return sorted(free, key=rank)


def arrange(grid: AnyGrid) -> Arrangement:
    """Give the most important key the axis, and the next two that have few values the panels."""
    x, *others = by_importance(grid) or list(grid.axes)[:1]
    few_enough = [name for name in others if len(grid.axes[name]) <= _MOST_PANELS_OF_A_KEY]
    columns, rows = [*few_enough, None, None][:2]
    return Arrangement(x, rows, columns)


def loop_order(grid: AnyGrid) -> list[str]:
    """Return the keys that vary, as the loops of a nested-loop plot from the outermost in."""
    inner = grid.terms.main_keys
    outer = [name for name in grid.axes if name not in inner]
    return [name for name in (*outer, *inner) if len(grid.axes[name]) > 1]


def value_combinations(grid: AnyGrid, dimensions: list[str], within: Axes) -> list[dict[str, Any]]:
    """Return the combinations of these dimensions' values among the configurations `within`."""
    axes = grid.axes
    # Values are collected by their index on the axis, so that they sort in the grid's order.
    index_of = {
        name: {value: index for index, value in enumerate(axis)} for name, axis in axes.items()
    }
    wanted = {name: set(values) for name, values in within.items()}
    found: set[tuple[int, ...]] = set()
    for member in grid.members:
        indices = {}
        for name, values in member.axes.items():
            indices[name] = [index_of[name][value] for value in values if value in wanted[name]]
        if all(indices.values()):
            found.update(product(*(indices[name] for name in dimensions)))
    return [
        {name: axes[name][index] for name, index in zip(dimensions, combination, strict=True)}
        for combination in sorted(found)
    ]


def split_axis(dimension: str, values: tuple[Any, ...], most: int) -> list[Axis]:
    """Split values into the fewest groups of up to `most`, with sizes as equal as they can be."""
    group_count = math.ceil(len(values) / most)
    edges = [math.ceil(len(values) * group / group_count) for group in range(group_count + 1)]
    return [Axis(dimension, values[start:stop]) for start, stop in pairwise(edges)]


def file_name(words: list[str], axes: list[Axis]) -> str:
    """Return a name without a suffix, such as "lrr_bias_usual_lrr=0_n=4..40"."""
    name = "_".join([*words, *map(_file_name_part, axes)]).replace(" ", "-")
    if len(name.encode()) > _LONGEST_NAME:
        return f"{name[:50]}_{digest(name)}"
    return name


def _file_name_part(axis: Axis) -> str:
    values = sorted(axis.values) if isinstance(axis.values[0], str) else axis.values
    first, last = short_text(values[0]), short_text(values[-1])
    span = first if first == last else f"{first}..{last}"
    return f"{axis.dimension}={span}".replace("/…", "").replace("/", "+")

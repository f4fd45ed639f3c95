"""These functions say which of the grid's dimensions vary, and put them in order."""

from collections.abc import Mapping
from typing import Any

from ..campaign.settings.conditions import AnyGrid, is_in_own_terms
from ..campaign.settings.grid import Grid
from ..campaign.settings.keys import Settings
from .names import Names

PAPER_GRID = Grid()

_PAPERS_DIMENSIONS = ("n", "k", "lrr", "tau2")  # those that it varies


def describe_configuration(settings: Settings, values: Mapping[str, Any]) -> str:
    """Return a text that tells this configuration from the grid's others."""
    return Names.of(settings).phrases({name: values[name] for name in varying(settings.grid)})


def varying(grid: AnyGrid) -> list[str]:
    """Return the dimensions that have more than one value."""
    return [dimension for dimension, axis in grid.axes.items() if len(axis) > 1]


def free_axes(grid: AnyGrid) -> dict[str, tuple[Any, ...]]:
    """Return the axes of the dimensions whose value does not follow from another's."""
    return {name: axis for name, axis in grid.axes.items() if name not in grid.leaders}


def by_importance(grid: AnyGrid) -> list[str]:
    """Return the conditions that vary on their own: numbers first, and the longest first."""
    free = [name for name in free_axes(grid) if len(grid.axes[name]) > 1]

    def rank(name: str) -> tuple[bool, int]:
        return type(grid.axes[name][0]) not in (int, float), -len(grid.axes[name])

    return sorted(free, key=rank)


def map_dimensions(grid: AnyGrid) -> tuple[str, str | None]:
    """Return the dimensions along the rows and the columns of a map of safety."""
    if not is_in_own_terms(grid):
        return "n", "k"
    rows, *others = by_importance(grid) or list(grid.axes)[:1]
    return rows, others[0] if others else None


def scenario_dimensions(grid: AnyGrid) -> list[str]:
    """Return the dimensions that the paper holds fixed. A generator's grid has none."""
    if is_in_own_terms(grid):
        return []
    return [name for name in free_axes(grid) if name not in _PAPERS_DIMENSIONS]


def loop_order(grid: AnyGrid) -> list[str]:
    """Return the dimensions that vary, as the loops of a nested-loop plot from the outermost in."""
    if is_in_own_terms(grid):
        return varying(grid)
    inner = list(_PAPERS_DIMENSIONS)
    outer = [name for name in grid.axes if name not in inner]
    return [name for name in outer + inner if name in varying(grid)]


def without_paper_defaults(grid: AnyGrid, values: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the values that are the paper's throughout the grid, such as its control mean."""
    defaults = {
        name for name in scenario_dimensions(grid) if grid.axes[name] == PAPER_GRID.axes[name]
    }
    return {name: value for name, value in values.items() if name not in defaults}

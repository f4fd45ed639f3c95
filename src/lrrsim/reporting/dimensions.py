"""These functions name the grid's dimensions and values for readers, and put them in order."""

import hashlib
from collections.abc import Mapping
from typing import Any

from ..campaign.settings.conditions import AnyGrid, is_built_in
from ..campaign.settings.grid import Grid

PAPER_GRID = Grid()

_COMMON_DIMENSIONS = ("lrr", "tau2", "k")  # every grid has these
_SYMBOLS = {"lrr": "λ", "tau2": "τ²", "k": "K", "missing_sd": "missing SD"}
_TITLES = {
    "lrr": "Overall effect, λ",
    "tau2": "Between-study variance, τ²",
    "k": "Number of studies, K",
    "n": "Study size, n",
    "within_share": "Share of τ² within studies",
    "missing_sd": "Share of rows without SDs",
}

_LONGEST_PATTERN_SHOWN = 18  # characters


def symbol(dimension: str) -> str:
    """Return the short name of a dimension or a target, such as "λ"."""
    return _SYMBOLS.get(dimension, dimension.replace("_", " "))


def dimension_title(dimension: str) -> str:
    """Return the long name of a dimension, such as "Overall effect, λ"."""
    return _TITLES.get(dimension, symbol(dimension))


def label(value: Any) -> str:
    """Return a short text that differs for different values. A pattern of sizes reads 10/20/40."""
    if isinstance(value, tuple):
        text = "/".join(map(str, value))
        if len(text) <= _LONGEST_PATTERN_SHOWN:
            return text
        return f"{value[0]}/{value[1]}/…/{hashlib.sha256(text.encode()).hexdigest()[:6]}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)


def phrase(dimension: str, *values: Any) -> str:
    """Return a text such as "K = 5, 10" or "normal data"."""
    text = ", ".join(map(label, values))
    if dimension == "distribution":
        return f"{text} data"
    return f"{symbol(dimension)} = {text}"


def phrases(values: Mapping[str, Any]) -> str:
    """Return a text such as "K = 5, n = 10"."""
    return ", ".join(phrase(dimension, value) for dimension, value in values.items())


def describe_configuration(grid: AnyGrid, values: Mapping[str, Any]) -> str:
    """Return a text that tells this configuration from the grid's others."""
    return phrases({dimension: values[dimension] for dimension in varying(grid)})


def varying(grid: AnyGrid) -> list[str]:
    """Return the dimensions that have more than one value."""
    return [dimension for dimension, axis in grid.axes.items() if len(axis) > 1]


def free_axes(grid: AnyGrid) -> dict[str, tuple[Any, ...]]:
    """Return the axes of the dimensions whose value does not follow from another's."""
    return {name: axis for name, axis in grid.axes.items() if name not in grid.leaders}


def size_dimension(grid: AnyGrid) -> str:
    """Return the dimension that is drawn where the paper has n.

    If a generator has no parameter n, that is the parameter with the most values.
    """
    if "n" in grid.axes:
        return "n"
    parameters = [name for name in free_axes(grid) if name not in _COMMON_DIMENSIONS]
    return max(parameters, key=lambda name: len(grid.axes[name]), default="tau2")


def scenario_dimensions(grid: AnyGrid) -> list[str]:
    """Return the dimensions that the paper holds fixed, or a generator's further parameters."""
    main = (*_COMMON_DIMENSIONS, size_dimension(grid))
    return [name for name in free_axes(grid) if name not in main]


def loop_order(grid: AnyGrid) -> list[str]:
    """Return the dimensions that vary, as the loops of a nested-loop plot from the outermost in."""
    inner = list(dict.fromkeys([size_dimension(grid), "k", "lrr", "tau2"]))
    outer = [name for name in grid.axes if name not in inner]
    return [name for name in outer + inner if name in varying(grid)]


def without_paper_defaults(grid: AnyGrid, values: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the values that are the paper's throughout the grid, such as its control mean."""
    paper_axes = PAPER_GRID.axes if is_built_in(grid) else {}
    defaults = {
        name for name in scenario_dimensions(grid) if grid.axes[name] == paper_axes.get(name)
    }
    return {name: value for name, value in values.items() if name not in defaults}

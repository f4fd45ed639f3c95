"""The grid's dimensions, as readers see them."""

import hashlib
from collections.abc import Mapping
from typing import Any

from ..campaign.settings.grid import AnyGrid, Grid, is_built_in

PAPER_GRID = Grid()

_SYMBOLS = {"lrr": "λ", "tau2": "τ²", "k": "K", "missing_sd": "missing SD"}
_MEANINGS = {
    "lrr": "Overall effect, λ",
    "tau2": "Between-study variance, τ²",
    "k": "Number of studies, K",
    "n": "Study size, n",
    "within_share": "Share of τ² within studies",
    "missing_sd": "Share of rows without SDs",
}

_LONGEST_PATTERN_SHOWN = 18  # characters


def symbol(dimension: str) -> str:
    return _SYMBOLS.get(dimension, dimension.replace("_", " "))


def meaning(dimension: str) -> str:
    return _MEANINGS.get(dimension, symbol(dimension))


def free_axes(grid: AnyGrid) -> dict[str, tuple[Any, ...]]:
    return {name: axis for name, axis in grid.axes.items() if name not in grid.leaders}


def nesting(grid: AnyGrid) -> list[str]:
    """The dimensions that vary, as loops from the outermost in."""
    inner = dict.fromkeys([size_dimension(grid), "k", "lrr", "tau2"])
    return [x for x in (*(x for x in grid.axes if x not in inner), *inner) if x in varying(grid)]


def scenario_dimensions(grid: AnyGrid) -> list[str]:
    """Those that the paper holds fixed, or a generator's own."""
    return [x for x in free_axes(grid) if x not in ("lrr", "tau2", "k", size_dimension(grid))]


def size_dimension(grid: AnyGrid) -> str:
    """The one that stands where the paper has n: of a generator's parameters, its longest."""
    others = [name for name in free_axes(grid) if name not in ("lrr", "tau2", "k")]
    return "n" if "n" in grid.axes else max(others, key=lambda x: len(grid.axes[x]), default="tau2")


def label(value: Any) -> str:
    """Short, yet different for different values. A pattern of sizes reads 10/20/40."""
    if isinstance(value, tuple):
        text = "/".join(map(str, value))
        if len(text) <= _LONGEST_PATTERN_SHOWN:
            return text
        return f"{value[0]}/{value[1]}/…/{hashlib.sha256(text.encode()).hexdigest()[:6]}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def phrase(dimension: str, *values: Any) -> str:
    """Such as "K = 5, 10" or "normal data"."""
    text = ", ".join(map(label, values))
    return f"{text} data" if dimension == "distribution" else f"{symbol(dimension)} = {text}"


def phrases(values: Mapping[str, Any]) -> str:
    return ", ".join(phrase(dimension, value) for dimension, value in values.items())


def varying(grid: AnyGrid) -> list[str]:
    return [dimension for dimension, axis in grid.axes.items() if len(axis) > 1]


def worth_stating(grid: AnyGrid, values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` without those that are the paper's throughout the grid, such as its control mean."""
    paper = PAPER_GRID.axes if is_built_in(grid) else {}
    usual = {d for d in scenario_dimensions(grid) if grid.axes[d] == paper.get(d)}
    return {d: value for d, value in values.items() if d not in usual}

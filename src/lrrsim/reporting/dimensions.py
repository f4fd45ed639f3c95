"""The grid's dimensions, as readers see them."""

import hashlib
from collections.abc import Mapping
from typing import Any

from ..campaign.settings import Grid

SYMBOLS = {
    "lrr": "λ",
    "tau2": "τ²",
    "k": "K",
    "n": "n",
    "distribution": "distribution",
    "control_mean": "control mean",
    "control_variance": "control variance",
    "treatment_variance": "treatment variance",
    "control_share": "control share",
}
MEANINGS = SYMBOLS | {
    "lrr": "Overall effect, λ",
    "tau2": "Between-study variance, τ²",
    "k": "Number of studies, K",
    "n": "Study size, n",
}
MEASURE_NAMES = {
    "bias": "Bias",
    "mse": "Mean squared error",
    "coverage": "Coverage",
    "miss_below": "Share of intervals below the truth",
    "miss_above": "Share of intervals above the truth",
    "width": "Width",
    "empty": "Share of empty intervals",
}
# The dimensions that the paper holds fixed.
SCENARIO = tuple(SYMBOLS)[4:]

_LONGEST_PATTERN_SHOWN = 18  # characters


def label(value: Any) -> str:
    """Short, yet different for different values. A pattern of sizes reads 10/20/40."""
    if isinstance(value, tuple):
        text = "/".join(map(str, value))
        if len(text) <= _LONGEST_PATTERN_SHOWN:
            return text
        return f"{value[0]}/{value[1]}/…/{hashlib.sha256(text.encode()).hexdigest()[:6]}"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def phrase(dimension: str, *values: Any) -> str:
    """Such as "K = 5, 10" or "normal data"."""
    text = ", ".join(map(label, values))
    return f"{text} data" if dimension == "distribution" else f"{SYMBOLS[dimension]} = {text}"


def phrases(values: Mapping[str, Any]) -> str:
    return ", ".join(phrase(dimension, value) for dimension, value in values.items())


def varying(grid: Grid) -> list[str]:
    return [dimension for dimension, axis in grid.axes.items() if len(axis) > 1]


def worth_stating(grid: Grid, values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` without those that are the paper's throughout the grid, such as its control mean."""
    paper = Grid().axes
    return {d: v for d, v in values.items() if d not in SCENARIO or grid.axes[d] != paper[d]}

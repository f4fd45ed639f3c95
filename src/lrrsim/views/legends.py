"""The legend of a figure that is as wide as a page, and how much text fits across one."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

TITLE_CHARACTERS = 105
NOTE_CHARACTERS = 125
_LEGEND_CHARACTERS = 112


def add_legend(
    figure: Figure, methods: list[str], styles: list[dict[str, Any]], **placement: Any
) -> None:
    """Add a legend of the methods, in as many columns as fit. `styles` are `line_options`."""
    figure.legend(
        [Line2D([], [], **style) for style in styles],
        methods,
        ncols=legend_columns(methods),
        handlelength=3.2,
        columnspacing=1.2,
        handletextpad=0.5,
        **placement,
    )


def legend_columns(methods: list[str]) -> int:
    """Return how many entries stand side by side."""
    entry_characters = max(map(len, methods), default=0) + 9  # the name, its line and the gaps
    return max(1, min(len(methods), _LEGEND_CHARACTERS // entry_characters))

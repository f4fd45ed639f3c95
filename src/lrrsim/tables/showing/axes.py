"""These functions set up the axes and the footnotes that the plots of a table have in common."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from ...methods.arms import Floats
from ...text import counted
from ..parsing.cells import Mask

MAX_VECTOR_POINTS = 5000  # more are rasterized, to keep the file small
_REACH = 4  # how far the axis may go beyond the middle 80% of the values, in widths of that middle
# Candidates for the ticks of a wide axis, the roundest first.
_ROUND_RATIOS = [1, 2, 0.5, 10, 0.1, 1.5, 5, 0.25, 0.75, 1.25, 3, 100, 0.01, 1.1, 0.9, 1000, 0.001]
_MIN_TICK_GAP = 0.09  # as a share of the axis
_FOOTNOTE_WIDTH = 125  # characters
_FOOTNOTE_LINE_HEIGHT = 0.125  # inches


def effect_limits(values: Floats, always_shown: ArrayLike) -> tuple[float, float]:
    """Return axis limits that take in zero, `always_shown` and all the values but outliers."""
    values = np.r_[0, values[np.isfinite(values)]]
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    reach = _REACH * (high - low)
    is_ordinary = (values >= low - reach) & (values <= high + reach)
    shown = np.r_[0, always_shown, values[is_ordinary]]
    padding = 0.03 * np.ptp(shown)
    if padding == 0:
        padding = 0.1
    return shown.min() - padding, shown.max() + padding


def mark_overflow(axes: Any, heights: ArrayLike, lower: Floats, upper: Floats) -> None:
    """Draw an arrow at the edge for each interval that runs off the axis."""
    left, right = axes.get_xlim()
    for edge, marker, runs_off in ((left, "<", lower < left), (right, ">", upper > right)):
        if runs_off.any():
            y = np.asarray(heights)[runs_off]
            axes.plot([edge] * len(y), y, marker, color="0.2", ms=3, clip_on=False)


def label_effect_axis(axes: Any, is_flipped: Mask) -> None:
    """Say what the x axis shows, and in how many rows it is reversed."""
    label = "Log response ratio, treatment over control"
    if is_flipped.any():
        label += f", but reversed in {counted(int(is_flipped.sum()), 'row')}"
    axes.set_xlabel(label)


def add_percent_axis(axes: Any) -> None:
    """Add an axis on top with round changes in per cent, as many as their labels have room for."""
    low, high = axes.get_xlim()
    if high - low < 1:
        changes = MaxNLocator(7).tick_values(math.expm1(low), math.expm1(high))
        ratios = [1 + round(change, 10) for change in changes if change > -1]
    else:
        ratios = _ROUND_RATIOS
    labels: dict[float, str] = {}
    for ratio in ratios:
        x = math.log(ratio)
        has_room = all(abs(x - other) > _MIN_TICK_GAP * (high - low) for other in labels)
        if low <= x <= high and has_room:
            labels[x] = f"{100 * (ratio - 1):+,g}%".replace("+0%", "0%").replace("-", "−")
    top_axis = axes.secondary_xaxis("top")
    top_axis.set_xticks(list(labels), list(labels.values()))
    top_axis.set_xlabel("Change from the control")


def label_rows(axes: Any, left: list[str], right: list[str], indent: float = 0) -> None:
    """Draw a line at zero, and write texts on both sides of the rows.

    Those on the right start `indent` points further out.
    """
    axes.axvline(0, color="0.45", linewidth=0.6)
    axes.set_yticks(range(len(left)), left)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    for row, text in enumerate(right):
        transform = offset_copy(axes.get_yaxis_transform(), axes.figure, indent, units="points")
        axes.text(1.02, row, text.replace("-", "−"), size=7, transform=transform, va="center")


def add_doubts(figure: Figure, doubts: Sequence[str]) -> None:
    """Write under the plot each doubt in spite of which the table was analysed."""
    lines = []
    for doubt in doubts:
        lines += textwrap.wrap(f"Doubt, overridden by --as-is: {doubt}", _FOOTNOTE_WIDTH)
    if lines:
        figure.set_figheight(figure.get_figheight() + _FOOTNOTE_LINE_HEIGHT * len(lines))
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=7.5, color="#B22200")

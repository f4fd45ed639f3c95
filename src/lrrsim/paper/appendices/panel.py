"""A panel is one of the small plots in a figure. It has axes, a title and an error band."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ...study.settings.terms import BUILT_IN_TERMS
from ...views.arranging import Axis
from ...views.names import Names
from ...views.style import FIGURE_WIDTH

MOST_TICKS = 10  # on an axis of categories
_TITLE_CHARACTERS_PER_INCH = 15


def is_to_scale(x: Axis) -> bool:
    """Return whether the values are drawn on a number line, and not as evenly spaced categories."""
    return x.dimension in BUILT_IN_TERMS.keys_to_scale and len(x.values) > 1


def x_positions(x: Axis) -> NDArray[np.float64]:
    """Return the coordinate at which each value is drawn."""
    if is_to_scale(x):
        return np.array(x.values, dtype=float)
    return np.arange(len(x.values), dtype=float)


class Panel:
    """A panel draws everything on one of Matplotlib's axes except the methods' lines."""

    def __init__(
        self, axes: Any, x: Axis, reference: float | None, slant_labels: bool, names: Names
    ) -> None:
        self._axes = axes
        self._reference = 0.0 if reference is None else reference
        (self._band,) = axes.fill([0], [0], color="0.88", linewidth=0)
        reference_line = axes.axhline(
            self._reference, color="0.45", linewidth=0.6, visible=reference is not None
        )
        axes.patch.set_visible(False)

        positions = x_positions(x)
        # Half a step leaves room for the labels of categories.
        self._padding = 0.04 * np.ptp(positions) if is_to_scale(x) else 0.5
        axes.set_xlim(positions[0] - self._padding, positions[-1] + self._padding)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))

        # Fixed positions spare Matplotlib from measuring every tick label to find them.
        self._title = axes.set_title("", y=1.0, pad=4)
        axes.xaxis.set_label_coords(0, 0)
        axes.yaxis.set_label_coords(0, 0)

        self._set_x_ticks(x, slant_labels, names)
        axes.label_outer()
        self.changing_artists = (self._band, reference_line, self._title, axes.yaxis)

    def _set_x_ticks(self, x: Axis, slant_labels: bool, names: Names) -> None:
        if is_to_scale(x):
            self._axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            return
        step = math.ceil(len(x.values) / MOST_TICKS)
        labels = [names.value(value) for value in x.values[::step]]
        slant = {"rotation": 45, "ha": "right"} if slant_labels else {}
        self._axes.set_xticks(x_positions(x)[::step], labels, **slant)

    def set_title(self, title: str) -> None:
        """Set the title, in smaller type and on several lines if it is too long for one."""
        room = int(_TITLE_CHARACTERS_PER_INCH * FIGURE_WIDTH * self._axes.get_position().width)
        if len(title) <= room:
            self._title.set_text(title)
            self._title.set_size(8)
        else:
            self._title.set_text(title.replace(", ", "\n"))
            self._title.set_size(6.5)

    def set_y_limits(self, limits: tuple[float, float]) -> None:
        self._axes.set_ylim(limits)

    def set_band(self, x: NDArray[Any], half_width: NDArray[Any]) -> None:
        """Shade a band around the reference line, with the given half-width at each x."""
        if len(x) == 0:
            self._band.set_xy([[0, 0]])
            return
        if len(x) == 1:
            x = x + np.array([-self._padding, self._padding])
            half_width = half_width.repeat(2)
        # The outline runs along the upper edge, and back along the lower.
        outline_x = np.concatenate([x, x[::-1]])
        outline_y = self._reference + np.concatenate([half_width, -half_width[::-1]])
        self._band.set_xy(np.column_stack([outline_x, outline_y]))

    def to_figure_coordinates(self, x: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
        """Return the points as fractions of the figure, and then a NaN, which breaks a line."""
        box = self._axes.get_position()
        left, right = self._axes.get_xlim()
        low, high = self._axes.get_ylim()
        across = (x - left) / (right - left)
        up = (y - low) / (high - low)
        points = np.column_stack([box.x0 + box.width * across, box.y0 + box.height * up])
        return np.vstack([points, [np.nan, np.nan]])

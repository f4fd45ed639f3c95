"""The kinds of figure. To add one, write its class here, and add its name to `FigureSpec.kind`."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...methods.catalogue import Look
from ...study.settings.columns import MEASURE, METHOD, TARGET
from ..notes import describe_over, describe_replications
from ..selection import COUNT, HIGHEST, LOWEST, Selection
from ..style import line_options
from .places import Places

MOST_JOINED = 40  # places along the axis; with more, a line and its bars would hide the points
_MOST_DOTS_IN_A_BOX = 12


class Marks(NamedTuple):
    """What one colour shows in one panel."""

    rows: pd.DataFrame
    x: np.ndarray  # of each row
    width: float  # of the room for each colour
    look: Look
    label: str


class Kind(ABC):
    """A way to draw the rows of a selection."""

    is_to_scale = False  # whether numbers along the axis keep their distances
    most_width = math.inf  # for each colour, in inches

    def __init__(self, selection: Selection, places: Places) -> None:
        self.selection, self.places = selection, places

    def rows(self) -> pd.DataFrame:
        """Return the rows that the figure shows."""
        return self.selection.rows

    @abstractmethod
    def draw(self, axes: Any, marks: Marks) -> None:
        """Draw one colour's rows into a panel."""

    @abstractmethod
    def legend_key(self, look: Look) -> Artist:
        """Return what stands for a colour in the legend."""

    @abstractmethod
    def note(self) -> str:
        """Return the sentences that explain its marks."""


class Lines(Kind):
    """Points with their Monte Carlo errors, or means with their ranges, joined by lines."""

    is_to_scale = True
    most_width = 0.06

    @property
    def _is_crowded(self) -> bool:
        return len(self.selection.values_of(self.places.x)) > MOST_JOINED

    def rows(self) -> pd.DataFrame:
        if self.places.over:
            return self.selection.summarised(self.places.over)
        rows = self.selection.rows
        margin = 1.96 * np.nan_to_num(rows["mcse"].to_numpy(float), posinf=0)
        low, high = rows["value"] - margin, rows["value"] + margin
        shares = [name for name, shown in self.selection.shown.items() if shown.is_share]
        is_a_share = rows[MEASURE].isin(shares)
        ends = {
            LOWEST: low.mask(is_a_share, low.clip(0, 1)),
            HIGHEST: high.mask(is_a_share, high.clip(0, 1)),
        }
        return rows.assign(**ends)

    def draw(self, axes: Any, marks: Marks) -> None:
        style = line_options(marks.look, scale=0.6 if self._is_crowded else 1.25)
        if self._is_crowded or self.places.x in (METHOD, TARGET, MEASURE):
            style["linestyle"] = "none"
        rows = marks.rows.assign(_x=marks.x).sort_values("_x")
        # A power curve starts at the type I error.
        wholes = {name: shown.whole for name, shown in self.selection.shown.items()}
        for _, points in rows.groupby(rows[MEASURE].map(wholes), observed=True):
            value = points["value"].to_numpy(float)
            bars = np.abs(points[[LOWEST, HIGHEST]].to_numpy(float).T - value)
            if self._is_crowded and self.places.x not in (METHOD, TARGET):
                axes.plot(points["_x"], value, label=marks.label, alpha=0.6, **style)
            else:
                axes.errorbar(
                    points["_x"].to_numpy(), value, bars, elinewidth=0.6, label=marks.label, **style
                )

    def legend_key(self, look: Look) -> Artist:
        style = line_options(look, scale=1.25)
        if self._is_crowded:
            style["linestyle"] = "none"
        return Line2D([], [], **style)

    def note(self) -> str:
        selection, over = self.selection, self.places.over
        replications = describe_replications(selection)
        has_bars = not self._is_crowded or self.places.x in (METHOD, TARGET)
        is_averaged = bool(over) and selection.summarised(over)[COUNT].max() > 1
        if is_averaged:
            bars = " Bars: from the lowest to the highest." if has_bars else ""
            values = describe_over(selection, over)
            return f"Points: means of {values}, each from {replications}.{bars}"
        if has_bars and not over:
            return f"Bars: ±1.96 Monte Carlo standard errors, from {replications}."
        largest = np.nan_to_num(selection.rows["mcse"], posinf=0).max()
        others = ", ".join(map(selection.names.symbol, [*over, *self.places.on_the_axis[1:]]))
        return (
            f"Each point is one configuration, from {replications}. Monte Carlo standard errors "
            f"are at most {largest:.2g}."
        ) + f" The points also differ in {others}." * bool(others)


class Boxes(Kind):
    """Box plots of the values over some keys."""

    most_width = 0.34

    def draw(self, axes: Any, marks: Marks) -> None:
        colour, values = marks.look.colour, marks.rows["value"].to_numpy(float)
        x, values = marks.x[np.isfinite(values)], values[np.isfinite(values)]
        for place in np.unique(x):
            its = values[x == place]
            line = {"color": colour, "linewidth": 0.7}
            axes.boxplot(
                its,
                positions=[place],
                widths=0.8 * marks.width,
                whis=(0, 100),
                patch_artist=True,
                manage_ticks=False,
                label=marks.label,
                boxprops=self._fill(marks.look),
                medianprops=line | {"linewidth": 1.3, "solid_capstyle": "butt"},
                whiskerprops=line,
                capprops=line,
                showfliers=False,
            )
            if len(its) <= _MOST_DOTS_IN_A_BOX:
                axes.plot([place] * len(its), its, ".", color=colour, markersize=2, zorder=3)

    def _fill(self, look: Look) -> dict[str, Any]:
        return {"facecolor": to_rgba(look.colour, 0.3), "edgecolor": look.colour, "linewidth": 0.7}

    def legend_key(self, look: Look) -> Artist:
        return Patch(**self._fill(look))

    def note(self) -> str:
        selection, over = self.selection, self.places.over
        values = describe_over(selection, over) if over else "1 value"
        has_dots = not over or selection.summarised(over)[COUNT].min() <= _MOST_DOTS_IN_A_BOX
        return (
            f"Boxes: the median and quartiles of {values}, each from "
            f"{describe_replications(selection)}. Whiskers: the lowest and the highest."
        ) + " Dots: the values." * bool(has_dots)


KINDS: dict[str, type[Kind]] = {"line": Lines, "box": Boxes}

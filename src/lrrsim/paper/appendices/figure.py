"""The renderer of the appendices, which draws the same selection of rows as `plot` would.

Matplotlib's cost grows with the number of artists. So axes are reused, what they have in common on
every page is drawn only once, and each method is one line that runs through all the panels.
"""

import contextlib
import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ...methods.catalogue import PAPER
from ...results.keys import comparable
from ...results.summary import NothingToShowError
from ...simulation.measures import UNBOUNDED
from ...study.settings.columns import MEASURE, METHOD, TARGET
from ...study.settings.scoring import LISTWISE
from ...views.arranging import with_followers
from ...views.arrays import ABSENT, Results
from ...views.legends import NOTE_CHARACTERS, TITLE_CHARACTERS, add_legend, legend_columns
from ...views.names import Names
from ...views.notes import ERRORS_IN_COMMON, failures_note, unbounded_note
from ...views.selection import Selection, select
from ...views.style import FIGURE_WIDTH, line_options
from .captions import conditions
from .pages import Page
from .panel import MOST_TICKS, Panel, is_to_scale, x_positions

# These lengths are in inches.
_LEFT_MARGIN = 0.72
_RIGHT_MARGIN = 0.15
_PANEL_GAP = 0.16
_LINE_HEIGHT = 0.16
_NOTE_LINE_HEIGHT = 0.13

_TICK_CHARACTERS = 100  # so many fit across a figure
_NOTE_LINES = 2


def template_key(page: Page) -> tuple[Any, ...]:
    """Return a key that is equal for pages that can share a FigureTemplate."""
    return page.target, page.shown_as, page.x, len(page.rows.values), len(page.columns.values)


@dataclass(frozen=True)
class _Heights:
    """These heights, in inches, divide a figure from top to bottom."""

    total: float
    above_legend: float
    above_panels: float
    panel: float
    below_panels: float
    note: float


class FigureTemplate:
    """A template has the axes, lines and legend of a page, and can be filled for any like it."""

    def __init__(self, results: Results, page: Page) -> None:
        self._results, self._names = results, results.names
        summary = results.summary
        try:
            rows = summary.rows_of(page.measure)
        except NothingToShowError:
            rows = summary.rows[:0]
        rows = rows[rows[TARGET] == page.target]
        self.methods = list(rows[METHOD].drop_duplicates().sort_values())
        # J estimates τ² as well, which must not put it first among the intervals for τ².
        intervals = [name for name in PAPER.names("tau2_interval") if name in self.methods]
        if intervals[1:]:
            self.methods = list(dict.fromkeys([*intervals, *self.methods]))
        self.selection: Selection | None = None  # of the page that was filled last
        self._legend = [self._names.method(method) for method in self.methods]
        self._x = x_positions(page.x)
        self._shown = summary.catalogue.look_up(page.shown_as)
        self._reference, self._has_band = self._shown.reference, self._shown.has_error_band
        self._styles = [line_options(results.looks[method]) for method in self.methods]

        may_be_unbounded = self._shown.kind == "width" and UNBOUNDED in summary.values_of(MEASURE)
        has_a_note = bool(rows["failures"].any()) or results.settings.on_failure == LISTWISE
        heights = self._plan_heights(page, has_a_note or may_be_unbounded)
        self.figure = Figure(figsize=(FIGURE_WIDTH, heights.total), frameon=False)
        self._add_panels(page, heights)
        self._add_lines()
        self._add_texts(page, heights)
        anchor = (0.5, 1 - heights.above_legend / heights.total)
        add_legend(
            self.figure, self._legend, self._styles, loc="upper center", bbox_to_anchor=anchor
        )

    def _plan_heights(self, page: Page, has_a_note: bool) -> _Heights:
        legend_rows = math.ceil(len(self.methods) / legend_columns(self._legend))
        above_legend = 0.3 + _LINE_HEIGHT * len(self._subtitle_lines(page))
        above_panels = above_legend + (_LINE_HEIGHT + 0.02) * legend_rows + 0.38

        note_lines = _NOTE_LINES if has_a_note else 0
        if self._results.settings.common_draws:
            note_lines += 1
        note = _NOTE_LINE_HEIGHT * note_lines + (0.04 if note_lines == 1 else 0.0)
        below_panels = 0.52 + note
        if _needs_slanted_labels(page, self._names):
            below_panels += 0.05 * _longest_tick_label(page, self._names)

        rows, columns = len(page.rows.values), len(page.columns.values)
        if rows > 2:
            panel = 1.55
        elif rows > 1 or columns > 1:
            panel = 2.1
        else:
            panel = 3.2
        total = above_panels + below_panels + rows * panel + (rows - 1) * 2 * _PANEL_GAP
        return _Heights(total, above_legend, above_panels, panel, below_panels, note)

    def _add_panels(self, page: Page, heights: _Heights) -> None:
        rows, columns = len(page.rows.values), len(page.columns.values)
        gaps = (columns - 1) * _PANEL_GAP
        panel_width = (FIGURE_WIDTH - _LEFT_MARGIN - _RIGHT_MARGIN - gaps) / columns
        self._axes = self.figure.subplots(
            rows,
            columns,
            squeeze=False,
            gridspec_kw={
                "left": _LEFT_MARGIN / FIGURE_WIDTH,
                "right": 1 - _RIGHT_MARGIN / FIGURE_WIDTH,
                "top": 1 - heights.above_panels / heights.total,
                "bottom": heights.below_panels / heights.total,
                "wspace": _PANEL_GAP / panel_width,
                "hspace": 2 * _PANEL_GAP / heights.panel,
            },
        )
        slant_labels = _needs_slanted_labels(page, self._names)
        self._panels = {
            cell: Panel(axes, page.x, self._reference, slant_labels, self._names)
            for cell, axes in np.ndenumerate(self._axes)
        }

    def _add_lines(self) -> None:
        """Add an empty line for each method, and another for its error bars if there is no band."""
        transform = self.figure.transFigure
        self.lines = [Line2D([], [], transform=transform, **style) for style in self._styles]
        self._error_bars: list[Line2D] = []
        if not self._has_band:
            self._error_bars = [
                Line2D([], [], color=style["color"], transform=transform, linewidth=0.5)
                for style in self._styles
            ]
        for line in (*self.lines, *self._error_bars):
            self.figure.add_artist(line)

    def _add_texts(self, page: Page, heights: _Heights) -> None:
        figure, height = self.figure, heights.total
        top = heights.note
        if self._results.settings.common_draws:
            marks = "The band shows" if self._has_band else "The bars show"
            text = f"{marks} the Monte Carlo error. {ERRORS_IN_COMMON}"
            figure.text(0.02, top / height, text, va="top", size=7, color="0.25")
            top -= _NOTE_LINE_HEIGHT
        self._note = figure.text(0.02, top / height, "", va="top", size=7, color="#A8420C")

        title = self._names.subject(page.target, page.shown_as)
        figure.text(0.5, 1 - 0.1 / height, title, ha="center", va="top", size=10)
        self._subtitle = figure.text(0.5, 1 - 0.3 / height, "", ha="center", va="top")

        x_title = self._names.title(page.x.dimension)
        centre = (FIGURE_WIDTH + _LEFT_MARGIN - _RIGHT_MARGIN) / 2 / FIGURE_WIDTH
        figure.text(centre, (0.08 + heights.note) / height, x_title, ha="center", va="bottom")

        y_title = self._names.measure(page.shown_as)
        middle = (height - heights.above_panels + heights.below_panels) / 2 / height
        figure.text(0.08 / FIGURE_WIDTH, middle, y_title, va="center", rotation=90)

    def _subtitle_lines(self, page: Page) -> list[str]:
        return textwrap.wrap(conditions(page, self._results.campaign), TITLE_CHARACTERS)

    def fill(self, page: Page) -> Figure:
        """Show this page's numbers in place of the last one's, and return the figure."""
        indices = self._results.configuration_indices(page.axes)
        indices = indices.reshape(*self._axes.shape, len(self._x))
        was_run = indices != ABSENT
        try:
            spec = page.spec.model_copy(update={"labels": self._names.labels})
            self.selection = selection = select(self._results.summary, spec)
            note = f"{unbounded_note(selection)} {failures_note(selection)}".strip()
        except NothingToShowError:
            self.selection, note = None, ""
        value, error = self._as_arrays(page, indices.shape)

        self._subtitle.set_text("\n".join(self._subtitle_lines(page)))
        self._note.set_text(textwrap.fill(note, NOTE_CHARACTERS, max_lines=_NOTE_LINES))
        # The panels come first, because their limits decide where the lines' points lie.
        self._fill_panels(page, value, error, was_run)
        self._fill_lines(value, was_run)
        self._fill_error_bars(value, error)
        return self.figure

    def _as_arrays(self, page: Page, shape: tuple[int, ...]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the values and their 95% margins of error, by method, row, column and point."""
        value = np.full((len(self.methods), *shape), np.nan)
        mcse = np.full_like(value, np.nan)
        if self.selection:
            rows, places = self.selection.rows, []
            for key, values in ((METHOD, self.methods), page.rows, page.columns, page.x):
                texts = list(map(comparable, values))
                found = [texts.index(comparable(each)) for each in self.selection.values_of(key)]
                places.append(np.array(found)[rows[key].cat.codes])
            value[tuple(places)], mcse[tuple(places)] = rows["value"], rows["mcse"]
            if page.measure == "coverage":
                # The band is that of an exact interval, whatever the methods' own coverage is.
                level = self._results.settings.level
                mcse[tuple(places)] = np.sqrt(level * (1 - level) / rows["replications"])
        return value, 1.96 * np.where(np.isfinite(mcse), mcse, 0)

    def _fill_panels(
        self, page: Page, value: NDArray[Any], error: NDArray[Any], was_run: NDArray[Any]
    ) -> None:
        if self._has_band:
            band = error.max(axis=0, initial=0)
            extremes = value
        else:
            band = np.zeros(was_run.shape)
            extremes = np.concatenate(self._ends_of_bars(value, error))
        for (row, column), panel in self._panels.items():
            points = was_run[row, column]
            title = _panel_title(page, row, column, self._results)
            if not points.any():
                title += " (not run)"
            elif not np.isfinite(value[:, row, column]).any():
                title += " (no value)"
            panel.set_title(title.strip())
            # A row of panels shares its limits.
            limits = _y_limits(extremes[:, row], self._reference, band[row].max(), page.measure)
            panel.set_y_limits(limits)
            panel.set_band(self._x[points], band[row, column, points])

    def _x_of_method(self, method: int) -> NDArray[Any]:
        """Return a method's x coordinates. With no line to follow, methods stand side by side."""
        if len(self._x) == 1 and len(self.methods) > 1:
            return self._x + np.linspace(-0.35, 0.35, len(self.methods))[method]
        return self._x

    def _fill_lines(self, value: NDArray[Any], was_run: NDArray[Any]) -> None:
        marked_points = self._marked_points(was_run)
        for method, line in enumerate(self.lines):
            x = self._x_of_method(method)
            pieces = []
            for cell, panel in self._panels.items():
                points = was_run[cell]
                pieces.append(panel.to_figure_coordinates(x[points], value[method][cell][points]))
            line.set_data(*np.concatenate(pieces).T)
            line.set_markevery(marked_points)

    def _marked_points(self, was_run: NDArray[Any]) -> list[bool] | None:
        """Return which points of a line get a marker, or None if there is room for all."""
        if len(self._x) <= 21:
            return None
        step = len(self._x) // 10
        marked = []
        for cell in self._panels:
            point_count = was_run[cell].sum() + 1  # with the NaN that ends the panel's piece
            marked += [point % step == 0 for point in range(point_count)]
        return marked

    def _ends_of_bars(self, value: NDArray[Any], error: NDArray[Any]) -> NDArray[Any]:
        ends = np.array([value - error, value + error])
        return ends.clip(0, 1) if self._shown.is_share else ends

    def _fill_error_bars(self, value: NDArray[Any], error: NDArray[Any]) -> None:
        for method, bars in enumerate(self._error_bars):
            x = self._x_of_method(method)
            low, high = self._ends_of_bars(value[method], error[method])
            pieces = []
            for cell, panel in self._panels.items():
                # A bar is three points: its two ends, and a NaN that parts it from the next.
                y = np.column_stack([low[cell], high[cell], np.full(len(x), np.nan)])
                pieces.append(panel.to_figure_coordinates(x.repeat(3), y.ravel()))
            bars.set_data(*np.concatenate(pieces).T)

    def data_layer(self) -> contextlib.AbstractContextManager[Figure]:
        """Show for a while only what `fill` changes."""
        changing = self._changing_artists()
        return self._hiding([artist for artist in self._all_artists() if artist not in changing])

    def shared_layer(self) -> contextlib.AbstractContextManager[Figure]:
        """Show for a while only what is the same on every page."""
        return self._hiding(self._changing_artists())

    def _changing_artists(self) -> list[Artist]:
        artists: list[Artist] = [self._subtitle, self._note, *self.lines, *self._error_bars]
        for panel in self._panels.values():
            artists += panel.changing_artists
        return artists

    def _all_artists(self) -> list[Artist]:
        artists = [*self.figure.texts, *self.figure.legends, *self.lines, *self._error_bars]
        for axes in self._axes.flat:
            artists += axes.get_children()
        return artists

    @contextlib.contextmanager
    def _hiding(self, artists: list[Artist]) -> Iterator[Figure]:
        visible = [artist for artist in artists if artist.get_visible()]
        for artist in visible:
            artist.set_visible(False)
        yield self.figure
        for artist in visible:
            artist.set_visible(True)


def _longest_tick_label(page: Page, names: Names) -> int:
    return max(len(names.value(value)) for value in page.x.values)


def _needs_slanted_labels(page: Page, names: Names) -> bool:
    """Return whether the labels of the x axis would run into each other if they were level."""
    if is_to_scale(page.x):
        return False
    labels_across = min(len(page.x.values), MOST_TICKS) * len(page.columns.values)
    return (_longest_tick_label(page, names) + 2) * labels_across > _TICK_CHARACTERS


def _panel_title(page: Page, row: int, column: int, results: Results) -> str:
    """Name the values that tell this panel from the page's others."""
    values: dict[str, Any] = {}
    for axis, index in ((page.rows, row), (page.columns, column)):
        if len(axis.values) > 1:
            values |= with_followers(results.settings.grid, axis.dimension)[axis.values[index]]
    return results.names.phrases(values)


def _y_limits(
    values: NDArray[Any], reference: float | None, band: float, measure: str
) -> tuple[float, float]:
    """Return limits that take in all the values, the reference line and its band."""
    shown = values[np.isfinite(values)]
    if reference is not None:
        shown = np.append(shown, [reference - band, reference + band])
    if len(shown) == 0:
        return 0.0, 1.0
    low, high = shown.min(), shown.max()
    if measure == "coverage":
        high = min(high, 1.0)
    padding = 0.06 * (high - low)
    if padding == 0:
        padding = 0.05
    return low - padding, high + padding

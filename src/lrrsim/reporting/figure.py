"""Draws one figure of panels.

Matplotlib's cost is by the artist. So axes are reused, what they have in common on every page is
drawn only once, and each method is one line that runs through all the panels.
"""

import contextlib
import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from .dimensions import label, meaning, phrases
from .layout import Axis, Page
from .results import ABSENT, Results, taken
from .style import line_options
from .topics import measure_title, reference
from .wording import conditions, failure_note, has_band

WIDTH = 7.0  # inches, two columns of a journal
_LEFT, _RIGHT, _GAP, _LINE = 0.72, 0.15, 0.16, 0.16
_TITLE_CHARACTERS, _LEGEND_CHARACTERS = 105, 112
_NOTE_CHARACTERS, _NOTE_LINES = 125, 2


def frame_of(page: Page) -> tuple[Any, ...]:
    """Pages with equal frames can share a Sheet."""
    return page.target, page.measure, page.x, len(page.rows.values), len(page.columns.values)


def _legend_columns(methods: list[str]) -> int:
    fit_in_a_row = _LEGEND_CHARACTERS // (max(map(len, methods), default=0) + 9)
    return max(1, min(len(methods), fit_in_a_row))


def add_legend(
    figure: Figure, methods: list[str], options: list[dict[str, Any]], **place: Any
) -> None:
    spacing: Any = {"handlelength": 3.2, "columnspacing": 1.2, "handletextpad": 0.5}
    handles = [Line2D([], [], **each) for each in options]
    figure.legend(handles, methods, ncols=_legend_columns(methods), **spacing, **place)


class Sheet:
    """The axes, lines and legend of a page, to be filled with the numbers of any like it."""

    def __init__(self, results: Results, page: Page) -> None:
        self.results = results
        topic, estimators = (page.target, page.measure), results.settings.study_estimators
        series = [results.series(estimator, *topic) for estimator in estimators]
        self.methods = list(dict.fromkeys(method for each in series for method in each.methods))
        self._note_lines = _NOTE_LINES * any(each.failures.any() for each in series)
        self.most_failures = dict.fromkeys(self.methods, 0)  # at a point of the page last filled
        self._x = _positions(page.x)
        self._reference = reference(page.measure, results.settings.level)
        self._has_band = has_band(page.measure)
        self._options = [line_options(results.looks[method]) for method in self.methods]
        self._build(page)

    def _build(self, page: Page) -> None:
        rows, columns = len(page.rows.values), len(page.columns.values)
        legend_rows = math.ceil(len(self.methods) / _legend_columns(self.methods))
        legend_top = 0.3 + _LINE * len(self._subtitle(page))
        top = legend_top + (_LINE + 0.02) * legend_rows + 0.38
        tick_labels = [label(value) for value in page.x.values]
        is_crowded = (max(map(len, tick_labels)) + 2) * min(len(tick_labels), 10) * columns > 100
        is_slanted = is_crowded and not _is_to_scale(page.x)
        note = 0.13 * self._note_lines
        bottom = 0.52 + note + is_slanted * 0.05 * max(map(len, tick_labels))
        panel_height = 1.55 if rows > 2 else 2.1 if columns > 1 or rows > 1 else 3.2
        height = top + bottom + rows * panel_height + (rows - 1) * 2 * _GAP

        self.figure = figure = Figure(figsize=(WIDTH, height), frameon=False)
        panel_width = (WIDTH - _LEFT - _RIGHT - (columns - 1) * _GAP) / columns
        self._axes = figure.subplots(
            rows,
            columns,
            squeeze=False,
            gridspec_kw={
                "left": _LEFT / WIDTH,
                "right": 1 - _RIGHT / WIDTH,
                "top": 1 - top / height,
                "bottom": bottom / height,
                "wspace": _GAP / panel_width,
                "hspace": 2 * _GAP / panel_height,
            },
        )
        # Half a step leaves room for the labels of categories.
        pad = 0.04 * np.ptp(self._x) if _is_to_scale(page.x) else 0.5
        self._panels = {
            place: _Panel(axes, self._x, pad, self._reference)
            for place, axes in np.ndenumerate(self._axes)
        }
        for axes in self._axes.flat:
            _set_x_ticks(axes, page.x, self._x, is_slanted)
            axes.label_outer()
        self.traces = [Line2D([], [], transform=figure.transFigure, **x) for x in self._options]
        bar: Any = {"transform": figure.transFigure, "linewidth": 0.5}
        self._bars = [
            Line2D([], [], color=x["color"], **bar) for x in self._options if not self._has_band
        ]
        for trace in (*self.traces, *self._bars):
            figure.add_artist(trace)
        self._note = figure.text(0.02, note / height, "", va="top", size=7, color="#A8420C")

        title = self.results.subject(page.target, page.measure)
        centre = (WIDTH + _LEFT - _RIGHT) / 2 / WIDTH
        figure.text(0.5, 1 - 0.1 / height, title, ha="center", va="top", size=10)
        self._conditions = figure.text(0.5, 1 - 0.3 / height, "", ha="center", va="top")
        figure.text(
            centre, (0.08 + note) / height, meaning(page.x.dimension), ha="center", va="bottom"
        )
        middle = (height - top + bottom) / 2 / height
        y_title = measure_title(page.measure, self.results.settings.baseline)
        figure.text(0.08 / WIDTH, middle, y_title, va="center", rotation=90)
        anchor = (0.5, 1 - legend_top / height)
        add_legend(figure, self.methods, self._options, loc="upper center", bbox_to_anchor=anchor)

    def _subtitle(self, page: Page) -> list[str]:
        return textwrap.wrap(conditions(page, self.results.settings), _TITLE_CHARACTERS)

    def fill(self, page: Page) -> Figure:
        wanted = dict([page.rows, page.columns, page.x]) | {d: (v,) for d, v in page.fixed.items()}
        places = self.results.places(wanted).reshape(*self._axes.shape, len(self._x))
        is_there = places != ABSENT
        value, mcse = self._numbers(page, places)
        errors = 1.96 * np.where(np.isfinite(mcse), mcse, 0)
        margin = errors.max(axis=0, initial=0) * self._has_band
        ends = np.stack([value - errors, value + errors] if self._bars else [value], axis=-1)

        self._conditions.set_text("\n".join(self._subtitle(page)))
        note = failure_note(self.most_failures, self.results.campaign)
        self._note.set_text(textwrap.fill(note, _NOTE_CHARACTERS, max_lines=_NOTE_LINES))
        for (row, column), panel in self._panels.items():
            place = ((page.rows, row), (page.columns, column))
            title = phrases({a.dimension: a.values[i] for a, i in place if len(a.values) > 1})
            limits = _limits(ends[:, row], self._reference, margin[row], page.measure)
            is_run = is_there[row, column]
            if not np.isfinite(value[:, row, column]).any():
                title += f" ({'no value' if is_run.any() else 'not run'})"
            panel.fill(title.strip(), limits)
            panel.shade(self._x[is_run], margin[row, column, is_run])
        self._trace(value, ends, is_there)
        return self.figure

    def _numbers(self, page: Page, places: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Values and errors, by method, row, column and point."""
        series = self.results.series(page.study_estimator, page.target, page.measure)
        value, mcse = np.full((2, len(self.methods), *places.shape), np.nan)
        rows = [self.methods.index(method) for method in series.methods]
        value[rows], mcse[rows] = taken(series.value, places), taken(series.mcse, places)
        most = taken(series.failures, places, 0).max(axis=(1, 2, 3))
        self.most_failures = dict(zip(series.methods, most, strict=True))
        if page.measure == "coverage":
            level, replications = self.results.settings.level, self.results.settings.replications
            mcse[:] = math.sqrt(level * (1 - level) / replications)
        return value, mcse

    def _trace(self, value: NDArray[Any], ends: NDArray[Any], is_there: NDArray[Any]) -> None:
        # A lone point has no line to follow, so the methods stand side by side.
        shifts = np.linspace(-0.35, 0.35, len(self.methods)) * (
            len(self._x) == 1 < len(self.methods)
        )
        step = len(self._x) // 10 if len(self._x) > 21 else 1
        is_marked = np.concatenate(
            [np.arange(is_there[at].sum() + 1) % step == 0 for at in self._panels]
        )
        for method, (trace, x) in enumerate(
            zip(self.traces, self._x + shifts[:, None], strict=True)
        ):
            lines, bars = [], []
            for at, panel in self._panels.items():
                lines.append(panel.locate(x[is_there[at]], value[method][at][is_there[at]]))
                if self._bars:
                    spans = np.c_[ends[method][at], np.full(len(x), np.nan)]
                    bars.append(panel.locate(x.repeat(3), spans.ravel()))
            trace.set_data(*np.concatenate(lines).T)
            trace.set_markevery(is_marked.tolist() if step > 1 else None)
            if bars:
                self._bars[method].set_data(*np.concatenate(bars).T)

    @contextlib.contextmanager
    def only(self, *, what_changes: bool) -> Iterator[Figure]:
        """One of two layers: what `fill` changes, or all the rest."""
        changing = {self._conditions, self._note, *self.traces, *self._bars}
        changing.update(artist for panel in self._panels.values() for artist in panel.changing)
        artists = [*self.figure.texts, *self.figure.legends, *self.traces, *self._bars]
        artists += [artist for axes in self._axes.flat for artist in axes.get_children()]
        hidden = [x for x in artists if x.get_visible() and (x in changing) != what_changes]
        for artist in hidden:
            artist.set_visible(False)
        yield self.figure
        for artist in hidden:
            artist.set_visible(True)


class _Panel:
    def __init__(self, axes: Any, x: NDArray[Any], pad: float, reference: float | None) -> None:
        self._axes, self._reference, self._pad = axes, reference or 0.0, pad
        (self._band,) = axes.fill([0], [0], color="0.88", linewidth=0)
        line = axes.axhline(
            self._reference, color="0.45", linewidth=0.6, visible=reference is not None
        )
        axes.patch.set_visible(False)
        axes.set_xlim(x[0] - pad, x[-1] + pad)
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        # Fixed places spare matplotlib from measuring every tick label to find them.
        self._title = axes.set_title("", y=1.0, pad=4)
        axes.xaxis.set_label_coords(0, 0)
        axes.yaxis.set_label_coords(0, 0)
        self.changing = (self._band, line, self._title, axes.yaxis)
        self._characters = int(15 * WIDTH * axes.get_position().width)

    def locate(self, x: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
        """Those points on the figure, and then a gap."""
        box, (left, right), (low, high) = (
            self._axes.get_position(),
            self._axes.get_xlim(),
            self._axes.get_ylim(),
        )
        across, up = (x - left) / (right - left), (y - low) / (high - low)
        return np.r_[np.c_[box.x0 + box.width * across, box.y0 + box.height * up], [[np.nan] * 2]]

    def fill(self, title: str, limits: tuple[float, float]) -> None:
        self._title.set_text(title if len(title) <= self._characters else title.replace(", ", "\n"))
        self._title.set_size(8 if len(title) <= self._characters else 6.5)
        self._axes.set_ylim(limits)

    def shade(self, x: NDArray[Any], margin: NDArray[Any]) -> None:
        if len(x) == 1:
            x, margin = x + np.array([-self._pad, self._pad]), margin.repeat(2)
        outline = np.c_[np.r_[x, x[::-1]], self._reference + np.r_[margin, -margin[::-1]]]
        self._band.set_xy(outline if len(x) else [[0, 0]])


def _is_to_scale(x: Axis) -> bool:
    return x.dimension in ("tau2", "lrr") and len(x.values) > 1


def _positions(x: Axis) -> NDArray[np.float64]:
    return np.array(x.values if _is_to_scale(x) else range(len(x.values)), dtype=float)


def _set_x_ticks(axes: Any, x: Axis, positions: NDArray[Any], is_slanted: bool) -> None:
    if _is_to_scale(x):
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        return
    step = math.ceil(len(positions) / 10)
    slant = {"rotation": 45, "ha": "right"} if is_slanted else {}
    axes.set_xticks(positions[::step], [label(value) for value in x.values[::step]], **slant)


def _limits(
    values: NDArray[Any], reference: float | None, margin: NDArray[Any], measure: str
) -> tuple[float, float]:
    """A row of panels shares them. They take in every point, the reference and its band."""
    band = [] if reference is None else [reference - margin.max(), reference + margin.max()]
    if not len(shown := np.r_[values[np.isfinite(values)], band]):
        return 0.0, 1.0
    low, high = shown.min(), min(shown.max(), 1.0) if measure == "coverage" else shown.max()
    pad = 0.06 * (high - low) or 0.05
    return low - pad, high + pad

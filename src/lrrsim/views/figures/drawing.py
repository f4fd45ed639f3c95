"""The layout of a figure: its panels, their vertical axes, the legend and the note."""

import io
import math
import textwrap
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ...methods.catalogue import Look
from ...results.shown import POWER, TYPE_I_ERROR
from ...study.settings.columns import MEASURE, METHOD, TARGET
from ...study.settings.presentation import FigureSpec
from ...text import percent
from ..lettering import check_for_figures
from ..notes import ERRORS_IN_COMMON, failures_note, power_note, unbounded_note
from ..saving import figure_style
from ..selection import Selection
from ..style import FIGURE_DEFAULTS, FIGURE_WIDTH, distinct_looks, graded_looks, looks_among
from .horizontal_axis import CHARACTERS_AN_INCH, HorizontalAxis, wrapped
from .kinds import KINDS, Marks
from .places import place_keys

_WIDTHS = {"column": 3.4, "page": FIGURE_WIDTH}  # inches
_MOST_PANELS_ACROSS = 4  # where one key makes the panels, they wrap after so many
_MOST_PLACES_IN_A_COLUMN = 16
_MOST_STEADY_COLOURS = 8


class JournalFigure(Figure):
    """This figure embeds its fonts as journals ask, whatever the caller's settings are."""

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        names = ("pdf.fonttype", "svg.fonttype", "savefig.dpi")
        settings: Any = {name: FIGURE_DEFAULTS[name] for name in names}
        # This is not among the defaults, where it would change the bytes of the paper's PDFs too.
        settings["ps.fonttype"] = settings["pdf.fonttype"]
        with matplotlib.rc_context(settings):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """Return the picture that a notebook shows, which needs no pyplot."""
        file = io.BytesIO()
        self.savefig(file, format="png", dpi=130)
        return file.getvalue()


class _Panel(NamedTuple):
    row: int
    column: int
    rows: pd.DataFrame

    def values_of(self, key: str) -> tuple[Any, ...]:
        return tuple(self.rows[key].drop_duplicates().sort_values()) if key in self.rows else ()


class Drawing:
    """A figure that is laid out, but not yet drawn."""

    def __init__(self, selection: Selection, spec: FigureSpec) -> None:
        self._selection, self._names = selection, selection.names
        self._places = places = place_keys(selection, spec)
        self._kind = KINDS[spec.kind](selection, places)
        self.rows = self._kind.rows()
        self._panels = self._arrange_panels()
        self._down = 1 + max(panel.row for panel in self._panels)
        self._across = 1 + max(panel.column for panel in self._panels)
        has_few_places = len(selection.values_of(places.x)) <= _MOST_PLACES_IN_A_COLUMN
        size = spec.size or ("column" if self._across == 1 and has_few_places else "page")
        self._width = _WIDTHS[size] if isinstance(size, str) else size[0]
        self._height = None if isinstance(size, str) else size[1]
        self._panel_width = (self._width - 0.55) / self._across
        self._x_axis = HorizontalAxis(
            selection, places.on_the_axis, self._panel_width, is_to_scale=self._kind.is_to_scale
        )

    def figure(self) -> Figure:
        """Draw it, or raise InputError if a text has a character that the font lacks."""
        note = textwrap.fill(self._note(), int(19 * self._width))
        looks, labels = self._looks(), self._legend_labels()
        legend_columns = self._legend_columns(list(labels.values()))
        legend_lines = sum(1 + text.count("\n") for text in labels.values()) / legend_columns
        margins = 0.55 + 0.17 * math.ceil(legend_lines) + 0.12 * (1 + note.count("\n"))
        margins += self._x_axis.inches_for_labels
        panel_height = min(2.0, max(1.35, 0.8 * self._panel_width)) + 0.2
        height = self._height or self._down * panel_height + margins
        with figure_style():
            figure = JournalFigure(figsize=(self._width, height), layout="constrained")
            self._draw_panels(figure, looks, labels, (height - margins) / self._down)
            figure.supxlabel(note, size=6.5, x=0.01, ha="left", color="0.25")
            if labels:
                # Matplotlib fills a legend column by column, and readers read it row by row.
                order = sorted(labels, key=lambda x: list(labels).index(x) % legend_columns)
                figure.legend(
                    [self._kind.legend_key(looks[value]) for value in order],
                    [labels[value] for value in order],
                    loc="outside upper center",
                    ncols=legend_columns,
                    handlelength=3,
                    columnspacing=1.2,
                    handletextpad=0.5,
                )
        for text in figure.findobj(Text):
            check_for_figures(text.get_text())
        return figure

    def _arrange_panels(self) -> list[_Panel]:
        rows, columns = self._places.rows, self._places.columns
        if not (rows or columns):
            return [_Panel(0, 0, self.rows)]
        row_values, column_values = (_combinations(self.rows, keys) for keys in (rows, columns))
        across = len(column_values)
        if not rows:
            across = math.ceil(across / math.ceil(across / _MOST_PANELS_ACROSS))
        panels = []
        for values, group in self.rows.groupby([*rows, *columns], observed=True):
            row = row_values.index(values[: len(rows)])
            wrapped_rows, column = divmod(column_values.index(values[len(rows) :]), across)
            panels.append(_Panel(row + wrapped_rows, column, group))
        return panels

    def _looks(self) -> dict[Any, Look]:
        """Return the look of each colour, which stays the same whichever others are shown."""
        key, summary = self._places.color, self._selection.summary
        if key is None:
            return {None: distinct_looks(1)[0]}
        values = summary.values_of(key)
        if key == METHOD:
            return looks_among(values)
        if key == MEASURE or len(values) > _MOST_STEADY_COLOURS:
            values = self._selection.values_of(key)
        is_graded = len(values) > 2 and all(type(value) in (int, float) for value in values)
        if is_graded:
            return dict(zip(sorted(values), graded_looks(len(values)), strict=True))
        return dict(zip(values, distinct_looks(len(values)), strict=True))

    def _legend_labels(self) -> dict[Any, str]:
        keys = self._places.in_the_legend
        if not keys:
            return {}
        distinct = self.rows[keys].drop_duplicates().sort_values(keys).to_dict("records")
        phrases = {x[keys[0]]: self._names.phrases({key: x[key] for key in keys}) for x in distinct}
        return {value: wrapped(text, self._width - 0.7) for value, text in phrases.items()}

    def _legend_columns(self, labels: list[str]) -> int:
        if not labels:
            return 1
        longest = max(len(line) for label in labels for line in label.splitlines() or [""])
        fitting = max(1, int(self._width / (0.58 + longest / CHARACTERS_AN_INCH)))
        return math.ceil(len(labels) / math.ceil(len(labels) / fitting))

    def _draw_panels(
        self, figure: Figure, looks: dict[Any, Look], labels: dict[Any, str], inches_high: float
    ) -> None:
        grid = figure.add_gridspec(self._down, self._across)
        by_place = {(panel.row, panel.column): panel for panel in self._panels}
        first_of_scale: dict[Any, Any] = {}
        for panel in self._panels:
            scale = self._scale_of(panel)
            axes = figure.add_subplot(
                grid[panel.row, panel.column], sharey=first_of_scale.get(scale)
            )
            first_of_scale.setdefault(scale, axes)
            self._draw_frame(axes, panel)
            self._draw_marks(axes, panel, looks, labels)
            on_the_left = by_place.get((panel.row, panel.column - 1))
            if on_the_left and self._scale_of(on_the_left) == scale:
                axes.tick_params(labelleft=False)
            if not on_the_left or self._y_title(on_the_left) != self._y_title(panel):
                axes.set_ylabel(wrapped(self._y_title(panel), inches_high - 0.15))
            below = by_place.get((panel.row + 1, panel.column))
            followers_in = self._x_axis.followers_in
            is_named_below = below and followers_in(below.rows) == followers_in(panel.rows)
            self._x_axis.draw(axes, panel.rows, has_labels=not is_named_below)
        for (measures, _), axes in first_of_scale.items():
            low, high = axes.get_ylim()
            if all(self._selection.shown[name].is_share for name in measures):
                room = 0.03 * (high - low)
                axes.set_ylim(max(low, -room), min(high, 1 + room))

    def _scale_of(self, panel: _Panel) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return what is equal for panels that share their vertical scale."""
        measures = panel.values_of(MEASURE)
        are_shares = all(self._selection.shown[name].row.is_share for name in measures)
        is_by_target = TARGET in self._places.in_titles and not are_shares
        return measures, panel.values_of(TARGET) if is_by_target else ()

    def _draw_frame(self, axes: Any, panel: _Panel) -> None:
        """Draw a panel's title, its reference lines and the ticks of its vertical axis."""
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3))
        phrases = [self._names.phrase(x, *panel.values_of(x)) for x in self._places.in_titles]
        title = ", ".join(phrases)
        if len(title) > CHARACTERS_AN_INCH * self._panel_width:
            title = "\n".join(wrapped(phrase, self._panel_width) for phrase in phrases)
        axes.set_title(title)
        references = {self._selection.shown[name].reference for name in panel.values_of(MEASURE)}
        for reference in sorted(each for each in references if each is not None):
            axes.axhline(reference, color="0.55", linewidth=0.6, zorder=1)
        if not np.isfinite(panel.rows["value"]).any():
            axes.text(0.5, 0.5, "no value", ha="center", transform=axes.transAxes, color="0.4")

    def _draw_marks(
        self, axes: Any, panel: _Panel, looks: dict[Any, Look], labels: dict[Any, str]
    ) -> None:
        """Draw each colour, side by side where the legend tells them apart."""
        key, axis = self._places.color, self._x_axis
        count = max(1, len(labels))
        width = min(0.75 * axis.gap / count, self._kind.most_width * axis.units_an_inch)
        offsets = {value: width * (place - (count - 1) / 2) for place, value in enumerate(labels)}
        groups: Any = panel.rows.groupby(key, observed=True) if key else [(None, panel.rows)]
        for value, rows in groups:
            x = axis.positions_of(rows) + offsets.get(value, 0.0)
            label = self._names.value_of(key, value) if key else ""
            self._kind.draw(axes, Marks(rows, x, width, looks[value], label))

    def _y_title(self, panel: _Panel) -> str:
        names, measures = self._names, panel.values_of(MEASURE)
        targets = self._selection.values_of(TARGET)
        target = "" if targets[1:] else names.symbol(targets[0])
        titles = list(map(names.measure, measures))
        if [self._selection.shown[name].part for name in measures] == [TYPE_I_ERROR, POWER]:
            titles = [names.measure(self._selection.shown[measures[0]].whole)]  # a power curve
        are_named_elsewhere = titles[1:] and MEASURE in self._selection.spec.placed_keys
        title = "Value" if are_named_elsewhere else " or ".join(titles)
        return f"{title} ({target})" if target else title

    def _note(self) -> str:
        selection, places = self._selection, self._places
        fixed = selection.fixed
        named = *places.in_titles, *places.in_the_legend, *places.on_the_axis, *places.over
        if METHOD not in named:
            fixed = {METHOD: selection.values_of(METHOD)[0]} | fixed
        sentences = [
            f"{self._names.phrases(fixed)}." if fixed else "",
            self._kind.note(),
            ERRORS_IN_COMMON if selection.summary.has_common_draws else "",
            _describe_reference_lines(selection),
            unbounded_note(selection),
            power_note(selection),
            failures_note(selection),
        ]
        return " ".join(filter(None, sentences))


def _describe_reference_lines(selection: Selection) -> str:
    rates = {x.reference for x in selection.shown.values() if x.reference and x.row.is_share}
    if not rates:
        return ""
    lines = "Grey lines" if len(rates) > 1 else "Grey line"
    return f"{lines}: the nominal {' and '.join(map(percent, sorted(rates)))}."


def _combinations(rows: pd.DataFrame, keys: list[str]) -> list[tuple[Any, ...]]:
    """Return the combinations of those keys' values that the rows have, in order."""
    if not keys:
        return [()]
    return list(rows[keys].drop_duplicates().sort_values(keys).itertuples(index=False, name=None))

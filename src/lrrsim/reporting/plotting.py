"""`plot` draws one measure of a summary as a figure for a journal."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ..campaign.settings.values import as_list
from ..errors import InputError
from ..text import percent
from .captions import ERRORS_IN_COMMON, failure_note, unbounded_note
from .lettering import check_for_figures
from .saving import figure_style
from .selection import Selection, select_for_a_plot
from .style import FIGURE_DEFAULTS, FIGURE_WIDTH, line_options, looks_among
from .summaries import Summary
from .topics import POWER, REJECTION, TYPE_I_ERROR, reference_value

Size = Literal["column", "page"] | Sequence[float]

_WIDTHS = {"column": 3.4, "page": FIGURE_WIDTH}  # inches
_MOST_PANELS_ACROSS = 4  # where one key makes the panels, they wrap after so many
_MOST_TICKS = 12
_CHARACTERS_AN_INCH = 15  # in the usual type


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


def plot(
    summary: Summary,
    measure: str = "coverage",
    *,
    target: str | None = None,
    x: str | None = None,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    methods: str | Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    size: Size | None = None,
    level: float | None = None,
) -> Figure:
    """Draw one measure of each method, with its Monte Carlo error and any failures.

    Nothing is averaged: each key that varies needs a place, or a single value in `where`.

    Parameters
    ----------
    summary : pandas.DataFrame or path
        What `simulate` returns, or a campaign's ``summary.csv`` or ``summary.parquet``.
    measure : str, default "coverage"
        One of the summary's measures, "failures", or with a baseline, such as "bias difference".
        "rejection" is called the type I error where the null is true, and elsewhere the power.
    target : str, optional
        It is needed only if several targets have the measure.
    x : str, optional
        The key along the horizontal axis. By default it is the only one that is left.
    rows, columns : str or list of str, optional
        The keys whose values each get a row, or a column, of panels.
    where : dict, optional
        The value, or the list of values, to show of some keys. They appear in that order.
    methods : list of str, optional
        The methods to show, in order. Each keeps its colour whichever others are shown.
    labels : dict, optional
        The text to show for any method, target, measure, key or word.
    size : "column", "page" or (width, height), optional
        A journal's column of 3.4 inches, its page of 7, or a size in inches. By default a single
        panel gets a column.
    level : float, optional
        The study's confidence level, for the nominal line. It is known for a summary from
        `simulate`, or by its path in a results folder. Otherwise that line is left out.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``savefig`` writes PDF, SVG or PNG.

    Raises
    ------
    ValueError
        If a name is not in the summary, or a key varies and has no place.

    See Also
    --------
    tabulate : The same numbers as a table.

    Examples
    --------
    >>> import lrrsim
    >>> grid = {"lrr": 0.5, "tau2": [0, 0.5], "k": [5, 10], "n": 20}
    >>> summary = lrrsim.simulate(grid=grid, replications=200, study_estimators="usual")
    >>> figure = lrrsim.plot(summary, "coverage", target="lrr", x="tau2", columns="k")
    >>> [panel.get_title() for panel in figure.axes]
    ['K = 5', 'K = 10']
    """
    selection = select_for_a_plot(
        summary,
        measure=measure,
        target=target,
        x=x,
        rows=rows,
        columns=columns,
        where=where,
        methods=methods,
        labels=labels,
        level=level,
    )
    if x is None and selection.unplaced:
        x = selection.unplaced[0]
    with figure_style():
        figure = _Drawing(selection, x, as_list(rows), as_list(columns), size).figure
    for text in figure.findobj(Text):
        check_for_figures(text.get_text())
    return figure


class _Panel(NamedTuple):
    """A panel has its place in the figure, and the rows that it shows."""

    row: int
    column: int
    values: dict[str, Any]
    data: pd.DataFrame

    @property
    def kinds(self) -> tuple[str, ...]:
        """Return what its vertical axis shows: one measure, or both kinds of rejection."""
        return tuple(sorted(set(self.data["shown_as"])))


class _Drawing:
    """This lays out and draws the figure of a selection."""

    def __init__(
        self,
        selection: Selection,
        x: str | None,
        rows: list[str],
        columns: list[str],
        size: Size | None,
    ) -> None:
        self._selection, self._names, self._x = selection, selection.names, x
        looks = looks_among(selection.all_methods)
        self._styles = {
            method: line_options(looks[method], scale=1.25) for method in selection.methods
        }
        self._title_keys = selection.with_followers([*rows, *columns], but_for=as_list(x))
        # Any other key follows from the place on the axis, perhaps differently in each panel.
        self._axis_keys = list(dict.fromkeys([*as_list(x), *selection.unplaced]))
        self._axis_keys = [key for key in self._axis_keys if key not in self._title_keys]
        self._panels = self._arrange_panels(rows, columns)
        down = 1 + max(panel.row for panel in self._panels)
        self._across = 1 + max(panel.column for panel in self._panels)
        self._width, height = _inches(size, self._across)
        self._panel_width = (self._width - 0.55) / self._across
        self._positions = _positions(selection.orders[x] if x else selection.methods, x is None)

        note = textwrap.fill(self._note(), int(19 * self._width))
        legend_columns, legend_labels = self._legend_layout()
        legend_lines = sum(1 + text.count("\n") for text in legend_labels) / legend_columns
        panel_height = min(2.0, max(1.35, 0.8 * self._panel_width))
        margins = 0.55 + 0.17 * math.ceil(legend_lines) + 0.12 * (1 + note.count("\n"))
        height = height or down * (panel_height + 0.2) + margins
        self._panel_height = (height - margins) / down

        self.figure = JournalFigure(figsize=(self._width, height), layout="constrained")
        self._draw_panels(down)
        self.figure.supxlabel(note, size=6.5, x=0.01, ha="left", color="0.25")
        if x is not None:
            handles = [Line2D([], [], **style) for style in self._styles.values()]
            self.figure.legend(
                handles,
                legend_labels,
                loc="outside upper center",
                ncols=legend_columns,
                handlelength=3,
                columnspacing=1.2,
                handletextpad=0.5,
            )

    def _arrange_panels(self, rows: list[str], columns: list[str]) -> list[_Panel]:
        data = self._selection.rows
        keys = [*rows, *columns]
        if not keys:
            return [_Panel(0, 0, {}, data)]
        groups = list(data.groupby(keys, observed=True, sort=True))
        row_values = _combinations(data, rows)
        column_values = _combinations(data, columns)
        across = len(column_values)
        if not rows:
            across = math.ceil(across / math.ceil(across / _MOST_PANELS_ACROSS))
        panels = []
        for values, group in groups:
            row = row_values.index(values[: len(rows)])
            wrapped_rows, column = divmod(column_values.index(values[len(rows) :]), across)
            by_key = {key: next(iter(group[key])) for key in self._title_keys}
            panels.append(_Panel(row + wrapped_rows, column, by_key, group))
        return panels

    def _draw_panels(self, down: int) -> None:
        grid = self.figure.add_gridspec(down, self._across)
        places = {(panel.row, panel.column): panel for panel in self._panels}
        first_of_kind: dict[tuple[str, ...], Any] = {}
        for panel in self._panels:
            # Panels of one measure share their scale, and the power has another.
            axes = self.figure.add_subplot(
                grid[panel.row, panel.column], sharey=first_of_kind.get(panel.kinds)
            )
            first_of_kind.setdefault(panel.kinds, axes)
            self._draw_panel(axes, panel)
            on_the_left = places.get((panel.row, panel.column - 1))
            if on_the_left and on_the_left.kinds == panel.kinds:
                axes.tick_params(labelleft=False)
            else:
                axes.set_ylabel(_wrapped(self._y_title(panel.kinds), self._panel_height))
            below = places.get((panel.row + 1, panel.column))
            is_named_below = below and self._followers_at(below) == self._followers_at(panel)
            self._set_x_axis(axes, panel, is_lowest=not is_named_below)

    def _draw_panel(self, axes: Any, panel: _Panel) -> None:
        """Draw one panel's reference lines, and each method's values with their error bars."""
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        phrases = [self._names.phrase(key, value) for key, value in panel.values.items()]
        title = ", ".join(phrases)
        if len(title) > _CHARACTERS_AN_INCH * self._panel_width:
            title = "\n".join(_wrapped(phrase, self._panel_width) for phrase in phrases)
        axes.set_title(title)
        for kind in panel.kinds:
            reference = reference_value(kind, self._names.level)
            if reference == 0 or (reference and self._selection.knows_the_level):
                axes.axhline(reference, color="0.55", linewidth=0.6, zorder=1)
        if not np.isfinite(panel.data["value"]).any():
            axes.text(0.5, 0.5, "no value", ha="center", transform=axes.transAxes, color="0.4")

        offsets = self._offsets()
        for (method, _), points in panel.data.groupby(["method", "shown_as"], sort=False):
            along = points[self._x or "method"]
            x = np.array([self._positions[value] for value in along]) + offsets[str(method)]
            order = np.argsort(x)
            axes.errorbar(
                x[order],
                points["value"].to_numpy(float)[order],
                1.96 * np.nan_to_num(points["mcse"].to_numpy(float), posinf=0)[order],
                elinewidth=0.6,
                label=self._names.method(str(method)),
                **self._styles[str(method)],
            )

    def _offsets(self) -> dict[str, float]:
        """Return how far each method is moved sideways, so that no error bar hides another."""
        methods, positions = self._selection.methods, sorted(self._positions.values())
        if self._x is None:
            return dict.fromkeys(methods, 0.0)
        gap = min(np.diff(positions), default=1.0)
        span = positions[-1] - positions[0] + gap
        step = min(0.7 * gap / len(methods), 0.06 * span / self._panel_width)
        return {method: step * (i - (len(methods) - 1) / 2) for i, method in enumerate(methods)}

    def _followers_at(self, panel: _Panel) -> dict[Any, list[str]]:
        """Return the values of the further keys of the axis, for each value of its first."""
        if len(self._axis_keys) < 2:
            return {}
        rows = panel.data[self._axis_keys].drop_duplicates().itertuples(index=False, name=None)
        return {first: list(map(self._names.value, others)) for first, *others in rows}

    def _set_x_axis(self, axes: Any, panel: _Panel, *, is_lowest: bool) -> None:
        """Set a panel's limits and ticks, thinning or tilting labels that would overlap."""
        positions = sorted(self._positions.values())
        margin = 0.5 * min(np.diff(positions), default=1.0)
        axes.set_xlim(positions[0] - margin, positions[-1] + margin)
        followers = self._followers_at(panel)

        def text_of(value: Any) -> str:
            own = self._names.value(value) if self._x else self._names.method(value)
            return ", ".join([own, *followers.get(value, ())])

        values = list(self._positions)
        are_numbers = all(type(value) in (int, float) for value in values)
        if are_numbers:
            room = (
                _CHARACTERS_AN_INCH * self._panel_width / (2 + max(len(text_of(x)) for x in values))
            )
            if followers:  # such labels are tilted if need be
                room = max(room, 3 * self._panel_width)
            values = values[:: math.ceil(len(values) / max(1, min(_MOST_TICKS, room)))]
        texts = [text_of(value) for value in values]
        options: dict[str, Any] = {}
        inches_each = self._panel_width / len(values)
        longest_word = max(len(word) for text in texts for word in text.split() or [""])
        if (are_numbers and not followers) or longest_word < _CHARACTERS_AN_INCH * inches_each:
            texts = [_wrapped(text, inches_each) for text in texts]
        else:
            texts = [_wrapped(text, 1.3) for text in texts]
            options = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(
            [self._positions[value] for value in values], texts, parse_math=False, **options
        )
        axes.tick_params(labelbottom=is_lowest)
        if is_lowest and self._x:
            title = ", ".join(map(self._names.title, self._axis_keys))
            axes.set_xlabel(_wrapped(title, self._panel_width))

    def _y_title(self, kinds: tuple[str, ...]) -> str:
        names, target = self._names, self._names.symbol(self._selection.target)
        if len(kinds) > 1:
            null_value = names.value(self._selection.null_value)
            type_i_error, power = names.measure(TYPE_I_ERROR), names.measure(POWER)
            return f"{type_i_error} where {target} is {null_value}, else {power}"
        return f"{names.measure(kinds[0])} ({target})"

    def _legend_layout(self) -> tuple[int, list[str]]:
        """Return the legend's number of columns, and its labels."""
        labels = [_wrapped(self._names.method(x), self._width - 0.7) for x in self._styles]
        longest = max(len(line) for label in labels for line in label.splitlines() or [""])
        fitting = max(1, int(self._width / (0.58 + longest / _CHARACTERS_AN_INCH)))
        return math.ceil(len(labels) / math.ceil(len(labels) / fitting)), labels

    def _note(self) -> str:
        selection, level = self._selection, self._names.level
        sentences = []
        if selection.fixed:
            sentences.append(f"{self._names.phrases(selection.fixed)}.")
        sentences.append(
            f"Bars: ±1.96 Monte Carlo standard errors, from {selection.describe_replications()}."
        )
        if selection.has_common_draws:
            sentences.append(ERRORS_IN_COMMON)
        kinds = set(selection.rows["shown_as"])
        if selection.knows_the_level and "coverage" in kinds:
            sentences.append(f"Grey line: the nominal {percent(level)}.")
        elif selection.knows_the_level and kinds & {TYPE_I_ERROR, REJECTION}:
            sentences.append(f"Grey line: the nominal {percent(1 - level)}.")
        sentences.append(unbounded_note(selection.most_unbounded))
        sentences.append(selection.define_the_power())
        sentences.append(failure_note(selection.most_failures, replications=1))
        return " ".join(filter(None, sentences))


def _combinations(data: pd.DataFrame, keys: list[str]) -> list[tuple[Any, ...]]:
    """Return the combinations of those keys' values that the data have, in order."""
    if not keys:
        return [()]
    return list(data[keys].drop_duplicates().sort_values(keys).itertuples(index=False, name=None))


def _positions(values: list[Any], are_methods: bool) -> dict[Any, float]:
    """Return where each value is drawn: numbers to scale, unless some would then run together."""
    are_numbers = all(type(value) in (int, float) and math.isfinite(value) for value in values)
    if are_numbers and not are_methods and len(values) > 1:
        values = sorted(values)
        if min(np.diff(values)) >= (values[-1] - values[0]) / max(8, 2 * len(values)):
            return {value: float(value) for value in values}
    return {value: float(position) for position, value in enumerate(values)}


def _inches(size: Size | None, panels_across: int) -> tuple[float, float | None]:
    """Return the figure's width, and its height if the user has given one."""
    if size is None:
        size = "column" if panels_across == 1 else "page"
    if isinstance(size, str) and size in _WIDTHS:
        return _WIDTHS[size], None
    numbers = as_list(size)
    if len(numbers) == 2 and all(isinstance(x, int | float) and 1 <= x <= 50 for x in numbers):
        return float(numbers[0]), float(numbers[1])
    raise InputError(f"size is column, page, or a width and a height in inches, not {size!r}.")


def _wrapped(text: str, inches: float) -> str:
    return textwrap.fill(text, max(6, int(_CHARACTERS_AN_INCH * inches)), break_long_words=False)

"""How a table from `tabulate` is laid out to fit a page, for LaTeX, Word and the report."""

import re
import textwrap
from collections.abc import Iterator
from itertools import groupby, product
from typing import NamedTuple

import pandas as pd

from .cells import METHODS_MAY_BE_ROWS

_TEXT_WIDTH = 345  # points, as in LaTeX's article class
_NEGATIVE = re.compile(r"(?:^|(?<=[\[\s]))-(?=\d)")
_LONGEST_KEY = 26  # characters on one line
# The widths of Computer Modern's characters, in digits. Any other is as wide as a digit.
_WIDTHS = {
    **dict.fromkeys(".,:;'!|[]il", 0.56),
    **dict.fromkeys(" -fjrstI()", 0.76),
    **dict.fromkeys("ABCDEFGHKLNOPQRSTUVXYZw", 1.45),
    **dict.fromkeys("mMW%=+<>−≤≥—", 1.65),
}


class TypeSize(NamedTuple):
    """A size of type, by LaTeX's name for it."""

    name: str
    points: int
    digit_width: float  # in points
    column_gap: int


_SMALL = TypeSize("small", 9, 4.63, 8)
_SMALLER = TypeSize("footnotesize", 8, 4.25, 7)
_SMALLEST = TypeSize("scriptsize", 7, 3.99, 6)


class Cell(NamedTuple):
    """A text, perhaps of several lines, across one or more columns."""

    text: str
    span: int = 1


class Row(NamedTuple):
    """A row of a table's body. One that names a group of rows has a single cell."""

    cells: list[Cell]
    starts_a_group: bool = False
    in_full: tuple["Row", ...] = ()  # what stands for it at the top of a page, with all its keys

    @property
    def lines(self) -> int:
        """Return its number of lines."""
        return max(1 + cell.text.count("\n") for cell in self.cells)


class Block(NamedTuple):
    """As much of a table as fits across a page, which is nearly always all of it."""

    headings: list[list[Cell]]
    rows: list[Row]  # a key's value is left out where it repeats that above it
    key_count: int  # of columns on the left
    size: TypeSize

    def with_keys_at_the_top(self) -> "Block":
        """Return it with every key in its first row, which may have been cut from those above."""
        first, *others = self.rows
        return self._replace(rows=[*(first.in_full or [first]), *others])

    def column_widths(self) -> list[float]:
        """Return the width of each column's widest text, in points."""
        widths = [0.0] * sum(cell.span for cell in self.headings[-1])
        spanning = []
        for cells in (*self.headings, *(row.cells for row in self.rows)):
            start = 0
            for text, span in cells:
                spanning.append((span, start, self.size.digit_width * _width_of(text)))
                start += span
        for span, start, width in sorted(spanning):
            room = sum(widths[start : start + span]) + self.size.column_gap * (span - 1)
            widths[start + span - 1] += max(0.0, width - room)
        return widths

    @property
    def fits(self) -> bool:
        """Return whether it is no wider than the page."""
        widths = self.column_widths()
        return sum(widths) + self.size.column_gap * (len(widths) - 1) <= _TEXT_WIDTH


class _Layout(NamedTuple):
    table: pd.DataFrame
    size: TypeSize
    has_groups: bool  # the outer keys then head groups of rows, and have no columns
    lines: int  # with 2, an error or a range stands under its value, and 3 parts a range too


def blocks_of(table: pd.DataFrame) -> list[Block]:
    """Return a table in the plainest layout that fits a page, or else in several parts."""
    layouts = list(_layouts(table))
    for layout in layouts:
        if (block := _block(layout)).fits:
            return [block]
    return list(_parts(layouts[-1]._replace(size=_SMALLER)))


def _layouts(table: pd.DataFrame) -> Iterator[_Layout]:
    tables = (
        [table, _with_methods_as_rows(table)] if table.attrs.get(METHODS_MAY_BE_ROWS) else [table]
    )
    yield from (_Layout(each, size, False, 1) for each in tables for size in (_SMALL, _SMALLER))
    sizes_and_lines = (
        (_SMALLER, 1),
        (_SMALLER, 2),
        (_SMALLEST, 1),
        (_SMALLEST, 2),
        (_SMALLER, 3),
        (_SMALLEST, 3),
    )
    for (size, lines), has_groups, each in product(sizes_and_lines, (False, True), tables):
        yield _Layout(each, size, has_groups, lines)


def _parts(layout: _Layout) -> Iterator[Block]:
    """Yield a table some columns at a time, keeping those under one heading together if it can."""
    table, columns = layout.table, as_tuples(layout.table.columns)

    def part(start: int, stop: int) -> Block:
        cells = table.iloc[:, start:stop]
        return _block(layout._replace(table=cells[(cells != "").any(axis=1)]))

    start = 0
    while start < len(columns):
        stop = start + 1
        while stop < len(columns) and part(start, stop + 1).fits:
            stop += 1
        # The cut goes between the outermost headings that it can, as far to the right as fits.
        stop = min(range(stop, start, -1), key=lambda cut: _headings_across(columns, cut))
        yield part(start, stop)
        start = stop


def _headings_across(columns: list[tuple[str, ...]], cut: int) -> int:
    """Return how many headings span the columns on both sides of a cut."""
    if cut == len(columns):
        return 0
    left, right = columns[cut - 1], columns[cut]
    return sum(left[:level] == right[:level] for level in range(1, len(left)))


def as_tuples(index: pd.Index) -> list[tuple[str, ...]]:
    """Return the texts of each row or column, the outermost first."""
    return [each if isinstance(each, tuple) else (each,) for each in index]


def _width_of(text: str) -> float:
    return max(sum(_WIDTHS.get(character, 1.05) for character in x) for x in text.split("\n"))


def _with_methods_as_rows(table: pd.DataFrame) -> pd.DataFrame:
    columns = as_tuples(table.columns)
    measures = list(dict.fromkeys(measure for measure, _ in columns))
    rows = []
    for keys, cells in zip(as_tuples(table.index), table.to_numpy(), strict=True):
        by_column = dict(zip(columns, cells, strict=True))
        for method in dict.fromkeys(method for _, method in columns):
            texts = [by_column.get((measure, method), "") for measure in measures]
            if any(texts):
                rows.append(((*keys, method), texts))
    index = pd.MultiIndex.from_tuples(
        [keys for keys, _ in rows], names=[*table.index.names, "Method"]
    )
    return pd.DataFrame([texts for _, texts in rows], index, measures)


def _block(layout: _Layout) -> Block:
    table = layout.table
    titles = list(map(str, table.index.names))
    outer = len(titles) - 1 if layout.has_groups else 0
    key_count = len(titles) - outer
    rows: list[Row] = []
    above: tuple[str, ...] = ()
    for keys, texts in zip(as_tuples(table.index), table.to_numpy().tolist(), strict=True):
        heading = ", ".join(map(_phrase, titles[:outer], keys[:outer]))
        group = Row([Cell(_wrapped(heading, 70), key_count + len(texts))], bool(rows))
        if keys[:outer] != above[:outer]:
            rows.append(group)
        texts = [text.replace(" ", "\n", layout.lines - 1) for text in texts]
        cells = [*(_wrapped(key, _LONGEST_KEY) for key in keys[outer:]), *texts]
        full = Row([Cell(_NEGATIVE.sub("\N{MINUS SIGN}", text)) for text in cells])
        repeats = sum(keys[:i] == above[:i] for i in range(outer + 1, len(keys)))
        starts_a_group = bool(rows) and (key_count > 1 or layout.lines > 1) and not repeats
        in_full = (group, full) if outer else (full,)
        rows.append(Row([Cell("")] * repeats + full.cells[repeats:], starts_a_group, in_full))
        above = keys
    body = [row.cells for row in rows if len(row.cells) > 1]
    widths = [max(_width_of(cell.text) for cell in column) for column in zip(*body, strict=True)]
    return Block(_headings(table, titles[outer:], widths), rows, key_count, layout.size)


def _headings(table: pd.DataFrame, key_titles: list[str], widths: list[float]) -> list[list[Cell]]:
    """Return a row for each level of the columns, with each text wrapped to the cells under it."""
    columns, key_count = as_tuples(table.columns), len(key_titles)
    levels = []
    for level, title in enumerate(table.columns.names):
        cells, start = [Cell("")] * key_count, key_count
        for texts, group in groupby(texts[: level + 1] for texts in columns):
            span = len(list(group))
            text = _phrase(str(title), texts[-1]) if title else texts[-1]
            room = sum(widths[start : start + span]) + 2 * (span - 1)
            cells.append(Cell(_wrapped(text, room + 1), span))
            start += span
        levels.append(cells)
    levels[-1][:key_count] = [
        Cell(_wrapped(x, 1 + room)) for x, room in zip(key_titles, widths, strict=False)
    ]
    return levels


def _phrase(title: str, value: str) -> str:
    return value if title in ("Method", "Target", "Measure") else f"{title} = {value}"


def _wrapped(text: str, characters: float) -> str:
    lines = textwrap.wrap(
        text, max(9, int(characters)), break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines)

"""From a file, or a DataFrame, to the numbers of its studies."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...methods.effects import Arms
from .cells import MOST_BYTES, MOST_ROWS, MOST_TITLE_ROWS, Cells, Row, is_blank, too_many_rows
from .columns import find_columns, names_matched, parse_choices
from .numbers import decimal_mark, looks_numeric, read_column
from .text_files import read_text

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass
class Table:
    """Every row, usable or not. In `values` a text gives the reason why a cell has no number."""

    place_word: str  # "line" in a file, "row" in a DataFrame
    places: list[Any]
    labels: list[str]
    names: dict[str, str]  # of the columns, by role
    values: dict[str, list[float | str]]
    source: str = ""
    notes: list[str] = field(default_factory=list)
    broken_rows: dict[int, str] = field(default_factory=dict)


def read_table(
    path: Path,
    *,
    columns: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal is . or , and not {decimal!r}.")
    choices, cells = parse_choices(columns), _read_cells(path, sheet, encoding)
    try:
        if not cells.rows:
            raise InputError(f"{path} is empty.")
        start = _header_place(cells.rows, choices)
        header = [one_line(cell) for cell in cells.rows[start].cells]
        places = find_columns(header, choices)
    except InputError as error:
        raise InputError("\n".join([str(error), *cells.hints])) from None
    rows = cells.rows[start + 1 :]
    if len(rows) > MOST_ROWS:
        raise too_many_rows()
    is_first_free = "label" not in places and 0 not in places.values()
    if is_first_free and any(_is_text(row.cells[0]) for row in rows):
        places["label"] = 0

    by_role = {
        role: [row.cells[place] if place < len(row.cells) else None for row in rows]
        for role, place in places.items()
    }
    lines = [row.line for row in rows]
    labels = [one_line(cell) for cell in by_role.pop("label", [""] * len(rows))]
    names = {role: header[place] or f"#{place + 1}" for role, place in places.items()}
    # A semicolon suggests a decimal comma, so there even 1.234 needs other evidence.
    values = _numbers(by_role, names, "line", lines, decimal, trust_points=cells.separator != ";")
    table = Table("line", lines, labels, names, values, f"{path} ({cells.description})")
    if cells.separator:
        table.broken_rows = _overlong_rows(rows, len(header))
    if places["n1i"] == places["n2i"]:
        table.notes.append(f"{names['n1i']!r} is taken as the size of each arm, not of both.")
    return table


def from_frame(frame: pd.DataFrame) -> Table:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The table should be a pandas DataFrame, not {type(frame).__name__}.")
    if wrong := [name for name in Arms._fields if list(frame.columns).count(name) != 1]:
        raise InputError(
            f"The table needs one each of the columns {', '.join(Arms._fields)}, and lacks or "
            f"repeats {', '.join(wrong)}. Arm 1 is the treatment."
        )
    if len(frame) > MOST_ROWS:
        raise too_many_rows()
    by_role = {
        role: [None if cell is pd.NA else cell for cell in frame[role].tolist()]
        for role in Arms._fields
    }
    places = [each if isinstance(each, int) else one_line(each) for each in frame.index.tolist()]
    names = {role: role for role in Arms._fields}
    values = _numbers(by_role, names, "row", places, None, trust_points=True)
    return Table("row", places, [""] * len(frame), names, values)


def one_line(cell: Any) -> str:
    """A cell as text that is safe to print: no line breaks, and no terminal codes."""
    text = "" if cell is None else str(cell)
    return " ".join("".join(" " if unicodedata.category(c) == "Cc" else c for c in text).split())


def _read_cells(path: Path, sheet: str | None, encoding: str | None) -> Cells:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path} is over 100 MB, which is the limit. Remove unused columns.")
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old or locked Excel file. Save it as plain xlsx, or CSV.")
    if content.startswith(b"PK\x03\x04"):
        from .workbooks import read_workbook  # slow to import

        return read_workbook(content, sheet)
    if sheet:
        raise InputError(f"{path} is a text file and has no sheets. Leave out --sheet.")
    return read_text(content, encoding)


def _header_place(rows: Sequence[Row], choices: Mapping[str, str]) -> int:
    """Of the rows above the numbers, the one with the most names that we know, or else the most."""
    scores: list[tuple[int, int]] = []
    for row in rows[:MOST_TITLE_ROWS]:
        known = names_matched([one_line(cell) for cell in row.cells], choices)
        if scores and known < 4 and sum(map(looks_numeric, row.cells)) >= 4:
            break
        texts = sum(map(_is_text, row.cells))
        scores.append((known if known > 1 else 0, texts))
    return scores.index(max(scores))


def _is_text(cell: Any) -> bool:
    return not (is_blank(cell) or looks_numeric(cell))


def _numbers(
    by_role: Mapping[str, Sequence[Any]],
    names: Mapping[str, str],
    place_word: str,
    places: Sequence[Any],
    decimal: str | None,
    *,
    trust_points: bool,
) -> dict[str, list[float | str]]:
    mark = decimal or decimal_mark(chain(*by_role.values()), points_by_default=trust_points)
    where = [f"{place_word} {place}" for place in places]
    return {role: read_column(names[role], cells, where, mark) for role, cells in by_role.items()}


def _overlong_rows(rows: Sequence[Row], width: int) -> dict[int, str]:
    """A row with more cells than the header has probably slipped sideways."""
    advice = "put a cell that holds the separator in quotes, and give every column a name"
    return {
        place: f"it has {len(row.cells)} cells and the header {width}; {advice}"
        for place, row in enumerate(rows)
        if not all(map(is_blank, row.cells[width:]))
    }

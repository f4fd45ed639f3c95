"""This module reads a file of conditions: a header with their names, and a row a configuration."""

import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...spreadsheets.numbers import infer_decimal_mark, is_missing, looks_numeric, possible_values
from ...spreadsheets.reading import read_file
from ...spreadsheets.rows import MAX_TITLE_ROWS, Row, cell_text, is_blank

_IN_BRACKETS = re.compile(r"\[(.*)\]|c?\((.*)\)")
_INFINITY = re.compile(r"[-+]?inf", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff"))


def read_rows(path: Path) -> list[dict[str, Any]]:
    """Return each row's values by name, or raise InputError with the line at fault."""
    contents = read_file(path, score=_score_separator)
    rows = [Row(row.line, _filled_cells(row)) for row in contents.rows if not _is_a_remark(row)]
    header_index = _find_header(rows)
    if header_index is None or header_index == len(rows) - 1:
        raise InputError(f"{path} should have a row of names, and then a row a configuration")
    header, body = rows[header_index], rows[header_index + 1 :]
    columns = _columns(path, header, [row for row in body if row.cells != header.cells])
    texts = Counter(cell for column in columns.values() for _, cell in column if type(cell) is str)
    mark = infer_decimal_mark(
        texts,
        {text: possible_values(text) for text in texts},
        # A semicolon suggests a decimal comma, so there even 1.234 needs other evidence.
        points_by_default=contents.separator != ";",
    )
    values = [_read_column(path, name, column, mark) for name, column in columns.items()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def _filled_cells(row: Row) -> list[Any]:
    """Return a row's cells up to its last that is not blank, with tidy texts."""
    cells = [
        cell_text(unicodedata.normalize("NFC", cell).translate(_INVISIBLE))
        if isinstance(cell, str)
        else cell
        for cell in row.cells
    ]
    while cells and is_blank(cells[-1]):
        cells.pop()
    return cells


def _is_a_remark(row: Row) -> bool:
    return bool(row.cells) and re.match(r"#(?!N/A)|sep=", cell_text(row.cells[0])) is not None


def _find_header(rows: list[Row]) -> int | None:
    """Return the index of the first row that is as wide as most, and has no number.

    A title above it has fewer cells.
    """
    widths = Counter(len(row.cells) for row in rows if row.cells)
    usual_width = max(widths, key=lambda width: (widths[width], width), default=0)
    for index, row in enumerate(rows[:MAX_TITLE_ROWS]):
        if any(map(looks_numeric, row.cells)):
            # Its rows may have more cells, as from R's write.table, or by mistake.
            return index - 1 if index else None
        if row.cells and len(row.cells) >= usual_width:
            return index
    return None


def _score_separator(rows: list[Row], separator: str) -> tuple[int, ...]:
    """Score a separator by whether it gives a header of names, and then by their number."""
    rows = [Row(row.line, _filled_cells(row)) for row in rows if not _is_a_remark(row)]
    rows = [row for row in rows if row.cells]
    index = _find_header(rows)
    if index is None:
        return (False,)
    names = [cell for cell in rows[index].cells if cell]
    are_names = all(re.fullmatch(r"[\w. -]+", name) for name in names)
    is_split = are_names and len(names) > 1
    has_one_column = are_names and " " not in "".join(names) and len(names) == 1
    # Spaces are a last resort. With one column, a comma may be a decimal mark.
    fits = all(len(row.cells) <= len(rows[index].cells) for row in rows[index:])
    return (is_split and separator != " ", is_split or has_one_column, fits, len(names))


def _columns(path: Path, header: Row, body: list[Row]) -> dict[str, list[tuple[int, Any]]]:
    """Return the line and content of each cell, by the name of its column."""
    names = [cell_text(cell) for cell in header.cells]
    # R writes the rows' numbers first, with or without a blank name above them.
    starts_with_numbers = all(cell_text(row.cells[0]).isdigit() for row in body if row.cells)
    are_all_longer = all(len(row.cells) == len(names) + 1 for row in body)
    if are_all_longer and [cell_text(row.cells[0]) for row in body] == _counting(len(body)):
        names.insert(0, "")
    for row in body:
        if len(row.cells) > len(names):
            raise InputError(
                f"{path}, line {row.line}, has {len(row.cells)} cells and the header "
                f"{len(names)}. Name every column, and put a cell that holds the separator in "
                "quotes"
            )
    columns = {}
    for position, name in enumerate(names):
        cells = [row.cells[position] if position < len(row.cells) else None for row in body]
        if name in columns:
            raise InputError(f"{path} has two columns called {name}. Rename one")
        if name:
            columns[name] = [(row.line, cell) for row, cell in zip(body, cells, strict=True)]
        elif not (all(map(is_blank, cells)) or (position == 0 and starts_with_numbers)):
            raise InputError(f"{path} has no name for column {position + 1}. Name it")
    return columns


def _counting(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]


def _read_column(
    path: Path, name: str, column: list[tuple[int, Any]], mark: str | None
) -> list[Any]:
    """Return a column as vectors, as numbers or as words."""
    cells = [cell for _, cell in column]
    has_vectors = any(_elements(cell) and not looks_numeric(cell) for cell in cells)
    has_numbers = has_vectors or any(looks_numeric(x) and type(x) is not bool for x in cells)
    values: list[Any] = []
    for line, cell in column:
        try:
            if has_vectors:
                values.append([_number(each, mark) for each in _elements(cell) or [cell]])
            elif has_numbers:
                values.append(_number(cell, mark))
            else:
                values.append(_word(cell))
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {name} {error}") from None
    return values


def _elements(cell: Any) -> list[str]:
    """Return the parts of a vector such as `10 20 40`, `[10, 20, 40]` or `c(10, 20)`, or none."""
    if not isinstance(cell, str):
        return []
    in_brackets = _IN_BRACKETS.fullmatch(cell)
    text = (in_brackets[1] or in_brackets[2] or "") if in_brackets else cell
    # With spaces between its numbers, a comma within one is a decimal mark.
    parts = re.split(r"[,;]? |;" if re.search("[ ;]", text.strip()) else ",", text.strip())
    # Accountants write a negative number as (0.5).
    is_a_vector = (len(parts) > 1 or cell.startswith(("[", "c("))) and all(
        map(looks_numeric, parts)
    )
    return parts if is_a_vector else []


def _number(cell: Any, mark: str | None) -> int | float:
    """Return a cell's number, or raise ValueError. `mark` is the file's decimal mark, if known."""
    if type(cell) in (int, float):
        return cell
    text = cell_text(cell)
    if _INFINITY.fullmatch(text):
        return float(text)
    values = possible_values(text)
    if not values:
        found = f"is {text!r}" if text else "is blank"
        raise ValueError(f"{found}, where other rows have numbers. Give it a plain number")
    if " " in text:
        raise ValueError(
            f"is {text!r}. Write a vector as [{text}], or a number as {text.replace(' ', '')}"
        )
    if len(set(values.values())) == 1:
        mark = next(iter(values))
    if mark is None:
        raise ValueError(
            f"is {text!r}, which could be {values[',']:g} or {values['.']:g}. Write it without "
            "a separator of thousands, or with another number of decimals"
        )
    value = values[mark]
    return int(value) if value.is_integer() else value


def _word(cell: Any) -> str | bool:
    if isinstance(cell, bool):
        return cell
    word = cell_text(cell)
    if is_missing(word) and word.lower() != "none":
        raise ValueError("is missing. Give it a value, even where it does not apply")
    return word

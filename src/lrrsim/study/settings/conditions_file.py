"""This module reads a file of conditions: a header with their names, and a row a configuration."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...spreadsheets.numbers import infer_decimal_mark, is_missing, looks_numeric, possible_values
from ...spreadsheets.reading import read_file
from ...spreadsheets.rows import MAX_TITLE_ROWS, FileContents, Row, cell_text, is_blank
from .values import describe_a_number_in_quotes

_IN_BRACKETS = re.compile(r"\[(.*)\]|c?\((.*)\)")
_INFINITY = re.compile(r"[-+]?inf", re.IGNORECASE)
_CODE_WITH_A_LEADING_ZERO = re.compile(r"0\d+")
_DECIMAL_WITH_A_LAST_ZERO = re.compile(r"\d+\.\d*0")
_LOGICAL_LETTERS = {"T": True, "F": False}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\ufeff"))

Column = list[tuple[int, Any]]  # the line and content of each cell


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
    of_texts = _columns_marked_as_text(columns, contents)
    has_decimal_commas = _has_decimal_commas(texts, contents.separator)
    values = []
    for name, column in columns.items():
        is_text = name in of_texts
        for line, problem in _ambiguities(column, is_text, has_decimal_commas):
            raise InputError(f"{path}, line {line}: {name} {problem}")
        values.append(_read_column(path, name, column, mark, is_text))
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


def _columns(path: Path, header: Row, body: list[Row]) -> dict[str, Column]:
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


def _columns_marked_as_text(columns: dict[str, Column], contents: FileContents) -> set[str]:
    """Return the columns that are all in quotes while others are not, as R writes its words."""
    in_quotes = set(re.findall(r'"([^"\n]*)"', contents.text))
    names = {name for name, cells in columns.items() if all(x in in_quotes for _, x in cells)}
    return names if len(names) < len(columns) else set()


def _has_decimal_commas(texts: Iterable[str], separator: str) -> bool:
    """Return whether a cell such as 10,20 can only be a number in this file."""
    numbers = [text for text in texts if looks_numeric(text)]
    if any(possible_values(text).keys() == {"."} for text in numbers):
        return False
    return separator == ";" or any(re.match(r"-?0,", text) for text in numbers)


def _ambiguities(
    column: Column, is_text: bool, has_decimal_commas: bool
) -> Iterator[tuple[int, str]]:
    """Yield the line of each cell that could be meant in two ways, with advice."""
    cells = [cell for _, cell in column]
    if not is_text and set(cells) in ({"T"}, {"F"}):
        yield column[0][0], f"is always {cells[0]}. Write TRUE or FALSE, or a longer word"
    if _has_vectors(cells):
        return
    spellings: dict[tuple[float, ...], str] = {}
    for line, cell in column:
        if not (isinstance(cell, str) and looks_numeric(cell)):
            continue
        if "," in cell and (is_text or not has_decimal_commas):
            advice = f"Write a vector as [{cell}], or a number with a decimal point and no comma"
            yield line, f"is {cell!r}, which could be a vector or a number. {advice}"
        if is_text and _DECIMAL_WITH_A_LAST_ZERO.fullmatch(cell):
            yield line, f"is in quotes, and {describe_a_number_in_quotes(cell).rstrip('.')}"
        other = spellings.setdefault(tuple(possible_values(cell).values()), cell)
        if other != cell and "." in cell and "." in other:
            advice = "Spell a number in one way, and begin a word with a letter"
            yield line, f"has both {other} and {cell}, which are one number. {advice}"


def _has_vectors(cells: list[Any]) -> bool:
    return any(_elements(cell) and not looks_numeric(cell) for cell in cells)


def _read_column(
    path: Path, name: str, column: Column, mark: str | None, is_text: bool
) -> list[Any]:
    """Return a column as logical values, vectors, numbers or words."""
    cells = [cell for _, cell in column]
    if not is_text and set(cells) == set(_LOGICAL_LETTERS):
        return [_LOGICAL_LETTERS[cell] for cell in cells]
    has_codes = any(isinstance(x, str) and _CODE_WITH_A_LEADING_ZERO.fullmatch(x) for x in cells)
    has_vectors = _has_vectors(cells)
    has_numbers = not has_codes and any(looks_numeric(x) and type(x) is not bool for x in cells)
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

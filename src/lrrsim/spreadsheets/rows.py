"""These types hold the rows of a file, as they were read."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import InputError

MAX_ROWS = 100_000
MAX_BYTES = 100_000_000
MAX_TITLE_ROWS = 100  # above the header
_CONTROL_CODES = re.compile(r"[\0-\x1f\x7f-\x9f]")


class Row(NamedTuple):
    """This is one row of a file, as it was read."""

    line: int  # where it starts in a text file, or its number in a workbook's sheet
    cells: list[Any]


@dataclass
class FileContents:
    """These are the rows of a file, including its header and any title."""

    rows: list[Row]  # none of them empty
    description: str  # how the file was read
    separator: str = ""  # none in a workbook
    hints: list[str] = field(default_factory=list)  # shown if the table is not found
    notes: list[str] = field(default_factory=list)
    text: str = ""  # of a text file, for what its cells no longer show, such as their quotes


def cell_text(cell: Any) -> str:
    """Return a cell as text that is safe to print, with no line breaks and no terminal codes."""
    if cell is None:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)  # a column of whole numbers with gaps is read as floats
    return " ".join(_CONTROL_CODES.sub(" ", str(cell)).split())


def is_blank(cell: Any) -> bool:
    """Check whether a cell is empty, or has only white space."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def too_many_rows_error() -> InputError:
    """Return the error for a table beyond the limit."""
    return InputError(f"The table has over {MAX_ROWS:,} rows, which is the limit. Split it.")


def non_blank_rows(rows: Iterable[Row]) -> list[Row]:
    """Return the rows that are not blank, and stop with an error as soon as there are too many."""
    kept = []
    for row in rows:
        if not all(map(is_blank, row.cells)):
            kept.append(row)
            if len(kept) > MAX_ROWS + MAX_TITLE_ROWS:
                raise too_many_rows_error()
    return kept

"""A file as rows of cells, before anything is known of what they mean."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...errors import InputError

MOST_ROWS = 100_000
MOST_BYTES = 100_000_000
MOST_TITLE_ROWS = 100  # above the header


class Row(NamedTuple):
    line: int  # where it starts in the file, or its number in the sheet
    cells: list[Any]


@dataclass
class Cells:
    rows: list[Row]  # none of them empty
    description: str  # how the file was read
    separator: str = ""  # none in a workbook
    hints: list[str] = field(default_factory=list)  # for when the table is not found


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def too_many_rows() -> InputError:
    return InputError(f"The table has over {MOST_ROWS:,} rows, which is the limit. Split it.")


def filled_rows(rows: Iterable[Row]) -> list[Row]:
    """Stops reading as soon as there are too many."""
    kept = []
    for row in rows:
        if not all(map(is_blank, row.cells)):
            kept.append(row)
            if len(kept) > MOST_ROWS + MOST_TITLE_ROWS:
                raise too_many_rows()
    return kept

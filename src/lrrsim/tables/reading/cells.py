"""A file as rows of cells, before anything is known of what they mean."""

import difflib
import functools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from ...errors import InputError
from .headings import folded, spaced
from .numbers import is_missing, looks_numeric

MOST_ROWS = 100_000
MOST_BYTES = 100_000_000
MOST_TITLE_ROWS = 100  # above the header
_CONTROL_CODES = re.compile(r"[\0-\x1f\x7f-\x9f]")


class Row(NamedTuple):
    line: int  # where it starts in the file, or its number in the sheet
    cells: list[Any]


@dataclass
class Cells:
    rows: list[Row]  # none of them empty
    description: str  # how the file was read
    separator: str = ""  # none in a workbook
    hints: list[str] = field(default_factory=list)  # for when the table is not found
    notes: list[str] = field(default_factory=list)


@dataclass
class Sheet:
    """The cells under a header, column by column."""

    header: list[str]
    place_word: str  # "line" in a file, "row" in a DataFrame
    places: list[Any]
    cells: Callable[[int], list[Any]]

    @classmethod
    def from_rows(cls, names: list[str], rows: Sequence[Row]) -> "Sheet":
        @functools.cache
        def cells(place: int) -> list[Any]:
            return [row.cells[place] if place < len(row.cells) else None for row in rows]

        return cls(names, "line", [row.line for row in rows], cells)

    @property
    def is_frame(self) -> bool:
        return self.place_word == "row"

    def texts(self, place: int) -> list[str]:
        return [one_line(cell) for cell in self.cells(place)]

    def sample(self, place: int) -> list[Any]:
        """Its first cells that are not blank."""
        return list(islice((cell for cell in self.cells(place) if not is_blank(cell)), 200))

    def has_numbers(self, place: int) -> bool:
        """At least as many as other words, leaving aside those for a missing value."""
        cells = [cell for cell in self.sample(place) if not is_missing(cell)]
        return 2 * sum(map(looks_numeric, cells)) >= max(len(cells), 1)

    def find(self, name: str) -> list[int]:
        """The columns that a user's name or #number stands for."""
        for simplify in (str.strip, folded, spaced):
            if found := [i for i, x in enumerate(self.header) if simplify(x) == simplify(name)]:
                return found
        is_number = re.fullmatch(r"#\d+", name) and 1 <= int(name[1:]) <= len(self.header)
        return [int(name[1:]) - 1] if is_number else []

    def places_of(self, name: str, purpose: str) -> list[int]:
        """Of one column, or of several, as in "author+year"."""
        names = [name] if self.find(name) else re.split(r"\s*\+\s*", name)
        return [self.place_of(each, purpose) for each in names]

    def name_for_options(self, place: int) -> str:
        name = self.header[place]
        return (
            name if name and self.header.count(name) == 1 and "=" not in name else f"#{place + 1}"
        )

    def means_none(self, name: str) -> bool:
        return folded(name) == "none" and not self.find(name)

    def place_of(self, name: str, purpose: str) -> int:
        found = self.find(name)
        if len(found) > 1:
            raise InputError(
                f"Columns {self.listing(found)} could each be {purpose}. "
                f"Pick one by its number, as in '#{found[0] + 1}'."
            )
        if not found:
            close = difflib.get_close_matches(folded(name), map(folded, self.header), cutoff=0.7)
            near = [place for each in close for place in self.find(each)]
            advice = f"Did you mean {self.listing(near)}?" if near else ""
            raise InputError(
                f"There is no column {name!r} for {purpose}. "
                + (advice or f"The columns are: {self.listing()}.")
            )
        return found[0]

    def listing(self, places: Iterable[int] | None = None) -> str:
        places = range(len(self.header)) if places is None else places
        return ", ".join(f"#{at + 1} {self.header[at]!r:.60}" for at in places if self.header[at])


def one_line(cell: Any) -> str:
    """A cell as text that is safe to print: no line breaks, and no terminal codes."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)  # a column of numbers with gaps is read as floats
    return "" if cell is None else " ".join(_CONTROL_CODES.sub(" ", str(cell)).split())


def label_key(label: str) -> str:
    """The same for labels that differ only in case or spaces."""
    return folded(label).replace(" ", "")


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

"""These types hold the cells of a table, before anything is known of what they mean."""

import difflib
import functools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...spreadsheets.numbers import is_missing, looks_numeric
from ...spreadsheets.rows import Row, cell_text, is_blank
from .headings import normalize_case, normalize_separators

Mask = NDArray[np.bool_]

MAX_LISTED_ROWS = 6  # in a caution or a note
_SAMPLE_SIZE = 200


@dataclass
class Sheet:
    """This is a header with the cells under it, which are fetched column by column."""

    header: list[str]
    row_noun: str  # what messages call a row: "line" in a file, and "row" in a DataFrame
    row_ids: list[Any]  # each row's line number, or its label in the DataFrame's index
    cells: Callable[[int], list[Any]]  # returns the cells of a column

    @classmethod
    def from_rows(cls, header: list[str], rows: Sequence[Row]) -> "Sheet":
        """Return the sheet of a file's rows. Short rows are padded with None."""

        @functools.cache
        def cells(column: int) -> list[Any]:
            return [row.cells[column] if column < len(row.cells) else None for row in rows]

        return cls(header, "line", [row.line for row in rows], cells)

    @property
    def is_frame(self) -> bool:
        """Check whether the sheet came from a DataFrame, and not from a file."""
        return self.row_noun == "row"

    @property
    def columns(self) -> range:
        """Return the indices of all columns."""
        return range(len(self.header))

    def texts(self, column: int) -> list[str]:
        """Return a column's cells as text that is safe to print."""
        return [cell_text(cell) for cell in self.cells(column)]

    def sample(self, column: int) -> list[Any]:
        """Return the first cells of a column that are not blank."""
        filled = (cell for cell in self.cells(column) if not is_blank(cell))
        return list(islice(filled, _SAMPLE_SIZE))

    def has_numbers(self, column: int) -> bool:
        """Check whether at least half of a column's values are numbers, missing ones aside."""
        cells = [cell for cell in self.sample(column) if not is_missing(cell)]
        return 2 * sum(map(looks_numeric, cells)) >= max(len(cells), 1)

    def find(self, name: str) -> list[int]:
        """Return the columns that match a name, or a #number, which the user gave."""
        for normalize in (str.strip, normalize_case, normalize_separators):
            wanted = normalize(name)
            found = [column for column in self.columns if normalize(self.header[column]) == wanted]
            if found:
                return found
        if re.fullmatch(r"#\d+", name) and 1 <= int(name[1:]) <= len(self.header):
            return [int(name[1:]) - 1]
        return []

    def require_column(self, name: str, purpose: str) -> int:
        """Return the one column of that name, or raise an error that says what it was for."""
        found = self.find(name)
        if len(found) > 1:
            raise InputError(
                f"Columns {self.describe_columns(found)} could each be {purpose}. "
                f"Pick one by its number, as in '#{found[0] + 1}'."
            )
        if not found:
            if similar := self._find_similar(name):
                advice = f"Did you mean {self.describe_columns(similar)}?"
            else:
                advice = f"The columns are: {self.describe_columns(self.columns)}."
            raise InputError(f"There is no column {name!r} for {purpose}. {advice}")
        return found[0]

    def require_columns(self, name: str, purpose: str) -> list[int]:
        """Return the column of that name, or each of those in a name such as "author+year"."""
        names = [name] if self.find(name) else re.split(r"\s*\+\s*", name)
        return [self.require_column(each, purpose) for each in names]

    def _find_similar(self, name: str) -> list[int]:
        names = map(normalize_case, self.header)
        similar = []
        for match in difflib.get_close_matches(normalize_case(name), names, cutoff=0.7):
            similar += self.find(match)
        return similar

    def means_none(self, name: str) -> bool:
        """Check whether the user wrote "none", and no column has that name."""
        return normalize_case(name) == "none" and not self.find(name)

    def display_name(self, column: int) -> str:
        """Return a column's name, or its #number if it has none."""
        return self.header[column] or f"#{column + 1}"

    def name_for_options(self, column: int) -> str:
        """Return a column's name if that can stand in an option, and otherwise its #number."""
        name = self.header[column]
        if name and self.header.count(name) == 1 and "=" not in name:
            return name
        return f"#{column + 1}"

    def describe_columns(self, columns: Iterable[int]) -> str:
        """Return a list such as "#1 'study', #4 'year'" of those columns that have a name."""
        named = [column for column in columns if self.header[column]]
        return ", ".join(f"#{column + 1} {self.header[column]!r:.60}" for column in named)


def label_key(label: str) -> str:
    """Return a key that is the same for labels that differ only in case or spaces."""
    return normalize_case(label).replace(" ", "")


def is_text(cell: Any) -> bool:
    """Check whether a cell is neither blank nor a number."""
    return not (is_blank(cell) or looks_numeric(cell))

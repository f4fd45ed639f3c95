"""This module defines what the checks are given, and what they return."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...methods.arms import Floats
from ...spreadsheets.numbers import NumberColumn, is_missing, possible_values
from ...spreadsheets.rows import cell_text
from ...text import counted, listed
from ..parsing import vocabulary
from ..parsing.cells import MAX_LISTED_ROWS, Mask, Sheet, label_key
from ..parsing.clusters import Clusters
from ..parsing.headings import Heading, normalize_case, parse_heading, quantity_of, split_words

YES = vocabulary.pattern("cells.yes")
NO = vocabulary.pattern("cells.no")
_REMARK_HEADINGS = vocabulary.word_set("cells.remark_headings")
_MAX_CATEGORIES = 20
_MAX_CATEGORY_LENGTH = 60
_DASHES_TO_ASCII = str.maketrans("−–—‐", "----")


class Problem(NamedTuple):
    """A sign of a misreading.

    A doubt stops the analysis, unless the user takes the table as it is. A caution is printed
    under the result, and a note further down.
    """

    severity: Literal["doubt", "caution", "note"]
    text: str
    advice: str = ""  # what to change; any lines after its first are options to copy

    @property
    def with_advice(self) -> str:
        """Return the whole message."""
        return f"{self.text} {self.advice}".rstrip()


@dataclass
class ParsedTable:
    """This is what was taken from a sheet, together with the columns that were not used.

    Every array and list of texts that it returns has an entry for each of `rows`.
    """

    sheet: Sheet
    rows: Sequence[int]  # the rows of the sheet that were selected
    columns: Mapping[str, int]  # by role
    numbers: Mapping[str, NumberColumn]  # by role
    chosen_roles: Collection[str]  # the roles for which the user named a column
    clusters: Clusters
    flips: Mapping[int, Mask]  # for each column named in --flip, the rows that it reverses
    group_columns: Collection[int]  # those of --by
    totals: Collection[int] = ()  # the positions in `rows` of totals, which the checks pass over
    _numbers_by_column: dict[int, Floats] = field(default_factory=dict)

    # The columns that were used.

    @property
    def spread_roles(self) -> list[str]:
        """Return the roles of the SDs and standard errors that the table has."""
        return [role for role in self.numbers if quantity_of(role) in ("sd", "se")]

    @property
    def spread_kind(self) -> str | None:
        """Return "sd" or "se" if all the spreads were read as that, and otherwise None."""
        kinds = set(map(quantity_of, self.spread_roles))
        if "spread" in self.columns or len(kinds) != 1:
            return None
        return kinds.pop()

    @cached_property
    def has_means(self) -> Mask:
        """Return which rows have both means, and are not totals."""
        return self.has_values("m1i", "m2i")

    def has_values(self, *roles: str) -> Mask:
        """Return which rows have a number for every one of those roles, and are not totals."""
        are_present = [~np.isnan(self.numbers[role].values) for role in roles]
        has_all = np.asarray(np.all(are_present, axis=0))
        has_all[list(self.totals)] = False
        return has_all

    # Any column.

    @cached_property
    def headings(self) -> list[Heading]:
        """Return what the name of each column says."""
        return [parse_heading(name) for name in self.sheet.header]

    def heading_words(self, column: int) -> list[str]:
        """Return the words of a column's name, in lower case."""
        return split_words(self.sheet.header[column])

    def heading_text(self, column: int) -> str:
        """Return the words of a column's name, joined by spaces."""
        return " ".join(self.heading_words(column))

    def holds_remarks(self, column: int) -> bool:
        """Check whether a column is called "notes" or the like."""
        return not _REMARK_HEADINGS.isdisjoint(self.heading_words(column))

    def texts(self, column: int) -> list[str]:
        """Return a column's cells as text."""
        cells = self.sheet.cells(column)
        return [cell_text(cells[row]) for row in self.rows]

    def numbers_in(self, column: int) -> Floats:
        """Return a column's numbers, roughly: an ambiguous cell is read with a decimal point."""
        if column not in self._numbers_by_column:
            texts = self.texts(column)
            number_of = {text: _rough_number(text) for text in set(texts)}
            self._numbers_by_column[column] = np.array([number_of[text] for text in texts])
        return self._numbers_by_column[column]

    # The columns that were not used.

    @cached_property
    def unused_columns(self) -> list[int]:
        """Return the columns that have no role, or are only the label."""
        used = {column for role, column in self.columns.items() if role != "label"}
        return [column for column in self.sheet.columns if column not in used]

    def unused_pairs(self, *quantities: str) -> Iterator[tuple[int, int]]:
        """Yield unused columns of numbers for the treatment and the control that share a topic."""
        headings = self.headings
        columns = [each for each in self.unused_columns if headings[each].quantity in quantities]
        treatments = [column for column in columns if headings[column].arm == "1"]
        controls = [column for column in columns if headings[column].arm == "2"]
        for treatment, control in product(treatments, controls):
            if (
                headings[treatment].topic == headings[control].topic
                and self.sheet.has_numbers(treatment)
                and self.sheet.has_numbers(control)
            ):
                yield treatment, control

    @cached_property
    def categories(self) -> dict[int, NDArray[np.str_]]:
        """Return the cells, in lower case, of each unused column that has few different values.

        A missing value is "", and so is the value of a row without means.
        """
        categories = {}
        for column in self.unused_columns:
            if len(set(map(str, self.sheet.sample(column)))) <= _MAX_CATEGORIES:
                texts = self.texts(column)
                category_of = {text: _as_category(text) for text in set(texts)}
                values = [category_of[text] for text in texts]
                categories[column] = np.where(self.has_means, values, "")
        return categories

    def category_counts(self, column: int) -> Counter[str]:
        """Count the rows in each category of a column."""
        return Counter(value for value in self.categories[column].tolist() if value)

    def rows_matching(self, column: int, pattern: str) -> Mask:
        """Return which rows have a category that matches the whole pattern."""
        matching = [value for value in self.category_counts(column) if re.fullmatch(pattern, value)]
        return np.isin(self.categories[column], matching)

    # Pieces of messages.

    def describe_columns(self, *columns: int) -> str:
        """Return the columns' names, as in "'n_t' and 'n_c'"."""
        names = map(self.sheet.display_name, dict.fromkeys(columns))
        return " and ".join(map(repr, names))

    def describe_roles(self, *roles: str) -> str:
        """Return the names of the columns that have those roles."""
        return self.describe_columns(*(self.columns[role] for role in roles))

    def describe_categories(self, column: int) -> str:
        """Return a column's name with its commonest values, as in "'error' (sd, se)"."""
        commonest = [value for value, _ in self.category_counts(column).most_common(4)]
        return f"{self.describe_columns(column)} ({', '.join(commonest)})"

    def describe_rows(self, chosen: Mask) -> str:
        """Return the number of chosen rows and where they are, as in "2 rows (lines 3, 8)"."""
        row_ids = [self.sheet.row_ids[row] for row in compress(self.rows, chosen)]
        where = listed(self.sheet.row_noun, row_ids, MAX_LISTED_ROWS)
        return f"{counted(len(row_ids), 'row')} ({where})"

    def flip_option(self, column: int, chosen: Mask) -> str:
        """Return the option that reverses the chosen rows."""
        conditions = self._conditions(column, chosen)
        if self.sheet.is_frame:
            return f"flip={conditions!r}"
        return " ".join(f"--flip {shlex.quote(condition)}" for condition in conditions)

    def where_option(self, column: int, chosen: Mask) -> str:
        """Return the option, or for a DataFrame the code, that keeps only the chosen rows."""
        if not self.sheet.is_frame:
            return " ".join(f"--where {shlex.quote(x)}" for x in self._conditions(column, chosen))
        cells = self.sheet.cells(column)
        others = dict.fromkeys(cells[row] for row in compress(self.rows, self.has_means & ~chosen))
        return f"table[~table[{self.sheet.header[column]!r}].isin({list(others)!r})]"

    def _conditions(self, column: int, chosen: Mask) -> list[str]:
        """Return a NAME=VALUE for each spelling that the chosen rows have in the column."""
        name = self.sheet.name_for_options(column)
        spellings = {label_key(text): text for text in compress(self.texts(column), chosen)}
        return [f"{name}={text}" for text in spellings.values()]

    def columns_option(self, columns: Mapping[str, int]) -> str:
        """Return the option, or for a DataFrame the code, that gives those columns those roles."""
        if not self.sheet.is_frame:
            choices = [f"{role}={self.sheet.name_for_options(x)}" for role, x in columns.items()]
            return f"--columns {shlex.quote(','.join(choices))}"
        names = {role: self.sheet.header[column] for role, column in columns.items()}
        if "spread" in names:
            return f"spread={names['spread']!r}"
        assignments = [f"{role}=table[{name!r}]" for role, name in names.items()]
        return f"table.assign({', '.join(assignments)})"

    def offer_choice(
        self, other: Mapping[str, int], current: Mapping[str, int] | None = None
    ) -> str:
        """Return two options to choose from: the other columns, and the current ones.

        By default, the current ones are those that now have the same roles.
        """
        if current is None:
            current = {role: self.columns[role] for role in other}
        return choose_from([self.columns_option(other), self.columns_option(current)])


def choose_from(options: Sequence[str], lead: str = "Add") -> str:
    """Return advice that ends in options to copy, each on a line of its own."""
    which = " the one that is right" if len(options) > 1 else ""
    return "\n  ".join([f"{lead}{which}:", *options])


def _rough_number(text: str) -> float:
    values = possible_values(text)
    return values.get(".", values.get(",", np.nan))


def _as_category(text: str) -> str:
    """Return the text in lower case, or "" if it is missing. A lone dash may be a minus sign."""
    category = normalize_case(text).translate(_DASHES_TO_ASCII)[:_MAX_CATEGORY_LENGTH]
    return "" if is_missing(text) and category != "-" else category

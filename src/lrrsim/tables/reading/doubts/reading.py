"""What was taken from a table, beside what was not."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....methods.arms import Floats
from ....text import counted, listed
from ..cells import Sheet, label_key, one_line
from ..clusters import Clusters
from ..headings import Heading, folded, parse_heading, words
from ..numbers import Column, is_missing, readings

Mask = NDArray[np.bool_]
YES, NO = r"y(es)?|t(rue)?|1(\.0)?|x", r"no?|f(alse)?|0(\.0)?"
_MOST_LISTED, _MOST_CATEGORIES = 6, 20
_DASHES = str.maketrans("−–—‐", "----")


class Doubt(NamedTuple):
    weight: Literal["refusal", "caution", "note"]
    text: str


@dataclass
class Reading:
    sheet: Sheet
    rows: Sequence[int]  # of the sheet
    places: Mapping[str, int]  # by role
    columns: Mapping[str, Column]
    settled: Collection[str]  # the roles that the user named
    clusters: Clusters
    flips: Mapping[int, Mask]  # by column, the rows that it reverses
    _numbers: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def headings(self) -> list[Heading]:
        return [parse_heading(name) for name in self.sheet.header]

    @cached_property
    def unused(self) -> list[int]:
        taken = {place for role, place in self.places.items() if role != "label"}
        return [place for place in range(len(self.sheet.header)) if place not in taken]

    @cached_property
    def has_means(self) -> Mask:
        return self.are_filled("m1i", "m2i")

    def are_filled(self, *roles: str) -> Mask:
        return np.asarray(np.all([~np.isnan(self.columns[x].values) for x in roles], axis=0))

    @property
    def spread_roles(self) -> list[str]:
        return [role for role in self.columns if role[0] == "s"]

    def numbers(self, place: int) -> Floats:
        """Of any column, roughly: a cell that is in doubt is read with a decimal point."""
        if place not in self._numbers:
            texts = self.texts(place)
            found = {text: next(iter(readings(text).values()), np.nan) for text in set(texts)}
            self._numbers[place] = np.array([found[text] for text in texts])
        return self._numbers[place]

    def texts(self, place: int) -> list[str]:
        cells = self.sheet.cells(place)
        return [one_line(cells[row]) for row in self.rows]

    @cached_property
    def categories(self) -> dict[int, NDArray[np.str_]]:
        """The unused columns with few values, in lower case. A row without means has none."""
        found = {}
        for place in self.unused:
            if len(set(map(str, self.sheet.sample(place)))) <= _MOST_CATEGORIES:
                texts = self.texts(place)
                plain = {text: _category(text) for text in set(texts)}
                found[place] = np.where(self.has_means, [plain[x] for x in texts], "")
        return found

    def counts(self, place: int) -> Counter[str]:
        return Counter(filter(None, self.categories[place].tolist()))

    def rows_saying(self, place: int, pattern: str) -> Mask:
        found = [value for value in self.counts(place) if re.fullmatch(pattern, value)]
        return np.isin(self.categories[place], found)

    def pairs(self, *quantities: str) -> Iterator[tuple[int, int]]:
        """Unused columns of numbers, one for each arm, whose names are otherwise alike."""
        some = [at for at in self.unused if self.headings[at].quantity in quantities]
        for one in (at for at in some if self.headings[at].arm == "1"):
            for other in (at for at in some if self.headings[at].arm == "2"):
                is_alike = self.headings[one].topic == self.headings[other].topic
                if is_alike and self.sheet.has_numbers(one) and self.sheet.has_numbers(other):
                    yield one, other

    def names(self, *places: int) -> str:
        return " and ".join(
            repr(self.sheet.header[at] or f"#{at + 1}") for at in dict.fromkeys(places)
        )

    def names_of(self, *roles: str) -> str:
        return self.names(*(self.places[role] for role in roles))

    def name_in_words(self, place: int) -> str:
        return " ".join(words(self.sheet.header[place]))

    def name_and_values(self, place: int) -> str:
        commonest = ", ".join(value for value, _ in self.counts(place).most_common(4))
        return f"{self.names(place)} ({commonest})"

    def flip_option(self, place: int, chosen: Mask) -> str:
        """With each spelling that those rows have."""
        spellings = {label_key(text): text for text in compress(self.texts(place), chosen)}
        conditions = [f"{self.sheet.name_for_options(place)}={x}" for x in spellings.values()]
        if self.sheet.is_frame:
            return f"flip={conditions!r}"
        return " ".join(f"--flip {shlex.quote(each)}" for each in conditions)

    def option(self, **places: int) -> str:
        if self.sheet.is_frame:
            names = {role: self.sheet.header[at] for role, at in places.items()}
            if "spread" in names:
                return f"spread={names['spread']!r}"
            return f"table.assign({', '.join(f'{x}=table[{name!r}]' for x, name in names.items())})"
        pairs = (f"{role}={self.sheet.name_for_options(at)}" for role, at in places.items())
        return f"--columns {shlex.quote(','.join(pairs))}"

    def where(self, chosen: Mask) -> str:
        places = [self.sheet.places[self.rows[row]] for row in np.flatnonzero(chosen).tolist()]
        return (
            f"{counted(len(places), 'row')} ({listed(self.sheet.place_word, places, _MOST_LISTED)})"
        )


def _category(text: str) -> str:
    """A lone dash may be a minus sign, so it does not count as missing."""
    plain = folded(text).translate(_DASHES)[:60]
    return "" if is_missing(text) and plain != "-" else plain

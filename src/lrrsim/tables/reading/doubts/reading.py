"""What was taken from a table, beside what was not."""

import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....methods.arms import Floats
from ....text import counted, listed
from ..cells import Sheet, one_line
from ..clusters import Clusters
from ..headings import Heading, folded, parse_heading
from ..numbers import Column, is_missing, readings

Mask = NDArray[np.bool_]
_MOST_LISTED, _MOST_CATEGORIES = 6, 20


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
    is_flipped: bool = False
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
                plain = {
                    x: "" if is_missing(x) and x != "-" else folded(x)[:60] for x in set(texts)
                }
                found[place] = np.where(self.has_means, [plain[x] for x in texts], "")
        return found

    def counts(self, place: int) -> Counter[str]:
        return Counter(filter(None, self.categories[place].tolist()))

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

    def option(self, **places: int) -> str:
        pairs = (f"{role}={self.sheet.name_for_options(at)}" for role, at in places.items())
        return f"--columns {shlex.quote(','.join(pairs))}"

    def where(self, chosen: Mask) -> str:
        places = [self.sheet.places[self.rows[row]] for row in np.flatnonzero(chosen).tolist()]
        return (
            f"{counted(len(places), 'row')} ({listed(self.sheet.place_word, places, _MOST_LISTED)})"
        )

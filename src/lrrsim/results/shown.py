"""The names under which a summary's measures are shown, and what each of those means.

A rejection rate is shown as the type I error where the null is true, and as the power where it is
not. This module alone decides that. The Snakefile needs it, so it must be quick to import.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..simulation.measures import MEASURES, REJECTION, Measure
from ..study.campaign import CampaignSpec
from ..study.contents import is_the_null

DIFFERENCE_SUFFIX = " difference"  # after a measure's name, for its difference from the baseline
TYPE_I_ERROR, POWER = "type_I_error", "power"
_PARTS = {
    TYPE_I_ERROR: MEASURES[REJECTION]._replace(title="Type I error"),
    POWER: MEASURES[REJECTION]._replace(title="Power", ideal=None, better_sign=1),
}


def part_at(truth: Any, null_value: float | None) -> str:
    """Return which part of a rejection rate a row belongs to, or "" if that is not known."""
    return {True: TYPE_I_ERROR, False: POWER, None: ""}[is_the_null(truth, null_value)]


class Shown(NamedTuple):
    """One measure as it is shown."""

    measure: str  # its name in the summary's rows
    kind: str  # the built-in measure that it is, or else that name again
    level: float | None
    part: str = ""  # of a rejection rate
    is_difference: bool = False

    @property
    def row(self) -> Measure:
        """Return its row in the table of measures. One of the user's own has just its name."""
        return _PARTS.get(self.part) or MEASURES.get(self.kind) or Measure(self.measure, needs=[])

    @property
    def whole(self) -> str:
        """Return its name without the part, under which it has the rows of both parts."""
        return self.measure + DIFFERENCE_SUFFIX * self.is_difference

    @property
    def reference(self) -> float | None:
        """Return its value for a method that does what it promises, if that is known."""
        ideal = self.row.ideal
        if self.is_difference or (ideal and ideal(0.5) == 0):
            return 0.0
        return ideal(self.level) if ideal and self.level else None

    @property
    def is_share(self) -> bool:
        """Return whether it lies between 0 and 1."""
        return self.row.is_share and not self.is_difference

    @property
    def has_error_band(self) -> bool:
        """Return whether an appendix draws its error as one band, and not as bars."""
        return self.row.has_error_band and not self.is_difference


@dataclass(frozen=True)
class Catalogue:
    """The measures of one summary."""

    level: float | None = None  # of its intervals
    stored: Mapping[str, Shown] = field(default_factory=dict)  # any others are built in

    @classmethod
    def of(cls, spec: CampaignSpec) -> "Catalogue":
        """Return the catalogue that a campaign's summary will have."""
        level, chosen = spec.settings.level, spec.settings.built_in_measures
        stored = {name: Shown(name, each.kind, each.level) for name, each in chosen.items()}
        stored |= {each.name: Shown(each.name, each.name, level) for each in spec.own_measures}
        return cls(level, stored)

    def look_up(self, name: str) -> Shown:
        """Return what a name such as "bias", "power" or "rejection_01 difference" stands for."""
        if name in self.stored:
            return self.stored[name]
        if name.endswith(DIFFERENCE_SUFFIX):
            return self.look_up(name.removesuffix(DIFFERENCE_SUFFIX))._replace(is_difference=True)
        measure, _, part = name.rpartition(" ")
        if part in _PARTS and self.look_up(measure or REJECTION).kind == REJECTION:
            return self.look_up(measure or REJECTION)._replace(part=part)
        return Shown(name, name, self.level)

    def name_of(self, shown: Shown) -> str:
        """Return the name that `look_up` takes for it."""
        name = f"{shown.measure} {shown.part}".rstrip()
        if shown.part and shown.measure == REJECTION and shown.part not in self.stored:
            name = shown.part
        return name + DIFFERENCE_SUFFIX * shown.is_difference

    def with_part(self, name: str, part: str) -> str:
        """Return the name of one part of a measure, which only a rejection rate has."""
        shown = self.look_up(name)
        return self.name_of(shown._replace(part=part)) if shown.kind == REJECTION else name

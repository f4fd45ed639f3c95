"""Columns that are recognised by the company they keep, such as T_mean, T_sd and Tn."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from .cells import Sheet
from .headings import SURE_CONTROLS, Heading, is_no_mean, parse_heading, spaced
from .numbers import readings

Arm = dict[str, list[int]]  # places, by quantity
_Stem = tuple[str, tuple[str, ...]]  # an arm and a topic

# A topic or unit with one of these is not the response itself, on its raw scale.
_DOUBTFUL = {
    *("log", "ln", "lg", "sqrt", "arcsine", "logit", "transformed", "diff", "difference", "change"),
    *("total", "pooled", "overall", "all", "effect", "ratio", "baseline", "initial", "pre", "age"),
}
_KINDS = ("sd", "se", "n")
_METAWIN = ("xe", "se", "ne", "xc", "sc", "nc")


class Pairing(NamedTuple):
    """Columns that may be the two arms."""

    treatment: Arm
    control: Arm
    is_certain: bool
    has_direction: bool = True

    def places(self) -> dict[str, list[int]]:
        arms = (("1", self.treatment), ("2", self.control))
        return {f"{what}{arm}i": at for arm, columns in arms for what, at in columns.items()}

    def swapped(self) -> "Pairing":
        return self._replace(treatment=self.control, control=self.treatment)


class Habits:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.headings = [parse_heading(name) for name in sheet.header]
        # With an SD of its own, "lower" is rather an arm, such as the lower site.
        with_sds = {
            _stem(x)
            for x in self.headings
            if x.quantity in ("sd", "se") and {"lower", "upper"} & {*x.topic}
        }
        for place, heading in enumerate(self.headings):
            if (
                heading.quantity in ("m", "")
                and is_no_mean(heading)
                and _stem(heading) not in with_sds
            ):
                self.headings[place] = heading._replace(quantity="no mean")
        self._stems: dict[_Stem, Arm] = defaultdict(dict)
        for place, heading in enumerate(self.headings):
            if heading.quantity in ("m", "sd", "se") or self._is_size(place):
                self._stems[_stem(heading)].setdefault(heading.quantity, []).append(place)
        # "treatment" beside "sd_treatment" is its mean, unless a "mass_treatment" is nearer.
        for (arm, topic), columns in self._stems.items():
            if "m" not in columns and (spreads := columns.get("sd") or columns.get("se")):
                unnamed = [at for at in self._unnamed if self.headings[at].arm == arm]
                unnamed = [at for at in unnamed if arm or self.headings[at].topic == topic]
                nearest = min(
                    unnamed, key=lambda at: (at > spreads[0], abs(at - spreads[0])), default=None
                )
                if nearest is not None and self.headings[nearest].topic == topic:
                    columns["m"] = [nearest]

    @cached_property
    def _unnamed(self) -> list[int]:
        """Columns of numbers whose names have no quantity."""
        places = (at for at, heading in enumerate(self.headings) if not heading.quantity)
        return list(filter(self._sheet.has_numbers, places))

    def pairings(self) -> list[Pairing]:
        """The likeliest first. If that one is certain, it can be taken without asking."""
        if metawin := self._metawin():
            return [metawin]
        with_means = {s: arm for s, arm in self._stems.items() if "m" in arm and s != ("", ())}
        found = list(self._beside_controls(with_means))
        if len(found) > 1 and not (found[0].is_certain and self._is_bare(found[0])):
            return [pairing._replace(is_certain=False) for pairing in found]
        if found:
            return found if found[0].is_certain else [*found, *self._unnamed_means(found)]
        arms = [arm for arm in with_means.values() if _has_spread(arm)] or [*with_means.values()]
        neighbours = zip(arms[::2], arms[1::2], strict=False)
        pairs = [Pairing(one, other, False, has_direction=False) for one, other in neighbours]
        return pairs or list(self._unnamed_means([]))

    def _unnamed_means(self, known: list[Pairing]) -> Iterator[Pairing]:
        """Such as "mass control" and "mass treatment", with whatever else names their arms."""
        means = {
            _stem(heading): at
            for at in self._unnamed
            if (heading := self.headings[at]).topic or len(heading.arm_word) > 1
        }
        arms = [
            {
                h.quantity: [at]
                for at, h in enumerate(self.headings)
                if h.arm == arm and h.quantity in _KINDS
            }
            for arm in "12"
        ]
        for (arm, topic), place in sorted(means.items(), key=lambda item: -len(item[0][1])):
            is_new = all(pairing.treatment["m"] != [place] for pairing in known)
            if arm == "1" and ("2", topic) in means and is_new:
                yield Pairing(arms[0] | {"m": [place]}, arms[1] | {"m": [means["2", topic]]}, False)

    def _metawin(self) -> Pairing | None:
        """Only as a whole set, since Se alone could be a standard error."""
        names = [spaced(name).replace(" ", "") for name in self._sheet.header]
        for letter in "et":
            wanted = [name[0] + name[1].replace("e", letter) for name in _METAWIN]
            if all(names.count(name) == 1 for name in wanted):
                places = [[names.index(name)] for name in wanted]
                arms = (dict(zip(("m", "sd", "n"), places[i:], strict=False)) for i in (0, 3))
                return Pairing(next(arms), next(arms), True)
        return None

    def _beside_controls(self, with_means: dict[_Stem, Arm]) -> Iterator[Pairing]:
        measured = sum(map(_has_spread, with_means.values()))
        for topic in sorted((topic for arm, topic in with_means if arm == "2"), key=len):
            control = with_means["2", topic]
            treatment = with_means.get(("1", topic))
            # Beside a control with its SD, a lone Tmean is rather a temperature.
            if treatment and (_has_spread(treatment) == _has_spread(control) or measured < 2):
                # One topic among several measured ones might be a covariate.
                is_named = all(self.headings[arm["m"][0]].quantity for arm in (treatment, control))
                yield self._paired(treatment, control, not topic or (measured == 2 and is_named))
                continue
            is_sure = self.headings[control["m"][0]].arm_word in SURE_CONTROLS
            others = [
                columns
                for (arm, words), columns in with_means.items()
                if not arm and set(words) > set(topic)
            ]
            alike = [columns for columns in others if columns.keys() >= control.keys()]
            for columns in alike or others:
                yield self._paired(columns, control, is_sure and len(control) > 1 and bool(alike))

    def _paired(self, treatment: Arm, control: Arm, is_certain: bool) -> Pairing:
        measures = [
            self.headings[place]
            for arm in (treatment, control)
            for quantity, places in arm.items()
            for place in places
            if quantity != "n"
        ]
        # A spread may leave out the unit of the means, but not have another.
        units = {each.unit for each in measures if each.unit or each.quantity in ("m", "")}
        said = {w for each in measures for w in (*each.topic, *parse_heading(each.unit).topic)}
        are_named = {bool(self.headings[arm["m"][0]].quantity) for arm in (treatment, control)}
        is_certain &= len(units) == len(are_named) == 1 and not said & _DOUBTFUL
        arms = [self._with_size(treatment, "1"), self._with_size(control, "2")]
        return Pairing(arms[0], arms[1], is_certain)

    def _with_size(self, columns: Arm, arm: str) -> Arm:
        sizes = columns.get("n") or self._stems.get((arm, ()), {}).get("n")
        return columns | {"n": sizes} if sizes else columns

    def _is_bare(self, pairing: Pairing) -> bool:
        arms = (pairing.treatment, pairing.control)
        return not any(self.headings[arm["m"][0]].topic for arm in arms)

    def _is_size(self, place: int) -> bool:
        """TN and CN can also be total nitrogen and the ratio of carbon to it."""
        if self.headings[place].quantity != "n":
            return False
        cells = [readings(str(cell)) for cell in self._sheet.sample(place)]
        are_whole = [any(x % 1 == 0 for x in cell.values()) for cell in cells if cell]
        return sum(are_whole) >= 0.7 * len(are_whole)


def _stem(heading: Heading) -> _Stem:
    return heading.arm, heading.topic


def _has_spread(arm: Arm) -> bool:
    return "sd" in arm or "se" in arm

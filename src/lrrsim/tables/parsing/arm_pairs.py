"""This module recognises the two arms from names that belong together, such as T_mean and T_sd."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from ...spreadsheets.numbers import possible_values
from . import vocabulary
from .cells import Sheet
from .headings import Heading, names_another_statistic, normalize_separators, parse_heading

ArmColumns = dict[str, list[int]]  # by quantity, the columns that could hold it

_CERTAIN_CONTROL_WORDS = vocabulary.word_set("headings.arm_words.2")
_LIMITS_OR_ARMS = vocabulary.word_set("headings.not_a_mean.unless_it_has_a_spread")
_NOT_THE_RAW_RESPONSE = vocabulary.word_set("columns.not_the_raw_response")
_METAWIN_NAMES = [
    vocabulary.word_list("columns.metawin"),
    vocabulary.word_list("columns.metawin_with_t"),
]
_MIN_SHARE_OF_WHOLE_SIZES = 0.7


class ArmPair(NamedTuple):
    """These columns may be the treatment and the control."""

    treatment: ArmColumns
    control: ArmColumns
    is_certain: bool  # then it can be used without asking the user
    has_direction: bool = True  # whether the names say which of the two is the control

    def columns_by_role(self) -> dict[str, list[int]]:
        """Return the columns of both arms, under metafor's names."""
        by_role = {f"{quantity}1i": columns for quantity, columns in self.treatment.items()}
        return by_role | {f"{quantity}2i": columns for quantity, columns in self.control.items()}

    def swapped(self) -> "ArmPair":
        """Return the pair with its treatment and control exchanged."""
        return self._replace(treatment=self.control, control=self.treatment)


class _Stem(NamedTuple):
    """This is what the names of one arm's mean, spread and size have in common."""

    arm: str
    topic: tuple[str, ...]

    @classmethod
    def of(cls, heading: Heading) -> "_Stem":
        return cls(heading.arm, heading.topic)


def find_arm_pairs(sheet: Sheet) -> list[ArmPair]:
    """Return the pairs of arms that the columns could be, the likeliest first."""
    if metawin := _find_metawin_pair(sheet):
        return [metawin]
    return _PairFinder(sheet).find_pairs()


def _find_metawin_pair(sheet: Sheet) -> ArmPair | None:
    """Return MetaWin's columns if all six are there. Alone, its Se could be a standard error."""
    names = [normalize_separators(name).replace(" ", "") for name in sheet.header]
    for wanted in _METAWIN_NAMES:
        if all(names.count(name) == 1 for name in wanted):
            m1, sd1, n1, m2, sd2, n2 = map(names.index, wanted)
            treatment = {"m": [m1], "sd": [sd1], "n": [n1]}
            control = {"m": [m2], "sd": [sd2], "n": [n2]}
            return ArmPair(treatment, control, is_certain=True)
    return None


def _parse_headings(header: list[str]) -> list[Heading]:
    """Parse the names, and give medians, quantiles and limits the quantity "other"."""
    headings = [parse_heading(name) for name in header]
    # With an SD of its own, "lower" is rather an arm, such as the lower site.
    arms_named_like_limits = {
        _Stem.of(heading)
        for heading in headings
        if heading.quantity in ("sd", "se") and _LIMITS_OR_ARMS.intersection(heading.topic)
    }
    for column, heading in enumerate(headings):
        if (
            heading.quantity in ("m", "")
            and names_another_statistic(heading)
            and _Stem.of(heading) not in arms_named_like_limits
        ):
            headings[column] = heading._replace(quantity="other")
    return headings


def _has_spread(arm: ArmColumns) -> bool:
    return "sd" in arm or "se" in arm


class _PairFinder:
    """This groups a sheet's columns into arms by the stems of their names, and pairs the arms."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._headings = _parse_headings(sheet.header)
        self._arms = self._group_by_stem()
        self._add_unnamed_means()

    def find_pairs(self) -> list[ArmPair]:
        """Return the possible pairs, the likeliest first."""
        arms = {
            stem: arm
            for stem, arm in self._arms.items()
            if "m" in arm and (stem.arm or stem.topic)  # a bare "mean" is of neither arm
        }
        pairs = list(self._pairs_with_a_control(arms))
        if not pairs:
            return self._pairs_of_neighbours(arms) or self._pairs_of_unnamed_means(known=[])
        best = pairs[0]
        has_topic = any(self._mean_heading(arm).topic for arm in (best.treatment, best.control))
        if len(pairs) > 1 and (has_topic or not best.is_certain):
            return [pair._replace(is_certain=False) for pair in pairs]
        if best.is_certain:
            return pairs
        return pairs + self._pairs_of_unnamed_means(known=pairs)

    def _group_by_stem(self) -> dict[_Stem, ArmColumns]:
        arms: dict[_Stem, ArmColumns] = {}
        for column, heading in enumerate(self._headings):
            if heading.quantity in ("m", "sd", "se") or self._is_size(column):
                arm = arms.setdefault(_Stem.of(heading), {})
                arm.setdefault(heading.quantity, []).append(column)
        return arms

    def _is_size(self, column: int) -> bool:
        """Check that a column is named like a size, and mostly has whole numbers.

        TN and CN can also be total nitrogen and the ratio of carbon to it.
        """
        if self._headings[column].quantity != "n":
            return False
        are_whole = []
        for cell in self._sheet.sample(column):
            if values := possible_values(str(cell)):
                are_whole.append(any(value % 1 == 0 for value in values.values()))
        return sum(are_whole) >= _MIN_SHARE_OF_WHOLE_SIZES * len(are_whole)

    @cached_property
    def _unnamed_columns(self) -> list[int]:
        """Return the columns of numbers whose names have no quantity."""
        return [
            column
            for column, heading in enumerate(self._headings)
            if not heading.quantity and self._sheet.has_numbers(column)
        ]

    def _add_unnamed_means(self) -> None:
        """Take "treatment" as the mean of "sd_treatment", unless a "mass_treatment" is nearer."""
        for stem, arm in self._arms.items():
            spreads = arm.get("sd") or arm.get("se")
            if "m" in arm or not spreads:
                continue
            nearest = self._nearest_unnamed_column(stem, spreads[0])
            if nearest is not None and self._headings[nearest].topic == stem.topic:
                arm["m"] = [nearest]

    def _nearest_unnamed_column(self, stem: _Stem, spread: int) -> int | None:
        """Return the same arm's nearest such column, on the spread's left if there is one."""
        candidates = []
        for column in self._unnamed_columns:
            heading = self._headings[column]
            if heading.arm == stem.arm and (stem.arm or heading.topic == stem.topic):
                candidates.append(column)
        on_the_left = [column for column in candidates if column < spread]
        if on_the_left:
            return on_the_left[-1]
        return candidates[0] if candidates else None

    def _mean_heading(self, arm: ArmColumns) -> Heading:
        return self._headings[arm["m"][0]]

    def _pairs_with_a_control(self, arms: dict[_Stem, ArmColumns]) -> Iterator[ArmPair]:
        """Yield the possible partners of each arm named as a control, the shortest topic first."""
        count_with_spreads = sum(map(_has_spread, arms.values()))
        topics = sorted((stem.topic for stem in arms if stem.arm == "2"), key=len)
        for topic in topics:
            control = arms[_Stem("2", topic)]
            treatment = arms.get(_Stem("1", topic))
            # Beside a control with its SD, a lone Tmean is rather a temperature.
            if treatment and (
                _has_spread(treatment) == _has_spread(control) or count_with_spreads < 2
            ):
                both_say_mean = all(self._mean_heading(x).quantity for x in (treatment, control))
                # One topic among several measured ones might be a covariate.
                is_certain = not topic or (count_with_spreads == 2 and both_say_mean)
                yield self._make_pair(treatment, control, is_certain)
            else:
                yield from self._pairs_with_any_other_arm(control, topic, arms)

    def _pairs_with_any_other_arm(
        self, control: ArmColumns, topic: tuple[str, ...], arms: dict[_Stem, ArmColumns]
    ) -> Iterator[ArmPair]:
        """Pair a control with each arm that has a name of its own, such as "warmed"."""
        others = [
            arm for stem, arm in arms.items() if not stem.arm and set(stem.topic) > set(topic)
        ]
        as_complete = [arm for arm in others if arm.keys() >= control.keys()]
        is_certain = (
            self._mean_heading(control).arm_word in _CERTAIN_CONTROL_WORDS
            and len(control) > 1
            and len(as_complete) > 0
        )
        for treatment in as_complete or others:
            yield self._make_pair(treatment, control, is_certain)

    def _make_pair(self, treatment: ArmColumns, control: ArmColumns, is_certain: bool) -> ArmPair:
        """Return the pair with its sizes. It stays certain only if its arms are comparable."""
        return ArmPair(
            self._with_size(treatment, "1"),
            self._with_size(control, "2"),
            is_certain=is_certain and self._are_comparable(treatment, control),
        )

    def _are_comparable(self, treatment: ArmColumns, control: ArmColumns) -> bool:
        """Check that two arms are named alike, share a unit, and seem to be the raw response."""
        headings = []
        for arm in (treatment, control):
            for quantity, columns in arm.items():
                if quantity != "n":
                    headings += [self._headings[column] for column in columns]
        units = set()
        words = set()
        for heading in headings:
            # A spread may leave out the unit of the means, but not have another.
            if heading.unit or heading.quantity in ("m", ""):
                units.add(heading.unit)
            words |= {*heading.topic, *parse_heading(heading.unit).topic}
        named_alike = self._mean_heading(treatment).quantity == self._mean_heading(control).quantity
        return named_alike and len(units) == 1 and words.isdisjoint(_NOT_THE_RAW_RESPONSE)

    def _with_size(self, columns: ArmColumns, arm: str) -> ArmColumns:
        """Return an arm's columns, with the size whose name is most like theirs if they lack one.

        RT_n is the size of RT_post_mean, and failing that, a size with the arm and no topic is.
        """
        if "n" in columns:
            return columns
        mean = self._mean_heading(columns)
        by_shared_words: dict[int, list[int]] = {}
        for stem, other in self._arms.items():
            if "n" not in other:
                continue
            if stem.topic:
                is_its_size = stem.arm == mean.arm and set(stem.topic) <= set(mean.topic)
            else:
                is_its_size = arm != "" and stem.arm == arm
            if is_its_size:
                by_shared_words.setdefault(len(stem.topic), []).extend(other["n"])
        if not by_shared_words:
            return columns
        return columns | {"n": by_shared_words[max(by_shared_words)]}

    def _pairs_of_neighbours(self, arms: dict[_Stem, ArmColumns]) -> list[ArmPair]:
        """Pair the arms in the order of their columns, as none is named as a control."""
        candidates = [arm for arm in arms.values() if _has_spread(arm)]
        if not candidates:
            candidates = list(arms.values())
        candidates = [self._with_size(arm, "") for arm in candidates]
        return [
            ArmPair(first, second, is_certain=False, has_direction=False)
            for first, second in zip(candidates[::2], candidates[1::2], strict=False)
        ]

    def _pairs_of_unnamed_means(self, known: list[ArmPair]) -> list[ArmPair]:
        """Return new pairs such as "mass treatment" and "mass control", the longest topic first."""
        means = {}
        for column in self._unnamed_columns:
            heading = self._headings[column]
            if heading.topic or len(heading.arm_word) > 1:
                means[_Stem.of(heading)] = column

        known_means = [pair.treatment["m"] for pair in known]
        pairs = []
        for stem in sorted(means, key=lambda stem: -len(stem.topic)):
            control_stem = _Stem("2", stem.topic)
            if stem.arm == "1" and control_stem in means and [means[stem]] not in known_means:
                treatment = self._spreads_and_size("1") | {"m": [means[stem]]}
                control = self._spreads_and_size("2") | {"m": [means[control_stem]]}
                pairs.append(ArmPair(treatment, control, is_certain=False))
        return pairs

    def _spreads_and_size(self, arm: str) -> ArmColumns:
        """Return the last SD, SE and size that are named for an arm, whatever their topic."""
        return {
            heading.quantity: [column]
            for column, heading in enumerate(self._headings)
            if heading.arm == arm and heading.quantity in ("sd", "se", "n")
        }

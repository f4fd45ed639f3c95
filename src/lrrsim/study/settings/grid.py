"""A grid lists the values whose combinations are simulated. This has the built-in design's."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self

from pydantic import AfterValidator, TypeAdapter, ValidationError, model_validator

from ...simulation.design import (
    AnyConfiguration,
    Configuration,
    arm_sizes,
    pattern_total,
    total_subjects,
    with_true_zeros,
)
from .terms import BUILT_IN_TERMS, NO_TERMS, PRESET, Terms
from .values import Strict, axis, described, list_of, numbers_in, real, whole

Axes = dict[str, tuple[Any, ...]]  # the values of each key

MOST_CONFIGURATIONS = 100_000
MOST_ROWS = 10_000
MOST_SUBJECTS = 10**7
LARGEST_LRR = 20


def _shortest_pattern(sizes: tuple[int, ...]) -> tuple[int, ...]:
    """Drop a pattern's repeats, since [10, 10] should find the same stored chunks as 10."""
    for length in range(1, len(sizes)):
        if sizes[:length] * (len(sizes) // length) == sizes:
            return sizes[:length]
    return sizes


def _sorted_by_mean(patterns: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
    return tuple(sorted(set(patterns), key=lambda n: (sum(n) / len(n), len(n), n)))


_Lrrs: Any = Annotated[axis(real(ge=-LARGEST_LRR, le=LARGEST_LRR)), AfterValidator(with_true_zeros)]
_Tau2s: Any = axis(real(ge=0, le=100))
_StudyCounts: Any = axis(whole(ge=1, le=MOST_ROWS))
_Patterns: Any = list_of(list_of(whole(ge=1), _shortest_pattern), _sorted_by_mean)
_Distributions: Any = axis(Literal["lognormal", "normal", "gamma"])
_Scales: Any = axis(real(ge=1e-12, le=1e12))
_Shares: Any = axis(real(gt=0, lt=1))
_Proportions: Any = axis(real(ge=0, le=1))
_Chances: Any = axis(real(ge=0, lt=1))
_Switches: Any = axis(bool)


def check_size(size: int) -> None:
    """Raise ValueError if a campaign cannot have so many configurations."""
    if size > MOST_CONFIGURATIONS:
        raise ValueError(
            f"has {size:,} configurations, and the limit is {MOST_CONFIGURATIONS:,}. "
            "Shorten a list, or split the campaign"
        )


def _key(name: str, description: str) -> Any:
    """Return a field whose default is the preset's."""
    return described(PRESET["grid"][name], description)


class Grid(Strict):
    """The grid of the built-in design. Each axis is a field of `Configuration`."""

    terms: ClassVar[Terms] = BUILT_IN_TERMS

    lrr: _Lrrs = _key("lrr", "The overall effect, λ.")
    tau2: _Tau2s = _key("tau2", "The variance between studies.")
    k: _StudyCounts = _key("k", "The number of studies.")
    n: _Patterns = _key("n", "The subjects in both arms. A list is a pattern.")
    distribution: _Distributions = _key("distribution", "The distribution of the subjects' values.")
    control_mean: _Scales = _key("control_mean", "The control arm's mean.")
    control_variance: _Scales = _key("control_variance", "The control arm's variance.")
    treatment_variance: _Scales = _key("treatment_variance", "The treatment arm's variance.")
    control_share: _Shares = _key("control_share", "The control arm's share of the subjects.")
    effects_per_study: _Patterns = _key("effects_per_study", "A study's rows. A list is a pattern.")
    within_share: _Proportions = _key("within_share", "The share of τ² that lies within studies.")
    shared_control: _Switches = _key("shared_control", "Whether a study's rows have one control.")
    missing_sd: _Chances = _key("missing_sd", "Each row's chance to lose both SDs.")

    @property
    def axes(self) -> Axes:
        """Return the values of each key."""
        return dict(self)

    @property
    def size(self) -> int:
        """Return the number of configurations."""
        return math.prod(map(len, self.axes.values()))

    @property
    def members(self) -> "tuple[Grid, ...]":
        """Return the plain grids of which this consists: just itself."""
        return (self,)

    @property
    def leaders(self) -> dict[str, str]:
        """Return the keys whose value follows from another's. A plain grid has none."""
        return {}

    @property
    def unremarkable_keys(self) -> set[str]:
        """Return the keys that need not be named, since they are as in the preset throughout."""
        return _keys_as_in_the_preset(self.axes)

    def value_from_text(self, name: str, text: str) -> Any:
        """Read one value of a key as the settings would, or return None if they would refuse it."""
        is_a_pattern = isinstance(self.axes[name][0], tuple)
        adapter: Any = TypeAdapter(Grid.model_fields[name].rebuild_annotation())
        try:
            return adapter.validate_python([numbers_in(text)] if is_a_pattern else text)[0]
        except ValidationError:
            return None

    def at(self, values: dict[str, Any]) -> Configuration:
        """Return the configuration with those values."""
        return Configuration(**values)

    def configurations(self) -> Iterator[Configuration]:
        """Yield every configuration. The last key varies fastest."""
        axes = self.axes
        for values in product(*axes.values()):
            yield self.at(dict(zip(axes, values, strict=True)))

    def configuration(self, index: int) -> Configuration:
        """Return the configuration with that index among `configurations`."""
        values: dict[str, Any] = {}
        for name, its_values in reversed(self.axes.items()):
            index, position = divmod(index, len(its_values))
            values = {name: its_values[position], **values}
        return self.at(values)

    def as_setting(self) -> Any:
        """Return a value for the settings from which this would be read again."""
        values = self.model_dump(mode="json")
        for key in ("n", "effects_per_study"):
            values[key] = [pattern[0] if len(pattern) == 1 else pattern for pattern in values[key]]
        return values

    @model_validator(mode="before")
    @classmethod
    def _without_parameters(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        if values.get("parameters"):
            raise ValueError(
                "has no parameters of your own. Set `generator`, and give them under `conditions`"
            )
        return {key: value for key, value in values.items() if key != "parameters"}

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        check_size(self.size)
        k = max(self.k)
        rows = max(pattern_total(pattern, k) for pattern in self.effects_per_study)
        if rows > MOST_ROWS:
            raise ValueError(
                f"k = {k:,} and effects_per_study give {rows:,} rows a replicate, and the limit is "
                f"{MOST_ROWS:,}. Lower one of them"
            )
        subjects = max(total_subjects(*both, k) for both in product(self.n, self.effects_per_study))
        if subjects > MOST_SUBJECTS:
            raise ValueError(
                f"k = {k:,} and n give {subjects:,} subjects a replicate, and the limit "
                f"is {MOST_SUBJECTS:,}. Lower grid.k or grid.n"
            )
        n = min(min(pattern) for pattern in self.n)
        for share in self.control_share:
            treatment, control = arm_sizes(n, share)
            if min(treatment, control) < 2:
                raise ValueError(
                    f"n = {n} with control_share = {share} gives arms of {treatment} and "
                    f"{control}, and an arm needs 2 subjects. Raise grid.n, which counts both arms"
                )
        return self


def _keys_as_in_the_preset(axes: Axes) -> set[str]:
    minor = {name: axis for name, axis in Grid() if name not in BUILT_IN_TERMS.main_keys}
    return {name for name, axis in minor.items() if axes[name] == axis}


class HasAxes(Protocol):
    """This is a plain grid, which has every combination of its axes' values."""

    @property
    def axes(self) -> Axes:
        """Return the values of each key."""


class GridList:
    """A list of grids has their configurations in order, and each of them once."""

    terms: ClassVar[Terms] = NO_TERMS
    members: Sequence[HasAxes]  # all with the same keys

    @property
    def unremarkable_keys(self) -> set[str]:
        """Return the keys that need not be named."""
        return set()

    def at(self, values: dict[str, Any]) -> AnyConfiguration:
        """Return the configuration with those values."""
        raise NotImplementedError

    def in_order(self, values: Sequence[Any]) -> tuple[Any, ...]:
        """Return the distinct values of one key in the order in which they are shown."""
        raise NotImplementedError

    @cached_property
    def axes(self) -> Axes:
        """Return every value that each key takes in any of the grids."""
        each_members = [member.axes for member in self.members]
        return {
            name: self.in_order(list(dict.fromkeys(x for axes in each_members for x in axes[name])))
            for name in each_members[0]
        }

    @cached_property
    def leaders(self) -> dict[str, str]:
        """Return, for each key whose value follows from that of another key, that other key."""
        if len(self.members) == 1:
            return {}
        columns = dict(zip(self.axes, zip(*self._points, strict=True), strict=True))

        def follows(name: str, leader: str) -> bool:
            pairs = set(zip(columns[leader], columns[name], strict=True))
            return len(pairs) == len(self.axes[leader])

        leaders = {}
        independent = [name for name, values in self.axes.items() if len(values) > 1]
        for name in independent[::-1]:
            for other in independent:
                if other != name and follows(name, other):
                    leaders[name] = other
                    independent.remove(name)
                    break
        return leaders

    @cached_property
    def _points(self) -> list[tuple[Any, ...]]:
        points = (point for grid in self.members for point in product(*grid.axes.values()))
        return list(dict.fromkeys(points))

    @property
    def size(self) -> int:
        """Return the number of configurations."""
        return len(self._points)

    def configurations(self) -> Iterator[AnyConfiguration]:
        """Return every configuration, grid after grid."""
        return map(self.configuration, range(self.size))

    def configuration(self, index: int) -> AnyConfiguration:
        """Return the configuration with that index among `configurations`."""
        return self.at(dict(zip(self.axes, self._points[index], strict=True)))


@dataclass(frozen=True)
class Grids(GridList):
    """This is a list of grids of the built-in design."""

    terms = BUILT_IN_TERMS
    members: tuple[Grid, ...]

    @property
    def unremarkable_keys(self) -> set[str]:
        return _keys_as_in_the_preset(self.axes)

    def value_from_text(self, name: str, text: str) -> Any:
        """Read one value of a key as the settings would, or return None if they would refuse it."""
        return self.members[0].value_from_text(name, text)

    def at(self, values: dict[str, Any]) -> Configuration:
        return Configuration(**values)

    def in_order(self, values: Sequence[Any]) -> tuple[Any, ...]:
        are_patterns = isinstance(values[0], tuple)
        return _sorted_by_mean(tuple(values)) if are_patterns else tuple(sorted(values))

    def as_setting(self) -> Any:
        """Return a value for the settings from which this would be read again."""
        return [grid.as_setting() for grid in self.members]

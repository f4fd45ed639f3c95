"""The one definition of a campaign's settings. The defaults are the paper's campaign."""

import difflib
import math
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from ..errors import InputError
from ..methods.catalogue import HIGHEST_LEVEL, STUDY_ESTIMATORS
from ..simulation import CHUNK_SIZE
from ..simulation.design import Configuration, arm_sizes, pattern_total

MOST_CONFIGURATIONS = 100_000
MOST_STUDIES = 10_000
MOST_SUBJECTS = 10**7
MOST_REPLICATIONS = 10**9
LARGEST_LRR = 20


def _number(value: Any) -> Any:
    """YAML reads 1e4 as text, and so does --config for anything nested."""
    if isinstance(value, bool):
        raise ValueError("should be a number")
    if isinstance(value, str):
        for parse in (int, float):
            try:
                return parse(value)
            except ValueError:
                continue
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


def _not_empty(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("needs at least one value")
    return values


def _shortest_pattern(sizes: tuple[int, ...]) -> tuple[int, ...]:
    """[10, 10] is the same design as 10, and should find the same stored chunks."""
    lengths = (n for n in range(1, len(sizes) + 1) if len(sizes) % n == 0)
    return next(sizes[:n] for n in lengths if sizes[:n] * (len(sizes) // n) == sizes)


def _auto_or_count(value: Any) -> Any:
    value = _number(value)
    if value == "auto" or (isinstance(value, int | float) and value >= 1 and value % 1 == 0):
        return value
    raise ValueError("should be auto, or a whole number from 1 up")


def _auto_or_minutes(value: Any) -> Any:
    value = _number(value)
    if value == "auto" or (isinstance(value, int | float) and 0 < value < math.inf):
        return value
    raise ValueError("should be auto, or a number of minutes above 0")


def _folder(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ValueError("should be the name of a folder, in quotes if it looks like a number")
    if set(str(value)) & set("{}") or not str(value).isprintable():
        raise ValueError("cannot hold braces, which Snakemake reads as wildcards, or line breaks")
    return str(value)


def _level(value: float) -> float:
    if not 0 < value <= HIGHEST_LEVEL:
        raise ValueError(f"should be a proportion such as 0.95, up to {HIGHEST_LEVEL}")
    return value


def _real(**limits: Any) -> Any:
    no_negative_zero = AfterValidator(lambda value: value + 0.0)
    field = Field(allow_inf_nan=False, **limits)
    return Annotated[float, field, BeforeValidator(_number), no_negative_zero]


def _whole(**limits: Any) -> Any:
    return Annotated[int, Field(**limits), BeforeValidator(_number)]


def _list_of(item: Any, tidy: Any) -> Any:
    checks = BeforeValidator(_listed), AfterValidator(_not_empty), AfterValidator(tidy)
    return Annotated[tuple[item, ...], *checks]


def _axis(item: Any) -> Any:
    """Sorted and without repeats, so that the order of a list changes no output."""
    return _list_of(item, lambda values: tuple(sorted(set(values))))


def _by_mean_size(patterns: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
    return tuple(sorted(set(patterns), key=lambda n: (sum(n) / len(n), len(n), n)))


_Lrrs: Any = _axis(_real(ge=-LARGEST_LRR, le=LARGEST_LRR))
_Tau2s: Any = _axis(_real(ge=0, le=100))
_StudyCounts: Any = _axis(_whole(ge=2, le=MOST_STUDIES))
_Sizes: Any = _list_of(_list_of(_whole(ge=1), _shortest_pattern), _by_mean_size)
_Distributions: Any = _axis(Literal["lognormal", "normal", "gamma"])
_Scales: Any = _axis(_real(ge=1e-12, le=1e12))
_Shares: Any = _axis(_real(gt=0, lt=1))
_Seed: Any = _whole(ge=0, lt=2**63)
_Replications: Any = _whole(ge=1, le=MOST_REPLICATIONS)
_StudyEstimators: Any = _list_of(
    Literal["usual", "corrected", "lajeunesse"],
    lambda chosen: tuple(name for name in STUDY_ESTIMATORS if name in chosen),
)
_AutoOrCount = Annotated[Literal["auto"] | int, BeforeValidator(_auto_or_count)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)


class Grid(_Strict):
    """The axes, in the order of Configuration's fields. Every combination is simulated."""

    lrr: _Lrrs = (0, 0.2, 0.5, 1, 2)
    tau2: _Tau2s = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
    k: _StudyCounts = (5, 10, 30, 50, 100, 125)
    n: _Sizes = (4, 10, 20, 40, 100, 250, 640, 1000)
    distribution: _Distributions = "lognormal"
    control_mean: _Scales = 1
    control_variance: _Scales = 1
    treatment_variance: _Scales = 1
    control_share: _Shares = 0.5

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        return dict(self)

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def configurations(self) -> Iterator[Configuration]:
        return (Configuration(*values) for values in product(*self.axes.values()))

    def configuration(self, index: int) -> Configuration:
        """The one at that place in `configurations`."""
        values = {}
        for name, axis in reversed(self.axes.items()):
            index, place = divmod(index, len(axis))
            values[name] = axis[place]
        return Configuration(**values)

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.size > MOST_CONFIGURATIONS:
            raise ValueError(
                f"has {self.size:,} configurations, and the limit is {MOST_CONFIGURATIONS:,}. "
                "Shorten a list, or split the campaign"
            )
        subjects = max(pattern_total(pattern, max(self.k)) for pattern in self.n)
        if subjects > MOST_SUBJECTS:
            raise ValueError(
                f"k = {max(self.k):,} and n give {subjects:,} subjects a replicate, and the limit "
                f"is {MOST_SUBJECTS:,}. Lower grid.k or grid.n"
            )
        for n, share in product([min(map(min, self.n))], self.control_share):
            if min(arms := arm_sizes(n, share)) < 2:
                raise ValueError(
                    f"n = {n} with control_share = {share} gives arms of {arms[0]} and {arms[1]}, "
                    "and an arm needs 2 subjects. Raise grid.n, which counts both arms"
                )
        return self


class Settings(_Strict):
    """docs/settings.md describes each key."""

    results: Annotated[str, BeforeValidator(_folder)] = "results"
    seed: _Seed = 1
    replications: _Replications = 10_000
    level: Annotated[float, BeforeValidator(_number), AfterValidator(_level)] = 0.95
    study_estimators: _StudyEstimators = ("usual", "corrected")
    grid: Annotated[Grid, BeforeValidator(lambda value: {} if value is None else value)] = Grid()
    extra_methods: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()
    ranks: _AutoOrCount = "auto"
    configurations_per_job: _AutoOrCount = "auto"
    minutes_per_job: Annotated[Literal["auto"] | float, BeforeValidator(_auto_or_minutes)] = "auto"

    @property
    def folder(self) -> Path:
        return Path(self.results).expanduser()

    @property
    def chunks(self) -> int:
        """In one configuration."""
        return -(-self.replications // CHUNK_SIZE)

    def replicates(self, chunk: int) -> range:
        return range(chunk * CHUNK_SIZE, min((chunk + 1) * CHUNK_SIZE, self.replications))


def check_settings(values: Mapping[str, Any]) -> Settings:
    """Settings from a user's values, or an error that lists what is wrong with them."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        problems = dict.fromkeys(map(_explain, error.errors()))
        raise InputError("\n  ".join(["The settings need mending:", *problems])) from None


def _explain(problem: Any) -> str:
    path = [part for part in problem["loc"] if isinstance(part, str)]
    name = ".".join(path)
    if problem["type"] == "extra_forbidden":
        return f"{name}: unknown key. {_suggest_key(path)}"
    if problem["type"] == "model_type":
        return f"{name}: should hold keys such as lrr and k, each with a list of values."
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    given = "" if isinstance(problem["input"], Mapping) else f", not {problem['input']!r:.60}"
    return f"{name}: {message}{given}."


def _suggest_key(path: list[str]) -> str:
    key, in_grid = {"lambda": "lrr"}.get(path[-1], path[-1].lower()), len(path) > 1
    if not in_grid and key in Grid.model_fields:
        return f"It belongs under grid, as grid.{key}."
    known = list(Grid.model_fields if in_grid else Settings.model_fields)
    close = difflib.get_close_matches(key, known, n=1)
    return f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(known)}."

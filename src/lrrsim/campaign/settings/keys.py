"""The one definition of a campaign's settings. The defaults are the paper's campaign."""

import difflib
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    SerializeAsAny,
    ValidationError,
    ValidationInfo,
)

from ...errors import InputError
from ...methods.catalogue import CAMPAIGNS_ESTIMATORS, FAMILIES, GIVEN, HIGHEST_LEVEL, METHODS
from ...simulation import CHUNK_SIZE, COLUMNS
from .grid import AnyGrid, GeneratorGrid, Grid, Grids
from .values import Strict, listed, number, real, some_of, whole

MOST_REPLICATIONS = 10**9
ALWAYS_MEASURED = (
    "bias",
    "coverage",
    "mean",
    "mse",
    "width",
    "miss_below",
    "miss_above",
    "empty",
    "failures",
)


def _auto_or_count(value: Any) -> Any:
    value = number(value)
    if value == "auto" or (isinstance(value, int | float) and value >= 1 and value % 1 == 0):
        return value
    raise ValueError("should be auto, or a whole number from 1 up")


def _auto_or_minutes(value: Any) -> Any:
    value = number(value)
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


def _function(value: Any) -> Any:
    if not (isinstance(value, str) or callable(value)):
        raise ValueError("should be file.py:function, file.R:function or module:function")
    return value


def _grid(value: Any, info: ValidationInfo) -> AnyGrid:
    kind = GeneratorGrid if info.data.get("generator", True) else Grid
    given = value if isinstance(value, list | tuple) else [{} if value is None else value]
    if not given:
        raise ValueError("needs at least one grid")
    grids = tuple(map(kind.model_validate, given))
    return Grids(grids) if grids[1:] else grids[0]


def _methods(chosen: tuple[str, ...]) -> tuple[str, ...]:
    """In the catalogue's order, with a family in place of all of its methods."""
    found: list[str] = []
    for name, family in FAMILIES.items():
        is_whole = name in chosen or family.methods.keys() <= set(chosen)
        found += [name] if is_whole else [each for each in family.methods if each in chosen]
    return tuple(found)


def _measure(value: Any) -> Any:
    if callable(value) or ":" in str(value) or value in ALWAYS_MEASURED:
        return _function(value)
    from ...simulation.measures import MEASURES  # needs NumPy

    if str(value) not in MEASURES:
        names = ", ".join([*MEASURES, "mse", "width", "failures"])
        raise ValueError(f"should be {names}, or file.py:function or file.R:function")
    return value


def _words(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


_Seed: Any = whole(ge=0, lt=2**63)
_Replications: Any = whole(ge=1, le=MOST_REPLICATIONS)
_Seconds: Any = real(gt=0)
_BuiltIn: Any = Literal[(*FAMILIES, *METHODS)]
_Words = Annotated[str | None, BeforeValidator(_words)]
_StudyEstimators: Any = some_of(*CAMPAIGNS_ESTIMATORS)
_Function = Annotated[Any, AfterValidator(_function)]  # only `lrrsim.simulate` can give a callable
_AutoOrCount = Annotated[Literal["auto"] | int, BeforeValidator(_auto_or_count)]


class Settings(Strict):
    """docs/settings.md describes each key."""

    results: Annotated[str, BeforeValidator(_folder)] = "results"
    seed: _Seed = 1
    replications: _Replications = 10_000
    level: Annotated[float, BeforeValidator(number), AfterValidator(_level)] = 0.95
    methods: Annotated[tuple[_BuiltIn, ...], BeforeValidator(listed), AfterValidator(_methods)] = (
        "paper",
    )
    study_estimators: _StudyEstimators = ("usual", "corrected")
    generator: _Function | None = None
    grid: Annotated[SerializeAsAny[AnyGrid], BeforeValidator(_grid)] = None  # type: ignore[assignment]
    extra_methods: Annotated[tuple[_Function, ...], BeforeValidator(listed)] = ()
    seconds_per_fit: _Seconds | None = None
    measures: Annotated[
        tuple[Annotated[Any, AfterValidator(_measure)], ...], BeforeValidator(listed)
    ] = ()
    baseline: _Words = None
    keep_estimates: bool = False
    title: _Words = None
    aims: _Words = None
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

    @property
    def built_in_methods(self) -> list[str]:
        return [
            x
            for name in self.methods
            for x in (FAMILIES[name].methods if name in FAMILIES else [name])
        ]

    @property
    def families(self) -> list[str]:
        """Those that any built-in method belongs to."""
        return [
            name
            for name, each in FAMILIES.items()
            if each.methods.keys() & set(self.built_in_methods)
        ]

    @property
    def compares_estimates(self) -> bool:
        """Whether the summary needs more than sums."""
        return bool(self.baseline) or any(x not in ALWAYS_MEASURED for x in self.measures)

    @property
    def uses_estimates(self) -> bool:
        return self.keep_estimates or self.compares_estimates


def check_settings(values: Mapping[str, Any]) -> Settings:
    """Settings from a user's values, or an error that lists what is wrong with them."""
    try:
        settings = Settings.model_validate(values)
        problems = list(_conflicts(settings))
    except ValidationError as error:
        problems = list(dict.fromkeys(map(_explain, error.errors())))
    if problems:
        raise InputError("\n  ".join(["The settings need mending:", *problems]))
    return settings


def _conflicts(settings: Settings) -> Iterator[str]:
    axes = settings.grid.axes
    if not (settings.methods or settings.extra_methods):
        yield "methods: needs at least one value, unless there are extra_methods."
    if settings.methods and 1 in axes["k"]:
        yield "grid.k: should be greater than or equal to 2, not 1, unless you set `methods: []`."
    if GIVEN in settings.study_estimators and not settings.generator:
        yield f"study_estimators: `{GIVEN}` needs a generator that returns the columns yi and vi."
    columns = (*COLUMNS, "difference", "difference_mcse") * settings.uses_estimates
    for name in (each for each in columns if each in axes):
        yield f"grid.parameters: {name} is also a column of the results. Rename it."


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
    known += ["and a generator's own go under parameters"] * in_grid
    return f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(known)}."

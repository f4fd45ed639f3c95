"""The one definition of a campaign's settings. The defaults are the paper's campaign."""

import difflib
import math
from collections.abc import Mapping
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
from ...methods.catalogue import FAMILIES, HIGHEST_LEVEL, STUDY_ESTIMATORS
from ...simulation import CHUNK_SIZE
from .grid import AnyGrid, GeneratorGrid, Grid
from .values import Strict, listed, number, some_of, whole

MOST_REPLICATIONS = 10**9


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
    return kind.model_validate({} if value is None else value)


_Seed: Any = whole(ge=0, lt=2**63)
_Replications: Any = whole(ge=1, le=MOST_REPLICATIONS)
_Families: Any = some_of(*FAMILIES)
_StudyEstimators: Any = some_of(*STUDY_ESTIMATORS)
_Function = Annotated[Any, AfterValidator(_function)]  # only `lrrsim.simulate` can give a callable
_AutoOrCount = Annotated[Literal["auto"] | int, BeforeValidator(_auto_or_count)]


class Settings(Strict):
    """docs/settings.md describes each key."""

    results: Annotated[str, BeforeValidator(_folder)] = "results"
    seed: _Seed = 1
    replications: _Replications = 10_000
    level: Annotated[float, BeforeValidator(number), AfterValidator(_level)] = 0.95
    methods: _Families = "paper"
    study_estimators: _StudyEstimators = ("usual", "corrected")
    generator: _Function | None = None
    grid: Annotated[SerializeAsAny[AnyGrid], BeforeValidator(_grid)] = None  # type: ignore[assignment]
    extra_methods: Annotated[tuple[_Function, ...], BeforeValidator(listed)] = ()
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
    known += ["and a generator's own go under parameters"] * in_grid
    return f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(known)}."

"""`Settings` is the one definition of a campaign's settings. The defaults are the paper's.

A new setting also goes into the signatures and docstrings in notebook/functions.py, into
config/config.yaml, and into docs/reference/settings.md; then run `make schema`. Tests check them
all. Unless it is in `WITHOUT_EFFECT_ON_RESULTS` or `ONLY_FOR_PRESENTATION`, changing it makes the
summary again. The report's templates, in report/page/, see it as `settings.<name>`. If its value is
free text, add it to `_TEXT_KEYS` in as_typed.py.
"""

import difflib
import json
import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from ...errors import InputError
from ...methods.catalogue import CAMPAIGNS_ESTIMATORS, GIVEN, HIGHEST_LEVEL, METHOD_SETS, METHODS
from ...simulation import CHUNK_SIZE, ESTIMATE_COLUMNS
from ...simulation.design import is_selected, value_text
from ...simulation.measures import ALWAYS_MEASURED, SUMMED_MEASURES, ChosenMeasure
from .conditions import AnyGrid, Conditions, read_conditions
from .entries import checked_entry
from .grid import Grid, Grids, check_size
from .presentation import Figures, FigureSpec, Labels, Tables, TableSpec
from .scoring import (
    LEAVE_OUT,
    Measures,
    OnFailure,
    Precision,
    TargetEntry,
    Targets,
    chosen_measures,
    is_a_function,
)
from .values import Strict, as_list, described, number, plain_value, real, some_of, whole

MOST_REPLICATIONS = 10**9
WITHOUT_EFFECT_ON_RESULTS = {"results", "ranks", "configurations_per_job", "minutes_per_job"}
ONLY_FOR_PRESENTATION = {"title", "aims", "labels", "figures", "tables"}
DEFAULTS_WITH_CONDITIONS = {"methods": (), "study_estimators": (GIVEN,)}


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


def _conditions(value: Any, info: ValidationInfo) -> Conditions | None:
    if value is None:
        return None
    if info.data.get("generator", True) is None:
        raise ValueError("are for a generator of your own. Set `generator`, or use `grid`")
    return read_conditions(value)


def _grid(value: Any, info: ValidationInfo) -> AnyGrid:
    """Return the campaign's configurations, be they from `grid` or from `conditions`."""
    # A setting that is itself invalid is not in `info.data`, but was meant all the same.
    conditions = info.data.get("conditions", True)
    if conditions and value is not None:
        raise ValueError("cannot stand beside `conditions`, which replace it. Remove one of them")
    if isinstance(conditions, Conditions):
        return conditions
    if value is None or conditions:
        value = {}
    given = value if isinstance(value, list | tuple) else [value]
    if not given:
        raise ValueError("needs at least one grid")
    if info.data.get("generator") and not conditions:
        raise ValueError(_conditions_in_place_of(given))
    grids = tuple(map(Grid.model_validate, given))
    check_size(sum(grid.size for grid in grids))
    return Grids(grids) if len(grids) > 1 else grids[0]


def _conditions_in_place_of(grids: Any) -> str:
    """Return the words that show how to give a generator the values of those grids."""
    mappings = []
    for grid in grids:
        grid = grid if isinstance(grid, Mapping) else {}
        values = {key: grid[key] for key in ("lrr", "tau2", "k") if key in grid}
        if isinstance(grid.get("parameters"), Mapping):
            values |= grid["parameters"]
        values = values or {"papers": [10, 20], "delta": 0.3}
        pairs = (f"{key}: {json.dumps(each, default=as_list)}" for key, each in values.items())
        mappings.append(f"{{ {', '.join(pairs)} }}")
    example = mappings[0] if len(mappings) == 1 else f"[{', '.join(mappings)}]"
    return (
        "is for the built-in design, and a generator takes `conditions` in its place. List every "
        f"value that the generator gets, as in `conditions: {example}`. To run built-in methods "
        "on its data, also name `methods` and `study_estimators`"
    )


def _dump_grid(grid: AnyGrid) -> Any:
    return None if isinstance(grid, Conditions) else grid.as_setting()


def _dump_conditions(conditions: Conditions | None) -> Any:
    return conditions.as_setting() if conditions else None


def _methods(chosen: tuple[str, ...]) -> tuple[str, ...]:
    """Put the methods into the catalogue's order, with a set's name in place of all its methods."""
    found: list[str] = []
    for name, method_set in METHOD_SETS.items():
        if name in chosen or method_set.methods.keys() <= set(chosen):
            found.append(name)
        else:
            found += [method for method in method_set.methods if method in chosen]
    return tuple(found)


def _keep_estimates(value: Any) -> Any:
    value = plain_value(value)
    if value not in (True, False, "csv"):
        raise ValueError("should be false, true for Parquet files, or csv")
    return value


def _words(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


_Seed: Any = whole(ge=0, lt=2**63)
_Replications: Any = whole(ge=1, le=MOST_REPLICATIONS)
_Seconds: Any = real(gt=0)
_BuiltIn: Any = Literal[(*METHOD_SETS, *METHODS)]
_Words = Annotated[str | None, BeforeValidator(_words)]
_StudyEstimators: Any = some_of(*CAMPAIGNS_ESTIMATORS)
_Generator = Annotated[Any, AfterValidator(partial(checked_entry, keys=("arguments", "unchecked")))]
_METHODS_KEYS = ("name", "arguments", "where", "replications", "unchecked")
_MethodEntry = Annotated[Any, AfterValidator(partial(checked_entry, keys=_METHODS_KEYS))]
_AutoOrCount = Annotated[Literal["auto"] | int, BeforeValidator(_auto_or_count)]
_AutoOrMinutes = Annotated[Literal["auto"] | float, BeforeValidator(_auto_or_minutes)]
_KeepEstimates = Annotated[bool | Literal["csv"], BeforeValidator(_keep_estimates)]
_Level = Annotated[float, BeforeValidator(number), AfterValidator(_level)]
_Methods = Annotated[tuple[_BuiltIn, ...], BeforeValidator(as_list), AfterValidator(_methods)]
_Conditions = Annotated[
    Conditions | None,
    PlainValidator(_conditions, json_schema_input_type=tuple[dict[str, Any], ...] | str | None),
    PlainSerializer(_dump_conditions),
]
_Grid = Annotated[
    AnyGrid,
    PlainValidator(_grid, json_schema_input_type=tuple[Grid, ...] | None),
    PlainSerializer(_dump_grid),
]


class Settings(Strict):
    """The settings of a study. docs/reference/settings.md says more about each key."""

    results: Annotated[str, BeforeValidator(_folder)] = described(
        "results", "The folder for all results."
    )
    seed: _Seed = described(1, "The seed of all random numbers.")
    replications: _Replications = described(
        10_000, "The number of replicates in each configuration. With precision, its limit."
    )
    precision: Precision = described(
        {}, "The Monte Carlo errors at which a configuration may stop, by measure."
    )
    common_draws: bool = described(False, "Whether all configurations share their random numbers.")
    level: _Level = described(0.95, "The confidence level of all intervals.")
    methods: _Methods = described(("paper",), "The built-in methods, such as REML or paper.")
    study_estimators: _StudyEstimators = described(
        ("usual", "corrected"), "How a study's effect and variance are computed from its two arms."
    )
    generator: _Generator | None = described(
        None, "The function that draws data, as file.R:function."
    )
    conditions: _Conditions = described(None, "The values to simulate by name, or a file of them.")
    # With `conditions`, this holds them too, so that it always has the configurations.
    grid: _Grid = described(
        None, "The values of the built-in design, for a study without a generator."
    )
    extra_methods: Annotated[tuple[_MethodEntry, ...], BeforeValidator(as_list)] = described(
        (), "Your methods, each as file.R:function or with function, name, arguments and where."
    )
    seconds_per_fit: _Seconds | None = described(
        None, "The time after which a fit counts as failed."
    )
    targets: Targets = described({}, "The true value and the null value of any target.")
    measures: Measures = described((), "Further measures, by name or as file.R:function.")
    on_failure: OnFailure = described(
        LEAVE_OUT,
        "How failed fits are treated: leave_out, listwise, or a stand-in for each method.",
    )
    baseline: _Words = described(None, "The method that the others are compared with.")
    keep_estimates: _KeepEstimates = described(
        False, "Whether to write every replicate's results: true for Parquet files, or csv."
    )
    title: _Words = described(None, "The report's title.")
    aims: _Words = described(None, "The report's paragraph on the aims.")
    labels: Labels = described({}, "The text to show for any method, target, measure, key or word.")
    figures: Figures = described({}, "Your figures, each with the arguments of lrrsim.plot.")
    tables: Tables = described({}, "Your tables, each with the arguments of lrrsim.tabulate.")
    ranks: _AutoOrCount = described("auto", "The number of cores that one job uses.")
    configurations_per_job: _AutoOrCount = described(
        "auto", "The limit on configurations in one job."
    )
    minutes_per_job: _AutoOrMinutes = described("auto", "The length of a job, in minutes.")

    @model_validator(mode="before")
    @classmethod
    def _with_the_defaults_of_conditions(cls, values: Any) -> Any:
        has_conditions = isinstance(values, Mapping) and values.get("conditions") is not None
        return {**DEFAULTS_WITH_CONDITIONS, **values} if has_conditions else values

    @property
    def folder(self) -> Path:
        """Return the results folder."""
        return Path(self.results).expanduser()

    @property
    def conditions_file(self) -> str:
        """Return the file that the conditions were read from, or "" if there is none."""
        return self.conditions.file if self.conditions else ""

    @property
    def chunks(self) -> int:
        """Return the number of chunks in one configuration."""
        return math.ceil(self.replications / CHUNK_SIZE)

    @property
    def built_in_methods(self) -> list[str]:
        """Return the names of the chosen built-in methods, with each set spelled out."""
        names: list[str] = []
        for name in self.methods:
            names += METHOD_SETS[name].methods if name in METHOD_SETS else [name]
        return names

    @property
    def method_sets(self) -> list[str]:
        """Return the names of the sets to which the chosen built-in methods belong."""
        chosen = set(self.built_in_methods)
        return [name for name, each in METHOD_SETS.items() if each.methods.keys() & chosen]

    @property
    def built_in_measures(self) -> dict[str, ChosenMeasure]:
        """Return the entries of `measures` that are ours, by their names in the results."""
        return dict(chosen_measures(self.measures, self.level))

    @property
    def measure_functions(self) -> list[Any]:
        """Return the entries of `measures` that are functions of the user's."""
        return [measure for measure in self.measures if is_a_function(measure)]


def check_settings(values: Mapping[str, Any]) -> Settings:
    """Return the settings for a user's values, or raise InputError with all that is wrong."""
    try:
        settings = Settings.model_validate(values)
        problems = list(_conflicts(settings))
    except ValidationError as error:
        problems = list(dict.fromkeys(map(_explain, error.errors())))
    if problems:
        raise InputError("\n  ".join(["The settings need mending:", *problems]))
    return settings


def _conflicts(settings: Settings) -> Iterator[str]:
    """Yield what is wrong with settings that are each valid alone."""
    axes = settings.grid.axes
    if not (settings.methods or settings.extra_methods):
        yield "methods: needs at least one value, unless there are extra_methods."
    if settings.methods and not settings.conditions and 1 in axes["k"]:
        yield "grid.k: should be greater than or equal to 2, not 1, unless you set `methods: []`."
    if GIVEN in settings.study_estimators and not settings.generator:
        yield f"study_estimators: `{GIVEN}` needs a generator that returns the columns yi and vi."
    taken = ["difference", "difference_mcse"] if settings.baseline else []
    if settings.keep_estimates or settings.measure_functions:
        taken += ESTIMATE_COLUMNS
    for name in taken:
        if name in axes:
            yield f"conditions: {name} is also a column of the results. Rename it."
    for name, chosen in chosen_measures(settings.measures, settings.level):
        if chosen != settings.built_in_measures[name]:
            yield f"measures: two of them are called {name}. Give each entry its own `name`."
    for name in settings.precision:
        if name not in SUMMED_MEASURES and name not in settings.built_in_measures.keys() - set(
            ALWAYS_MEASURED
        ):
            yield (
                f"precision: {name} is not a built-in measure of this study. Name bias, mse, "
                "coverage, width or mean, or a built-in one that `measures` lists, such as "
                "rejection."
            )
    for name, target in settings.targets.items():
        if isinstance(target.truth, str) and target.truth not in axes:
            yield (
                f"targets.{name}.truth: {target.truth} is neither a number nor a condition. The "
                f"conditions are {', '.join(axes)}."
            )
    for entry in settings.extra_methods:
        if isinstance(entry, Mapping) and entry["where"]:
            yield from _problems_with_where(entry["where"], settings.grid)


def _problems_with_where(where: Mapping[str, Any], grid: AnyGrid) -> Iterator[str]:
    subject = f"extra_methods: `where: {json.dumps(where, ensure_ascii=False)}`"
    for name in where:
        if name not in grid.axes:
            yield f"{subject} names {name}, which is none of {', '.join(grid.axes)}."
            return
    if not any(is_selected(each.values, where) for each in grid.configurations()):
        has = (f"{name} is {' or '.join(map(value_text, grid.axes[name][:20]))}" for name in where)
        yield f"{subject} matches no configuration. In them, {', and '.join(has)}."


def _explain(problem: Any) -> str:
    """Put one of pydantic's errors into the user's terms."""
    path = [part for part in problem["loc"] if isinstance(part, str)]
    name = ".".join(path)
    if problem["type"] == "extra_forbidden":
        return f"{name}: unknown key. {_suggest_key(path)}"
    if problem["type"] in ("model_type", "dict_type") and path[0] == "targets":
        return f"{name}: write it as in `targets: {{ ratio: {{ null_value: 1 }} }}`."
    if problem["type"] == "dict_type" and path[0] == "precision":
        return f"{name}: write it as in `precision: {{ coverage: 0.005, bias: 0.002 }}`."
    if problem["type"] == "model_type" and path[0] != "grid":
        return f"{name}: should hold its arguments by name, as in {{ rows: papers }}."
    if problem["type"] == "model_type":
        return f"{name}: should hold keys such as lrr and k, each with a list of values."
    message = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if isinstance(problem["input"], Mapping) or name in ("conditions", "grid"):
        return f"{name}: {message.rstrip('.')}."
    return f"{name}: {message}, not {problem['input']!r:.60}."


def _suggest_key(path: list[str]) -> str:
    """Return advice for an unknown key, given as its path, such as ["grid", "lambda"]."""
    key = "lrr" if path[-1] == "lambda" else path[-1].lower()
    if len(path) == 1 and key in Grid.model_fields:
        return f"It belongs under grid, as grid.{key}."
    models: dict[str, type[Strict]] = {"grid": Grid, "figures": FigureSpec, "tables": TableSpec}
    models["targets"] = TargetEntry
    known = list((models[path[0]] if len(path) > 1 else Settings).model_fields)
    close = difflib.get_close_matches(key, known, n=1)
    if close:
        return f"Did you mean {close[0]}?"
    if len(path) > 1 and path[0] == "grid":
        known.append("and for names of your own there is `conditions`")
    return f"The keys are {', '.join(known)}."

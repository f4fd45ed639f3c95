"""This module draws one replicate again, and writes the code that calls a user's method on it."""

import json
import pickle
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...methods.arms import SUMMARIES
from ...simulation import KERNEL_VERSION
from ...simulation.batches import AnyBatch, Batch, ObjectBatch
from ...simulation.design import AnyConfiguration, is_selected
from ...user_code.arguments import RNG
from ...user_code.inputs import Factor, codes_of, factor_of
from ...user_code.languages.conversion import is_a_vector
from ...user_code.languages.python_objects import from_r
from ...user_code.languages.r import r_seeds
from ...user_code.methods import UserMethod, as_tables, encoding_between, form_for, method_stream
from ...user_code.references import UserFunction, is_file
from ...user_code.returns import UserCodeError
from ..definition import Campaign, Family
from .simulator import Simulator


def redraw(simulator: Simulator, configuration: AnyConfiguration, replicate: int) -> list[AnyBatch]:
    """Return that replicate, counting from 1, as a batch in each form that a method takes."""
    campaign, settings = simulator.campaign, simulator.campaign.settings
    if campaign.kernel_version != KERNEL_VERSION:
        raise InputError(
            f"Kernel {campaign.kernel_version} drew this campaign, and this is {KERNEL_VERSION}. "
            "Replay it with the lrrsim version named in its campaign.json."
        )
    if not 1 <= replicate <= settings.replications:
        raise InputError(f"--replicate is from 1 to {settings.replications:,}, not {replicate}.")
    population = simulator.population(configuration)
    replicates = range(replicate - 1, replicate)
    forms: list[str] = []
    for family in campaign.families_at(configuration).values():
        forms += _forms(family, simulator)
    if not forms:
        raise InputError("No method runs in that configuration. Choose one within a `where`.")
    return list(simulator.batches(population, replicates, *forms))


def _forms(family: Family, simulator: Simulator) -> list[str]:
    """Return the forms that a family takes, without loading it."""
    settings = simulator.campaign.settings
    return [
        form_for(
            name,
            in_own_terms=bool(settings.conditions),
            one_at_a_time=family.is_fitted_one_at_a_time,
        )
        for name in settings.study_estimators
    ]


def object_files(batch: ObjectBatch, campaign: Campaign, output: Path) -> dict[Path, bytes]:
    """Return the content of a file for each language in which a method gets that replicate."""
    assert campaign.generator
    encoded = batch.objects[0].encoded
    files = {}
    for method in campaign.extra_methods:
        if is_selected(batch.population.values, method.where):
            content = encoded[encoding_between(campaign.generator, method)]
            if campaign.generator.is_r and not method.is_r:
                try:
                    content = pickle.dumps(from_r(content, set()))
                except UserCodeError as error:
                    raise InputError(f"{method.name} {error}") from None
            files[_object_file(output, method)] = content
    return files


def _object_file(output: Path, method: UserFunction) -> Path:
    """Return the name that the user gave, if it suits the method's language, or one like it."""
    suffixes = (".rds",) if method.is_r else (".pkl", ".pickle")
    return output if output.suffix.lower() in suffixes else output.with_suffix(suffixes[0])


def table_file(output: Path) -> Path:
    """Return the name that the user gave, unless that is one for an object."""
    is_for_an_object = output.suffix.lower() in (".rds", ".pkl", ".pickle")
    return output.with_suffix(".csv") if is_for_an_object else output


def as_table(batches: list[Batch], *, with_effects: bool) -> pd.DataFrame:
    """Return the replicate under metafor's column names. `with_effects` adds each yi and vi."""
    sample = batches[0].sample
    columns = {name: getattr(sample.arms, name) for name in SUMMARIES if name not in sample.absent}
    if with_effects:
        for batch in batches:
            columns[f"yi_{batch.study_estimator}"] = batch.y
            columns[f"vi_{batch.study_estimator}"] = batch.v
    for name, column in sample.columns.items():
        if name not in ("yi", "vi"):
            columns[name] = column

    rows = slice(sample.lengths[0])
    study = pd.Index(sample.arms.study[0, rows] + 1, name="study")
    table = pd.DataFrame({name: np.asarray(each)[0, rows] for name, each in columns.items()}, study)
    for name in ("n1i", "n2i"):
        if name in table and (table[name] % 1 == 0).all():
            table[name] = table[name].astype(int)
    return table


def calls_by_hand(simulator: Simulator, batches: list[AnyBatch], output: Path) -> Iterator[str]:
    """Yield, for each method that takes one replicate at a time, the code that calls it.

    `output` is the name after which the replicate's files were written.
    """
    for family in simulator.campaign.families.values():
        function = family.function
        if function is None or not is_selected(batches[0].population.values, function.where):
            continue
        if family.is_fitted_one_at_a_time:
            method = simulator.method(function)
            its_batches = [batch for batch in batches if batch.form in _forms(family, simulator)]
            language, write = ("R", _r_lines) if function.is_r else ("Python", _python_lines)
            heading = f"In a fresh {language}, these call {function.name} as the campaign did:"
            yield "\n  ".join([heading, *write(method, its_batches, output)])


def _names_in_the_file(batch: Batch) -> dict[str, str]:
    """Return the name in the CSV file of each column that the method gets."""
    effects = {name: f"{name}_{batch.study_estimator}" for name in ("yi", "vi")}
    return {name: effects.get(name, name) for name in as_tables(batch).columns}


def _factors(batch: Batch) -> Iterator[tuple[str, list[int], Factor]]:
    """Yield the name, codes and levels of each factor, since the file has only its texts."""
    for name, column in as_tables(batch).columns.items():
        factor = factor_of(column)
        if factor:
            yield name, codes_of(column), factor


def _r_literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"list({_r_arguments(value)})"
    if isinstance(value, tuple | list | np.ndarray):
        elements = value.tolist() if isinstance(value, np.ndarray) else value
        return f"{'c' if is_a_vector(elements) else 'list'}({', '.join(map(_r_literal, elements))})"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    text = json.dumps(value, ensure_ascii=False)
    return {"null": "NULL", "Infinity": "Inf", "-Infinity": "-Inf"}.get(text, text)


def _r_arguments(arguments: Mapping[str, Any]) -> str:
    def name_of(name: str) -> str:
        return name if re.fullmatch(r"[A-Za-z][\w.]*", name) else _r_literal(name)

    return ", ".join(f"{name_of(name)} = {_r_literal(each)}" for name, each in arguments.items())


def _r_lines(method: UserMethod, batches: list[AnyBatch], output: Path) -> Iterator[str]:
    function = method.reference
    if any(isinstance(batch, Batch) for batch in batches):
        yield f"d <- read.csv({_r_literal(str(table_file(output)))}, check.names = FALSE)"
    yield f"set.seed(1); source({_r_literal(function.source)})"
    arguments = ", ".join(filter(None, ["studies", _r_arguments(method.arguments(batches[0]))]))
    for batch in batches:
        if isinstance(batch, Batch):
            yield from _table_in_r(batch)
        else:
            yield f"studies <- readRDS({_r_literal(str(_object_file(output, function)))})"
        seed = r_seeds(method_stream(batch), batch.first)
        yield f"set.seed({seed}); {function.name_in_file}({arguments})"


def _table_in_r(batch: Batch) -> Iterator[str]:
    columns = _names_in_the_file(batch)
    yield f"studies <- subset(d, {columns['vi']} > 0, {_r_literal(list(columns.values()))})"
    yield 'names(studies)[1:2] <- c("yi", "vi"); rownames(studies) <- NULL'
    for name, codes, factor in _factors(batch):
        labels = _r_literal([str(level) for level in factor.levels])
        yield (
            f"studies[[{_r_literal(name)}]] <- factor({_r_literal(codes)}, "
            f"0:{len(factor.levels) - 1}, {labels}, ordered = {_r_literal(factor.is_ordered)})"
        )


def _python_lines(method: UserMethod, batches: list[AnyBatch], output: Path) -> Iterator[str]:
    """Yield the lines of Python that repeat a method's call on the replayed replicate."""
    function, name = method.reference, method.reference.name_in_file
    yield "import numpy, pandas, runpy, sys; from numpy import array, inf, nan"
    if any(isinstance(batch, Batch) for batch in batches):
        yield f"d = pandas.read_csv({str(table_file(output))!r}, float_precision='round_trip')"
    sources = [each.source for each in (method.generator, function) if each and not each.is_r]
    for folder in dict.fromkeys(str(Path(source).parent) for source in sources if is_file(source)):
        yield f"sys.path.insert(0, {folder!r})"
    if is_file(function.source):
        yield f"{name} = runpy.run_path({function.source!r})[{name!r}]"
    else:
        yield f"from {function.source} import {name}"
    for batch in batches:
        if isinstance(batch, Batch):
            yield from _table_in_python(batch)
        else:
            yield f"studies = pandas.read_pickle({str(_object_file(output, function))!r})"
        literals = {key: _python_literal(each) for key, each in method.arguments(batch).items()}
        if RNG in literals:
            literals[RNG] = f"numpy.random.default_rng([{method_stream(batch)}, {batch.first}])"
        further = "".join(f", {key}={literal}" for key, literal in literals.items())
        yield f"print({name}(studies{further}))"


def _python_literal(value: Any) -> str:
    return f"array({value.tolist()})" if isinstance(value, np.ndarray) else repr(value)


def _table_in_python(batch: Batch) -> Iterator[str]:
    columns = _names_in_the_file(batch)
    yield f"studies = d.loc[d.{columns['vi']} > 0, {list(columns.values())}].reset_index(drop=True)"
    yield f"studies.columns = {list(columns)}"
    for name, codes, factor in _factors(batch):
        parts = f"{codes}, {list(factor.levels)}, {factor.is_ordered}"
        yield f"studies[{name!r}] = pandas.Categorical.from_codes({parts})"

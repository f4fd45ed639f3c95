"""This module draws one replicate again, and writes the code that calls a user's method on it."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...methods.arms import SUMMARIES
from ...simulation import KERNEL_VERSION
from ...simulation.chunk import Batch
from ...simulation.design import AnyConfiguration
from ...user_code.arguments import RNG
from ...user_code.inputs import Factor, codes_of, factor_of
from ...user_code.languages.r import r_seeds
from ...user_code.methods import as_tables, method_stream
from ...user_code.references import UserFunction, is_file
from .simulator import Simulator


def redraw(simulator: Simulator, configuration: AnyConfiguration, replicate: int) -> list[Batch]:
    """Return that replicate, counting from 1, as a batch for each study estimator."""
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
    return list(simulator.batches(population, replicates, *settings.study_estimators))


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


def calls_by_hand(simulator: Simulator, batches: list[Batch], table: Path) -> Iterator[str]:
    """Yield, for each method that takes one replicate at a time, the code that calls it.

    `table` is the CSV file to which the replicate was written.
    """
    quoted_path = json.dumps(str(table), ensure_ascii=False)
    for family in simulator.campaign.families.values():
        function = family.function
        if function and family.is_fitted_one_at_a_time:
            arguments = dict(simulator.method(function).arguments(batches[0]))
            language, write = ("R", _r_lines) if function.is_r else ("Python", _python_lines)
            heading = f"In a fresh {language}, these call {function.name} as the campaign did:"
            yield "\n  ".join([heading, *write(function, arguments, batches, quoted_path)])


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
    if isinstance(value, tuple | list):
        return f"c({', '.join(map(_r_literal, value))})"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    return json.dumps(value, ensure_ascii=False)


def _r_lines(
    function: UserFunction, arguments: dict[str, Any], batches: list[Batch], quoted_path: str
) -> Iterator[str]:
    yield f"d <- read.csv({quoted_path}, check.names = FALSE)"
    yield f"set.seed(1); source({_r_literal(function.source)})"
    further = "".join(f", {name} = {_r_literal(value)}" for name, value in arguments.items())
    for batch in batches:
        columns = _names_in_the_file(batch)
        yield f"studies <- subset(d, {columns['vi']} > 0, {_r_literal(list(columns.values()))})"
        yield 'names(studies)[1:2] <- c("yi", "vi"); rownames(studies) <- NULL'
        for name, codes, factor in _factors(batch):
            labels = _r_literal([str(level) for level in factor.levels])
            yield (
                f"studies[[{_r_literal(name)}]] <- factor({_r_literal(codes)}, "
                f"0:{len(factor.levels) - 1}, {labels}, ordered = {_r_literal(factor.is_ordered)})"
            )
        seed = r_seeds(method_stream(batch), batch.first)
        yield f"set.seed({seed}); {function.name}(studies{further})"


def _python_lines(
    function: UserFunction, arguments: dict[str, Any], batches: list[Batch], quoted_path: str
) -> Iterator[str]:
    yield "import numpy, pandas, runpy, sys"
    yield f"d = pandas.read_csv({quoted_path}, float_precision='round_trip')"
    if is_file(function.source):
        yield f"sys.path.insert(0, {str(Path(function.source).parent)!r})"
        yield f"{function.name} = runpy.run_path({function.source!r})[{function.name!r}]"
    else:
        yield f"from {function.source} import {function.name}"
    for batch in batches:
        columns = _names_in_the_file(batch)
        selected = f"d.loc[d.{columns['vi']} > 0, {list(columns.values())}]"
        yield f"studies = {selected}.reset_index(drop=True)"
        yield f"studies.columns = {list(columns)}"
        for name, codes, factor in _factors(batch):
            parts = f"{codes}, {list(factor.levels)}, {factor.is_ordered}"
            yield f"studies[{name!r}] = pandas.Categorical.from_codes({parts})"
        literals = {name: repr(value) for name, value in arguments.items()}
        if RNG in literals:
            literals[RNG] = f"numpy.random.default_rng([{method_stream(batch)}, {batch.first}])"
        further = "".join(f", {name}={literal}" for name, literal in literals.items())
        yield f"print({function.name}(studies{further}))"

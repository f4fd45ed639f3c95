"""The lines with which a user calls their method on a replayed replicate, as the campaign did."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...simulation.chunk import Batch
from ...user_code.arguments import RNG
from ...user_code.calls import as_tables, method_stream
from ...user_code.factors import Factor, codes_of, factor_of
from ...user_code.languages.r import r_seeds
from ...user_code.references import UserFunction, is_file, is_r
from .simulator import Simulator


def calls_by_hand(simulator: Simulator, batches: list[Batch], table: Path) -> Iterator[str]:
    """A paragraph for each method that takes one replicate at a time."""
    campaign = simulator.campaign
    for function in (x for x in campaign.extra_methods if campaign.can_be_cut(x.fingerprint)):
        arguments = dict(simulator.method(function.fingerprint).arguments(batches[0]))
        language, write = ("R", _in_r) if is_r(function.source) else ("Python", _in_python)
        lead = f"In a fresh {language}, these call {function.name} as the campaign did:"
        yield "\n  ".join(
            [lead, *write(function, arguments, batches, json.dumps(str(table), ensure_ascii=False))]
        )


def _columns(batch: Batch) -> dict[str, str]:
    """The name in the file of each that the method gets."""
    effects = {name: f"{name}_{batch.study_estimator}" for name in ("yi", "vi")}
    return {name: effects.get(name, name) for name in as_tables(batch).columns}


def _factors(batch: Batch) -> Iterator[tuple[str, list[int], Factor]]:
    """The file has only their texts."""
    for name, column in as_tables(batch).columns.items():
        if factor := factor_of(column):
            yield name, codes_of(column), factor


def _in_r(
    function: UserFunction, arguments: dict[str, Any], batches: list[Batch], table: str
) -> Iterator[str]:
    def literal(value: Any) -> str:
        if isinstance(value, tuple | list):
            return f"c({', '.join(map(literal, value))})"
        return (
            str(value).upper() if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)
        )

    yield f"d <- read.csv({table}, check.names = FALSE)"
    yield f"set.seed(1); source({literal(function.source)})"
    more = "".join(f", {name} = {literal(value)}" for name, value in arguments.items())
    for batch in batches:
        columns = _columns(batch)
        yield f"studies <- subset(d, {columns['vi']} > 0, {literal([*columns.values()])})"
        yield 'names(studies)[1:2] <- c("yi", "vi"); rownames(studies) <- NULL'
        for name, codes, (levels, is_ordered) in _factors(batch):
            values = f"{literal(codes)}, 0:{len(levels) - 1}, {literal([*map(str, levels)])}"
            yield f"studies[[{literal(name)}]] <- factor({values}, ordered = {literal(is_ordered)})"
        seed = r_seeds(method_stream(batch), batch.first)
        yield f"set.seed({seed}); {function.name}(studies{more})"


def _in_python(
    function: UserFunction, arguments: dict[str, Any], batches: list[Batch], table: str
) -> Iterator[str]:
    yield "import numpy, pandas, runpy, sys"
    yield f"d = pandas.read_csv({table}, float_precision='round_trip')"
    if is_file(function.source):
        yield f"sys.path.insert(0, {str(Path(function.source).parent)!r})"
        yield f"{function.name} = runpy.run_path({function.source!r})[{function.name!r}]"
    else:
        yield f"from {function.source} import {function.name}"
    for batch in batches:
        columns, texts = _columns(batch), {name: repr(x) for name, x in arguments.items()}
        if RNG in texts:
            texts[RNG] = f"numpy.random.default_rng([{method_stream(batch)}, {batch.first}])"
        yield (
            f"studies = d.loc[d.{columns['vi']} > 0, {[*columns.values()]}].reset_index(drop=True)"
        )
        yield f"studies.columns = {[*columns]}"
        for name, codes, (levels, is_ordered) in _factors(batch):
            values = f"{codes}, {[*levels]}, {is_ordered}"
            yield f"studies[{name!r}] = pandas.Categorical.from_codes({values})"
        yield f"print({function.name}(studies{''.join(f', {k}={x}' for k, x in texts.items())}))"

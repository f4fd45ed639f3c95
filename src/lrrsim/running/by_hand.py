"""The lines of R or Python that call a user's function on one replicate, as a campaign did."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..files import write_atomically
from ..simulation import CHUNK_SIZE
from ..simulation.batches import AnyBatch, Batch, ObjectBatch
from ..simulation.design import AnyConfiguration, is_selected, stream_key
from ..user_code.arguments import CONDITION, RNG
from ..user_code.generators import GeneratedPopulation
from ..user_code.inputs import Factor, codes_of, factor_of
from ..user_code.languages.conversion import is_a_vector
from ..user_code.languages.function import Function
from ..user_code.languages.r import RFunction
from ..user_code.languages.r_format import RVector, named_list, serialize
from ..user_code.methods import UserMethod, as_tables, method_stream
from ..user_code.references import UserFunction, is_file
from .replay import forms_of, object_file, table_file
from .simulator import Simulator


def calls_by_hand(simulator: Simulator, batches: list[AnyBatch], output: Path) -> list[str]:
    """Return, for each method that takes one replicate at a time, the code that calls it.

    `output` is the name after which the replicate's files were written. R's random states go
    beside them.
    """
    states = _RandomStates(output)
    paragraphs = []
    for family in simulator.campaign.families.values():
        function = family.function
        if function is None or not is_selected(batches[0].population.values, function.where):
            continue
        if family.is_fitted_one_at_a_time or function.key not in simulator.campaign.trials:
            method = simulator.method(function)
            its_batches = [batch for batch in batches if batch.form in forms_of(family, simulator)]
            if function.is_r:
                lines = _r_lines(method, its_batches, output, states, simulator)
            else:
                lines = _python_lines(method, its_batches, output)
            if method.one_at_a_time:
                paragraphs.append(_paragraph(function, lines))
    states.save()
    return paragraphs


def draw_by_hand(
    simulator: Simulator, configuration: AnyConfiguration, replicate: int, output: Path
) -> str:
    """Return the code that calls the generator for a replicate, which counts from 1."""
    generator, population = simulator.campaign.generator, simulator.population(configuration)
    assert generator
    assert isinstance(population, GeneratedPopulation)
    states, index = _RandomStates(output), replicate - 1
    if generator.is_r:
        lines = [_source_in_r(generator), _draw_in_r(population, index, states, simulator)]
        states.save()
        return _paragraph(generator, lines)
    leading = ""
    if not population.draws_one_at_a_time:
        index -= index % CHUNK_SIZE
        leading = f", {min(CHUNK_SIZE, simulator.campaign.settings.replications - index)}"
    rng = _rng_in_python(
        stream_key(simulator.campaign.settings.seed, population.stream_name), index
    )
    further = "".join(f", {k}={_python_literal(x)}" for k, x in population.arguments().items())
    call = f"data = {generator.name_in_file}({rng}{leading}{further})"
    return _paragraph(generator, [*_load_in_python(generator, None), call])


def _paragraph(function: UserFunction, lines: Iterable[str]) -> str:
    language = "R" if function.is_r else "Python"
    heading = f"In a fresh {language}, these call {function.name} as the campaign did:"
    return "\n  ".join([heading, *lines])


class _RandomStates:
    """A file with the .Random.seed of each call in R, which is too long to print."""

    def __init__(self, output: Path) -> None:
        self._path = output.with_name(f"{output.stem}_seeds.rds")
        self._states: dict[str, RVector] = {}

    def line(self, name: str, function: Function, stream: int, replicate: int) -> str:
        """Return the R that puts a function's stream into its state for that replicate."""
        assert isinstance(function, RFunction)
        self._states[name] = function.random_state(stream, replicate)
        state = f"readRDS({_r_literal(str(self._path))})[[{_r_literal(name)}]]"
        return f'assign(".Random.seed", {state}, globalenv())'

    def save(self) -> None:
        """Write the file, if any line needs it."""
        if self._states:
            write_atomically(self._path, serialize(named_list(self._states)))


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


def _source_in_r(*functions: UserFunction) -> str:
    files = dict.fromkeys(function.source for function in functions)
    return "; ".join(["set.seed(1)", *(f"source({_r_literal(file)})" for file in files)])


def _draw_in_r(
    population: GeneratedPopulation, replicate: int, states: _RandomStates, simulator: Simulator
) -> str:
    generator = simulator.campaign.generator
    assert generator
    stream = stream_key(simulator.campaign.settings.seed, population.stream_name)
    seeding = states.line("generator", simulator.load(generator), stream, replicate)
    return f"{seeding}; studies <- {generator.name_in_file}({_r_arguments(population.arguments())})"


def _r_lines(
    method: UserMethod,
    batches: list[AnyBatch],
    output: Path,
    states: _RandomStates,
    simulator: Simulator,
) -> Iterator[str]:
    function = method.reference
    if any(isinstance(batch, Batch) for batch in batches):
        yield f"d <- read.csv({_r_literal(str(table_file(output)))}, check.names = FALSE)"
    has_classes = any(isinstance(x, ObjectBatch) and x.objects[0].needs for x in batches)
    yield _source_in_r(*([method.generator] if method.generator and has_classes else []), function)
    arguments = ", ".join(filter(None, ["studies", _r_arguments(method.arguments(batches[0]))]))
    for batch in batches:
        if isinstance(batch, Batch):
            yield from _table_in_r(batch)
        elif has_classes:  # a file would not load their packages
            assert isinstance(batch.population, GeneratedPopulation)
            yield _draw_in_r(batch.population, batch.first, states, simulator)
        else:
            yield f"studies <- readRDS({_r_literal(str(object_file(output, function)))})"
        name = f"{function.name} {batch.study_estimator}"
        seeding = states.line(name, method.function, method_stream(batch), batch.first)
        yield f"{seeding}; {function.name_in_file}({arguments})"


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
    yield from _load_in_python(function, method.generator)
    if any(isinstance(batch, Batch) for batch in batches):
        yield f"d = pandas.read_csv({str(table_file(output))!r}, engine='pyarrow')"
    for batch in batches:
        if isinstance(batch, Batch):
            yield from _table_in_python(batch)
        else:
            yield f"studies = pandas.read_pickle({str(object_file(output, function))!r})"
        literals = {key: _python_literal(each) for key, each in method.arguments(batch).items()}
        if RNG in literals:
            literals[RNG] = _rng_in_python(method_stream(batch), batch.first)
        leading = "studies"
        if [each.name for each in method.function.signature.parameters[:1]] == [CONDITION]:
            leading = f"{literals.pop(CONDITION)}, studies"
        further = "".join(f", {key}={literal}" for key, literal in literals.items())
        yield f"print({name}({leading}{further}))"


def _load_in_python(function: UserFunction, generator: UserFunction | None) -> Iterator[str]:
    name = function.name_in_file
    yield "import numpy, pandas, runpy, sys; from numpy import array, inf, nan"
    sources = [each.source for each in (generator, function) if each and not each.is_r]
    for folder in dict.fromkeys(str(Path(source).parent) for source in sources if is_file(source)):
        yield f"sys.path.insert(0, {folder!r})"
    if is_file(function.source):
        yield f"{name} = runpy.run_path({function.source!r})[{name!r}]"
    else:
        yield f"from {function.source} import {name}"


def _rng_in_python(stream: int, replicate: int) -> str:
    return f"numpy.random.default_rng([{stream}, {replicate}])"


def _python_literal(value: Any) -> str:
    return f"array({value.tolist()})" if isinstance(value, np.ndarray) else repr(value)


def _table_in_python(batch: Batch) -> Iterator[str]:
    columns = _names_in_the_file(batch)
    yield f"studies = d.loc[d.{columns['vi']} > 0, {list(columns.values())}].reset_index(drop=True)"
    yield f"studies.columns = {list(columns)}"
    for name, codes, factor in _factors(batch):
        parts = f"{codes}, {list(factor.levels)}, {factor.is_ordered}"
        yield f"studies[{name!r}] = pandas.Categorical.from_codes({parts})"

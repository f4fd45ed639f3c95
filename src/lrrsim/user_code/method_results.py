"""What a method may return, in R or in Python, and how that becomes plain numbers.

An *output* is one name in what it returns, such as `lrr` or `lrr_interval`. That of a variant is
written z$lrr, and that of a vector's element beta_se[x1].
"""

import functools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..simulation import Label
from .inputs import Floats
from .returns import UserCodeError, as_floats
from .vectors import Labelled, check_elements, element_names

MOST_OUTPUTS = 2000  # of one fit

_EXAMPLES = "T, T_se, T_interval or T_p for any target T"
_NAME = re.compile(r"\w[\w .+-]{0,39}")  # it becomes part of file names, and a spreadsheet's cell
# R's c() joins names in these ways, as when it flattens an interval or a named estimate.
_JOINED_BY_C = (
    r".+_interval([12]|\..+)|.+\.(intrcpt|ci\..b|.*[(%].*)|(lrr|tau2)(_interval\d|(_se|_p)?\..)"
)
_QUANTITIES_BY_SUFFIX = {"interval": ("lower", "upper"), "se": ("se",), "p": ("p",)}
_CLEARLY_AN_OUTPUT = r"lrr|tau2|.+(_interval|_se|_p|\$.*|\])"
_ADVICE_ON_BROOM = (
    "Choose the row of your target T, as in `row <- tidy(fit, conf.int = TRUE, conf.level = "
    "level)[1, ]`, and return `list(T = row$estimate, T_interval = c(row$conf.low, "
    "row$conf.high), T_p = row$p.value)`."
)


class Fit(NamedTuple):
    """What a method made of one replicate."""

    outputs: tuple[str, ...] = ()
    numbers: Sequence[float] = ()  # one for each output, or two for an interval
    messages: Sequence[tuple[str, str]] = ()  # each a kind and a text
    place: str = ""  # of its error, as in "at methods.R, line 3"; known on trial


class Table(NamedTuple):
    """A data frame of either language."""

    columns: dict[str, Any]  # each with a cell for each row
    rows: int


class Other(NamedTuple):
    """An object of R's that is neither numbers nor a list."""

    description: str  # such as "a whole lm"


class Words(NamedTuple):
    """What a language calls things, for messages."""

    nothing: str
    missing: str
    result: str
    interval: str


IN_R = Words("NULL", "NA", "a list() with names", "c(lower, upper)")
IN_PYTHON = Words("None", "NaN", "a dict with keys", "(lower, upper)")


def _size_of(output: str) -> int:
    """Return how many numbers an output has: two for an interval, and otherwise one."""
    return 2 if output.partition("[")[0].endswith("_interval") else 1


def _target_and_quantities(name: str) -> tuple[str, tuple[str, ...]]:
    target, _, suffix = name.rpartition("_")
    if target and suffix in _QUANTITIES_BY_SUFFIX:
        return target, _QUANTITIES_BY_SUFFIX[suffix]
    return name, ("estimate",)


@functools.lru_cache(maxsize=256)
def labels_of(function_name: str, outputs: tuple[str, ...]) -> tuple[Label, ...]:
    """Return the target, method and quantity of each number of those outputs."""
    labels = []
    for output in outputs:
        variants, target, element, quantities = _parts_of(output)
        method = ".".join([function_name, *variants])
        labels += [
            Label(f"{target}.{element}" if element else target, method, x) for x in quantities
        ]
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise UserCodeError(f"returned the target {twice.target} twice. Rename one.")
    return tuple(labels)


def vectors_in(outputs: tuple[str, ...]) -> Iterator[tuple[str, list[str]]]:
    """Yield the name of each variant's vectors, with the targets that are its elements."""
    found: dict[tuple[str, ...], dict[str, None]] = {}
    for variants, target, element, _ in map(_parts_of, outputs):
        if element:
            found.setdefault((target, *variants), {})[f"{target}.{element}"] = None
    return ((target, list(elements)) for (target, *_), elements in found.items())


def _parts_of(output: str) -> tuple[list[str], str, str, tuple[str, ...]]:
    """Return an output's variant if it has one, its target, its element, and its quantities."""
    start, _, element = output.partition("[")
    *variants, name = start.split("$")
    target, quantities = _target_and_quantities(name)
    return variants, target, element.removesuffix("]"), quantities


def _check_name(name: str) -> None:
    if re.fullmatch(_JOINED_BY_C, name):
        raise UserCodeError(describe_joined_name(name))
    if not _NAME.fullmatch(name):
        raise UserCodeError(
            f"returned an element named {name!r}. Use up to 40 letters, digits, spaces and "
            f"_ . + -, such as {_EXAMPLES}."
        )


def describe_joined_name(name: str) -> str:
    """Return the advice for a name that R's c() has made of two."""
    return (
        f"returned an element named {name!r}, as R's c() does when a value has names or several "
        "numbers. Return a list() and not a c(), as in list(T = coef(fit)[[1]], T_interval = "
        "confint(fit)[1, ]) for a target T."
    )


def drop_failed_variants(fit: Fit) -> Fit:
    """Drop each variant that failed as a bare NA, as from tryCatch. It would pass for a target."""
    if not any(map(math.isnan, fit.numbers)):
        return fit
    numbers = iter(fit.numbers)
    values = {output: list(islice(numbers, _size_of(output))) for output in fit.outputs}
    failed = [
        output
        for output in values
        if math.isnan(values[output][0]) and not re.fullmatch(_CLEARLY_AN_OUTPUT, output)
    ]
    kept = tuple(output for output in values if output not in failed)
    has_variants = any("$" in output for output in kept)
    if not failed or (kept and not has_variants):
        return fit
    message = ("warning" if kept else "error", f"It returned no number for {', '.join(failed)}.")
    kept_numbers = [number for output in kept for number in values[output]]
    return Fit(kept, kept_numbers, fit.messages or [message])


def as_fit(returned: Any, words: Words = IN_PYTHON) -> Fit:
    """Check what a method returned for one replicate, or raise UserCodeError."""
    returned = _without_pandas(returned)
    if isinstance(returned, Table) and not returned.rows:
        return Fit(messages=[("error", "It returned a data frame without rows.")])
    if _is_nothing(returned):
        return Fit(messages=[("error", f"It returned {words.nothing} or {words.missing}.")])

    values = _by_output(returned, words)
    numbers = {name: _numbers_of(name, value, words) for name, value in values.items()}
    outputs: list[str] = []
    flat: list[float] = []
    for name, (array, _) in numbers.items():
        elements = _elements_of(name, numbers) if len(array) > 1 else None
        outputs += [f"{name}[{element}]" for element in elements] if elements else [name]
        flat += array.ravel().tolist()
    _check_count(len(outputs))
    empty = [name for name, value in values.items() if value is None]
    messages = [("error", f"It returned {words.nothing} for {', '.join(empty)}.")] if empty else []
    return Fit(tuple(outputs), flat, messages)


def as_arrays(returned: Any, replicates: int) -> dict[str, Floats]:
    """Check what a Python method returned for many replicates at once.

    Each output's array then has a column for each replicate, and one row, or two for an interval.
    """
    arrays = {}
    for output, values in _by_output(_without_pandas(returned), IN_PYTHON).items():
        shape: tuple[int, ...] = (replicates,)
        wanted = "an array"
        if _size_of(output) == 2:
            shape, wanted = (2, replicates), "a pair (lower, upper) of arrays"
        advice = (
            f"Return {wanted} with one number for each replicate: shape {shape}. "
            "To fit one replicate at a time, decorate it with @lrrsim.per_replicate."
        )
        array = as_floats(output, values, advice)
        if array.shape == shape:
            arrays[output] = array.reshape(-1, replicates)
        elif array.shape[:-1] == shape and array.shape[-1] > 1:  # a column for each element
            for position in range(array.shape[-1]):
                arrays[f"{output}[{position + 1}]"] = array[..., position].reshape(-1, replicates)
        else:
            raise UserCodeError(f"returned {output} of shape {array.shape}. {advice}")
    _check_count(len(arrays))
    return arrays


def _check_count(outputs: int) -> None:
    if outputs > MOST_OUTPUTS:
        raise UserCodeError(
            f"returned {outputs:,} results for one replicate, and the limit is {MOST_OUTPUTS:,}. "
            "Return only those that you will report."
        )


def _without_pandas(value: Any) -> Any:
    kind = type(value).__name__
    if kind == "DataFrame":
        return Table({str(name): value[name].tolist() for name in value.columns}, len(value))
    if kind == "Series" and value.index.inferred_type == "string":
        return Labelled(value.tolist(), list(value.index))
    return value


def _is_nothing(value: Any) -> bool:
    if isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind == "f":
        return bool(np.isnan(value).all())
    if isinstance(value, list):
        return all(map(_is_nothing, value))
    return value is None or getattr(value, "empty", False) is True


def _by_output(returned: Any, words: Words) -> dict[str, Any]:
    """Return a method's values by output, with those of nested variants named like z$lrr."""
    parts = _by_name(returned, words)
    if not parts:
        what = returned.description if isinstance(returned, Other) else type(returned).__name__
        if words is IN_R and not isinstance(returned, Other):
            what = f"a {'list' if isinstance(returned, list) else 'numeric'} without names"
        raise UserCodeError(f"returned {what}. Return {words.result} such as {_EXAMPLES}.")
    _check_count(len(parts))
    outputs = {}
    for name, value in parts.items():
        _check_name(name)
        if _is_a_variant(name, value):
            for inner_name, inner_value in _by_name(_without_pandas(value), words).items():
                _check_name(inner_name)
                outputs[f"{name}${inner_name}"] = inner_value
        else:
            outputs[name] = value
    return outputs


def _by_name(value: Any, words: Words) -> dict[str, Any]:
    """Return the parts of a mapping, a named vector or a data frame. Anything else has none."""
    if isinstance(value, Mapping):
        return {str(name): part for name, part in value.items()}
    if isinstance(value, Table):
        return _parts_of_a_table(value, words)
    if not isinstance(value, Labelled):
        return {}
    if len(set(value.names)) < len(value.names):
        twice = next(name for name in value.names if value.names.count(name) > 1)
        raise UserCodeError(f"returned two elements named {twice!r}. Rename one.")
    return dict(zip(value.names, value.values, strict=True))


def _is_a_variant(name: str, value: Any) -> bool:
    if isinstance(value, Mapping | Table):
        return True
    if not isinstance(value, Labelled):
        return False
    # It may be c(lrr = …, lrr_se = …), and not a vector of coefficients.
    has_outputs = any(re.fullmatch(r"lrr|tau2|.+_(se|p)", each) for each in value.names)
    return has_outputs and value.values.ndim == 1 and len(value.names) > _size_of(name)


def _parts_of_a_table(table: Table, words: Words) -> dict[str, Any]:
    """Return a data frame's one row, or if it has a row for each method, each as a variant."""
    columns = dict(table.columns)
    is_tidy = "estimate" in columns and columns.keys() & {
        "term",
        "std.error",
        "p.value",
        "conf.low",
    }
    if is_tidy and words is IN_R:
        raise UserCodeError(f"returned rows in the form of broom's tidy(). {_ADVICE_ON_BROOM}")
    methods = list(columns.get("method", ()))
    if not (methods and all(isinstance(method, str) for method in methods)):
        if table.rows > 1:
            raise UserCodeError(
                f"returned a data frame of {table.rows} rows. For several methods, put their names "
                "in a column `method`."
            )
        return {name: cell for name, column in columns.items() for cell in column}
    if len(set(methods)) < len(methods):
        twice = next(method for method in methods if methods.count(method) > 1)
        raise UserCodeError(f"returned two rows for the method {twice}. Give each its own name.")
    del columns["method"]
    for target, bounds in _columns_of_bounds(list(columns)):
        columns[f"{target}_interval"] = list(zip(*map(columns.pop, bounds), strict=True))
    return {
        method: {name: np.nan if x[row] is None else x[row] for name, x in columns.items()}
        for row, method in enumerate(methods)
    }


def _columns_of_bounds(names: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Yield each target whose interval is in two columns, with those."""
    halves: dict[str, list[str]] = {}
    for name in names:
        target = name.removesuffix("_lower")
        if target != name and f"{target}_upper" in names:
            yield target, [name, f"{target}_upper"]
        if "_interval." in name:  # data.frame() has split a matrix
            halves.setdefault(name.partition("_interval.")[0], []).append(name)
    yield from sorted(halves.items())


def _numbers_of(output: str, value: Any, words: Words) -> tuple[Floats, Sequence[str] | None]:
    """Return a row of numbers for a target, or for each element of a vector, with their names."""
    size, names = _size_of(output), None
    advice = "Make it one number, or a vector."
    if size == 2:
        advice = f"Make it two numbers, {words.interval}, or a matrix with those as its columns."
    if isinstance(value, Labelled):
        value, names = value
    elif hasattr(value, "iloc") and value.index.inferred_type == "string":
        names = list(value.index)
    if isinstance(value, Other):
        raise UserCodeError(f"returned {output} as {value.description}. {advice}")
    array = as_floats(output, np.nan if value is None else value, advice)
    if array.size == size:
        return array.reshape(1, size), None
    is_a_vector = array.shape[1:] == (size,) or (size == 1 and array.size == max(array.shape))
    is_two_arrays = isinstance(value, tuple | list) and all(hasattr(x, "shape") for x in value)
    if array.shape == (2, 2) == (2, size) and is_two_arrays:
        raise UserCodeError(
            f"returned {output} as two arrays, which could be two intervals or their lower and "
            "upper bounds. Return one array with a row for each, as from np.column_stack."
        )
    if is_a_vector and array.size:
        rows = array.reshape(-1, size)
        return rows, names if names and len(names) == len(rows) else None
    if np.isnan(array).all():
        return np.full((1, size), np.nan), None
    shape = " × ".join(map(str, array.shape)) or "1"
    raise UserCodeError(f"returned {output} as {shape} numbers. {advice}")


def _elements_of(output: str, numbers: Mapping[str, tuple[Floats, Any]]) -> list[str]:
    """Return a vector's elements. If it has no names, it takes those of its target's others."""
    target, _ = _target_and_quantities(output)
    outputs = [target, *(f"{target}_{suffix}" for suffix in _QUANTITIES_BY_SUFFIX)]
    given = {x: numbers[x] for x in outputs if x in numbers and not _has_failed(numbers[x][0])}
    first = max(given, key=lambda each: bool(given[each][1]))
    (array, names), (first_array, first_names) = numbers[output], given[first]
    elements = element_names(names or first_names, len(array))
    others = set(element_names(first_names, len(first_array)))
    for other, (its_array, its_names) in given.items():
        if len(its_array) != len(first_array) and not its_names:
            raise UserCodeError(
                f"returned {first} for {len(first_array)} elements, but {other} for "
                f"{len(its_array)}. Give both the same length, or name their elements."
            )
    if not (others <= set(elements) or others >= set(elements)):
        raise UserCodeError(
            f"returned {output} for {', '.join(elements[:5])}, which are not the elements of "
            f"{first}. Give both the same names, in the rows of an interval's matrix."
        )
    check_elements(output, elements)
    return elements


def _has_failed(array: Floats) -> bool:
    return len(array) == 1 and bool(np.isnan(array).all())

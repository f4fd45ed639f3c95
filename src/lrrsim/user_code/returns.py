"""What a user's function returns, checked and made plain enough to leave its process."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .factors import Factor
from .studies import COLUMNS

WITHIN = "$"  # between the name of one of several methods from a fit, and its output
EXAMPLES = "lrr, lrr_se, lrr_interval, lrr_p or tau2"
_NAME = re.compile(r"\w[\w .+-]{0,39}")  # it becomes part of file names, and a spreadsheet's cell
_JOINED_BY_C = r"(lrr|tau2)(_interval\d|(_interval|_se|_p)?\.(intrcpt|ci\..b|.|.*[(%].*))"
_QUANTITIES = {"interval": ("lower", "upper"), "se": ("se",), "p": ("p",)}


class MisuseError(Exception):
    """It would happen on any replicate. The text goes on from the function's name."""


class Fit(NamedTuple):
    """What a method made of one replicate."""

    outputs: tuple[str, ...] = ()
    numbers: Sequence[float] = ()  # one for each output, or two for an interval
    messages: Sequence[tuple[str, str]] = ()  # each a kind and a text


def is_interval(output: str) -> bool:
    return output.endswith("_interval")


@functools.lru_cache(maxsize=256)
def labels_of(function: str, outputs: tuple[str, ...]) -> tuple[tuple[str, str, str], ...]:
    """The target, method and quantity of each of their numbers."""
    labels = []
    for output in outputs:
        *variant, name = output.split(WITHIN)
        if re.fullmatch(_JOINED_BY_C, name):
            raise MisuseError(f"returned an element named {name!r}. Return a list(), not a c().")
        if variant[1:] or not all(map(_NAME.fullmatch, (*variant, name))):
            raise MisuseError(
                f"returned an element named {output!r}. Use up to 40 letters, digits, spaces and "
                f"_ . + -, such as {EXAMPLES}."
            )
        target, _, suffix = name.rpartition("_")
        if not (target and suffix in _QUANTITIES):
            target, suffix = name, ""
        method = ".".join([function, *variant])
        labels += [(target, method, each) for each in _QUANTITIES.get(suffix, ("estimate",))]
    return tuple(labels)


def without_blanks(fit: Fit) -> Fit:
    """One of several methods may fail as a bare NA, as from tryCatch. That names no target."""
    if not any(map(math.isnan, fit.numbers)):
        return fit
    numbers = iter(fit.numbers)
    values = {x: [*islice(numbers, 1 + is_interval(x))] for x in fit.outputs}
    bare = [x for x in values if not re.fullmatch(r"lrr|tau2|.+(_interval|_se|_p|\$.*)", x)]
    blank = [x for x in bare if math.isnan(values[x][0])]
    kept = tuple(x for x in values if x not in blank)
    if not blank or (kept and not any(WITHIN in x for x in kept)):
        return fit
    said = ("warning" if kept else "error", f"It returned no number for {', '.join(blank)}.")
    return Fit(kept, [number for x in kept for number in values[x]], fit.messages or [said])


def fit_of_one(returned: Any) -> Fit:
    if returned is None or (isinstance(returned, float) and np.isnan(returned)):
        return Fit(messages=[("error", "It returned None or NaN.")])
    outputs, numbers = _outputs(returned), list[float]()
    for output, value in outputs.items():
        size = 1 + is_interval(output)
        advice = "Make it two numbers: (lower, upper)." if size == 2 else "Make it one number."
        array = _reals(output, np.nan if value is None else value, advice).ravel()
        if array.size != size and not np.isnan(array).all():
            raise MisuseError(f"returned {output} as {array.size} numbers. {advice}")
        numbers += array.tolist() if array.size == size else [np.nan] * size
    empty = ", ".join(output for output, value in outputs.items() if value is None)
    return Fit(tuple(outputs), numbers, [("error", f"It returned None for {empty}.")] * bool(empty))


def fits_of_many(returned: Any, replicates: int) -> dict[str, NDArray[np.float64]]:
    """Each output has a column a replicate, and one row, or two for an interval."""
    arrays = {}
    for output, values in _outputs(returned).items():
        shape = (2, replicates) if is_interval(output) else (replicates,)
        wanted = "a pair (lower, upper) of arrays" if is_interval(output) else "an array"
        advice = f"Return {wanted} with one number for each replicate: shape {shape}."
        advice += " To fit one replicate at a time, decorate it with @lrrsim.per_replicate."
        if (array := _reals(output, values, advice)).shape != shape:
            raise MisuseError(f"returned {output} of shape {array.shape}. {advice}")
        arrays[output] = array.reshape(-1, replicates)
    return arrays


def one_number(returned: Any) -> float:
    """A measure's."""
    if returned is None or repr(returned) == "<NA>":
        return np.nan
    if (array := _reals("a value", returned, "Return one number.")).size != 1:
        raise MisuseError(f"returned {array.size} numbers. Return one.")
    return float(array.item())


def _outputs(returned: Any) -> dict[str, Any]:
    if type(returned).__name__ == "Series" and returned.index.inferred_type == "string":
        returned = returned.to_dict()
    if not (isinstance(returned, Mapping) and returned):
        raise MisuseError(
            f"returned {type(returned).__name__}. Return a dict with keys such as {EXAMPLES}."
        )
    outputs: dict[str, Any] = {}
    for name, value in returned.items():
        if isinstance(value, Mapping):
            outputs |= {f"{name}{WITHIN}{inner}": each for inner, each in value.items()}
        else:
            outputs[str(name)] = value
    return outputs


def _reals(output: str, values: Any, advice: str) -> NDArray[np.float64]:
    if isinstance(values, float):  # masked arrays are slow
        return np.array(values)
    try:
        return np.ma.filled(np.ma.asarray(values).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise MisuseError(f"returned {output} that is no array of reals. {advice}") from None


def plain_table(table: Any) -> dict[str, NDArray[Any]]:
    """A generator's columns."""
    if not hasattr(table, "keys"):
        raise MisuseError(
            f"returned {type(table).__name__}. Return a DataFrame or a dict of arrays."
        )
    columns = {}
    for name in table.keys():  # noqa: SIM118
        try:
            is_further = name not in ("replicate", *COLUMNS)
            is_a_factor = is_further and str(getattr(table[name], "dtype", "")) == "category"
            columns[str(name)] = (_with_levels if is_a_factor else _plain)(table[name])
        except ValueError:  # ragged, and so no column
            columns[str(name)] = np.empty((0, 0))
    return columns


def _with_levels(column: Any) -> NDArray[Any]:
    categorical = getattr(column, "cat", column)
    levels = tuple(_plain(categorical.categories).tolist())
    return Factor(levels, bool(categorical.ordered)).cells()[np.asarray(categorical.codes)]


def _plain(values: Any) -> NDArray[Any]:
    """Without objects of the user's own classes."""
    if (column := np.asarray(values)).dtype != object:
        return column
    cells = [x if x is None or isinstance(x, int | float) else str(x) for x in column.flat]
    return np.array(cells, dtype=object).reshape(column.shape)

"""These functions check what a user's function returns, and reduce it to plain numbers and texts.

An *output* is one name in what a method returns, such as `lrr` or `lrr_interval`.
"""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..simulation import Label
from .inputs import STUDY_COLUMNS, Factor

# A function may return several variants of a method. Their outputs are then named like z$lrr.
_VARIANT_SEPARATOR = "$"
_EXAMPLES = "T, T_se, T_interval or T_p for any target T"
_NAME = re.compile(r"\w[\w .+-]{0,39}")  # it becomes part of file names, and a spreadsheet's cell
# R's c() joins names in these ways, as when it flattens an interval or a named estimate.
_JOINED_BY_C = (
    r".+_interval([12]|\..+)|.+\.(intrcpt|ci\..b|.*[(%].*)|(lrr|tau2)(_interval\d|(_se|_p)?\..)"
)
_QUANTITIES_BY_SUFFIX = {"interval": ("lower", "upper"), "se": ("se",), "p": ("p",)}
_CLEARLY_AN_OUTPUT = r"lrr|tau2|.+(_interval|_se|_p|\$.*)"


class UserCodeError(Exception):
    """A user's function has a fault that any replicate would show, so it is no failure of one fit.

    The text continues a sentence that starts with the function's name.
    """

    def __init__(self, text: str, replicate: int | None = None) -> None:
        super().__init__(text)
        self.replicate = replicate  # from 1, if it is known on which one a generator failed

    @property
    def is_the_machines_fault(self) -> bool:
        """Return whether the function might run elsewhere."""
        return str(self).startswith("cannot run here")


class Fit(NamedTuple):
    """A fit is what a method made of one replicate."""

    outputs: tuple[str, ...] = ()
    numbers: Sequence[float] = ()  # one for each output, or two for an interval
    messages: Sequence[tuple[str, str]] = ()  # each a kind and a text
    place: str = ""  # of its error, as in "at methods.R, line 3"; known on trial


def _size_of(output: str) -> int:
    """Return how many numbers an output has: two for an interval, and otherwise one."""
    return 2 if output.endswith("_interval") else 1


@functools.lru_cache(maxsize=256)
def labels_of(function_name: str, outputs: tuple[str, ...]) -> tuple[Label, ...]:
    """Return the target, method and quantity of each number of those outputs."""
    labels = []
    for output in outputs:
        *variants, name = output.split(_VARIANT_SEPARATOR)
        if re.fullmatch(_JOINED_BY_C, name):
            raise UserCodeError(describe_joined_name(name))
        if len(variants) > 1 or not all(_NAME.fullmatch(part) for part in (*variants, name)):
            raise UserCodeError(
                f"returned an element named {output!r}. Use up to 40 letters, digits, spaces and "
                f"_ . + -, such as {_EXAMPLES}."
            )
        method = ".".join([function_name, *variants])
        target, _, suffix = name.rpartition("_")
        if target and suffix in _QUANTITIES_BY_SUFFIX:
            labels += [Label(target, method, each) for each in _QUANTITIES_BY_SUFFIX[suffix]]
        else:
            labels.append(Label(name, method, "estimate"))
    return tuple(labels)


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
    has_variants = any(_VARIANT_SEPARATOR in output for output in kept)
    if not failed or (kept and not has_variants):
        return fit
    message = ("warning" if kept else "error", f"It returned no number for {', '.join(failed)}.")
    kept_numbers = [number for output in kept for number in values[output]]
    return Fit(kept, kept_numbers, fit.messages or [message])


def as_fit(returned: Any) -> Fit:
    """Check what a Python method returned for one replicate."""
    is_nan = isinstance(returned, float) and np.isnan(returned)
    if returned is None or is_nan or getattr(returned, "empty", False) is True:
        return Fit(messages=[("error", "It returned None or NaN.")])
    outputs = _flattened(returned)
    numbers: list[float] = []
    for output, value in outputs.items():
        size = _size_of(output)
        advice = "Make it two numbers: (lower, upper)." if size == 2 else "Make it one number."
        array = _as_floats(output, np.nan if value is None else value, advice).ravel()
        if array.size == size:
            numbers += array.tolist()
        elif np.isnan(array).all():
            numbers += [np.nan] * size
        else:
            raise UserCodeError(f"returned {output} as {array.size} numbers. {advice}")
    empty = [output for output, value in outputs.items() if value is None]
    messages = [("error", f"It returned None for {', '.join(empty)}.")] if empty else []
    return Fit(tuple(outputs), numbers, messages)


def as_arrays(returned: Any, replicates: int) -> dict[str, NDArray[np.float64]]:
    """Check what a Python method returned for many replicates at once.

    Each output's array then has a column for each replicate, and one row, or two for an interval.
    """
    arrays = {}
    for output, values in _flattened(returned).items():
        shape: tuple[int, ...]
        if _size_of(output) == 2:
            shape, wanted = (2, replicates), "a pair (lower, upper) of arrays"
        else:
            shape, wanted = (replicates,), "an array"
        advice = (
            f"Return {wanted} with one number for each replicate: shape {shape}. "
            "To fit one replicate at a time, decorate it with @lrrsim.per_replicate."
        )
        array = _as_floats(output, values, advice)
        if array.shape != shape:
            raise UserCodeError(f"returned {output} of shape {array.shape}. {advice}")
        arrays[output] = array.reshape(-1, replicates)
    return arrays


def as_number(returned: Any) -> float:
    """Check what a Python measure returned."""
    if returned is None or repr(returned) == "<NA>":
        return np.nan
    array = _as_floats("a value", returned, "Return one number.")
    if array.size != 1:
        raise UserCodeError(f"returned {array.size} numbers. Return one.")
    return float(array.item())


def _flattened(returned: Any) -> dict[str, Any]:
    """Return a method's values by output, with those of nested variants named like z$lrr."""
    if type(returned).__name__ == "Series" and returned.index.inferred_type == "string":
        returned = returned.to_dict()
    elif type(returned).__name__ == "DataFrame":
        returned = _rows_by_method(returned)
    if not (isinstance(returned, Mapping) and returned):
        raise UserCodeError(
            f"returned {type(returned).__name__}. Return a dict with keys such as {_EXAMPLES}."
        )
    outputs: dict[str, Any] = {}
    for name, value in returned.items():
        if isinstance(value, Mapping):
            for inner_name, inner_value in value.items():
                outputs[f"{name}{_VARIANT_SEPARATOR}{inner_name}"] = inner_value
        else:
            outputs[str(name)] = value
    return outputs


def _rows_by_method(frame: Any) -> dict[str, Any]:
    """Return a DataFrame with a row a method as a dict of variants."""
    if "method" not in frame.columns or frame["method"].duplicated().any():
        raise UserCodeError(
            "returned a DataFrame. Give it a column `method`, with another name in each row."
        )
    rows = {}
    for row in frame.to_dict("records"):
        for name in [name for name in row if str(name).endswith("_lower")]:
            target = name.removesuffix("_lower")
            if f"{target}_upper" in row:
                row[f"{target}_interval"] = row.pop(name), row.pop(f"{target}_upper")
        method = row.pop("method")
        rows[method] = {name: np.nan if cell is None else cell for name, cell in row.items()}
    return rows


def _as_floats(output: str, values: Any, advice: str) -> NDArray[np.float64]:
    if isinstance(values, float):  # masked arrays are slow
        return np.array(values)
    try:
        return np.ma.filled(np.ma.asarray(values).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise UserCodeError(f"returned {output} that is no array of reals. {advice}") from None


def as_columns(table: Any) -> dict[str, NDArray[Any]]:
    """Turn what a Python generator returned into arrays by name."""
    if not hasattr(table, "keys"):
        raise UserCodeError(
            f"returned {type(table).__name__}. Return a DataFrame or a dict of arrays."
        )
    columns = {}
    for name in table.keys():  # noqa: SIM118
        try:
            is_categorical = str(getattr(table[name], "dtype", "")) == "category"
            if is_categorical and name not in ("replicate", *STUDY_COLUMNS):
                columns[str(name)] = _factor_cells(table[name])
            else:
                columns[str(name)] = _plain_array(table[name])
        except ValueError:  # ragged, and so no column
            columns[str(name)] = np.empty((0, 0))
    return columns


def stacked(tables: list[dict[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    """Join the columns of one replicate after another, and add the column `replicate`."""
    names = dict.fromkeys(name for table in tables for name in table)
    lengths = [_row_count(table) for table in tables]
    columns = {}
    for name in names:
        parts = [table.get(name, np.array(np.nan)) for table in tables]
        try:
            parts = [np.broadcast_to(x, rows) for x, rows in zip(parts, lengths, strict=True)]
        except ValueError:  # it is not one value a row
            columns[name] = np.empty((0, 0))
        else:
            columns[name] = np.concatenate([part for part in parts if len(part)] or parts)
    return columns | {"replicate": np.repeat(np.arange(len(tables)), lengths)}


def _row_count(table: dict[str, NDArray[Any]]) -> int:
    columns = [table[name] for name in ("m1i", "yi", *table) if name in table]
    return columns[0].size if columns else 0


def split_by_replicate(returned: Any, count: int) -> list[Any]:
    """Return each replicate's data, from a generator's table or list of many."""
    import pandas as pd

    if isinstance(returned, list) and len(returned) == count:
        return returned
    advice = "To draw one replicate of any kind at a time, use @lrrsim.per_replicate."
    try:
        table = returned if isinstance(returned, pd.DataFrame) else pd.DataFrame(dict(returned))
        numbers = table["replicate"].to_numpy()
    except (TypeError, ValueError, KeyError):
        raise UserCodeError(f"returned no table with a column replicate. {advice}") from None
    if not np.isin(numbers, np.arange(count)).all():
        raise UserCodeError(f"should number the column replicate from 0 to {count - 1}.")
    order = np.argsort(numbers, kind="stable")
    edges = np.searchsorted(numbers[order], np.arange(count + 1))
    table = table.drop(columns="replicate").iloc[order]
    return [table.iloc[start:stop].reset_index(drop=True) for start, stop in pairwise(edges)]


def _factor_cells(column: Any) -> NDArray[Any]:
    categorical = getattr(column, "cat", column)
    levels = tuple(_plain_array(categorical.categories).tolist())
    return Factor(levels, bool(categorical.ordered)).cells()[np.asarray(categorical.codes)]


def _plain_array(values: Any) -> NDArray[Any]:
    """Return an array without objects of the user's own classes, which only their process knows."""
    column = np.asarray(values)
    if column.dtype != object:
        return column
    cells = [
        cell if cell is None or isinstance(cell, int | float) else str(cell) for cell in column.flat
    ]
    return np.array(cells, dtype=object).reshape(column.shape)

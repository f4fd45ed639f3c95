"""What a user's generator or measure in Python returns, reduced to plain numbers and texts.

method_results.py does that for methods, in either language.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .inputs import STUDY_COLUMNS, Factor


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


def as_number(returned: Any) -> float:
    """Check what a Python measure returned."""
    if returned is None or repr(returned) == "<NA>":
        return np.nan
    array = as_floats("a value", returned, "Return one number.")
    if array.size != 1:
        raise UserCodeError(f"returned {array.size} numbers. Return one.")
    return float(array.item())


def as_floats(output: str, values: Any, advice: str) -> NDArray[np.float64]:
    """Return any numbers as an array, or raise UserCodeError with that advice."""
    is_plain = isinstance(values, tuple | list) and all(isinstance(x, float) for x in values)
    if is_plain or isinstance(values, float):  # masked arrays are slow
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

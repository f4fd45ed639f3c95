"""The layout of a fit in R, which r_server/results.R sends beside its numbers."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..method_results import IN_R, Fit, Other, Table, as_fit
from ..returns import UserCodeError
from ..vectors import Labelled
from .r_format import RVector, unserialize


class Layout(NamedTuple):
    """Which of a fit's numbers go to which output."""

    outputs: tuple[str, ...] = ()
    positions: tuple[int, ...] | None = ()  # from 1, and 0 for NA; None if all come in order
    messages: Sequence[tuple[str, str]] = ()

    def fit(self, numbers: Sequence[float]) -> Fit:
        """Return the fit that has those numbers."""
        if self.positions is not None:
            padded = (math.nan, *numbers)
            numbers = [padded[position] for position in self.positions]
        return Fit(self.outputs, numbers, self.messages)


@functools.lru_cache(maxsize=256)
def read_layout(content: bytes, count: int) -> Layout:
    """Return the layout of a fit with so many numbers, or raise UserCodeError."""
    fit = as_fit(_as_python(unserialize(content)), IN_R)
    positions = tuple(0 if math.isnan(each) else int(each) for each in fit.numbers)
    are_in_order = positions == tuple(range(1, count + 1))
    return Layout(fit.outputs, None if are_in_order else positions, fit.messages)


def _as_python(vector: RVector | None) -> Any:
    if vector is None:
        return None
    names = vector.attribute("names") or vector.attribute("rows")
    names = names and ["NA" if name is None else name for name in names]
    if vector.type == "character":
        is_whole = "whole" in vector.attributes
        return Other(f"a whole {vector.values[0]}" if is_whole else "text")
    if vector.type == "double":
        shape = vector.attribute("dim")
        values = np.where(np.isnan(vector.values), np.nan, vector.values)  # R's NA would signal
        values = values if shape is None else values.reshape(shape, order="F")
        return Labelled(values, names) if names else values if values.size else None
    if "height" in vector.attributes:
        columns = _by_name(names or [], list(map(_cells_of, vector.values)))
        return Table(columns, int(vector.attribute("height")[0]))
    parts = list(map(_as_python, vector.values))
    return _by_name(names, parts) if names else parts


def _cells_of(column: RVector) -> Any:
    if column.type == "character":
        return column.values
    cells = _as_python(column)
    return cells.values if isinstance(cells, Labelled) else [] if cells is None else cells


def _by_name(names: list[str], parts: list[Any]) -> dict[str, Any]:
    by_name = dict(zip(names, parts, strict=True))
    if len(by_name) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise UserCodeError(f"returned two elements named {twice!r}. Rename one.")
    return by_name

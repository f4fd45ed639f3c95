"""A generator's factors, or Categoricals. The order of the levels decides a model's reference.

They travel as columns of texts, in which each cell knows its factor. So whatever sorts, pads or
drops rows keeps the levels, and each replicate may have its own.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Factor(NamedTuple):
    levels: tuple[Any, ...]
    is_ordered: bool

    def cells(self) -> NDArray[np.object_]:
        """To be indexed by codes, which count from 0, with -1 for a missing value."""
        cells = [Level(level) for level in self.levels]
        for code, cell in enumerate(cells):
            cell.factor, cell.code = self, code
        return np.array([*cells, None], dtype=object)


class Level(str):
    factor: Factor
    code: int


def factor_of(column: NDArray[Any]) -> Factor | None:
    """Of one replicate's rows."""
    first = next((x for x in column if x is not None), None) if column.dtype == object else None
    return first.factor if isinstance(first, Level) else None


def codes_of(cells: Iterable[Level | None]) -> list[int]:
    return [-1 if cell is None else cell.code for cell in cells]


def without_levels(column: NDArray[Any]) -> NDArray[Any]:
    """As NumPy would have it, where categories that are numbers are just numbers."""
    factor = factor_of(column)
    if factor is None or any(isinstance(level, str) for level in factor.levels):
        return column
    return np.array([np.nan if x is None else x.factor.levels[x.code] for x in column])

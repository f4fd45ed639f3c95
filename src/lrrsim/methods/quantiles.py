"""This module computes the critical values of the intervals."""

import functools
from typing import NamedTuple

import numpy as np

from ..compiled.blocks import BLOCK, filled
from ..compiled.cache import inlined
from ..compiled.vectors import Vector, lane, with_lane
from .arms import Floats


class Quantiles(NamedTuple):
    """These are the critical values for one level and one number of studies."""

    tail: Vector  # half of 1 - level
    normal: Vector
    student: Vector
    chi2_low: Vector
    chi2_high: Vector
    likelihood_ratio: Vector


_COLUMN = Quantiles._make(range(len(Quantiles._fields)))  # each field's column in the table


@functools.lru_cache(maxsize=16)
def quantile_table(level: float, most_studies: int) -> Floats:
    """Return a table whose row k holds the fields of `Quantiles` for k studies."""
    from scipy import special  # slow to import

    tail = (1 - level) / 2
    df = np.maximum(np.arange(most_studies + 1) - 1, 1)
    normal = -special.ndtri(tail)
    columns = Quantiles(
        tail=tail,
        normal=normal,
        student=-special.stdtrit(df, tail),
        chi2_low=2 * special.gammaincinv(df / 2, tail),
        chi2_high=2 * special.gammainccinv(df / 2, tail),
        likelihood_ratio=normal * normal,
    )
    return _rounded(np.column_stack(np.broadcast_arrays(*columns)))


@inlined
def quantiles_for(table: Floats, k: Vector) -> Quantiles:
    """Look up the critical values for each lane's number of studies."""
    student = chi2_low = chi2_high = filled(0.0)
    for replicate in range(BLOCK):
        row = int(lane(k, replicate))
        student = with_lane(student, replicate, table[row, _COLUMN.student])
        chi2_low = with_lane(chi2_low, replicate, table[row, _COLUMN.chi2_low])
        chi2_high = with_lane(chi2_high, replicate, table[row, _COLUMN.chi2_high])
    # These three are the same in every row.
    tail = filled(table[0, _COLUMN.tail])
    normal = filled(table[0, _COLUMN.normal])
    likelihood_ratio = filled(table[0, _COLUMN.likelihood_ratio])
    return Quantiles(tail, normal, student, chi2_low, chi2_high, likelihood_ratio)


def normal(level: float) -> float:
    """Return the normal quantile of a two-sided interval."""
    return float(Quantiles(*quantile_table(level, 2)[-1]).normal)


def student(level: float, df: Floats) -> Floats:
    """Return the t quantile of a two-sided interval. The degrees of freedom need not be whole."""
    from scipy import special

    # A quantile takes microseconds, so each distinct one is computed only once.
    distinct, inverse = np.unique(_rounded(df), return_inverse=True)
    return _rounded(-special.stdtrit(distinct, (1 - level) / 2))[inverse]


def _rounded(values: Floats) -> Floats:
    """Round to 40 bits, so that SciPy's last digits, which vary between systems, do not show."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(mantissa * 2**40), exponent - 40))

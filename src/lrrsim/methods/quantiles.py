"""The critical values of the intervals."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from ..compiled.blocks import BLOCK, filled
from ..compiled.cache import inlined
from ..compiled.vectors import Vector, lane, with_lane
from .arms import Floats


class Quantiles(NamedTuple):
    """For one level and one number of studies."""

    tail: Vector  # half of 1 - level
    normal: Vector
    student: Vector
    chi2_low: Vector
    chi2_high: Vector
    likelihood_ratio: Vector


@functools.lru_cache(maxsize=16)
def quantile_table(level: float, most_studies: int) -> Floats:
    """Row k holds the Quantiles for k studies."""
    tail, freedom = (1 - level) / 2, np.maximum(np.arange(most_studies + 1) - 1, 1)
    normal = -special.ndtri(tail)
    columns = Quantiles(
        tail=tail,
        normal=normal,
        student=-special.stdtrit(freedom, tail),
        chi2_low=2 * special.gammaincinv(freedom / 2, tail),
        chi2_high=2 * special.gammainccinv(freedom / 2, tail),
        likelihood_ratio=normal * normal,
    )
    return _rounded(np.column_stack(np.broadcast_arrays(*columns)))


@inlined
def quantiles_for(table: Floats, k: Vector) -> Quantiles:
    """Each lane's row of the table."""
    student = chi2_low = chi2_high = k
    for replicate in range(BLOCK):
        row = int(lane(k, replicate))
        student = with_lane(student, replicate, table[row, 2])
        chi2_low = with_lane(chi2_low, replicate, table[row, 3])
        chi2_high = with_lane(chi2_high, replicate, table[row, 4])
    tail, normal, likelihood_ratio = filled(table[0, 0]), filled(table[0, 1]), filled(table[0, 5])
    return Quantiles(tail, normal, student, chi2_low, chi2_high, likelihood_ratio)


def normal(level: float) -> float:
    return float(Quantiles(*quantile_table(level, 2)[-1]).normal)


def student(level: float, freedom: Floats) -> Floats:
    """The t quantile of a two-sided interval, for degrees of freedom that need not be whole."""
    distinct, places = np.unique(_rounded(freedom), return_inverse=True)  # each takes microseconds
    return _rounded(-special.stdtrit(distinct, (1 - level) / 2))[places]


def _rounded(values: Floats) -> Floats:
    """To 40 bits, so that SciPy's last digits on one system or another do not show."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(mantissa * 2**40), exponent - 40))

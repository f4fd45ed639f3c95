"""The critical values of the intervals."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from .arms import Floats


class Quantiles(NamedTuple):
    """For one level and one number of studies."""

    tail: float  # half of 1 - level
    normal: float
    student: float
    chi2_low: float
    chi2_high: float
    likelihood_ratio: float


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

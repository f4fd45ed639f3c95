"""These logarithms and exponentials use arithmetic alone.

The C library's versions cannot be vectorised, and their last bit differs between systems.
"""

import math
from typing import NamedTuple

import numpy as np

from .cache import inlined
from .vectors import Vector, from_bits, polynomial, to_bits, to_float, where

LN2 = 0.6931471805599453


class Precision(NamedTuple):
    """This describes a floating-point format, with series accurate to its last bit or two."""

    mantissa_bits: int
    root_half_bits: int  # the bits of √½
    rounder: float  # adding it leaves round(x) + the exponent's bias in the lowest bits
    log_series: tuple[float, ...]  # 2 artanh(s) / s, in s²
    exp2_series: tuple[float, ...]  # (2^f - 1) / f


# These series are minimax fits, for |s| ≤ 3 - √8 and |f| ≤ ½.
SINGLE = Precision(
    mantissa_bits=23,
    root_half_bits=int(np.float32(math.sqrt(0.5)).view(np.int32)),
    rounder=1.5 * 2**23 + 127,
    log_series=(2.0, 0.666668164, 0.399747568, 0.299265145),
    exp2_series=(0.693147188, 0.240226511, 0.0555035711, 0.00961803077, 0.00133908669, 1.546973e-4),
)
# These are Taylor series.
DOUBLE = Precision(
    mantissa_bits=52,
    root_half_bits=int(np.float64(math.sqrt(0.5)).view(np.int64)),
    rounder=1.5 * 2**52 + 1023,
    log_series=tuple(2 / (2 * power + 1) for power in range(10)),
    exp2_series=tuple(math.prod([LN2] * power) / math.factorial(power) for power in range(1, 14)),
)


@inlined
def split_exponent(x: Vector, precision: Precision) -> tuple[Vector, Vector]:
    """Return the e and m with x = 2^e m and √½ ≤ m < √2, for a positive normal x."""
    bits = to_bits(x)
    exponent = (bits - precision.root_half_bits) >> precision.mantissa_bits
    return to_float(exponent), from_bits(bits - (exponent << precision.mantissa_bits))


@inlined
def unit_scale(x: Vector) -> tuple[Vector, Vector]:
    """Return the e with 1 ≤ x 2^-e < 2, and 2^-e, for a positive normal double."""
    exponent = (to_bits(x) >> 52) - 1023
    return to_float(exponent), from_bits((1023 - exponent) << 52)


@inlined
def log(x: Vector, precision: Precision) -> Vector:
    """Return the natural logarithm of a positive normal x."""
    exponent, mantissa = split_exponent(x, precision)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return exponent * LN2 + s * polynomial(s * s, precision.log_series)


@inlined
def log1p(x: Vector) -> Vector:
    """Return log(1 + x) in double precision.

    The second term restores what rounding took from 1 + x.
    """
    rounded = 1.0 + x
    return log(rounded, DOUBLE) + (x - (rounded - 1.0)) / rounded


@inlined
def exp2_minus(x: Vector, offset: Vector, precision: Precision) -> Vector:
    """Return 2^x - offset, for x in the exponent's range.

    With an offset of 1, a small x keeps its digits, as in `expm1`.
    """
    shifted = x + precision.rounder
    fraction = x - (shifted - precision.rounder)
    power = from_bits(to_bits(shifted) << precision.mantissa_bits)
    return power * fraction * polynomial(fraction, precision.exp2_series) + (power - offset)


@inlined
def exp(x: Vector) -> Vector:
    """Return e^x in double precision, for any x."""
    result = exp2_minus(x * (1 / LN2), 0.0, DOUBLE)
    return where(x < -700.0, 0.0, where(x > 700.0, math.inf, result))

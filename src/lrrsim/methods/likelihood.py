"""This module evaluates the restricted log-likelihood l(τ²), and tells where it rises.

With P the projection behind Q = y'Py, 2l' = y'P²y - tr P. So l rises exactly where R² < H, for
R = (y'P²y)^(-1/2) and H = 1 / tr P.
"""

import math
from typing import NamedTuple

from ..compiled.blocks import PARTIAL_SUMS, filled, get, summed
from ..compiled.cache import inlined, kernel
from ..compiled.elementary import DOUBLE, LN2, log, split_exponent
from ..compiled.vectors import Vector, sqrt, where
from .studies import Pooled, Studies, Weights

RISING, FALLING = 1.0, -1.0


class Point(NamedTuple):
    """This holds R, H and their slopes at one value of τ²."""

    tau2: Vector
    trend: Vector  # RISING or FALLING
    r: Vector
    r_slope: Vector
    h: Vector
    h_slope: Vector


@summed
def _log_growth(studies: Studies, start: int, at: tuple[Weights, Vector]) -> Vector:
    """Return Σ log(1 + τ²/v) over the studies of one partial sum, with a single logarithm."""
    inverse_variance, tau2 = at
    exponents, product = filled(0.0), filled(1.0)
    for other in range(start, studies.others, PARTIAL_SUMS):
        growth = 1.0 + tau2 * get(inverse_variance.others, other)
        exponent, product = split_exponent(product * growth, DOUBLE)
        exponents += exponent
    return exponents * LN2 + log(product, DOUBLE)


@kernel
def deviance(studies: Studies, inverse_variance: Weights, tau2: Vector, fit: Pooled) -> Vector:
    """Return -2 l(τ²), up to a constant, given the `fit` at that τ²."""
    others = _log_growth(studies, min(studies.others, PARTIAL_SUMS), (inverse_variance, tau2))
    return others + log((studies.anchor_v + tau2) * fit.weight, DOUBLE) + fit.q


@summed
def _powers_of_weights(studies: Studies, other: int, tau2: Vector) -> tuple[Vector, ...]:
    """Return one study's terms of the sums that `point_at` needs, with w = 1 / (v + τ²)."""
    w = 1.0 / (get(studies.v, other) + tau2)
    ww, wy = w * w, w * get(studies.y, other)
    return w, wy, ww, w * wy, wy * wy, w * ww, ww * wy, w * (wy * wy)


@kernel
def point_at(studies: Studies, tau2: Vector) -> Point:
    """Return R, H, their slopes and the trend of l at that τ²."""
    # w2y is Σw²y over the studies other than the anchor, and so on.
    w1, w1y, w2, w2y, w2yy, w3, w3y, w3yy = _powers_of_weights(studies, studies.others, tau2)

    # The traces of P and P², expanded so that the anchor's leading terms cancel on paper.
    anchor = 1.0 / (studies.anchor_v + tau2)
    per_weight = 1.0 / (anchor + w1)
    trace = (w1 * (2.0 * anchor + w1) - w2) * per_weight
    trace_of_square = (
        anchor * (anchor * (w1 * w1 + 3.0 * w2) + 2.0 * (w1 * w2 - w3))
        + (w2 * (w1 * w1 + w2) - 2.0 * w3 * w1)
    ) * (per_weight * per_weight)

    # Py has the entries w(y - mean). y'P³y is their weighted spread, taken about the anchor's.
    mean = w1y * per_weight
    anchor_entry = -anchor * mean
    yp2y = anchor_entry * anchor_entry + w2yy - mean * (2.0 * w2y - mean * w2)
    entries = w2y - mean * w2
    offsets = entries - anchor_entry * w1
    squares = w3yy - mean * (2.0 * w3y - mean * w3)
    yp3y = squares - anchor_entry * (entries + offsets) - offsets * offsets * per_weight

    r_squared, h = 1.0 / yp2y, 1.0 / trace
    r = sqrt(r_squared)
    trend = where(yp2y > trace, RISING, FALLING)
    return Point(tau2, trend, r, yp3y * r_squared * r, h, trace_of_square * h * h)


@summed
def _plain_sums(studies: Studies, other: int, smallest_v: Vector) -> tuple[Vector, ...]:
    """Return one study's y, y² and excess of variance over the smallest."""
    y, v = get(studies.y, other), get(studies.v, other)
    return y, y * y, where(v < math.inf, v - smallest_v, 0.0)


@inlined
def upper_bound_of_peaks(studies: Studies) -> Vector:
    """Return a τ² past which l only falls.

    It follows from y'P²y ≤ Σ(y - ȳ)² / (min v + τ²)² and tr P ≥ (k - 1) / (v̄ + τ²).
    """
    y, yy, excess = _plain_sums(studies, studies.others, studies.anchor_v)
    spread = (yy - y * y / studies.k) / (studies.k - 1.0)
    root = spread / 2.0 + sqrt(spread * (spread / 4.0 + excess / studies.k))
    # With equal variances the root is itself the peak.
    return max(0.0, 1.01 * root - studies.anchor_v)

"""A contour integral of its moment generating function gives the exact distribution of Q_a.

Few replicates of a block need it, so it takes them one by one, with a node in each lane.
"""

import math

import numpy as np

from ..compiled.blocks import BLOCK, filled
from ..compiled.cache import inlined, kernel
from ..compiled.elementary import DOUBLE, LN2, log, unit_scale
from ..compiled.vectors import Mask, Vector, any_lane, broadcast, lane, load, sqrt, where, with_lane
from .quadratic_form import Cumulants, Form, cumulants

# The contour is a hyperbola whose arms lean 22.5° to the right. The integrand decays along every
# lean from 0° to 45°, so the trapezoid rule's error is about exp(-2π (π/8) / step).
_SLANT = math.sqrt(2) - 1
# The two rules err by about 2e-11 and 3e-4. They index the arrays below.
FINE, ROUGH = range(2)
_STEPS = np.array([0.1, 0.3])
_LOG_CUTOFFS = np.array([-26.0, -10.0])  # a rule stops once the integrand's log is below this
# Nodes sit at half steps on the upper arm, off the real axis; the lower arm mirrors them.
_NODES = _STEPS[:, None] * (np.arange(96) + 0.5)
_SINH, _COSH = np.sinh(_NODES), np.cosh(_NODES)
_NODES_AT_ONCE = 8


@inlined
def _integrand_saddle(
    form: Form, q: Vector, at_zero: Cumulants, active: Mask
) -> tuple[Vector, Vector]:
    """Return roughly the s < 0 that minimises M(s) e^(-sq) / -s, and the width of that saddle."""
    # It lies below the saddles that Q_a would have if it were 0, and if it were normal.
    excess = at_zero.mean - q
    s = min(
        -1.0 / q,
        (excess + sqrt(excess * excess + 4.0 * at_zero.variance)) / (-2.0 * at_zero.variance),
    )
    while True:
        at_s = cumulants(form, s)
        slope, curvature = at_s.mean - 1.0 / s, at_s.variance + 1.0 / (s * s)
        active &= abs(slope - q) > 0.1 * sqrt(curvature)
        if not any_lane(active):
            return s, 1.0 / sqrt(curvature)
        # Take a step of Newton's method on 1 / slope.
        s = where(active, s + slope * (q - slope) / (q * curvature), s)


@inlined
def _mgf_parts(form: Form, replicate: int, x: Vector, y: Vector) -> tuple[Vector, ...]:
    """Return M^-2 at s = x + iy, for y > 0, in parts that cannot overflow.

    The parts are the log of a scale, the whole turns about the origin, and the real and imaginary
    parts of what remains.

    The product, and the product times the sum, grow a factor at a time, so nothing is divided.
    """
    exponents = turns = product_im = joint_re = joint_im = broadcast(0.0, _NODES_AT_ONCE)
    product_re = broadcast(1.0, _NODES_AT_ONCE)
    a, d = lane(form.pivot_a, replicate), lane(form.pivot_d, replicate)
    for other in range(form.others + 1):
        exponent, shrink = unit_scale(abs(product_re) + abs(product_im))
        exponents += exponent
        re, im, weight = (1.0 - 2 * d * x) * shrink, -2 * d * y * shrink, a * shrink
        joint_re, joint_im = (
            joint_re * re - joint_im * im + weight * product_re,
            joint_re * im + joint_im * re + weight * product_im,
        )
        # Each factor turns the product clockwise by less than π.
        was_below = product_im < 0.0
        product_re, product_im = (
            product_re * re - product_im * im,
            product_re * im + product_im * re,
        )
        # Lanes cannot branch, so the others add zero.
        turns += where(was_below & (product_im >= 0.0), -1.0, 0.0)
        a, d = form.a[other, replicate], form.d[other, replicate]

    # The sum turns it back by less than π.
    turns += where((product_im >= 0.0) & (joint_im < 0.0), 1.0, 0.0)
    a_sum = lane(form.a_sum, replicate)
    return exponents * LN2, turns, joint_re / a_sum, joint_im / a_sum


@inlined
def _integral(
    form: Form, replicate: int, q: float, crossing: float, scale: float, rule: int
) -> float:
    """Return one replicate's P(Q_a ≤ q), by the trapezoid rule along the contour.

    The contour meets the real axis at `crossing`, and `scale` sets its size.
    """
    integral = 0.0
    for start in range(0, _SINH.shape[1], _NODES_AT_ONCE):
        sinh, cosh = (
            load(_SINH[rule], start, _NODES_AT_ONCE),
            load(_COSH[rule], start, _NODES_AT_ONCE),
        )
        x, y = crossing + scale * _SLANT * (cosh - 1.0), scale * sinh
        log_scale, turns, re, im = _mgf_parts(form, replicate, x, y)

        # `path` is the factor ds / -s of the integrand.
        per_square = scale / (x * x + y * y)
        path_re = -(_SLANT * sinh * x + cosh * y) * per_square
        path_im = (_SLANT * sinh * y - cosh * x) * per_square
        log_size = (log_scale + log(re * re + im * im, DOUBLE) / 2) * -0.5 - q * x
        for node in range(_NODES_AT_ONCE):
            angle = math.atan2(lane(im, node), lane(re, node)) + math.tau * lane(turns, node)
            phase = -angle / 2 - q * lane(y, node)
            term = lane(path_re, node) * math.sin(phase) + lane(path_im, node) * math.cos(phase)
            integral += math.exp(lane(log_size, node)) * term
        if lane(log_size, _NODES_AT_ONCE - 1) < _LOG_CUTOFFS[rule]:
            break
    return float(integral * _STEPS[rule] / math.pi)


@kernel
def probability_below(form: Form, q: Vector, at_zero: Cumulants, rule: int, active: Mask) -> Vector:
    """Return P(Q_a ≤ q) in the `active` lanes, by the FINE rule or the ROUGH one.

    It is the integral (1/2πi) ∫ M(s) e^(-sq) / -s ds. The other lanes get 0.
    """
    active &= q > 1e-30 * at_zero.mean
    crossings, widths = _integrand_saddle(form, q, at_zero, active)
    probability = filled(0.0)
    for replicate in range(BLOCK):
        if lane(active, replicate):
            crossing, scale = lane(crossings, replicate), 1.5 * lane(widths, replicate)
            integral = _integral(form, replicate, lane(q, replicate), crossing, scale, rule)
            probability = with_lane(probability, replicate, integral)
    return probability

"""The distribution of Q_a at a given τ², for the BJ and J intervals.

With d = a(v + τ²), the moment generating function of Q_a is
M(s) = [Π(1 - 2sd) · Σ(a / (1 - 2sd)) / Σa]^(-1/2), and K = log M. No eigenvalue is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.cache import inlined, kernel
from ..compiled.elementary import DOUBLE, LN2, log, split_exponent
from ..compiled.vectors import Vector, any_lane, broadcast, lane, load, sqrt, store, total, where
from .arms import Floats
from .studies import WIDTH, Studies, Weights, Workspace

# The contour is a hyperbola whose arms lean 22.5° to the right. The integrand decays along every
# lean from 0° to 45°, so the trapezoid rule's error is about exp(-2π (π/8) / step).
_LEAN = math.sqrt(2) - 1
FINE, ROUGH = range(2)  # errors of about 2e-11 and 3e-4
_STEPS = np.array([0.1, 0.3])
_LAST_LOG_SIZES = np.array([-26.0, -10.0])
# Nodes sit at half steps on the upper arm, off the real axis; the lower arm mirrors them.
_NODES = _STEPS[:, None] * (np.arange(96) + 0.5)
_SINH, _COSH = np.sinh(_NODES), np.cosh(_NODES)


class Form(NamedTuple):
    """The a and d of each study. The one with the largest d, the pivot, is kept apart.

    M has a removable singularity at the pivot's 1 / 2d, which this lets us multiply out.
    """

    others: int
    pivot_a: float
    pivot_d: float
    a: Floats
    d: Floats


class Cumulants(NamedTuple):
    """K'(s) and K''(s): the mean and variance of Q_a tilted by s. NaN past the end of K."""

    mean: float
    variance: float
    pivot_factor: float  # of M^-2, the sum's included


@kernel
def make_form(studies: Studies, weights: Weights, tau2: float, work: Workspace) -> Form:
    """Q_a's form, valid until `work` is next used for one."""
    a, d = work.form_weights, work.form_scales
    for start in range(0, studies.k - 1, WIDTH):
        weight = load(weights.others, start, WIDTH)
        store(a, start, weight)
        store(d, start, where(weight > 0.0, weight * (load(studies.v, start, WIDTH) + tau2), 0.0))

    # For a = 1/v and a = 1/√v, d is largest at the smallest or at the largest v.
    pivot_a, pivot_d = weights.anchor, weights.anchor * (studies.anchor_v + tau2)
    rival = studies.least_precise
    if d[rival] > pivot_d:
        pivot_a, a[rival] = a[rival], pivot_a
        pivot_d, d[rival] = d[rival], pivot_d
    return Form(studies.k - 1, pivot_a, pivot_d, a, d)


@kernel
def cumulants(form: Form, s: float) -> Cumulants:
    """The derivatives of K at a real s."""
    # b = a / (1 - 2sd) and e = d / (1 - 2sd) are the tilted a and d.
    a_sum = e_sum = ee_sum = b_sum = be_sum = bee_sum = broadcast(0.0, WIDTH)
    past_the_end = False
    for start in range(0, form.others, WIDTH):
        a, d = load(form.a, start, WIDTH), load(form.d, start, WIDTH)
        factor = 1.0 - 2 * s * d
        past_the_end |= any_lane(factor <= 0.0)
        tilt = 1.0 / factor
        b, e = a * tilt, d * tilt
        a_sum += a
        e_sum += e
        ee_sum += e * e
        b_sum += b
        be_sum += b * e
        bee_sum += b * e * e

    # The pivot's factor times the whole sum, and its derivatives relative to itself.
    pivot = 1 - 2 * s * form.pivot_d
    joint = form.pivot_a + pivot * total(b_sum)
    if past_the_end or not joint > 0:
        return Cumulants(math.nan, math.nan, math.nan)
    first = (pivot * total(be_sum) - form.pivot_d * total(b_sum)) / joint
    second = (pivot * total(bee_sum) - form.pivot_d * total(be_sum)) / joint
    variance = 2 * (total(ee_sum) + first * first) - 4 * second
    return Cumulants(total(e_sum) - first, variance, joint / (form.pivot_a + total(a_sum)))


@kernel
def log_mgf(form: Form, s: float, at_s: Cumulants) -> float:
    """K(s) at a real s."""
    exponents, product = broadcast(0.0, WIDTH), broadcast(1.0, WIDTH)
    for start in range(0, form.others, WIDTH):
        factor = 1.0 - 2 * s * load(form.d, start, WIDTH)
        exponent, product = split_exponent(product * factor, DOUBLE)
        exponents += exponent
    return -(total(exponents * LN2 + log(product, DOUBLE)) + log(at_s.pivot_factor, DOUBLE)) / 2


@inlined
def _integrand_saddle(form: Form, q: float) -> tuple[float, float]:
    """Roughly the s < 0 that minimises M(s) e^(-sq) / -s, and the width of that saddle."""
    s = -1 / q
    while True:
        at_s = cumulants(form, s)
        slope, curvature = at_s.mean - 1 / s, at_s.variance + 1 / (s * s)
        if not abs(slope - q) > 0.1 * math.sqrt(curvature):
            return s, 1 / math.sqrt(curvature)
        s += slope * (q - slope) / (q * curvature)  # Newton's method on 1 / slope


@inlined
def _mgf_parts(form: Form, x: Vector, y: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """At s = x + iy, y > 0: M^-2 as the log of a modulus, whole turns, and a complex remainder."""
    exponents = turns = unit_im = sum_re = sum_im = broadcast(0.0, WIDTH)
    product = unit_re = broadcast(1.0, WIDTH)
    a_sum = 0.0
    for study in range(form.others + 1):
        is_pivot = study == form.others
        a, d = (form.pivot_a, form.pivot_d) if is_pivot else (form.a[study], form.d[study])
        re, im = 1.0 - 2 * d * x, -2 * d * y
        shrink = 1.0 / sqrt(re * re + im * im)
        re, im = re * shrink, im * shrink
        exponent, product = split_exponent(product * shrink, DOUBLE)
        exponents += exponent
        sum_re, sum_im, a_sum = sum_re + a * shrink * re, sum_im - a * shrink * im, a_sum + a
        # Each factor turns the product clockwise by less than π.
        was_below = unit_im < 0.0
        unit_re, unit_im = unit_re * re - unit_im * im, unit_re * im + unit_im * re
        turns += where(was_below & (unit_im >= 0.0), -1.0, 0.0)

    # The sum turns it back by less than π.
    re, im = unit_re * sum_re - unit_im * sum_im, unit_re * sum_im + unit_im * sum_re
    turns += where((unit_im >= 0.0) & (im < 0.0), 1.0, 0.0)
    return -1.0 * (exponents * LN2 + log(product * a_sum, DOUBLE)), turns, re, im


@kernel
def probability_below(form: Form, q: float, rule: int) -> float:
    """P(Q_a ≤ q) = (1/2πi) ∫ M(s) e^(-sq) / -s ds, by the FINE rule or the ROUGH one."""
    if not q > 1e-30 * cumulants(form, 0.0).mean:
        return 0.0
    crossing, width = _integrand_saddle(form, q)
    scale, integral = 1.5 * width, 0.0
    for start in range(0, _SINH.shape[1], WIDTH):
        sinh, cosh = load(_SINH[rule], start, WIDTH), load(_COSH[rule], start, WIDTH)
        x, y = crossing + scale * _LEAN * (cosh - 1.0), scale * sinh
        log_modulus, turns, re, im = _mgf_parts(form, x, y)

        # ds / -s
        per_square = scale / (x * x + y * y)
        path_re = (_LEAN * sinh * x + cosh * y) * per_square * -1.0
        path_im = (_LEAN * sinh * y - cosh * x) * per_square
        log_size = (log_modulus + log(re * re + im * im, DOUBLE) / 2) * -0.5 - q * x
        for node in range(WIDTH):
            angle = math.atan2(lane(im, node), lane(re, node)) + math.tau * lane(turns, node)
            phase = -angle / 2 - q * lane(y, node)
            term = lane(path_re, node) * math.sin(phase) + lane(path_im, node) * math.cos(phase)
            integral += math.exp(lane(log_size, node)) * term
        if lane(log_size, WIDTH - 1) < _LAST_LOG_SIZES[rule]:
            break
    return integral * _STEPS[rule] / math.pi

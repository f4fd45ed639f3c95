"""This module finds the cumulants of Q_a at a given τ², for the BJ and J intervals.

With d = a(v + τ²), the moment generating function of Q_a is
M(s) = [Π(1 - 2sd) · Σ(a / (1 - 2sd)) / Σa]^(-1/2), and K = log M. No eigenvalue is needed.
"""

import math
from typing import NamedTuple

from ..compiled.blocks import Vectors, filled, get, put
from ..compiled.cache import inlined, kernel
from ..compiled.elementary import DOUBLE, LN2, log, split_exponent
from ..compiled.vectors import Vector, where
from .studies import Studies, Weights, Workspace


class Form(NamedTuple):
    """This is the quadratic form Q_a, given by the a and d of each study.

    The study with the largest d, the pivot, is kept apart.

    M has a removable singularity at the pivot's 1 / 2d, which this lets us multiply out.
    """

    others: int
    pivot_a: Vector
    pivot_d: Vector
    a_sum: Vector
    a: Vectors
    d: Vectors


class Cumulants(NamedTuple):
    """These are K'(s) and K''(s), the mean and variance of Q_a tilted by s.

    They are NaN for an s at which K does not exist.
    """

    mean: Vector
    variance: Vector
    pivot_factor: Vector  # the pivot's factor of M^-2, times the factor that is a sum


@kernel
def make_form(studies: Studies, weights: Weights, tau2: Vector, work: Workspace) -> Form:
    """Return the form of Q_a at that τ². It lives in `work`, so the next call overwrites it."""
    pivot_a = a_sum = weights.anchor
    pivot_d = weights.anchor * (studies.anchor_v + tau2)
    for other in range(studies.others):
        a = get(weights.others, other)
        d = where(a > 0.0, a * (get(studies.v, other) + tau2), 0.0)
        a_sum += a
        a, pivot_a = where(d > pivot_d, (pivot_a, a), (a, pivot_a))
        d, pivot_d = min(d, pivot_d), max(d, pivot_d)
        put(work.form_weights, other, a)
        put(work.form_scales, other, d)
    return Form(studies.others, pivot_a, pivot_d, a_sum, work.form_weights, work.form_scales)


@kernel
def cumulants(form: Form, s: Vector) -> Cumulants:
    """Return the derivatives of K at a real s."""
    # b = a / (1 - 2sd) and e = d / (1 - 2sd) are the tilted a and d.
    e_sum = ee_sum = b_sum = be_sum = bee_sum = least_tilt = filled(0.0)
    for other in range(form.others):
        d = get(form.d, other)
        tilt = 1.0 / (1.0 - 2.0 * s * d)
        b, e = get(form.a, other) * tilt, d * tilt
        least_tilt = min(least_tilt, tilt)
        e_sum += e
        ee_sum += e * e
        b_sum += b
        be_sum += b * e
        bee_sum += b * e * e

    # `joint` is the pivot's factor times the whole sum. Its derivatives are relative to itself.
    pivot = 1.0 - 2.0 * s * form.pivot_d
    joint = form.pivot_a + pivot * b_sum
    joint = where((joint > 0.0) & (least_tilt >= 0.0), joint, math.nan)
    first = (pivot * be_sum - form.pivot_d * b_sum) / joint
    second = (pivot * bee_sum - form.pivot_d * be_sum) / joint
    variance = 2.0 * (ee_sum + first * first) - 4.0 * second
    return Cumulants(e_sum - first, variance, joint / form.a_sum)


@inlined
def log_mgf(form: Form, s: Vector, at_s: Cumulants) -> Vector:
    """Return K(s) at a real s, given the cumulants there."""
    exponents, product = filled(0.0), at_s.pivot_factor
    for other in range(form.others):
        exponent, product = split_exponent(product * (1.0 - 2.0 * s * get(form.d, other)), DOUBLE)
        exponents += exponent
    return -(exponents * LN2 + log(product, DOUBLE)) / 2.0

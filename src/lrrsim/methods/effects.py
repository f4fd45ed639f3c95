"""This module computes each row's log response ratio and its variance from its arms' summaries.

With c = sd² / (n m²) for each arm, the usual effect is log(m_T / m_C) with variance c_T + c_C.
The corrections are those of Lajeunesse (2015), Ecology 96:2056.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.blocks import BLOCK, aligned_empty, read, write
from ..compiled.cache import entry_point, inlined
from ..compiled.elementary import DOUBLE, log
from ..compiled.vectors import Vector, is_nan, where
from .arms import Arms, Floats
from .common_cv import common_cvs, own_cvs

# The fits take fourth powers of weights, which must stay within double precision.
SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-60, 1e60


class Correction(NamedTuple):
    """These are the coefficients of a study estimator's correction for bias."""

    effect: float  # multiplies c_T - c_C
    treatment_variance: float  # multiplies c_T²
    control_variance: float  # multiplies c_C²


_CORRECTIONS = {
    "usual": Correction(effect=0.0, treatment_variance=0.0, control_variance=0.0),
    "corrected": Correction(effect=0.5, treatment_variance=0.5, control_variance=-0.5),
    "lajeunesse": Correction(effect=0.5, treatment_variance=0.5, control_variance=0.5),
}
_LAJEUNESSE = _CORRECTIONS["lajeunesse"]


def study_effects(arms: Arms, study_estimator: str) -> tuple[Floats, Floats]:
    """Return each row's effect and variance. Both are NaN if the estimator cannot use the row."""
    y, v = aligned_empty(2, *arms.m1i.T.shape)
    if study_estimator in _CORRECTIONS:
        _fill_effects(arms.to_kernel_layout(), _CORRECTIONS[study_estimator], y, v)
    else:
        own = own_cvs(arms)
        common = common_cvs(arms, own, by_median=study_estimator == "typical_cv")
        own_in_variance = study_estimator == "missing_cases"
        _fill_with_common_cvs(arms.to_kernel_layout(), own, common, own_in_variance, y, v)
    return y.T, v.T


def given_effects(yi: Floats, vi: Floats) -> tuple[Floats, Floats]:
    """Return a generator's own effects and variances, with both NaN where either is unusable."""
    usable = np.isfinite(yi) & (vi >= SMALLEST_VARIANCE) & (vi <= LARGEST_VARIANCE)
    return np.where(usable, yi, np.nan), np.where(usable, vi, np.nan)


@inlined
def _effect(m1: Vector, m2: Vector, c1: Vector, c2: Vector, correction: Correction) -> Vector:
    """Return the corrected log ratio of the means, or NaN where they have no such logarithm."""
    ratio = m1 / m2
    effect = log(ratio, DOUBLE) + correction.effect * (c1 - c2)
    return where((m2 > 0.0) & (ratio > 1e-305) & (ratio < math.inf), effect, math.nan)


@inlined
def _variance(c1: Vector, c2: Vector, correction: Correction) -> Vector:
    """Return the corrected variance of the effect."""
    return (
        c1 + c2 + (correction.treatment_variance * c1 * c1 + correction.control_variance * c2 * c2)
    )


@inlined
def _write_both_or_neither(
    y: Floats, v: Floats, row: int, first: int, effect: Vector, variance: Vector
) -> None:
    """Write the effect and its variance, or NaN for both where either is unusable."""
    usable = (variance >= SMALLEST_VARIANCE) & (variance <= LARGEST_VARIANCE) & ~is_nan(effect)
    write(y, row, first, where(usable, effect, math.nan))
    write(v, row, first, where(usable, variance, math.nan))


@entry_point
def _fill_effects(arms: Arms, correction: Correction, y: Floats, v: Floats) -> None:
    """Fill `y` and `v` from each row's own SDs."""
    for row in range(y.shape[0]):
        for first in range(0, y.shape[1], BLOCK):
            m1, m2 = read(arms.m1i, row, first), read(arms.m2i, row, first)
            n1, n2 = read(arms.n1i, row, first), read(arms.n2i, row, first)
            cv1, cv2 = read(arms.sd1i, row, first) / m1, read(arms.sd2i, row, first) / m2
            c1, c2 = cv1 * cv1 / n1, cv2 * cv2 / n2
            effect = _effect(m1, m2, c1, c2, correction)
            _write_both_or_neither(y, v, row, first, effect, _variance(c1, c2, correction))


@entry_point
def _fill_with_common_cvs(
    arms: Arms, own: Floats, common: Floats, own_in_variance: bool, y: Floats, v: Floats
) -> None:
    """Fill `y` and `v` by Lajeunesse's formulas, with the common CV where a row's own is missing.

    Unless `own_in_variance` is set, the variance takes the common CV in every row.
    """
    for row in range(y.shape[0]):
        for first in range(0, y.shape[1], BLOCK):
            m1, m2 = read(arms.m1i, row, first), read(arms.m2i, row, first)
            n1, n2 = read(arms.n1i, row, first), read(arms.n2i, row, first)
            cv1, cv2 = read(own[0], row, first), read(own[1], row, first)
            common1, common2 = read(common, 0, first), read(common, 1, first)
            cv1, cv2 = where(is_nan(cv1), common1, cv1), where(is_nan(cv2), common2, cv2)
            c1, c2 = cv1 * cv1 / n1, cv2 * cv2 / n2
            effect = _effect(m1, m2, c1, c2, _LAJEUNESSE)
            if not own_in_variance:
                c1, c2 = common1 * common1 / n1, common2 * common2 / n2
            _write_both_or_neither(y, v, row, first, effect, _variance(c1, c2, _LAJEUNESSE))

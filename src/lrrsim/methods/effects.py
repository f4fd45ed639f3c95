"""A row's log response ratio and its variance, from the summaries of its arms.

With c = sd² / (n m²) for each arm, the usual effect is log(m_T / m_C) with variance c_T + c_C.
The corrections are those of Lajeunesse (2015), Ecology 96:2056.
"""

import math

import numpy as np

from ..compiled.cache import entry_point, inlined
from ..compiled.elementary import DOUBLE, log
from .arms import Arms, Floats, place_in
from .common_cv import common_cvs, own_cvs

# The fits take fourth powers of weights, which must stay within double precision.
SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-60, 1e60

# What multiplies (c_T - c_C) in the effect, and c_T² and c_C² in the variance.
Correction = tuple[float, float, float]
_CORRECTIONS = {
    "usual": (0.0, 0.0, 0.0),
    "corrected": (0.5, 0.5, -0.5),
    "lajeunesse": (0.5, 0.5, 0.5),
}
_LAJEUNESSE = _CORRECTIONS["lajeunesse"]


def study_effects(arms: Arms, study_estimator: str) -> tuple[Floats, Floats]:
    """Each row's effect and variance. Both are NaN where that estimator cannot use the row."""
    y, v = np.empty(arms.m1i.shape), np.empty(arms.m1i.shape)
    if study_estimator in _CORRECTIONS:
        _fill_effects(arms, _CORRECTIONS[study_estimator], y, v)
    else:
        own = own_cvs(arms)
        common = common_cvs(arms, own, by_median=study_estimator == "typical_cv")
        _fill_with_common_cvs(arms, own, common, study_estimator == "missing_cases", y, v)
    return y, v


@inlined
def _effect(m1: float, m2: float, c1: float, c2: float, correction: Correction) -> float:
    ratio = m1 / m2
    effect = log(ratio, DOUBLE) + correction[0] * (c1 - c2)
    return effect if (m2 > 0) & (ratio > 1e-305) & (ratio < math.inf) else math.nan


@inlined
def _variance(c1: float, c2: float, correction: Correction) -> float:
    return c1 + c2 + (correction[1] * c1 * c1 + correction[2] * c2 * c2)


@inlined
def _both_or_neither(effect: float, variance: float) -> tuple[float, float]:
    usable = (variance >= SMALLEST_VARIANCE) & (variance <= LARGEST_VARIANCE)
    usable &= not math.isnan(effect)
    return effect if usable else math.nan, variance if usable else math.nan


@entry_point
def _fill_effects(arms: Arms, correction: Correction, y: Floats, v: Floats) -> None:
    for table in range(y.shape[0]):
        n1, n2 = arms.n1i[place_in(arms.n1i, table)], arms.n2i[place_in(arms.n2i, table)]
        for row in range(y.shape[1]):
            m1, m2 = arms.m1i[table, row], arms.m2i[table, row]
            cv1, cv2 = arms.sd1i[table, row] / m1, arms.sd2i[table, row] / m2
            c1, c2 = cv1 * cv1 / n1[row], cv2 * cv2 / n2[row]
            y[table, row], v[table, row] = _both_or_neither(
                _effect(m1, m2, c1, c2, correction), _variance(c1, c2, correction)
            )


@entry_point
def _fill_with_common_cvs(
    arms: Arms, own: Floats, common: Floats, own_in_variance: bool, y: Floats, v: Floats
) -> None:
    for table in range(y.shape[0]):
        n1, n2 = arms.n1i[place_in(arms.n1i, table)], arms.n2i[place_in(arms.n2i, table)]
        common1, common2 = common[0, table], common[1, table]
        for row in range(y.shape[1]):
            cv1 = common1 if math.isnan(own[0, table, row]) else own[0, table, row]
            cv2 = common2 if math.isnan(own[1, table, row]) else own[1, table, row]
            c1, c2 = cv1 * cv1 / n1[row], cv2 * cv2 / n2[row]
            effect = _effect(arms.m1i[table, row], arms.m2i[table, row], c1, c2, _LAJEUNESSE)
            if not own_in_variance:
                c1, c2 = common1 * common1 / n1[row], common2 * common2 / n2[row]
            y[table, row], v[table, row] = _both_or_neither(effect, _variance(c1, c2, _LAJEUNESSE))

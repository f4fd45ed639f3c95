"""A study's log response ratio and its variance, from the summaries of its arms."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.cache import entry_point
from ..compiled.elementary import DOUBLE, log

Floats = NDArray[np.float64]

# The fits take fourth powers of weights, which must stay within double precision.
SMALLEST_VARIANCE, LARGEST_VARIANCE = 1e-60, 1e60

# What multiplies (c_T - c_C) in the effect, and c_T² and c_C² in the variance.
_CORRECTIONS = {
    "usual": (0.0, 0.0, 0.0),
    "corrected": (0.5, 0.5, -0.5),
    "lajeunesse": (0.5, 0.5, 0.5),
}


class Arms(NamedTuple):
    """Summaries under metafor's names; arm 1 is the treatment.

    Means and SDs have the shape (replicates, studies), and sizes the shape (studies,).
    """

    m1i: Floats
    sd1i: Floats
    n1i: Floats
    m2i: Floats
    sd2i: Floats
    n2i: Floats

    @property
    def effective_sizes(self) -> Floats:
        """The weights of SSW."""
        return self.n1i * self.n2i / (self.n1i + self.n2i)


def study_effects(arms: Arms, study_estimator: str) -> tuple[Floats, Floats]:
    """Each study's effect and variance; both are NaN where a mean or the variance is not positive.

    With c = sd² / (n m²) for each arm, the usual effect is log(m_T / m_C) with variance c_T + c_C.
    The corrections are those of Lajeunesse (2015), Ecology 96:2056.
    """
    y, v = np.empty(arms.m1i.shape), np.empty(arms.m1i.shape)
    _fill_effects(*arms, _CORRECTIONS[study_estimator], y, v)
    return y, v


@entry_point
def _fill_effects(
    m1i: Floats,
    sd1i: Floats,
    n1i: Floats,
    m2i: Floats,
    sd2i: Floats,
    n2i: Floats,
    correction: tuple[float, float, float],
    y: Floats,
    v: Floats,
) -> None:
    in_effect, treatment_in_variance, control_in_variance = correction
    for row in range(y.shape[0]):
        for study in range(y.shape[1]):
            m1, m2 = m1i[row, study], m2i[row, study]
            cv1, cv2, ratio = sd1i[row, study] / m1, sd2i[row, study] / m2, m1 / m2
            c1, c2 = cv1 * cv1 / n1i[study], cv2 * cv2 / n2i[study]
            effect = log(ratio, DOUBLE) + in_effect * (c1 - c2)
            variance = c1 + c2 + (treatment_in_variance * c1 * c1 + control_in_variance * c2 * c2)
            usable = (m2 > 0) & (ratio > 1e-305) & (ratio < math.inf)
            usable &= (variance >= SMALLEST_VARIANCE) & (variance <= LARGEST_VARIANCE)
            y[row, study] = effect if usable else math.nan
            v[row, study] = variance if usable else math.nan

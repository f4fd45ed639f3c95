"""How many replicates an error needs, as judged from the replicates so far.

To stop as soon as an estimated error is small would flatter: a run that has met few misses or few
outliers by chance would stop early, with too small an error. So each rule here allows for that.
The functions take arrays, with an element for each point at which a configuration may stop.
"""

from typing import Any, NamedTuple

import numpy as np

from ..simulation.estimates import Floats

FEWEST_REPLICATIONS = 200
_FEWEST_SUCCESSES = 100
# A share's error is that of one with so many further events, and as many further non-events.
_ADDED_EVENTS = 3
FEW_EVENTS = 30  # with fewer, the summary has that error too
# Cochran's rule for the normal approximation has 25, but a sample understates its skewness.
# Without the upper limit, the samples that have met the fewest outliers would stop first.
_REPLICATES_FOR_SKEWNESS, _MOST_FOR_SKEWNESS = 150, 2500


class Moments(NamedTuple):
    """Some moments of the finite scores, among the first so many replicates."""

    size: Floats  # their number
    mean: Floats
    variance: Floats
    skewness: Any = 0.0  # these two are not known from stored sums
    kurtosis: Any = 3.0

    @classmethod
    def of_scores(cls, scores: Floats, points: np.ndarray) -> "Moments":
        """Return the moments up to each point. No later score changes a bit of them."""
        is_finite = np.isfinite(scores)
        shift = scores[is_finite.argmax()] if is_finite.any() else 0.0
        shifted = np.where(is_finite, scores - shift, 0.0)
        count = is_finite.cumsum()[points - 1].astype(float)
        with np.errstate(all="ignore"):
            squares = shifted * shifted
            powers = shifted, squares, squares * shifted, squares * squares
            m1, m2, m3, m4 = (each.cumsum()[points - 1] / count for each in powers)
            variance = np.maximum(m2 - m1**2, 0)
            # What is left of a constant is rounding.
            spread = np.where(variance > (1e-12 * (shift + m1)) ** 2, variance, np.inf)
            skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / spread**1.5
            kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / spread**2
        return cls(count, shift + m1, variance, skewness, kurtosis)

    @classmethod
    def of_sums(cls, sums: Floats) -> "Moments":
        """Return the moments from a row for each point, with the count, sum and sum of squares."""
        count, total, squares = sums.T
        with np.errstate(all="ignore"):
            return cls(count, total / count, np.maximum(squares / count - (total / count) ** 2, 0))


def cautious_error_of_a_share(share: Floats, count: Floats) -> Floats:
    """Return a binomial error that is not too small where there are few events, or none."""
    adjusted = (share * count + _ADDED_EVENTS) / (count + 2 * _ADDED_EVENTS)
    return np.sqrt(adjusted * (1 - adjusted) / count)


def successes_for_a_share(share: Floats, count: Floats, error: float) -> Floats:
    """Return how many successful fits a share needs for that error."""
    return count * (cautious_error_of_a_share(share, count) / error) ** 2


def successes_for_a_mean(moments: Moments, error: float) -> Floats:
    """Return how many a mean needs, if its variance is one standard error above its estimate."""
    doubt = np.sqrt(np.maximum(moments.kurtosis - 1, 2) / moments.size)
    return np.maximum(moments.variance * (1 + doubt) / error**2, successes_for_skewness(moments))


def successes_for_skewness(moments: Moments) -> Floats:
    """Return how many a mean needs to be about normal."""
    return np.minimum(_REPLICATES_FOR_SKEWNESS * moments.skewness**2, _MOST_FOR_SKEWNESS)


def replicates_for(successes: Floats, count: Floats, points: np.ndarray) -> Floats:
    """Return how many replicates give so many successes. Without any, there is nothing to gain."""
    needed = np.fmax(successes, _FEWEST_SUCCESSES) * points / count
    return np.where(count > 0, np.where(np.isnan(successes), np.inf, needed), 0.0)

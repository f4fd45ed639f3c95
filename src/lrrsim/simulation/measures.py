"""This is the table of performance measures. The settings, summary and figures all follow it.

To add a measure, write its function here and give it a row in `FURTHER_MEASURES`. If it is a mean
over the replicates, give the function as its `score`, and it also gets paired differences.
Otherwise give it as `compute`. No Monte Carlo error may assume that estimates are normal.

A dry run reads the table and should start quickly, so NumPy is imported only where it is used.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from .estimates import Fits, Floats


class Measured(NamedTuple):
    """This is the value of a measure, with its Monte Carlo standard error."""

    replicates: int = 0  # how many it rests on; the others count as failures
    value: float = math.nan
    mcse: float = math.nan


class Measure(NamedTuple):
    """A measure says how well one method did for one target, over all the replicates."""

    title: str
    needs: Sequence[set[str]]  # it applies if a method has all the quantities of any one set
    ideal: Callable[[float], float] | None = None  # a perfect method's value, given the level
    is_share: bool = False  # of the replicates, so that its error is binomial
    only_without_truth: bool = False  # it stands in for other measures there
    # A further measure has one of these or both. Each takes the fits and the level.
    score: Callable[[Fits, float], Floats] | None = None  # a number for each replicate
    compute: Callable[[Fits, float], Measured] | None = None  # by default, the scores' mean
    # The rest is for figures and the report.
    definition: str = ""
    subject: Literal["estimators", "intervals"] | None = None  # as in "Bias of estimators of λ"
    has_error_band: bool = False  # so that one band shows its Monte Carlo error, and not bars
    better_sign: int = 0  # without an ideal: 1 if more is better, and -1 if less is

    @property
    def has_differences(self) -> bool:
        """Return whether it is the mean of a score, which can be paired with a baseline's."""
        is_summed = bool(self.needs) and self.compute is None and self.score is None
        return is_summed or self.score is not None

    def of(self, fits: Fits, level: float) -> Measured:
        """Return the value of a further measure for one method's fits."""
        if self.compute:
            return self.compute(fits, level)
        assert self.score
        return mean_of(self.score(fits, level))

    def applies_to(self, quantities: Iterable[str]) -> bool:
        """Return whether it can be computed from those quantities, such as estimate and truth."""
        given = set(quantities)
        if self.only_without_truth and "truth" in given:
            return False
        return any(needed <= given for needed in self.needs)


def empirical_se(fits: Fits, level: float) -> Measured:
    """Return the standard deviation of the errors."""
    errors = finite(fits["estimate"] - fits.get("truth", 0.0))
    count = len(errors)
    if count < 2:
        return Measured(count)
    sd = float(errors.std(ddof=1))
    if sd == 0:
        return Measured(count, sd, 0.0)
    # This is the delta method. For normal errors it comes to the usual sd / √(2(count − 1)).
    kurtosis = float((((errors - errors.mean()) / errors.std()) ** 4).mean())
    relative_variance = (kurtosis - (count - 3) / (count - 1)) / count
    return Measured(count, sd, sd * math.sqrt(relative_variance) / 2)


def model_se(fits: Fits, level: float) -> Measured:
    """Return the root mean square of the standard errors, with an error by the delta method."""
    return _square_root(mean_of(fits["se"] ** 2))


def relative_error_of_se(fits: Fits, level: float) -> Measured:
    """Return by how many per cent the model SE exceeds the empirical SE, by the delta method."""
    import numpy as np

    errors = _point_estimates(fits) - fits.get("truth", 0.0)
    has_both = np.isfinite(errors + fits["se"])
    errors, variances, count = errors[has_both], fits["se"][has_both] ** 2, int(has_both.sum())
    if count < 2 or errors.std() == 0 or not variances.any():
        return Measured(count)
    ratio = math.sqrt(variances.mean() / errors.var(ddof=1))
    # Each replicate's influence on the ratio's log. The two SEs may well be correlated.
    influence = (variances / variances.mean() - (errors - errors.mean()) ** 2 / errors.var()) / 2
    return Measured(count, 100 * (ratio - 1), 100 * ratio * mean_of(influence).mcse)


def bias_eliminated_coverage(fits: Fits, level: float) -> Measured:
    """Return the share of intervals that hold the truth plus the method's bias.

    The bias is itself estimated, which adds to the binomial error unless the misses are symmetric.
    """
    truth = fits.get("truth", 0.0)
    errors = _point_estimates(fits) - truth
    bias = mean_of(errors)

    def covers(shift: float) -> Floats:
        centre = truth + bias.value + shift
        holds_it = (fits["lower"] <= centre) & (centre <= fits["upper"])
        return indicator(holds_it, fits["upper"] - fits["lower"] + centre)

    coverage, step = share_of(covers(0)), 2 * bias.mcse
    if not step > 0:
        return coverage
    slope = mean_of(covers(step) - covers(-step)).value / (2 * step)
    influence = finite(covers(0) + slope * errors)
    if len(influence) < 2:
        return coverage
    return coverage._replace(mcse=float(influence.std()) / math.sqrt(len(influence)))


def _point_estimates(fits: Fits) -> Floats:
    return fits["estimate"] if "estimate" in fits else fits["centre"]


def _square_root(mean_square: Measured) -> Measured:
    root = math.sqrt(mean_square.value)
    mcse = mean_square.mcse / (2 * root) if root else mean_square.mcse
    return Measured(mean_square.replicates, root, mcse)


def rejections(fits: Fits, level: float) -> Floats:
    """Return whether each replicate rejects `null_value`, by its p-value or else its interval."""
    null_value = fits.get("null_value", 0.0)
    tests_another_value = "centre" in fits and "null_value" in fits  # a built-in method tests 0
    if "p" in fits and not tests_another_value:
        # An exact test attains α, and rounding must not decide that.
        return indicator(fits["p"] <= (1 - level) * (1 + 1e-9), fits["p"])
    excludes_it = (fits["lower"] > null_value) | (fits["upper"] < null_value)
    return indicator(excludes_it, fits["upper"] - fits["lower"])


def rejection(fits: Fits, level: float) -> Measured:
    """Return the share of replicates that reject, with its binomial error."""
    return share_of(rejections(fits, level))


def rmse(fits: Fits, level: float) -> Measured:
    """Return the root mean squared error, with an error by the delta method."""
    return _square_root(mean_of((fits["estimate"] - fits["truth"]) ** 2))


def relative_errors(fits: Fits, level: float) -> Floats:
    """Return each replicate's error over its truth, or NaN for all if any truth is 0."""
    errors = fits["estimate"] - fits["truth"]
    return errors * math.nan if (fits["truth"] == 0).any() else errors / fits["truth"]


def relative_bias(fits: Fits, level: float) -> Measured:
    """Return the mean relative error. At a truth of 0 it has no value, but no fit has failed."""
    successes = len(finite(fits["estimate"] - fits["truth"]))
    return mean_of(relative_errors(fits, level))._replace(replicates=successes)


def median_bias(fits: Fits, level: float) -> Measured:
    """Return the median of the errors, with Maritz and Jarrett's error: the exact bootstrap's."""
    import numpy as np

    errors = np.sort(finite(fits["estimate"] - fits["truth"]))
    count = len(errors)
    if count == 0:
        return Measured()
    median = float(np.median(errors))
    if count == 1:
        return Measured(count, median)
    weights, deviations = _chances_of_being_the_median(count), errors - median
    variance = weights @ deviations**2 - (weights @ deviations) ** 2
    return Measured(count, median, math.sqrt(max(0.0, float(variance))))


@functools.lru_cache(maxsize=8)
def _chances_of_being_the_median(count: int) -> Floats:
    """Return the chance that each of so many sorted values is the median of a resample."""
    import numpy as np
    from scipy.special import betainc

    half = (count + 1) / 2
    return np.diff(betainc(half, half, np.arange(count + 1) / count))


def _zero(level: float) -> float:
    return 0.0


def _one_tail(level: float) -> float:
    return (1 - level) / 2


REJECTION = "rejection"
_ERROR = [{"estimate", "truth"}]
# A built-in interval for τ² gives only its verdict: on which side of the truth it lies.
_COVERAGE = [{"lower", "truth"}, {"verdict"}]

# Every campaign has these. Each is the mean of a score, so the store keeps just its sums. The
# kernels in sums.py write them in this order, which is also that of the summary.
SUMMED_MEASURES = {
    "mean": Measure("Mean", [{"estimate"}], only_without_truth=True, subject="estimators"),
    "bias": Measure("Bias", _ERROR, ideal=_zero, subject="estimators", has_error_band=True),
    "mse": Measure("Mean squared error", _ERROR, subject="estimators", better_sign=-1),
    "coverage": Measure(
        "Coverage",
        _COVERAGE,
        ideal=lambda level: level,
        is_share=True,
        subject="intervals",
        has_error_band=True,
    ),
    "miss_below": Measure(
        "Share of intervals below the truth", _COVERAGE, ideal=_one_tail, is_share=True
    ),
    "miss_above": Measure(
        "Share of intervals above the truth", _COVERAGE, ideal=_one_tail, is_share=True
    ),
    "width": Measure("Width", [{"lower"}], subject="intervals", better_sign=-1),
    "empty": Measure("Share of empty intervals", [{"verdict"}], is_share=True),
}

# The setting `measures` asks for these. They need every replicate's estimates.
FURTHER_MEASURES = {
    "empirical_se": Measure(
        "Empirical standard error",
        needs=[{"estimate"}],
        compute=empirical_se,
        definition="The SD of the estimate less the truth.",
    ),
    "model_se": Measure(
        "Model standard error",
        needs=[{"se"}],
        compute=model_se,
        definition="The root mean square of the standard errors that the method gave.",
    ),
    "relative_error_of_se": Measure(
        "Relative error of the model SE (%)",
        needs=[{"estimate", "se"}, {"centre", "se"}],
        ideal=_zero,
        compute=relative_error_of_se,
        definition="100 × (the model standard error / the empirical standard error − 1).",
    ),
    "bias_eliminated_coverage": Measure(
        "Bias-eliminated coverage",
        needs=[{"estimate", "lower"}, {"centre", "lower"}],
        ideal=lambda level: level,
        is_share=True,
        compute=bias_eliminated_coverage,
        definition="The share of intervals that hold the truth plus the method's own bias.",
        subject="intervals",
    ),
    REJECTION: Measure(
        "Rejection rate",
        needs=[{"p"}, {"lower"}],
        ideal=lambda level: 1 - level,
        is_share=True,
        score=rejections,
        compute=rejection,
        definition=(
            "The share of p-values up to 1 - level, or without them, of intervals that exclude "
            "the null value."
        ),
    ),
    "median_bias": Measure(
        "Median bias",
        needs=_ERROR,
        ideal=_zero,
        compute=median_bias,
        definition="The median of the estimate less the truth.",
        has_error_band=True,
    ),
    "rmse": Measure(
        "Root mean squared error",
        needs=_ERROR,
        compute=rmse,
        definition="The square root of the mean of the squared errors.",
        subject="estimators",
    ),
    "relative_bias": Measure(
        "Relative bias",
        needs=_ERROR,
        ideal=_zero,
        score=relative_errors,
        compute=relative_bias,
        definition="The mean of the error over the truth. It has no value where the truth is 0.",
        subject="estimators",
    ),
}

# Failures are a column of the summary and have no rows, but they can be drawn like a measure.
FAILURES = "failures"

# The width is that of the intervals with two finite bounds. The others' share has rows beside it,
# but only for a method that has any.
UNBOUNDED = "unbounded"

MEASURES = SUMMED_MEASURES | FURTHER_MEASURES
MEASURES[FAILURES] = Measure("Share of failures", [], is_share=True)
MEASURES[UNBOUNDED] = Measure("Share of unbounded intervals", [], is_share=True)
ALWAYS_MEASURED = (*SUMMED_MEASURES, UNBOUNDED, FAILURES)


class ChosenMeasure(NamedTuple):
    """A built-in measure as the settings ask for it, perhaps under another name."""

    kind: str  # its key in MEASURES
    level: float
    has_own_level: bool = False  # a rejection rate at another α than the intervals have

    @property
    def measure(self) -> Measure:
        """Return its row of the table. At another α, only a p-value can tell a rejection."""
        measure = MEASURES[self.kind]
        return measure._replace(needs=[{"p"}]) if self.has_own_level else measure


def lowest_safe_coverage(level: float) -> float:
    """Return the coverage with 1.4 times the nominal misses. At 95%, that is 93%."""
    return max(0.0, 1 - 1.4 * (1 - level))


def finite(values: Floats) -> Floats:
    """Return the values without the failures among them."""
    import numpy as np

    return values[np.isfinite(values)]


def mean_of(scores: Floats) -> Measured:
    """Return the mean of the finite scores, with its standard error."""
    scores = finite(scores)
    count = len(scores)
    if count == 0:
        return Measured()
    if count == 1:
        return Measured(1, float(scores[0]))
    return Measured(count, float(scores.mean()), float(scores.std(ddof=1)) / math.sqrt(count))


def share_of(events: Floats) -> Measured:
    """Return the mean of scores that are 0 or 1, with its binomial error."""
    count, share, _ = mean_of(events)
    mcse = math.sqrt(share * (1 - share) / count) if count > 1 else math.nan
    return Measured(count, share, mcse)


def indicator(happened: Any, basis: Floats) -> Floats:
    """Return 1 or 0 for whether an event happened, and NaN where its `basis` is a failure."""
    import numpy as np

    return np.where(np.isnan(basis), np.nan, happened)

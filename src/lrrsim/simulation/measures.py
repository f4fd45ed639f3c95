"""The measures that need each replicate's estimates. A new one is one function here.

Monte Carlo errors follow Morris, White and Crowther (2019), where they give one.
"""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import COLUMNS
from .estimates import Estimates

Floats = NDArray[np.float64]
Fits = dict[str, Floats]  # one method's for one target: by quantity, a number for each replicate

_MOST_SECTIONS = 30


class Measured(NamedTuple):
    replicates: int = 0  # that it rests on
    value: float = math.nan
    mcse: float = math.nan


class Measure(NamedTuple):
    compute: Callable[[Fits, float], Measured]
    title: str
    needs: tuple[set[str], ...]  # the quantities of any one of these

    @property
    def definition(self) -> str:
        return self.compute.__doc__ or ""

    def applies_to(self, quantities: Any) -> bool:
        return any(each <= set(quantities) for each in self.needs)


MEASURES: dict[str, Measure] = {}


def _measure(
    title: str, *needs: set[str]
) -> Callable[[Callable[[Fits, float], Measured]], Measure]:
    return lambda compute: MEASURES.setdefault(compute.__name__, Measure(compute, title, needs))


@_measure("Empirical standard error", {"estimate"})
def empirical_se(fits: Fits, level: float) -> Measured:
    """The SD of the estimate less the truth."""
    if (m := len(errors := _finite(fits["estimate"] - fits.get("truth", 0.0)))) < 2:
        return Measured(m)
    return Measured(m, sd := float(errors.std(ddof=1)), sd / math.sqrt(2 * (m - 1)))


@_measure("Model standard error", {"se"})
def model_se(fits: Fits, level: float) -> Measured:
    """The root mean square of the standard errors that the method gave."""
    m, variance, its_error = mean_of(fits["se"] ** 2)
    return Measured(m, se := math.sqrt(variance), its_error / (2 * se) if se else its_error)


@_measure("Rejection rate", {"p"}, {"lower"})
def rejection(fits: Fits, level: float) -> Measured:
    """The share of p-values below 1 - level, or without them, of intervals that exclude 0."""
    m, share, _ = mean_of(_rejects(fits, level))
    return Measured(m, share, math.sqrt(share * (1 - share) / m) if m > 1 else math.nan)


@_measure("Median bias", {"estimate", "truth"})
def median_bias(fits: Fits, level: float) -> Measured:
    """The median of the estimate less the truth."""
    errors = _finite(fits["estimate"] - fits["truth"])
    return by_sections(
        len(errors), lambda parts: [np.median(errors[x.start : x.stop]) for x in parts]
    )


def mean_of(scores: Floats) -> Measured:
    if (m := len(scores := _finite(scores))) < 2:
        return Measured(m, *scores.tolist())
    return Measured(m, float(scores.mean()), float(scores.std(ddof=1)) / math.sqrt(m))


def by_sections(m: int, compute: Callable[[list[range]], Any]) -> Measured:
    """Any statistic of m replicates. Its error comes from its spread over sections of them."""
    if not m:
        return Measured()
    count = min(math.isqrt(m), _MOST_SECTIONS)
    edges = [m * section // count for section in range(count + 1)]
    value, *others = compute([range(m), *(range(*ends) for ends in pairwise(edges))])
    return Measured(m, float(value), mean_of(np.array(others, dtype=float)).mcse)


def by_method(estimates: Estimates, grid: Mapping[str, Any]) -> dict[tuple[str, str], Fits]:
    """By target and method. `grid` has the true values."""
    found: dict[tuple[str, str], Fits] = {}
    for (target, method, quantity), row in zip(*estimates, strict=True):
        if method:
            found.setdefault((target, method), {})[quantity] = row
    truths = estimates.truths(grid)
    for (target, _), fits in found.items():
        if target in truths:
            fits["truth"] = np.broadcast_to(truths[target], estimates.replicates)
    return found


def scores(fits: Fits, level: float) -> dict[str, Floats]:
    """Each replicate's part in every measure that is a mean. NaN is a failure."""
    found, truth = dict[str, Floats](), fits.get("truth")
    if "estimate" in fits:
        error = fits["estimate"] - fits.get("truth", 0.0)
        found |= {"mean": error} if truth is None else {"bias": error, "mse": error * error}
    if "lower" in fits:
        found["width"] = fits["upper"] - fits["lower"]
        if truth is not None:
            found |= _misses(fits["upper"] < truth, fits["lower"] > truth, found["width"] + truth)
    if "verdict" in fits:
        from ..methods.verdicts import ABOVE, BELOW, EMPTY  # slow to import

        side = fits["verdict"]
        below = (side == BELOW) | ((side == EMPTY) & (fits["truth"] > 0))
        found |= _misses(below, side == ABOVE, side) | {"empty": _where_given(side == EMPTY, side)}
    if rejection.applies_to(fits):
        found["rejection"] = _rejects(fits, level)
    return found


def _misses(below: Any, above: Any, given: Floats) -> dict[str, Floats]:
    events = {"coverage": ~(below | above), "miss_below": below, "miss_above": above}
    return {name: _where_given(event, given) for name, event in events.items()}


def _rejects(fits: Fits, level: float) -> Floats:
    if "p" in fits:  # in floating point, 0.05 < 1 - 0.95
        return _where_given(fits["p"] < round(1 - level, 14), fits["p"])
    return _where_given((fits["lower"] > 0) | (fits["upper"] < 0), fits["upper"] - fits["lower"])


def _where_given(event: Any, given: Floats) -> Floats:
    return np.where(np.isfinite(given), event, np.nan)


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def as_columns(fits: Fits, level: float) -> dict[str, Floats]:
    """Those of the table of estimates."""
    lacking = np.full(len(next(iter(fits.values()))), np.nan)
    known = {"estimate": fits.get("centre", lacking)} | fits
    known["covered"] = scores(fits, level).get("coverage", lacking)
    return {name: known.get(name, lacking) for name in COLUMNS}

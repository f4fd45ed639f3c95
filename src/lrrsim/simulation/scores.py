"""Sums the scores that replicates give each method: its error, whether it covered, and so on.

Each function takes a row a method and a column a replicate, with NaN for a failure.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiled.cache import entry_point, inlined
from ..methods import verdicts
from ..methods.arms import Floats
from .tallies import Label

_MISSES = ("coverage", "miss_below", "miss_above")

Sums = tuple[float, float, float]  # the count, sum and sum of squares of the finite scores
_NONE = (0.0, 0.0, 0.0)


class Scores(NamedTuple):
    labels: tuple[Label, ...]
    sums: Floats  # by measure and method


@functools.cache
def _labels(target: str, methods: tuple[str, ...], measures: tuple[str, ...]) -> tuple[Label, ...]:
    return tuple((target, method, measure) for measure in measures for method in methods)


def _blank(target: str, methods: Sequence[str], *measures: str) -> Scores:
    return Scores(
        _labels(target, tuple(methods), measures), np.zeros((len(measures), len(methods), 3))
    )


def score_estimates(target: str, methods: Sequence[str], estimates: Floats, truth: float) -> Scores:
    scores = _blank(target, methods, "bias", "mse")
    _sum_errors(estimates, float(truth), scores.sums)
    return scores


def score_intervals(
    target: str, methods: Sequence[str], lower: Floats, upper: Floats, truth: float
) -> Scores:
    scores = _blank(target, methods, *_MISSES, "width")
    _sum_misses(lower, upper, float(truth), scores.sums)
    return scores


def score_verdicts(methods: Sequence[str], verdict: Floats, tau2: float) -> Scores:
    scores = _blank("tau2", methods, *_MISSES, "empty")
    _sum_verdicts(verdict, tau2 > 0, scores.sums)
    return scores


@inlined
def _with(sums: Sums, score: float) -> Sums:
    if not math.isfinite(score):
        return sums
    return sums[0] + 1, sums[1] + score, sums[2] + score * score


@inlined
def _put(row: Floats, sums: Sums) -> None:
    row[0], row[1], row[2] = sums


@inlined
def _put_shares(rows: Floats, count: float, events: tuple[float, ...]) -> None:
    for measure in range(len(events)):
        _put(rows[measure], (count, float(events[measure]), float(events[measure])))


@entry_point
def _sum_errors(estimates: Floats, truth: float, sums: Floats) -> None:
    for method in range(len(estimates)):
        errors = squares = _NONE
        for replicate in range(estimates.shape[1]):
            error = estimates[method, replicate] - truth
            errors, squares = _with(errors, error), _with(squares, error * error)
        _put(sums[0, method], errors)
        _put(sums[1, method], squares)


@entry_point
def _sum_misses(lower: Floats, upper: Floats, truth: float, sums: Floats) -> None:
    for method in range(len(lower)):
        widths, below, above = _NONE, 0, 0
        for replicate in range(lower.shape[1]):
            low, high = lower[method, replicate], upper[method, replicate]
            widths = _with(widths, high - low)
            below += (high < truth) & math.isfinite(high - low)
            above += (low > truth) & math.isfinite(high - low)
        _put_shares(sums[:, method], widths[0], (int(widths[0]) - below - above, below, above))
        _put(sums[3, method], widths)


@entry_point
def _sum_verdicts(verdict: Floats, zero_is_a_miss: bool, sums: Floats) -> None:
    for method in range(len(verdict)):
        count = below = above = empty = 0
        for replicate in range(verdict.shape[1]):
            side = verdict[method, replicate]
            count, empty = count + (not math.isnan(side)), empty + (side == verdicts.EMPTY)
            below, above = below + (side == verdicts.BELOW), above + (side == verdicts.ABOVE)
        below += empty * zero_is_a_miss
        _put_shares(sums[:, method], float(count), (count - below - above, below, above, empty))

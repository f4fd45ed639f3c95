"""Sums the scores that replicates give each method: its error, whether it covered, and so on."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..compiled.cache import entry_point, inlined
from ..methods import verdicts
from ..methods.arms import Floats, Integers
from .estimates import Estimates, Label

_MISSES = ("coverage", "miss_below", "miss_above")
_MEASURES_OF = {
    "estimate": ("bias", "mse"),
    "lower": (*_MISSES, "width"),
    "verdict": (*_MISSES, "empty"),
}
_WITHOUT_A_TRUTH = {"bias": "mean", "width": "width"}  # as scored against 0

Sums = tuple[float, float, float]  # the count, sum and sum of squares of the finite scores
_NONE = (0.0, 0.0, 0.0)


class _Group(NamedTuple):
    """The methods that give one quantity for one target."""

    target: str
    quantity: str
    # Of the estimates: the quantity's, and for intervals the upper bounds'.
    rows: list[Integers | slice]
    places: slice  # among the sums


def sum_scores(estimates: Estimates, grid: Mapping[str, Any]) -> tuple[tuple[Label, ...], Floats]:
    """The labels of the measures, and a row of sums for each. `grid` has the true values."""
    labels, groups = _arranged(estimates.labels)
    sums, truths = np.zeros((len(labels), 3)), estimates.truths(grid)
    for target, quantity, rows, places in groups:
        values = [np.ascontiguousarray(estimates.values[each]) for each in rows]
        truth = truths.get(target, 0.0)
        if isinstance(truth, np.ndarray):
            values, truth = [each - truth for each in values], 0.0
        its_sums = sums[places].reshape(-1, len(values[0]), 3)
        if quantity == "estimate":
            _sum_errors(values[0], truth, its_sums)
        elif quantity == "lower":
            _sum_misses(values[0], values[1], truth, its_sums)
        else:
            _sum_verdicts(values[0], truth > 0, its_sums)
    if all(group.target in truths for group in groups):
        return labels, sums
    kept = {
        (target, method, measure if target in truths else _WITHOUT_A_TRUTH[measure]): place
        for place, (target, method, measure) in enumerate(labels)
        if target in truths or measure in _WITHOUT_A_TRUTH
    }
    return tuple(kept), sums[list(kept.values())]


@functools.lru_cache(maxsize=256)
def _arranged(given: tuple[Label, ...]) -> tuple[tuple[Label, ...], list[_Group]]:
    methods: dict[tuple[str, str], list[str]] = {}
    for target, method, quantity in given:
        if quantity in _MEASURES_OF:
            methods.setdefault((target, quantity), []).append(method)
    labels: list[Label] = []
    groups = []
    for (target, quantity), names in methods.items():
        needed = ("lower", "upper") if quantity == "lower" else (quantity,)
        rows = [_index([given.index((target, name, x)) for name in names]) for x in needed]
        start = len(labels)
        labels += [(target, name, measure) for measure in _MEASURES_OF[quantity] for name in names]
        groups.append(_Group(target, quantity, rows, slice(start, len(labels))))
    return tuple(labels), groups


def _index(rows: list[int]) -> Integers | slice:
    """A slice where one will do, since that copies nothing."""
    is_a_run = rows == list(range(rows[0], rows[-1] + 1))
    return slice(rows[0], rows[-1] + 1) if is_a_run else np.array(rows)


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

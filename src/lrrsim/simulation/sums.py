"""These kernels add up the scores of `SUMMED_MEASURES`: errors, misses of intervals, and so on."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..compiled.cache import entry_point, inlined
from ..methods import verdicts
from ..methods.arms import Floats, Integers
from . import Label
from .estimates import Estimates
from .measures import SUMMED_MEASURES, UNBOUNDED

# The measures that the kernel of each quantity writes, in order. `lower` stands for an interval.
_MEASURES_BY_QUANTITY = {
    quantity: [name for name, row in SUMMED_MEASURES.items() if row.applies_to({quantity, "truth"})]
    for quantity in ("estimate", "lower", "verdict")
}
# A target without a truth is scored against 0. Only these measures then mean something.
_NAMES_WITHOUT_A_TRUTH = {"bias": "mean", "width": "width", UNBOUNDED: UNBOUNDED}

Sums = tuple[float, float, float]  # the count, sum and sum of squares of the finite scores
_NO_SUMS = (0.0, 0.0, 0.0)


class _Group(NamedTuple):
    """A group is the methods that give one quantity for one target. One kernel call sums them."""

    target: str
    quantity: str
    input_rows: list[Integers | slice]  # of the quantity, and for intervals of the upper bounds too
    output_rows: slice


def sum_scores(
    estimates: Estimates, grid_values: Mapping[str, Any]
) -> tuple[tuple[Label, ...], Floats]:
    """Return the label of each measure, and a row for each with its count, sum and squares."""
    labels, groups = _layout(estimates.labels)
    truths = estimates.truths(grid_values)
    sums = np.zeros((len(labels), 3))
    for group in groups:
        _sum_group(group, estimates, truths.get(group.target, 0.0), sums[group.output_rows])
    unbounded = _count_unbounded(labels, groups, sums)
    if unbounded:
        labels = (*labels, *unbounded)
        sums = np.vstack([sums, *([count] * 3 for count in unbounded.values())])
    if all(group.target in truths for group in groups):
        return labels, sums

    kept_rows = {}
    for row, label in enumerate(labels):
        if label.target in truths:
            kept_rows[label] = row
        elif label.name in _NAMES_WITHOUT_A_TRUTH:
            kept_rows[label._replace(name=_NAMES_WITHOUT_A_TRUTH[label.name])] = row
    return tuple(kept_rows), sums[list(kept_rows.values())]


def _count_unbounded(
    labels: tuple[Label, ...], groups: list[_Group], sums: Floats
) -> dict[Label, float]:
    """Return how many intervals were scored and have no width, for each method that has any."""
    counts = {}
    for group in groups:
        if group.quantity == "lower":
            scored, *_, bounded = sums[group.output_rows, 0].reshape(4, -1)
            for method in np.flatnonzero(scored != bounded):
                label = labels[group.output_rows.start + method]._replace(name=UNBOUNDED)
                counts[label] = scored[method] - bounded[method]
    return counts


def _sum_group(group: _Group, estimates: Estimates, truth: float | Floats, sums: Floats) -> None:
    """Fill the group's rows of `sums`."""
    inputs = [np.ascontiguousarray(estimates.values[rows]) for rows in group.input_rows]
    if isinstance(truth, np.ndarray):
        inputs = [values - truth for values in inputs]
        truth = 0.0
    method_count = len(inputs[0])
    by_measure = sums.reshape(-1, method_count, 3)
    if group.quantity == "estimate":
        _sum_errors(inputs[0], truth, by_measure)
    elif group.quantity == "lower":
        lower, upper = inputs
        _sum_intervals(lower, upper, truth, by_measure)
    else:
        _sum_verdicts(inputs[0], truth > 0, by_measure)


@functools.lru_cache(maxsize=256)
def _layout(given: tuple[Label, ...]) -> tuple[tuple[Label, ...], list[_Group]]:
    """Return the labels of the sums for estimates with the `given` labels, and their groups."""
    methods_by_group: dict[tuple[str, str], list[str]] = {}
    for target, method, quantity in given:
        if quantity in _MEASURES_BY_QUANTITY:
            methods_by_group.setdefault((target, quantity), []).append(method)

    labels: list[Label] = []
    groups = []
    for (target, quantity), methods in methods_by_group.items():
        needed_quantities = ["lower", "upper"] if quantity == "lower" else [quantity]
        input_rows = []
        for needed in needed_quantities:
            rows = [given.index(Label(target, method, needed)) for method in methods]
            input_rows.append(_as_index(rows))
        start = len(labels)
        for measure in _MEASURES_BY_QUANTITY[quantity]:
            labels += [Label(target, method, measure) for method in methods]
        groups.append(_Group(target, quantity, input_rows, slice(start, len(labels))))
    return tuple(labels), groups


def _as_index(rows: list[int]) -> Integers | slice:
    """Return an index for those rows: a slice if they are consecutive, which copies nothing."""
    if rows == list(range(rows[0], rows[-1] + 1)):
        return slice(rows[0], rows[-1] + 1)
    return np.array(rows)


@inlined
def _add_score(sums: Sums, score: float) -> Sums:
    if not math.isfinite(score):
        return sums
    count, total, squares = sums
    return count + 1, total + score, squares + score * score


@inlined
def _write(row: Floats, sums: Sums) -> None:
    row[0], row[1], row[2] = sums


@inlined
def _write_shares(rows: Floats, count: float, events: tuple[float, ...]) -> None:
    """Write a row for each number of events. A score of 0 or 1 is its own square."""
    for measure in range(len(events)):
        _write(rows[measure], (count, float(events[measure]), float(events[measure])))


@entry_point
def _sum_errors(estimates: Floats, truth: float, sums: Floats) -> None:
    """Write the sums of bias and mse for each method."""
    for method in range(len(estimates)):
        errors = squares = _NO_SUMS
        for replicate in range(estimates.shape[1]):
            error = estimates[method, replicate] - truth
            errors = _add_score(errors, error)
            squares = _add_score(squares, error * error)
        _write(sums[0, method], errors)
        _write(sums[1, method], squares)


@entry_point
def _sum_intervals(lower: Floats, upper: Floats, truth: float, sums: Floats) -> None:
    """Write the sums of coverage, miss_below, miss_above and width for each method."""
    for method in range(len(lower)):
        widths = _NO_SUMS
        count = below = above = 0
        for replicate in range(lower.shape[1]):
            low, high = lower[method, replicate], upper[method, replicate]
            widths = _add_score(widths, high - low)
            # Counting without a branch is faster, since misses come at random.
            is_given = not math.isnan(high - low)
            count += is_given
            below += (high < truth) & is_given
            above += (low > truth) & is_given
        _write_shares(sums[:, method], float(count), (count - below - above, below, above))
        _write(sums[3, method], widths)


@entry_point
def _sum_verdicts(verdict: Floats, zero_is_a_miss: bool, sums: Floats) -> None:
    """Write the sums of coverage, miss_below, miss_above and empty for each method."""
    for method in range(len(verdict)):
        count = below = above = empty = 0
        for replicate in range(verdict.shape[1]):
            side = verdict[method, replicate]
            count += not math.isnan(side)
            empty += side == verdicts.EMPTY
            below += side == verdicts.BELOW
            above += side == verdicts.ABOVE
        if zero_is_a_miss:  # an empty interval is read as [0, 0]
            below += empty
        _write_shares(sums[:, method], float(count), (count - below - above, below, above, empty))

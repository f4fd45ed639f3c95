"""A user's report opens with these tables: each method's measures over all the configurations."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..simulation.measures import FAILURES, UNBOUNDED
from .overview import MOST_FAILURES
from .results import Results, Series
from .tabulating import FAILURE_MARK, usual_decimals, with_decimals
from .topics import DIFFERENCE_SUFFIX, REJECTION, look_up, reference_value

CLEAR = 1.96  # standard errors of a paired difference


class Cell(NamedTuple):
    """A cell has a measure's median over the configurations, and its range."""

    median: str
    range: str = ""


class Counts(NamedTuple):
    """These count the configurations by how a method compares with the baseline."""

    better: int
    worse: int
    undecided: int


class MethodRow(NamedTuple):
    """This is one method's row of the answer."""

    method: str
    cells: list[Cell]
    configurations: int  # in which it ran
    failures: int
    replicates: int
    comparisons: list[Counts | None]  # none for the baseline itself


class Answer(NamedTuple):
    """An answer is the table of one target, with one study estimator."""

    study_estimator: str
    target: str
    measures: list[str]
    compared_measures: list[str]
    rows: list[MethodRow]


def answers(results: Results) -> Iterator[Answer]:
    """Yield a table for each study estimator and target."""
    measures_by_target: dict[str, list[str]] = {}
    for target, measure in results.topics:
        if measure != FAILURES and not measure.endswith(DIFFERENCE_SUFFIX):
            measures_by_target.setdefault(target, []).append(measure)
    for estimator in results.settings.study_estimators:
        for target, measures in measures_by_target.items():
            yield _answer(results, estimator, target, measures)


def _answer(results: Results, estimator: str, target: str, measures: list[str]) -> Answer:
    series = {measure: results.series(estimator, target, measure) for measure in measures}
    cells = {measure: _cells(each) for measure, each in series.items()}
    compared = {
        measure: counts
        for measure in measures
        if (counts := _compare(results, estimator, target, measure))
    }
    methods = {method for each in series.values() for method in each.methods}
    rows = []
    for method in filter(methods.__contains__, results.methods):
        its = [(x, x.methods.index(method)) for x in series.values() if method in x.methods]
        is_run = np.any([each.is_run[row] for each, row in its], axis=0)
        failures = np.max([each.failures[row] for each, row in its], axis=0)
        rows.append(
            MethodRow(
                method,
                cells=[cells[measure].get(method, Cell("")) for measure in measures],
                configurations=int(is_run.sum()),
                failures=int(failures.sum()),
                replicates=int(is_run.sum()) * results.settings.replications,
                comparisons=[counts.get(method) for counts in compared.values()],
            )
        )
    return Answer(estimator, target, measures, list(compared), rows)


def _cells(series: Series) -> dict[str, Cell]:
    usual = usual_decimals(series.value.ravel(), series.mcse.ravel())
    cells = {}
    for row, method in enumerate(series.methods):
        values, failures = series.value[row], series.failures[row]
        # A wild method must not cost the others their digits.
        own = usual_decimals(values, series.mcse[row])
        decimals = min(max(usual, own), own + 1)
        finite = values[np.isfinite(values)]
        quantiles = np.quantile(finite, [0, 0.5, 1]) if len(finite) else np.full(3, np.nan)
        low, median, high = (
            re.sub("^-", "\N{MINUS SIGN}", with_decimals(float(each), decimals))
            for each in quantiles
        )
        mark = FAILURE_MARK if failures.any() else ""
        cells[method] = Cell(median + mark, f"{low} to {high}" if len(finite) > 1 else "")
    return cells


def _compare(results: Results, estimator: str, target: str, measure: str) -> dict[str, Counts]:
    """Return how each other method does against the baseline, if the measure allows a verdict."""
    baseline, replications = results.settings.baseline, results.settings.replications
    series = results.series(estimator, target, measure)
    differences = results.series(estimator, target, measure + DIFFERENCE_SUFFIX)
    better_sign = look_up(measure).better_sign
    ideal = reference_value(measure, results.settings.level)
    # A rejection rate may be a type I error or a power, and one side's misses say too little.
    has_an_ideal = ideal is not None and measure not in (REJECTION, "miss_below", "miss_above")
    if not (better_sign or has_an_ideal) or baseline not in differences.methods:
        return {}
    base = series.methods.index(baseline)
    counts = {}
    for row, method in enumerate(differences.methods):
        own = series.methods.index(method)
        difference, error = differences.value[row], differences.mcse[row]
        if ideal is None:
            advantage = better_sign * _clear_sign(difference, error)
        else:
            # |a| < |b| exactly if a - b and a + b have opposite signs.
            total = series.value[own] + series.value[base] - 2 * ideal
            variance = 2 * series.mcse[own] ** 2 + 2 * series.mcse[base] ** 2 - error**2
            total_error = np.sqrt(np.maximum(variance, 0))
            advantage = -_clear_sign(difference, error) * _clear_sign(total, total_error)
        # The replicates that a method fitted say nothing of the others.
        fails_often = series.failures > MOST_FAILURES * replications
        if measure == "width":  # nor do the bounded intervals of the unbounded ones
            unbounded = results.series(estimator, target, UNBOUNDED)
            for name, shares in zip(unbounded.methods, unbounded.value, strict=True):
                fails_often[series.methods.index(name)] |= shares > 0
        both_ran = series.is_run[own] & series.is_run[base]
        can_tell = both_ran & ~fails_often[own] & ~fails_often[base]
        better, worse = can_tell & (advantage > 0), can_tell & (advantage < 0)
        undecided = both_ran & ~better & ~worse
        if method != baseline:
            counts[method] = Counts(int(better.sum()), int(worse.sum()), int(undecided.sum()))
    return counts


def _clear_sign(value: NDArray[Any], error: NDArray[Any]) -> NDArray[Any]:
    """Return 1 or -1 where a value is clearly above or below 0, and 0 elsewhere."""
    is_clear = np.abs(value) > CLEAR * error + 1e-12
    return np.where(is_clear, np.sign(value), 0)

"""The tables with which a user's report opens: each method's measures over all configurations."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..paper.safety.maps import MOST_FAILURES
from ..results.shown import DIFFERENCE_SUFFIX, TYPE_I_ERROR
from ..simulation.measures import FAILURES, REJECTION, UNBOUNDED
from ..study.settings.scoring import LEAVE_OUT
from ..views.arrays import Results, Series
from ..views.tables.numbers import FAILURE_MARK, usual_decimals, with_decimals
from ..views.topics import target_groups

CLEAR = 1.96  # standard errors of a paired difference


class Cell(NamedTuple):
    """A measure's median over the configurations, and its range."""

    median: str
    range: str = ""


class Counts(NamedTuple):
    """The configurations, counted by how a method compares with the baseline."""

    better: int
    worse: int
    too_close: int
    excluded: int  # because either method failed often, or has no value


class MethodRow(NamedTuple):
    """One method's row of the answer."""

    method: str
    cells: list[Cell]
    configurations: int  # in which it ran
    failures: int
    replicates: int
    fails_often: bool  # in some configuration


class Answer(NamedTuple):
    """The tables of one target or group of targets, with one study estimator."""

    study_estimator: str
    name: str
    targets: list[str]
    measures: list[str]
    rows: list[MethodRow]
    comparisons: dict[str, dict[str, Counts]]  # by measure and method

    @property
    def has_frequent_failures(self) -> bool:
        """Return whether the treatment of failures could change its numbers much."""
        return len(self.rows) > 1 and any(row.fails_often for row in self.rows)


def answers(results: Results) -> Iterator[Answer]:
    """Yield the tables for each study estimator, and each target or group of targets."""
    catalogue = results.summary.catalogue
    for estimator in results.settings.study_estimators:
        for name, targets in target_groups(results.campaign).items():
            drawn = dict.fromkeys(x.measure for x in results.all_topics if x.target in targets)
            measures = [
                x for x in drawn if x != FAILURES and not catalogue.look_up(x).is_difference
            ]
            if measures:
                yield _Answering(results, estimator, targets).answer(name, measures)


class _Answering:
    def __init__(self, results: Results, estimator: str, targets: list[str]) -> None:
        self._results, self._estimator, self._targets = results, estimator, targets

    def _series(self, measure: str) -> Series:
        """Return a measure with a row for every method, and the targets one after another."""
        methods = self._results.methods
        parts = [self._results.series(self._estimator, target, measure) for target in self._targets]
        arrays = []
        for field, fill in zip(Series._fields[1:], (np.nan, np.nan, 0, 0, 0), strict=True):
            array = np.full((len(methods), len(parts), self._results.settings.grid.size), fill)
            for position, part in enumerate(parts):
                array[[methods.index(x) for x in part.methods], position] = getattr(part, field)
            arrays.append(array.reshape(len(methods), -1))
        return Series(methods, *arrays)

    def answer(self, name: str, measures: list[str]) -> Answer:
        compared = list(measures)
        if "bias" in compared and "mse" not in compared:
            compared.insert(compared.index("bias") + 1, "mse")
        comparisons = {x: counts for x in compared if (counts := self._compare(x))}
        rows = list(self._rows([self._series(measure) for measure in measures]))
        return Answer(self._estimator, name, self._targets, measures, rows, comparisons)

    def _rows(self, all_series: list[Series]) -> Iterator[MethodRow]:
        cells = list(map(_cells, all_series))
        shape = -1, self._results.settings.grid.size
        for row, method in enumerate(self._results.methods):
            # These are the most of any measure and target, by configuration.
            failures = np.reshape([x.failures[row] for x in all_series], shape).max(axis=0)
            replications = np.reshape([x.replications[row] for x in all_series], shape).max(axis=0)
            if replications.any():
                yield MethodRow(
                    method=method,
                    cells=[each[row] for each in cells],
                    configurations=int(np.count_nonzero(replications)),
                    failures=int(failures.sum()),
                    replicates=int(replications.sum()),
                    fails_often=bool((failures > MOST_FAILURES * replications).any()),
                )

    def _compare(self, measure: str) -> dict[str, Counts]:
        """Return how each other method does against the baseline, if the measure has a verdict."""
        settings, shown = self._results.settings, self._results.summary.catalogue.look_up(measure)
        # A rejection rate may be a type I error or a power, and one side's misses say too little.
        is_open = shown.kind in ("miss_below", "miss_above") or (
            shown.kind == REJECTION and shown.part != TYPE_I_ERROR
        )
        ideal = None if is_open else shown.reference
        if not (settings.baseline in self._results.methods and shown.row.has_differences):
            return {}
        if ideal is None and not shown.row.better_sign:
            return {}
        series, differences = self._series(measure), self._series(measure + DIFFERENCE_SUFFIX)
        base = series.methods.index(str(settings.baseline))
        # The replicates that a method fitted say nothing of the others.
        is_excluded = 1 - series.used / np.maximum(series.replications, 1) > MOST_FAILURES
        if settings.on_failure != LEAVE_OUT:  # the user has chosen what is to be compared
            is_excluded = series.used == 0
        if shown.kind == "width":  # nor do the bounded intervals of the unbounded ones
            is_excluded |= self._series(UNBOUNDED).value > 0
        counts = {}
        for row, method in enumerate(series.methods):
            difference, error = differences.value[row], differences.mcse[row]
            if ideal is None:
                advantage = shown.row.better_sign * _clear_sign(difference, error)
            else:
                # |a| < |b| exactly if a - b and a + b have opposite signs.
                total = series.value[row] + series.value[base] - 2 * ideal
                variance = 2 * series.mcse[row] ** 2 + 2 * series.mcse[base] ** 2 - error**2
                total_error = np.sqrt(np.maximum(variance, 0))
                advantage = -_clear_sign(difference, error) * _clear_sign(total, total_error)
            both_ran = series.is_run[row] & series.is_run[base]
            can_tell = both_ran & ~is_excluded[row] & ~is_excluded[base] & ~np.isnan(difference)
            kinds = (
                (advantage > 0) & can_tell,
                (advantage < 0) & can_tell,
                (advantage == 0) & can_tell,
            )
            if row != base and both_ran.any():
                counts[method] = Counts(*(int(x.sum()) for x in (*kinds, both_ran & ~can_tell)))
        return counts


def _cells(series: Series) -> list[Cell]:
    usual = usual_decimals(series.value.ravel(), series.mcse.ravel())
    cells = []
    for row, values in enumerate(series.value):
        # A wild method must not cost the others their digits.
        own = usual_decimals(values, series.mcse[row])
        decimals = min(max(usual, own), own + 1)
        finite = values[np.isfinite(values)]
        quantiles = np.quantile(finite, [0, 0.5, 1]) if len(finite) else np.full(3, np.nan)
        low, median, high = (
            re.sub("^-", "\N{MINUS SIGN}", with_decimals(float(each), decimals))
            for each in quantiles
        )
        mark = FAILURE_MARK if series.failures[row].any() else ""
        cell = Cell(median + mark, f"{low} to {high}" if len(finite) > 1 else "")
        cells.append(cell if series.is_run[row].any() else Cell(""))
    return cells


def _clear_sign(value: NDArray[Any], error: NDArray[Any]) -> NDArray[Any]:
    """Return 1 or -1 where a value is clearly above or below 0, and 0 elsewhere."""
    is_clear = np.abs(value) > CLEAR * error + 1e-12
    return np.where(is_clear, np.sign(value), 0)

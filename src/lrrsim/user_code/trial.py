"""A trial calls a user's function on a few replicates before any job is spent on it.

Measures are tried here, generators in generator_trial.py, and methods in method_trial.py. Each
trial raises InputError, naming the user's file, for a fault that would spoil the campaign.
"""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..simulation import CHUNK_SIZE, Label
from ..simulation.batches import AnyBatch, draw_batches
from ..simulation.design import AnyConfiguration, digest
from ..simulation.estimates import Fits
from ..simulation.populations import Population
from .arguments import conditions_taken
from .languages.function import Function
from .measures import UserMeasure, estimated_targets
from .references import UserFunction
from .trial_record import Trial

# Timing may take this share of what the function will take in the campaign, within these limits.
_SHARE_FOR_TIMING = 0.005
_SECONDS_AT_A_POINT = (0.04, 0.3)
_SECONDS_AT_ALL_FURTHER_POINTS = (0.2, 3.0)
_MOST_REPLICATES = (50, 400)  # in one call, for each of many methods and for a single one
_SECONDS_THAT_DWARF_LOADING = 5.0
_MOST_MADE_UP_ESTIMATES = 200


class TrialPoint(NamedTuple):
    """A point is a configuration at which a function is tried."""

    index_in_grid: int
    configuration: AnyConfiguration


class TrialData(NamedTuple):
    """This is where a trial gets its replicates."""

    points: Sequence[TrialPoint]  # from the grid's small end to its large one
    further_points: Sequence[TrialPoint]  # where it is only timed, as far as there is time
    # For each condition that is a number, some pairs of configurations that differ in it alone.
    neighbours: Mapping[str, Sequence[tuple[AnyConfiguration, AnyConfiguration]]]
    # It takes a configuration, and the replications of the campaign that is imitated.
    population: Callable[[AnyConfiguration, int], Population]
    study_estimators: Sequence[str]
    seed: int
    level: float
    common_draws: bool
    replicates_in_all: int  # of the campaign
    peers: int  # the functions that are tried in the same way, this one included

    def batch(self, point: TrialPoint, replicates: range, form: str) -> AnyBatch:
        """Return those replicates, or as many of them as fit into one batch."""
        population = self.population(point.configuration, replicates.stop)
        return next(draw_batches(population, replicates, [form], seed=self.seed, level=self.level))


class Timer:
    """A timer finds what one replicate takes a function, and writes that into its trial.

    `call` runs the function on some replicates at a point. Times are as on an idle machine.
    """

    def __init__(
        self,
        call: Callable[[TrialPoint, range], float],
        function: Function,
        data: TrialData,
        trial: Trial,
    ) -> None:
        self._call, self._function, self._data, self._trial = call, function, data, trial
        self.megabytes_a_chunk = 0.0  # as far as the timed calls show

    def time_the_points(self, first_call_seconds: float) -> None:
        """Time a function that has been called once: its warm-up, and then each point."""
        first_point, *others = self._data.points
        # With as many replicates as rows, a sum over the wrong axis would go unnoticed. So a
        # function that takes many at once gets another count than in its first call.
        few = range(1, 2) if self._trial.one_at_a_time else range(3)
        early_calls = [first_call_seconds]
        # The first call has loaded packages, and in the second R compiles.
        for _ in range(2 if self._function.is_r else 1):
            if not (self._trial.one_at_a_time and early_calls[-1] >= _SECONDS_THAT_DWARF_LOADING):
                early_calls.append(self._call(first_point, few) * len(few))
        seconds = self._refine(first_point, early_calls[-1] / len(few), len(few))
        self._trial.seconds_to_warm_up = sum(
            max(0.0, each - seconds * len(few)) for each in early_calls
        )
        for point in others:
            self._refine(point, self._call(point, few), len(few))

    def time_further_points(self, call: Callable[[TrialPoint, range], float]) -> None:
        """Time the function at as many further points as are affordable, through that `call`."""
        seconds_each = fmean(seconds for _, seconds in self._trial.seconds)
        points = self._data.further_points
        seconds_left = self._allowance(seconds_each, _SECONDS_AT_ALL_FURTHER_POINTS)
        count = max(1, self._replicates_within(seconds_left / max(1, len(points)), seconds_each))
        if not self._trial.one_at_a_time:  # its time for each depends on their number
            count = self.affordable_replicates(seconds_each)
        for point in points:
            if count == 0 or seconds_left < count * seconds_each:
                break
            seconds = call(point, range(count))
            self._note(point, seconds)
            seconds_left -= count * seconds

    def affordable_replicates(self, seconds_each: float) -> int:
        """Return how many replicates there is time for at one point."""
        allowance = self._allowance(seconds_each / len(self._data.points), _SECONDS_AT_A_POINT)
        return self._replicates_within(allowance, seconds_each)

    def _refine(self, point: TrialPoint, seconds_each: float, count: int) -> float:
        """Time ever more replicates while that is affordable, since each call has its own cost."""
        while (more := self.affordable_replicates(seconds_each)) > max(3, 2 * count):
            memory_before = self._function.peak_memory_mb()
            count, seconds_each = more, self._call(point, range(more))
            growth = self._function.peak_memory_mb() - memory_before
            self.megabytes_a_chunk = max(self.megabytes_a_chunk, growth * CHUNK_SIZE / count)
        self._note(point, seconds_each)
        return seconds_each

    def _note(self, point: TrialPoint, seconds_each: float) -> None:
        self._trial.seconds.append((point.configuration.rows, seconds_each))
        self._trial.timed_values.append(point.configuration.values)

    def _allowance(self, seconds_each: float, limits: tuple[float, float]) -> float:
        least, most = limits
        share = _SHARE_FOR_TIMING * seconds_each * self._data.replicates_in_all
        return min(max(share, least), most)

    def _replicates_within(self, seconds: float, seconds_each: float) -> int:
        among_many, alone = _MOST_REPLICATES
        most = max(among_many, alone // self._data.peers)
        return int(min(most, seconds / max(seconds_each, 1e-9)))


def try_measure(
    measure: UserMeasure,
    reference: UserFunction,
    quantities: Mapping[tuple[str, str], Collection[str]],
    data: TrialData,
    replications: int,
) -> Trial:
    """Try a measure on made-up estimates, since real ones may take hours.

    `quantities` says what each method gives, by target and method.
    """
    count = min(replications, _MOST_MADE_UP_ESTIMATES)
    values = []

    def gives_a_number(target: str, method: str) -> bool:
        """Return whether the measure is finite at some point, and note its value there."""
        # Another target is often a flag, such as `converged`, by which the measure picks its rows.
        flags = np.resize([1.0, 0.0, 1.0, 0.5], count)
        names = estimated_targets(quantities)
        others = dict.fromkeys(names, flags)
        for _, configuration in data.points:
            truth = configuration.values.get(target)
            if type(truth) not in (int, float):
                truth = 0.5
            for estimator in data.study_estimators:
                fits = _made_up_fits(quantities[target, method], truth, count)
                measured = measure.compute(
                    fits,
                    configuration,
                    study_estimator=estimator,
                    method=method,
                    target=target,
                    estimates_by_target=others,
                )
                if np.isfinite(measured.value):
                    values.append(f"{measured.value:.9g}")
                    return True
        return False

    trial = Trial()
    for target, method in quantities:
        if gives_a_number(target, method):
            trial.labels.append(Label(target, method, reference.name))
    if not trial.labels:
        targets = ", ".join(dict.fromkeys(target for target, _ in quantities))
        problem = f"{measure} gave no number for any method. The targets are {targets}."
        if re.search(r"\btarget\b", _searchable_code(reference)):
            raise InputError(f"{problem} Check the one that it asks for.")
        trial.remarks.append(problem)
    trial.values = digest(values)
    taken = measure.arguments(data.points[0].configuration)
    filled = [name for name in taken if name not in reference.arguments]
    trial.takes = conditions_taken(filled, data.points[0].configuration.values)
    return trial


def _made_up_fits(quantities: Collection[str], truth: Any, count: int) -> Fits:
    rng = np.random.default_rng(1)
    estimate = rng.normal(truth + 0.1, 0.02, count)
    se = rng.uniform(0.04, 0.08, count)
    rows = {
        "estimate": estimate,
        "centre": estimate,
        "se": se,
        "p": rng.uniform(size=count),
        "lower": estimate - 2 * se,
        "upper": estimate + 2 * se,
        "verdict": np.zeros(count),
        "truth": np.full(count, float(truth)),
    }
    return {name: rows[name] for name in quantities}


def _searchable_code(function: UserFunction) -> str:
    """Return a function's file, or for a function object, the names and constants in it."""
    if function.source:
        _, content = function.read()
        return content.decode(errors="replace")
    code = getattr(function.function_object, "__code__", None)
    return str((code.co_names, code.co_consts)) if code else ""

"""A trial calls a user's function on a few replicates before any job is spent on it.

Generators and measures are tried here, and methods in method_trial.py. Each trial raises
InputError, naming the user's file, for a fault that would spoil the campaign.
"""

import re
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..simulation import CHUNK_SIZE, TRUTH_PREFIX, Label
from ..simulation.chunk import Batch, draw_batches
from ..simulation.design import AnyConfiguration, digest
from ..simulation.estimates import Fits, Floats
from ..simulation.populations import Population, Sample
from .generators import GeneratedPopulation
from .languages.function import Function
from .measures import UserMeasure
from .references import UserFunction
from .sharing import SharingCheck
from .trial_record import Trial

_SECONDS_A_POINT = 0.3
_MOST_REPLICATES = 96
_MOST_MADE_UP_ESTIMATES = 200


class TrialPoint(NamedTuple):
    """A point is a configuration at which a function is tried."""

    index_in_grid: int
    configuration: AnyConfiguration


class TrialData(NamedTuple):
    """This is where a trial gets its replicates."""

    points: Sequence[TrialPoint]  # from the grid's small end to its large one
    # It takes a configuration, and the replications of the campaign that is imitated.
    population: Callable[[AnyConfiguration, int], Population]
    study_estimators: Sequence[str]
    seed: int
    level: float

    def batch(self, point: TrialPoint, replicates: range, estimator: str) -> Batch:
        """Return those replicates, or as many of them as fit into one batch."""
        population = self.population(point.configuration, replicates.stop)
        return next(
            draw_batches(population, replicates, [estimator], seed=self.seed, level=self.level)
        )


def affordable_replicates(seconds_each: float) -> int:
    """Return how many replicates a trial has time for at one point."""
    return int(min(_MOST_REPLICATES, _SECONDS_A_POINT / max(seconds_each, 1e-9)))


class GeneratorTrial:
    """This times a generator, and checks its tables and its use of random numbers."""

    def __init__(self, function: Function, data: TrialData, sharing: SharingCheck) -> None:
        self._function = function
        self._sharing = sharing
        self._data = data
        self._populations: list[GeneratedPopulation] = []
        self._trial = Trial(one_at_a_time=function.is_r)

    def run(self) -> Trial:
        """Return what the trial found."""
        # The first call pays for imports, and is not timed. With as many replicates as rows, a
        # sum over the wrong axis would go unnoticed, so later calls ask for another count.
        first_sample, _ = self._draw(self._data.points[0], range(2))
        self._measure_time_and_memory()
        self._check_random_numbers(_telling_numbers(first_sample))
        trial = self._trial
        trial.columns = sorted({name for each in self._populations for name in each.returned_names})
        trial.warnings += self._warnings_about_columns()
        subject = f"The generator {self._function.name} ({self._function.signature.location})"
        self._sharing.finish(trial, subject, self._function, self._probe)
        return trial

    def _probe(self, function: Function, which: int) -> Floats:
        """Draw two replicates of the first chunk or of the second, and return all their numbers."""
        replicates = range(which * CHUNK_SIZE, which * CHUNK_SIZE + 2)
        configuration = self._data.points[0].configuration
        population = GeneratedPopulation(function, configuration, replicates.stop)
        sample = next(population.samples(self._data.seed, replicates))
        columns = [sample.arms.m1i, sample.arms.m2i, *sample.columns.values()]
        return np.concatenate([each.ravel() for each in columns if each.dtype == float])

    def _draw(self, point: TrialPoint, replicates: range) -> tuple[Sample, float]:
        """Return a sample of those replicates, and the seconds that each took."""
        population = GeneratedPopulation(self._function, point.configuration, replicates.stop)
        self._populations.append(population)
        started = time.perf_counter()
        sample = next(population.samples(self._data.seed, replicates))
        seconds = time.perf_counter() - started
        self._sharing.after_a_call(self._function)
        arms = sample.arms
        if (np.isnan(arms.sd1i + arms.sd2i) & (arms.m1i > 0)).any():
            self._trial.loses_sds = True
        return sample, seconds / len(replicates)

    def _measure_time_and_memory(self) -> None:
        function = self._function
        megabytes_a_chunk = 0.0
        for point in self._data.points:
            _, seconds = self._draw(point, range(1 if function.is_r else 3))
            memory_before = function.peak_memory_mb()
            count = affordable_replicates(seconds)
            if count > 3:
                _, seconds = self._draw(point, range(count))
                growth = function.peak_memory_mb() - memory_before
                megabytes_a_chunk = max(megabytes_a_chunk, growth * CHUNK_SIZE / count)
            self._trial.seconds.append((point.configuration.rows, seconds))
        self._trial.megabytes = function.extra_memory_mb() + megabytes_a_chunk

    def _check_random_numbers(self, first_numbers: np.ndarray) -> None:
        """Refuse a generator that repeats itself, or that cannot repeat a replicate.

        Either fault would give a tidy summary that means nothing.
        """

        def is_like_the_first(replicates: range) -> bool:
            sample, _ = self._draw(self._data.points[0], replicates)
            return np.array_equal(first_numbers, _telling_numbers(sample), equal_nan=True)

        def error(problem: str) -> InputError:
            advice = "In R, do not call set.seed. In Python, take all random numbers from rng."
            return self._populations[-1].error(f"{problem}. {advice}")

        is_constant_by_design = len(np.unique(first_numbers[~np.isnan(first_numbers)])) <= 1
        if is_like_the_first(range(CHUNK_SIZE, CHUNK_SIZE + 2)) and not is_constant_by_design:
            raise error("gave the same data for different replicates")
        if is_like_the_first(range(2)):
            self._function.close()  # the same must hold in a fresh process
            if is_like_the_first(range(2)):
                return
        raise error("gave other data when asked for the same replicates")

    def _warnings_about_columns(self) -> Iterator[str]:
        subject = f"The generator {self._function.name}"
        dropped = {name for each in self._populations for name in each.names_that_are_no_columns}
        if dropped:
            yield (
                f"{subject} returns {', '.join(sorted(dropped))}, but not as one value a row, so "
                "no method gets that."
            )
        for target in ("lrr", "tau2"):
            if TRUTH_PREFIX + target in self._trial.columns:
                yield (
                    f"{subject} returns {TRUTH_PREFIX}{target}, but the truth of {target} is "
                    "always the grid's. For a truth by replicate, call the target something else, "
                    f"such as my_{target}."
                )


def _telling_numbers(sample: Sample) -> np.ndarray:
    """Return numbers by which two samples can be told apart."""
    return sample.columns["yi"] if "m1i" in sample.absent else sample.arms.m1i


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
        for _, configuration in data.points:
            truth = configuration.values.get(target, 0.5)
            for estimator in data.study_estimators:
                fits = _made_up_fits(quantities[target, method], truth, count)
                measured = measure.compute(
                    fits, configuration, study_estimator=estimator, method=method, target=target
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
        trial.warnings.append(problem)
    trial.values = digest(values)
    return trial


def _made_up_fits(quantities: Collection[str], truth: float, count: int) -> Fits:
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

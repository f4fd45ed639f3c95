"""The trial of a generator times it, and checks its data and its use of random numbers."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..methods.catalogue import ARMS
from ..simulation import CHUNK_SIZE, TRUTH_PREFIX
from ..simulation.design import GeneratorConfiguration
from ..simulation.estimates import Floats
from ..simulation.populations import Encoding, Sample
from .comparison import differ
from .generators import GeneratedPopulation
from .languages.function import Function
from .sharing import SharingCheck
from .trial import Timer, TrialData, TrialPoint
from .trial_record import Trial

_RANDOM_NUMBERS = "In R, do not call set.seed. In Python, take all random numbers from rng."
_MOST_TIMINGS_IN_DATA = 2  # an object may hold the times that it took to make


class GeneratorTrial:
    """This tries one generator. With `conditions` it draws objects, and otherwise tables."""

    def __init__(self, function: Function, data: TrialData, sharing: SharingCheck) -> None:
        self._function = function
        self._sharing = sharing
        self._data = data
        self._in_own_terms = data.points[0].configuration.in_own_terms
        self._names: set[str] = set()
        self._names_that_are_no_columns: set[str] = set()
        self._trial = Trial(one_at_a_time=function.signature.one_at_a_time)
        self._subject = f"The generator {function.name} ({function.signature.location})"

    def run(self) -> Trial:
        """Return what the trial found."""
        trial, first_point = self._trial, self._data.points[0]
        first_numbers, seconds_each = self._draw(first_point, range(2))
        trial.takes = list(self._population(self._function, first_point, 1).arguments())
        self._measure_time_and_memory(first_call_seconds=2 * seconds_each)
        self._check_random_numbers(first_numbers)
        if self._in_own_terms:
            trial.why_no_table = self._try_as_a_table()
        else:
            trial.warnings += self._warnings_about_columns()
        trial.columns = sorted(self._names)
        self._sharing.finish(trial, self._subject, self._function, self._probe)
        return trial

    def _population(
        self, function: Function, point: TrialPoint, replications: int
    ) -> GeneratedPopulation:
        assert isinstance(point.configuration, GeneratorConfiguration)
        encodings = [Encoding.R if function.is_r else Encoding.PYTHON, Encoding.NUMBERS]
        return GeneratedPopulation(
            function,
            point.configuration,
            replications,
            encodings,
            common_draws=self._data.common_draws,
        )

    def _numbers(self, population: GeneratedPopulation, replicates: range) -> Floats:
        """Draw those replicates, and return the numbers by which they can be told from others.

        A table gives a row for each of its numeric columns, and objects give a single row.
        """
        seed = self._data.seed
        if self._in_own_terms:
            objects = [each for some in population.objects(seed, replicates) for each in some]
            self._names.update(name for each in objects for name in each.names)
            numbers = b"".join(each.encoded[Encoding.NUMBERS] for each in objects)
            return np.atleast_2d(np.frombuffer(numbers))
        sample = self._sample(population, replicates)
        arms = [] if "m1i" in sample.absent else [getattr(sample.arms, name) for name in ARMS]
        effects = [sample.columns[name] for name in ("yi", "vi") if name in sample.columns]
        return np.array([column.ravel() for column in (*arms, *effects)], dtype=float)

    def _sample(self, population: GeneratedPopulation, replicates: range) -> Sample:
        """Draw those replicates as a table, and take note of its columns."""
        sample = next(population.samples(self._data.seed, replicates))
        self._names |= population.returned_names
        self._names_that_are_no_columns |= population.names_that_are_no_columns
        arms = sample.arms
        if (np.isnan(arms.sd1i + arms.sd2i) & (arms.m1i > 0)).any():
            self._trial.loses_sds = True
        return sample

    def _probe(self, function: Function, which: int) -> Floats:
        """Draw two replicates of the first chunk or of the second, and return all their numbers."""
        replicates = range(which * CHUNK_SIZE, which * CHUNK_SIZE + 2)
        population = self._population(function, self._data.points[0], replicates.stop)
        return self._numbers(population, replicates).ravel()

    def _draw(self, point: TrialPoint, replicates: range) -> tuple[Floats, float]:
        """Return the numbers of those replicates, and the seconds that each took."""
        population = self._population(self._function, point, replicates.stop)
        stopwatch = self._function.start_stopwatch()
        numbers = self._numbers(population, replicates)
        seconds = stopwatch.lap()
        self._sharing.after_a_call(self._function)
        return numbers, seconds / len(replicates)

    def _seconds_to_draw(self, point: TrialPoint, replicates: range) -> float:
        _, seconds_each = self._draw(point, replicates)
        return seconds_each

    def _measure_time_and_memory(self, first_call_seconds: float) -> None:
        function = self._function
        timer = Timer(self._seconds_to_draw, function, self._data, self._trial)
        timer.time_the_points(first_call_seconds)
        timer.time_further_points(self._seconds_to_draw)
        megabytes_a_chunk = timer.megabytes_a_chunk
        if self._in_own_terms and self._trial.one_at_a_time:  # only so many bytes come at a time
            megabytes_a_chunk = min(megabytes_a_chunk, function.peak_memory_mb())
        self._trial.megabytes = function.extra_memory_mb() + megabytes_a_chunk

    def _check_random_numbers(self, first_numbers: Floats) -> None:
        """Refuse a generator that repeats itself, or that cannot repeat a replicate.

        Either fault would give a tidy summary that means nothing.
        """
        point = self._data.points[0]
        population = self._population(self._function, point, 1)

        def count_differences(replicates: range, rows: slice = slice(None)) -> int:
            numbers, _ = self._draw(point, replicates)
            if numbers.shape != first_numbers.shape:
                return numbers.size + first_numbers.size
            return int(differ(first_numbers[rows], numbers[rows]).sum())

        # The first row has the effects or the means. Sizes and variances may well be fixed.
        if not count_differences(range(CHUNK_SIZE, CHUNK_SIZE + 2), slice(1)):
            self._judge_equal_replicates(population, first_numbers[0])
        differences = count_differences(range(2))
        self._function.restart()  # the same must hold in a fresh process
        differences = max(differences, count_differences(range(2)))
        most_timings = 2 * _MOST_TIMINGS_IN_DATA  # of two replicates
        is_mostly_data = first_numbers.size > 2 * most_timings
        may_be_timings = self._in_own_terms and is_mostly_data and differences <= most_timings
        if differences and not may_be_timings:
            raise population.error(
                f"gave other data when asked for the same replicates. {_RANDOM_NUMBERS}"
            )
        if differences:
            self._trial.warnings.append(
                f"{self._subject} gave a few other numbers when asked for the same replicates. "
                f"Unless those are timings, its results cannot be repeated. {_RANDOM_NUMBERS}"
            )

    def _judge_equal_replicates(self, population: GeneratedPopulation, numbers: Floats) -> None:
        """Refuse equal data, unless they may be fixed by design, or coarse and equal by chance."""
        problem = f"gave the same data for different replicates. {_RANDOM_NUMBERS}"
        distinct = np.unique(numbers[~np.isnan(numbers)])
        must_vary = self._function.observations.seeds or not self._in_own_terms
        if must_vary and len(distinct) > 1:
            raise population.error(problem)
        if (distinct != distinct.round(6)).any() and len(distinct) > 1:  # they look random
            self._trial.warnings.append(f"{self._subject} {problem}")

    def _try_as_a_table(self) -> str:
        """Return why its data cannot be the table that built-in methods take, or "" if they can."""
        if not {"yi", "m1i"} & self._names:
            return "They have no yi and vi, nor the columns of the arms."
        try:
            for point in self._data.points:
                self._sample(self._population(self._function, point, 2), range(2))
        except InputError as error:
            return str(error)
        return ""

    def _warnings_about_columns(self) -> Iterator[str]:
        subject = f"The generator {self._function.name}"
        if self._names_that_are_no_columns:
            yield (
                f"{subject} returns {', '.join(sorted(self._names_that_are_no_columns))}, but not "
                "as one value a row, so no method gets that. With `conditions` in place of `grid`, "
                "they would."
            )
        for target in ("lrr", "tau2"):
            if TRUTH_PREFIX + target in self._names:
                yield (
                    f"{subject} returns {TRUTH_PREFIX}{target}, but the truth of {target} is "
                    "always the grid's. For a truth by replicate, use `conditions` in place of "
                    "`grid`."
                )

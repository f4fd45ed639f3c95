"""The trial of a generator times it, and checks its data and its use of random numbers."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..simulation import CHUNK_SIZE, TRUTH_PREFIX
from ..simulation.design import AnyConfiguration, GeneratorConfiguration
from ..simulation.estimates import Floats
from ..simulation.populations import DrawnObject, Encoding
from .arguments import conditions_taken
from .comparison import differ
from .generators import GeneratedPopulation
from .languages.function import Function
from .references import UserFunction
from .sharing import SharingCheck
from .streams import R_GENERATOR
from .trial import Timer, TrialData, TrialPoint
from .trial_record import Trial
from .vectors import truths_of_elements

_MOST_TIMINGS_IN_DATA = 2  # an object may hold the times that it took to make
_SECONDS_FOR_EACH_CHECK = 0.3
_REPLICATES_THAT_SHOW_AN_EFFECT = 30  # of a condition


class GeneratorTrial:
    """The trial of one generator."""

    def __init__(
        self, function: Function, reference: UserFunction, data: TrialData, sharing: SharingCheck
    ) -> None:
        self._function = function
        self._reference = reference
        self._sharing = sharing
        self._data = data
        self._names: set[str] = set()
        self._zero_truths: set[str] = set()
        # Each has a point, some replicates, and their numbers. There is one for each point.
        self._first_draws: dict[int, tuple[TrialPoint, range, Floats]] = {}
        self._trial = Trial(one_at_a_time=function.signature.one_at_a_time)

    def run(self) -> Trial:
        """Return what the trial found."""
        trial, first_point = self._trial, self._data.points[0]
        seconds_each = self._seconds_to_draw(first_point, range(2))
        taken = self._population(first_point.configuration, 1).arguments()
        filled = [name for name in taken if name not in self._reference.arguments]
        trial.takes = conditions_taken(filled, first_point.configuration.values)
        self._measure_time_and_memory(first_call_seconds=2 * seconds_each)
        if not self._reference.unchecked:
            trial.is_constant = not self._function.streams.has_drawn and self._repeats_its_data()
            trial.ignores = list(self._conditions_without_effect())
            self._refuse_data_that_cannot_be_drawn_again()
        trial.why_no_table = self._try_as_a_table()
        trial.columns, trial.zero_truths = sorted(self._names), sorted(self._zero_truths)
        self._sharing.finish(trial, self._reference.subject, self._function, self._probe)
        return trial

    def _population(
        self,
        configuration: AnyConfiguration,
        replications: int,
        function: Function | None = None,
        *,
        common_draws: bool = False,
    ) -> GeneratedPopulation:
        assert isinstance(configuration, GeneratorConfiguration)
        return GeneratedPopulation(
            function or self._function,
            self._reference,
            configuration,
            replications,
            [self._encoding, Encoding.NUMBERS],
            common_draws=common_draws or self._data.common_draws,
        )

    @property
    def _encoding(self) -> Encoding:
        return Encoding.R if self._function.is_r else Encoding.PYTHON

    def _objects(self, population: GeneratedPopulation, replicates: range) -> list[DrawnObject]:
        """Draw those replicates, and take note of what they hold."""
        batches = population.objects(self._data.seed, replicates)
        objects = [each for batch in batches for each in batch]
        for position, each in enumerate(objects):
            self._names.update(each.names)
            truths = dict(each.truths)
            for vector, true_vector in each.true_vectors.items() if position < 2 else ():
                truths.update(truths_of_elements(vector, true_vector))
                self._trial.vectors[vector] = []
            self._names.update(TRUTH_PREFIX + name for name in truths)
            self._zero_truths.update(name for name, truth in truths.items() if truth == 0)
        self._trial.has_classes = self._trial.has_classes or bool(objects[-1].needs)
        return objects

    def _numbers(
        self, point: TrialPoint, replicates: range, function: Function | None = None
    ) -> Floats:
        """Draw those replicates, and return the numbers by which they can be told from others."""
        population = self._population(point.configuration, replicates.stop, function)
        return _numbers_in(self._objects(population, replicates))

    def _probe(self, function: Function, which: int) -> Floats:
        """Draw two replicates of one chunk, and return all their numbers."""
        replicates = range(which * CHUNK_SIZE, which * CHUNK_SIZE + 2)
        return self._numbers(self._data.points[0], replicates, function)

    def _seconds_to_draw(self, point: TrialPoint, replicates: range) -> float:
        """Draw those replicates, and return the seconds that each took."""
        population = self._population(point.configuration, replicates.stop)
        stopwatch = self._function.start_stopwatch()
        objects = self._objects(population, replicates)
        seconds = stopwatch.lap()
        self._sharing.after_a_call(self._function)
        few = 2 if self._trial.one_at_a_time else len(replicates)  # else they depend on each other
        draw = point, replicates[:few], _numbers_in(objects[:few])
        self._first_draws.setdefault(point.index_in_grid, draw)
        return seconds / len(replicates)

    def _measure_time_and_memory(self, first_call_seconds: float) -> None:
        function = self._function
        timer = Timer(self._seconds_to_draw, function, self._data, self._trial)
        timer.time_the_points(first_call_seconds)
        timer.time_further_points(self._seconds_to_draw)
        megabytes_a_chunk = timer.megabytes_a_chunk
        if self._trial.one_at_a_time:  # only so many bytes come at a time
            megabytes_a_chunk = min(megabytes_a_chunk, function.peak_memory_mb())
        self._trial.megabytes = function.extra_memory_mb() + megabytes_a_chunk

    def _affordable_draws(self) -> int:
        return math.ceil(_SECONDS_FOR_EACH_CHECK / max(self._trial.slowest_seconds, 1e-9))

    def _repeats_its_data(self) -> bool:
        """Return whether other replicates have the same data, although those look random."""
        point, _, numbers = next(iter(self._first_draws.values()))
        others = self._numbers(point, range(CHUNK_SIZE, CHUNK_SIZE + 2))
        return _look_random(numbers) and not _count_differences(numbers, others)

    def _conditions_without_effect(self) -> Iterator[str]:
        """Yield each number that it takes, and that leaves the data of the same stream as they are.

        Coarse data may be the same by chance, so only those that look random count.
        """
        if self._affordable_draws() < _REPLICATES_THAT_SHOW_AN_EFFECT:
            return
        for name, pairs in self._data.neighbours.items():
            for count in (2, _REPLICATES_THAT_SHOW_AN_EFFECT):
                if name not in self._trial.takes or not all(
                    self._are_alike(x, count) for x in pairs
                ):
                    break
            else:
                yield name

    def _are_alike(self, pair: Sequence[AnyConfiguration], count: int) -> bool:
        one, other = (
            self._objects(self._population(each, count, common_draws=True), range(count))
            for each in pair
        )
        is_random = one[0].encoded != one[1].encoded and _look_random(_numbers_in(one))
        return is_random and [x.encoded for x in one] == [x.encoded for x in other]

    def _refuse_data_that_cannot_be_drawn_again(self) -> None:
        """Draw again in a fresh process and in reverse order, which shows any state."""
        self._function.restart()
        first, *others = self._first_draws.values()
        for point, replicates, numbers in [*others[::-1][: self._affordable_draws() // 2], first]:
            differences = _count_differences(numbers, self._numbers(point, replicates))
            self._sharing.after_a_call(self._function)
            # If they are no timings and change any fit, the audit finds that.
            most_timings = _MOST_TIMINGS_IN_DATA * len(replicates)
            if differences > (most_timings if numbers.size > 2 * most_timings else 0):
                where = R_GENERATOR if self._function.is_r else "`rng`"
                problem = (
                    "gave other data when asked for the same replicates. Keep nothing from call "
                    f"to call, and take all random numbers from {where}. "
                    f"{self._reference.how_to_vouch}"
                )
                raise InputError(self._population(point.configuration, 1).describe(problem))

    def _try_as_a_table(self) -> str:
        """Return why its data cannot be the table that built-in methods take, or "" if they can."""
        if not {"yi", "m1i"} & self._names:
            return "They have no yi and vi, nor the columns of the arms."
        try:
            for point in self._data.points:
                next(self._population(point.configuration, 2).samples(self._data.seed, range(2)))
        except InputError as error:
            return str(error)
        return ""


def _numbers_in(objects: Sequence[DrawnObject]) -> Floats:
    return np.frombuffer(b"".join(each.encoded[Encoding.NUMBERS] for each in objects))


def _count_differences(one: Floats, other: Floats) -> int:
    return int(differ(one, other).sum()) if one.shape == other.shape else one.size + other.size


def _look_random(numbers: Floats) -> bool:
    distinct = np.unique(numbers[np.isfinite(numbers)])
    return int((distinct != distinct.round(6)).sum()) > 1

"""The checks of a method's trial, which fit some of its replicates again with one thing changed.

Each raises InputError if the outcome shows that the method's numbers would be wrong.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..methods.catalogue import PAPERS_ESTIMATORS
from ..simulation import Label
from ..simulation.batches import AnyBatch, Batch, ObjectBatch
from ..simulation.design import stream_key
from ..simulation.estimates import Estimates, Floats
from ..simulation.messages import Message
from .arguments import intervals_have_the_level
from .comparison import differ, is_a_timing
from .generators import GeneratedPopulation
from .inputs import Drawing, ReplicateObjects
from .methods import UserMethod
from .streams import R_GENERATOR
from .trial import TrialData, TrialPoint

_MOST_REFITS, _SECONDS_FOR_REFITS = 40, 0.3
_FITS_AT_ANOTHER_LEVEL = 8
_USUAL_LEVEL = 0.95  # which an interval is taken to have if it takes no level
_SEEDS = 12  # two samples of 12 from one distribution lie apart once in a million times
_SECONDS_FOR_SEEDS = 12.0


class TimedCall(NamedTuple):
    """What the method made of one batch, and how long it took."""

    point: TrialPoint
    batch: AnyBatch
    parts: list[Estimates]  # as they came
    messages: list[Message]
    seconds_each: float

    @property
    def estimates(self) -> Estimates:
        return Estimates.concatenate(self.parts)

    def successes(self) -> list[int]:
        """Return the numbers of the replicates that gave a number and no error."""
        estimates = self.estimates
        is_the_methods = [bool(label.method) for label in estimates.labels]
        has_a_number = (~np.isnan(estimates.values[is_the_methods])).any(axis=0)
        errors = [message for message in self.messages if message.kind == "error"]
        return [
            replicate
            for replicate in (self.batch.first + np.flatnonzero(has_a_number)).tolist()
            if not any(error.within(range(replicate, replicate + 1)) for error in errors)
        ]


class _Piece(NamedTuple):
    """Replicates that can be fitted again by themselves, with their estimates at first."""

    batch: AnyBatch
    estimates: Estimates


class MethodChecks:
    """The checks of one method, given the calls of its trial in the order in which they came."""

    def __init__(self, method: UserMethod, calls: Sequence[TimedCall], data: TrialData) -> None:
        self._method = method
        self._data = data
        self._calls = [x for x in calls if not any(m.kind == "timeout" for m in x.messages)]
        self._successful = [call for call in self._calls if call.successes()]
        self._unsteady: list[Label] = []
        seconds_each = np.median([call.seconds_each for call in calls])
        self._affordable = math.ceil(_SECONDS_FOR_REFITS / max(seconds_each, 1e-9))

    def run(self) -> list[Label]:
        """Make every check, and return the labels that differ between two calls, as timings do."""
        if not self._successful:
            return []
        self._check_repeatability()
        if not self._method.reference.unchecked:
            self._check_independence_of_the_batch()
        self._check_the_level()
        self._check_rows_without_sds()
        if not any(
            each and each.unchecked for each in (self._method.reference, self._method.generator)
        ):
            self._check_against_one_session()
        return self._unsteady

    def _pieces(self) -> Iterator[_Piece]:
        """Yield replicates that succeeded: one of each call, from the last back, and so on."""
        if not self._method.one_at_a_time:
            yield from (_Piece(call.batch, call.estimates) for call in self._successful[::-1])
            return
        by_call = [
            [(call, each - call.batch.first) for each in call.successes()[::-1][:_MOST_REFITS]]
            for call in self._successful[::-1]
        ]
        for call, at in filter(None, itertools.chain(*itertools.zip_longest(*by_call))):
            yield _Piece(call.batch.only(at, at + 1), call.estimates.only(slice(at, at + 1)))

    def _steady(self, estimates: Estimates) -> Estimates:
        """Return the method's own rows, without those that differ between any two calls."""
        labels = (x for x in estimates.labels if x.method and x not in self._unsteady)
        return estimates.reindex(tuple(labels))

    def _check_repeatability(self) -> None:
        """Fit again in a fresh process and in reverse order, which shows any state."""
        method = self._method
        method.restart()
        pieces: list[_Piece] = []
        for piece in itertools.islice(self._pieces(), _MOST_REFITS):
            if not pieces or sum(len(each.batch) for each in (*pieces, piece)) <= self._affordable:
                pieces.append(piece)
        # The fresh process may have loaded its packages ahead, which the very first fit had not.
        if method.function.is_r and self._affordable > 1:
            labels = pieces[0].estimates.labels
            pieces.append(_Piece(self._calls[0].batch, self._calls[0].estimates.reindex(labels)))
        for batch, estimates in pieces:
            again = refit(method, batch, estimates)
            if again is not None:
                is_unsteady = differ(estimates.values, again).any(axis=1)
                self._unsteady += itertools.compress(estimates.labels, np.ravel(is_unsteady))
        self._unsteady = list(dict.fromkeys(self._unsteady))

        targets = dict.fromkeys(x.target for x in self._unsteady if not self._is_a_timing(x))
        if targets and not method.reference.unchecked:
            where = R_GENERATOR if method.function.is_r else "its argument `rng`"
            raise InputError(
                f"{method} gave another {', '.join(targets)} when it fitted the same replicate "
                "again, so its results would depend on how the work is split. Keep nothing from "
                f"call to call, such as a cache or a random generator, and draw only from {where}. "
                "If that result is a timing, put `time` into its name. "
                f"{method.reference.how_to_vouch}"
            )

    def _is_a_timing(self, label: Label) -> bool:
        truths = targets_with_a_truth(self._calls[0].batch)
        values = np.concatenate([call.estimates.row(label) for call in self._calls])
        fits_a_call = 1 if self._method.one_at_a_time else len(self._calls[-1].batch)
        seconds = fits_a_call * float(np.median([call.seconds_each for call in self._calls]))
        return is_a_timing(label, truths, values, seconds, always_differs=True)

    def _check_independence_of_the_batch(self) -> None:
        call = max(self._successful, key=lambda call: len(call.batch))
        if not self._method.one_at_a_time and self._depends_on_the_batch(call):
            raise InputError(
                f"{self._method} gave a result that depends on the other replicates in its batch. "
                "Every array has a row a replicate: k is studies.yi.shape[1], not len(studies.yi), "
                f"and a sum or a mean needs axis=1. {self._method.reference.how_to_vouch}"
            )

    def _depends_on_the_batch(self, call: TimedCall) -> bool:
        """Return whether a method that takes many replicates gives other results among fewer."""
        method, batch, estimates = self._method, call.batch, self._steady(call.estimates)
        if len(batch) < 3:
            return False
        count = max(2, len(batch) // 3)
        smaller_batch = batch.only(0, count)
        among_all = estimates.values[:, :count]
        among_fewer = refit(method, smaller_batch, estimates)
        if among_fewer is None:
            return False
        # The tolerance is loose, since an iteration may go on until every replicate has converged.
        is_suspect = ~np.isclose(among_all, among_fewer, rtol=1e-3, atol=1e-4, equal_nan=True)
        if not is_suspect.any():
            return False

        def with_other_seeds(some: AnyBatch, seeds: range) -> Floats:
            refits = [refit(method, replace(some, seed=batch.seed + x), estimates) for x in seeds]
            return np.array([among_all if each is None else each[:, :count] for each in refits])

        draws_at_random = differ(among_all, with_other_seeds(batch, range(1, 2))[0]).any()
        if not draws_at_random:
            return True
        # Its results must then differ a little, so see whether they lie apart over many seeds.
        if 2 * _SEEDS * len(batch) * call.seconds_each > _SECONDS_FOR_SEEDS:
            return False
        large = with_other_seeds(batch, range(1, 1 + _SEEDS))
        small = with_other_seeds(smaller_batch, range(1 + _SEEDS, 1 + 2 * _SEEDS))
        lie_apart = (large.min(axis=0) > small.max(axis=0)) | (
            large.max(axis=0) < small.min(axis=0)
        )
        return bool((is_suspect & lie_apart).any())

    def _check_the_level(self) -> None:
        """Refuse intervals that do not narrow as the level falls, unless they have the study's."""
        method, batch, level = self._method, self._calls[0].batch, self._data.level
        labels = (x for call in self._successful for x in call.estimates.labels)
        intervals = list(dict.fromkeys(x for x in labels if x.name == "lower"))
        parameters = method.function.signature.parameters
        with method.naming_the_method_in_errors():
            if not intervals or intervals_have_the_level(
                parameters, method.offer(batch), is_r=method.function.is_r
            ):
                return
        can_get_the_level = "level" in method.arguments(batch) or not method.one_at_a_time
        if level == _USUAL_LEVEL and not (can_get_the_level and self._affordable > 1):
            return
        changes = self._changes_with_the_level(intervals) if can_get_the_level else {}
        for label in intervals:
            signs = changes.get(label, set() if can_get_the_level else {0.0})
            subject = f"{method} gives an interval for {label.target}"
            if signs == {-1} and label not in self._unsteady:
                raise InputError(
                    f"{subject} that narrows as `level` rises. It gets the confidence level, such "
                    "as 0.95, so compute α as 1 - level."
                )
            if signs == {0} and level != _USUAL_LEVEL:
                raise InputError(
                    f"{subject} that does not follow the setting `level`, which is {level:g}. Give "
                    "it an argument named level, and use that in the interval. If the interval "
                    "has that level already, say so by adding the argument, and "
                    f"`arguments: {{ level: {level:g} }}` to its entry."
                )

    def _changes_with_the_level(self, intervals: list[Label]) -> dict[Label, set[float]]:
        """Return whether each interval was seen to widen (1), stay (0) or narrow (-1) with it."""
        level = self._data.level
        other_level = 0.6 if level > 0.75 else _USUAL_LEVEL
        changes: dict[Label, set[float]] = {label: set() for label in intervals}
        for batch, estimates in itertools.islice(self._pieces(), _FITS_AT_ANOTHER_LEVEL):
            values = refit(self._method, replace(batch, level=other_level), estimates)
            if values is None:
                continue
            for label in intervals:
                bounds = (label, label._replace(name="upper"))
                ours = estimates.reindex(bounds).values
                theirs = Estimates(estimates.labels, values).reindex(bounds).values
                with np.errstate(invalid="ignore"):  # a bound that is open both times has not moved
                    lower, upper = np.where(differ(ours, theirs), ours - theirs, 0)
                    signs = np.sign((upper - lower) * (level - other_level))
                tells = (ours[0] < ours[1]) & np.isfinite(ours).any(axis=0) & ~np.isnan(signs)
                changes[label].update(signs[tells].tolist())
            is_harmless = {1, 0} if level == _USUAL_LEVEL else {1}
            if all(signs & is_harmless for signs in changes.values()):
                break
        return changes

    def _check_rows_without_sds(self) -> None:
        """Refuse to drop every row without SDs before a method that is made to deal with them."""
        estimators = self._data.study_estimators
        if not set(estimators) <= set(PAPERS_ESTIMATORS):
            return
        tables = [call.batch for call in self._calls if isinstance(call.batch, Batch)]
        if not any((np.isnan(x.arms.sd1i + x.arms.sd2i) & (x.arms.m1i > 0)).any() for x in tables):
            return
        batch, estimates = next(self._pieces())
        assert isinstance(batch, Batch)
        estimates = self._steady(estimates)
        is_first_kept = (~np.isnan(batch.v)).cumsum(axis=1) == 1
        without = {
            x: np.where(is_first_kept, np.nan, getattr(batch.arms, x)) for x in ("sd1i", "sd2i")
        }
        sample = batch.sample._replace(arms=batch.arms._replace(**without))
        try:
            again = refit(self._method, replace(batch, sample=sample), estimates)
        except InputError:  # so it needs them
            return
        if again is not None and (differ(estimates.values, again) & ~np.isnan(again)).any():
            raise InputError(
                f"{self._method} can deal with a missing SD, but would never see one, since the "
                f"study estimator {' or '.join(estimators)} drops such rows first. Add "
                "missing_cases to `study_estimators`, which keeps them, with sd1i and sd2i missing."
            )

    def _check_against_one_session(self) -> None:
        """Refuse a method that gives other results straight after the generator, in its process."""
        method, generator = self._method, self._method.generator
        batch, estimates = next(self._pieces())
        if not (generator and generator.source and isinstance(batch, ObjectBatch)):
            return
        data, population = method.data_of(batch), batch.population
        assert isinstance(data, ReplicateObjects)
        assert isinstance(population, GeneratedPopulation)
        is_loaded = generator.source == method.reference.source or (
            data.needs and method.function.is_r
        )
        if not (is_loaded and population.draws_one_at_a_time and self._affordable > 1):
            return
        stream = stream_key(batch.seed, population.stream_name)
        drawing = Drawing(generator.name_in_file, stream, population.arguments())
        (fitted,) = method.fit(batch, replace(data, drawing=drawing))
        if fitted.timed_out:
            return
        estimates = self._steady(estimates)
        truths = targets_with_a_truth(batch)
        for label, row in zip(estimates.labels, estimates.values, strict=True):
            again = fitted.estimates.row(label)
            is_timing = is_a_timing(label, truths, [*row, *again], self._calls[-1].seconds_each)
            if differ(row, again).any() and not is_timing:
                raise InputError(
                    f"{method} gives another {label.target} when it is called straight after the "
                    f"generator {generator.name}, in one session. In a campaign, each has a "
                    "process of its own. Return all that the method needs with the data, and not "
                    "through a global variable, an option or a file. Give the helpers of the two "
                    f"files different names. {method.reference.how_to_vouch}"
                )


def targets_with_a_truth(batch: AnyBatch) -> set[str]:
    """Return the names that have a true value in a batch."""
    return {*batch.population.values, *batch.truths()}


def refit(method: UserMethod, batch: AnyBatch, like: Estimates) -> Floats | None:
    """Return the batch's estimates in the rows of `like`, or None if a fit timed out."""
    results = list(method.fit(batch))
    if any(fitted.timed_out for fitted in results):
        return None
    estimates = Estimates.concatenate([fitted.estimates for fitted in results])
    return estimates.reindex(like.labels).values

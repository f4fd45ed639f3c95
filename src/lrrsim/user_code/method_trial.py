"""The trial of a method times it, and checks that each result depends on its replicate alone.

A slow method is spared every fit that can be spared.
"""

import functools
import itertools
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..simulation import CHUNK_SIZE, LEFT_OUT, ROW_COUNT, Label
from ..simulation.batches import AnyBatch, ObjectBatch
from ..simulation.estimates import Estimates, Floats
from ..simulation.messages import Message
from ..simulation.populations import Encoding
from .arguments import may_not_want_the_level
from .comparison import is_a_timing
from .languages.function import Function
from .languages.python_objects import from_r
from .methods import UserMethod, form_for
from .sharing import Probe, SharingCheck
from .trial import Timer, TrialData, TrialPoint
from .trial_record import Control, Trial

# A method that has failed so far gets this many further chances, within this time.
_MOST_FURTHER_TRIES, _SECONDS_FOR_FURTHER_TRIES = 20, 30.0
_MOST_REFITS, _SECONDS_FOR_REFITS = 8, 0.3
_SEEDS = 12  # two samples of 12 from one distribution lie apart once in a million times
_SECONDS_FOR_SEEDS = 12.0


class _TimedCall(NamedTuple):
    """This is what the method made of one batch, and how long it took."""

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
        has_a_number = np.isfinite(estimates.values[is_the_methods]).any(axis=0)
        errors = [message for message in self.messages if message.kind == "error"]
        return [
            replicate
            for replicate in (self.batch.first + np.flatnonzero(has_a_number)).tolist()
            if not any(error.within(range(replicate, replicate + 1)) for error in errors)
        ]


class MethodTrial:
    """This tries one method. It refuses one that always fails, or that returns a wrong shape."""

    def __init__(self, method: UserMethod, data: TrialData, sharing: SharingCheck) -> None:
        self._method = method
        self._sharing = sharing
        self._data = data
        self._calls: list[_TimedCall] = []
        self._turns = itertools.count()
        self._trial = Trial(one_at_a_time=method.one_at_a_time)

    def run(self) -> Trial:
        """Return what the trial found."""
        method, trial = self._method, self._trial
        self._measure_time_and_memory()
        if method.one_at_a_time:
            self._look_for_a_success()
        labels = (label for call in self._calls for label in call.estimates.labels)
        trial.labels = list(dict.fromkeys(labels))
        trial.warnings += _warnings_about_the_level(method, self._calls[0].batch)
        trial.warnings += _warnings_about_defaults(method, self._calls[0].batch)
        trial.warnings += _warnings_about_attributes(method, self._calls[0].batch)
        trial.takes = [
            name
            for name in method.arguments(self._calls[0].batch)
            if name not in method.reference.arguments
        ]
        counts = Estimates.concatenate([call.batch.row_counts() for call in self._calls])
        trial.rows_removed = [int(counts.row(label).sum()) for label in (LEFT_OUT, ROW_COUNT)]
        trial.occasional_labels = [x for x in trial.labels if x in method.occasional_labels]

        successful = [call for call in self._calls if call.successes()]
        if successful:
            trial.control = _as_control(successful[0])
            self._refuse_changing_names()
            last = successful[-1]
            if not any(message.kind == "timeout" for message in last.messages):
                trial.unsteady_labels = _find_unsteady_labels(method, self._calls[0], last)
                self._sharing.after_a_call(method.function)
                trial.warnings += _warnings_about_repeatability(method, last, trial.unsteady_labels)
            self._sharing.finish(trial, str(method), method.function, self._probe_of(successful[0]))
        else:
            trial.warnings.append(self._explain_the_lack_of_numbers())
        return trial

    def _probe_of(self, call: _TimedCall) -> Probe:
        """Return a probe that fits a replicate of that call, or one of the next chunk."""
        first, count = (call.successes()[0], 1) if self._method.one_at_a_time else (0, 2)
        # Each is drawn at most once, and before any two threads would ask the generator at once.
        batch = functools.cache(
            lambda start: self._data.batch(call.point, range(start, start + count), call.batch.form)
        )
        truths, estimates = _targets_with_a_truth(call.batch), call.estimates
        steady = [label for label in estimates.labels if label not in self._trial.unsteady_labels]
        like = estimates.reindex(tuple(label for label in steady if label.target in truths))
        if not like.labels:
            like = estimates.reindex(tuple(x for x in steady if not is_a_timing(x, truths)))
        method = self._method
        methods = {method.function: method}

        def probe(function: Function, which: int) -> Floats | None:
            if function not in methods:
                methods[function] = UserMethod(
                    function, method.reference, method.generator, method.seconds_per_fit
                )
            return _refit(methods[function], batch(CHUNK_SIZE if which else first), like)

        return probe

    def _fit(self, point: TrialPoint, replicates: range) -> _TimedCall:
        """Fit those replicates. Study estimators take turns, so that all are tried."""
        estimators = self._data.study_estimators
        estimator = estimators[next(self._turns) % len(estimators)]
        form = form_for(
            estimator,
            in_own_terms=self._data.in_own_terms,
            one_at_a_time=self._method.one_at_a_time,
        )
        batch = self._data.batch(point, replicates, form)
        stopwatch = self._method.function.start_stopwatch()
        results = list(self._method.fit(batch))
        seconds_each = stopwatch.lap() / len(batch)
        self._sharing.after_a_call(self._method.function)
        parts = [fitted.estimates for fitted in results]
        messages = [message for fitted in results for message in fitted.messages]
        return _TimedCall(point, batch, parts, messages, seconds_each)

    def _call(self, point: TrialPoint, replicates: range) -> float:
        """Fit those replicates for the checks too, and return the seconds that each took."""
        self._calls.append(self._fit(point, replicates))
        return self._calls[-1].seconds_each

    def _measure_time_and_memory(self) -> None:
        function, one_at_a_time = self._method.function, self._method.one_at_a_time
        first = range(1 if one_at_a_time else 2)
        timer = Timer(self._call, function, self._data, self._trial)
        timer.time_the_points(self._call(self._data.points[0], first) * len(first))
        if any(call.successes() for call in self._calls):
            timer.time_further_points(lambda *arguments: self._fit(*arguments).seconds_each)
        self._trial.megabytes = function.extra_memory_mb()
        if not one_at_a_time:
            self._trial.megabytes += timer.megabytes_a_chunk

    def _look_for_a_success(self) -> None:
        """Fit further replicates until one succeeds, so that bad luck refuses no method."""
        points = self._data.points
        deadline = time.perf_counter() + _SECONDS_FOR_FURTHER_TRIES
        for replicate in range(2, 2 + _MOST_FURTHER_TRIES):
            if any(call.successes() for call in self._calls) or time.perf_counter() > deadline:
                return
            point = points[replicate % len(points)]
            self._call(point, range(replicate, replicate + 1))

    def _explain_the_lack_of_numbers(self) -> str:
        """Return a warning, or raise InputError if every replicate ended in an error."""
        method = self._method
        reasons = Counter[str]()
        for call in self._calls:
            for message in call.messages:
                if message.kind != "warning":
                    reasons[message.text] += message.times
        has_timed_out = any(x.kind == "timeout" for call in self._calls for x in call.messages)
        if reasons and (method.one_at_a_time or has_timed_out):
            ((commonest, _),) = reasons.most_common(1)
            batch = self._calls[0].batch
            arguments = ", ".join(["data", *method.arguments(batch)])
            is_untouched = isinstance(batch, ObjectBatch)
            data = "what the generator returned" if is_untouched else "a data frame with yi and vi"
            raise InputError(
                f"{method} failed on every replicate of its trial: {commonest.rstrip('.')}. It is "
                f"called as {method.reference.name_in_file}({arguments}), where data is {data}."
            )
        first_reason = next(iter(reasons), "")
        return f"{method} gave no number on any replicate of its trial. {first_reason}".strip()

    def _refuse_changing_names(self) -> None:
        """Raise InputError unless some replicate has all the names. Failures may lack a few."""
        name_sets = {
            names for call in self._calls for part in call.parts for names in self._name_sets(part)
        }
        all_names = frozenset[str]().union(*name_sets)
        if all_names not in name_sets and sum(len(call.batch) for call in self._calls) > 1:
            raise InputError(
                f"{self._method} returned other names for other replicates, and never all of "
                f"{', '.join(sorted(all_names)[:6])}. Return the same names each time, with NA or "
                "NaN for what is lacking."
            )

    def _name_sets(self, estimates: Estimates) -> Iterator[frozenset[str]]:
        """Yield each set of variants and own targets for which some replicate has numbers."""
        names = [
            label.target if label.method == self._method.function.name else label.method
            for label in estimates.labels
        ]
        for is_given in np.unique(np.isfinite(estimates.values), axis=1).T:
            given = {names[row] for row in np.flatnonzero(is_given)}
            yield frozenset(given - {"", "lrr", "tau2"})


def _as_control(call: _TimedCall) -> Control:
    return Control(
        configuration=call.point.index_in_grid,
        replications=call.batch.first + len(call.batch),
        replicate=call.successes()[0],
        study_estimator=call.batch.study_estimator,
    )


def _warnings_about_the_level(method: UserMethod, batch: AnyBatch) -> Iterator[str]:
    not_from_the_grid = method.arguments(batch).keys() - batch.population.values.keys()
    not_from_the_grid -= method.reference.arguments.keys()
    for parameter in method.function.signature.parameters[1:]:
        if parameter.name in not_from_the_grid and may_not_want_the_level(parameter):
            yield (
                f"{method} gets the level, {batch.level}, as its argument {parameter.name}. If "
                "that is not what it means, rename it and give it a default."
            )


def _warnings_about_defaults(method: UserMethod, batch: AnyBatch) -> Iterator[str]:
    """Name each argument that keeps its default, though a condition has its name."""
    population, filled = batch.population, method.arguments(batch)
    for name, *_ in method.function.signature.parameters[1:]:
        if population.in_own_terms and name in population.values and name not in filled:
            yield (
                f"{method} keeps the default of its argument {name}, and does not get the "
                f"condition {name}. To get it, remove the default. To keep the default without "
                "this warning, give it under `arguments`."
            )


def _warnings_about_attributes(method: UserMethod, batch: AnyBatch) -> Iterator[str]:
    """Name the attributes that a method in Python does not get from a generator in R."""
    if isinstance(batch, ObjectBatch) and method.generator and method.generator.is_r:
        lost: set[str] = set()
        if not method.function.is_r:
            from_r(batch.objects[0].encoded[Encoding.R], lost)
        if lost:
            yield (
                f"{method} is in Python, and gets the generator's data without their attributes "
                f"{', '.join(sorted(lost))}. If it needs those, return them as elements of a list."
            )


def _warnings_about_repeatability(
    method: UserMethod, call: _TimedCall, unsteady: list[Label]
) -> Iterator[str]:
    """Yield a warning if a fit differs between two calls, or depends on its batch."""
    truths = _targets_with_a_truth(call.batch)
    if not all(is_a_timing(label, truths) for label in unsteady):
        targets = ", ".join(dict.fromkeys(label.target for label in unsteady))
        if truths.isdisjoint(label.target for label in unsteady):
            yield (
                f"{method} gave another {targets} when it fitted the same replicate again, as is "
                "natural for a timing. That is left out when stored fits are checked."
            )
            return
        yield (
            f"{method} gave another result when it fitted the same replicate again. It "
            "differs between two calls, or depends on the others before it. Keep nothing "
            f"from call to call, and draw at random only {_where_to_draw(method)}. Its {targets} "
            "may otherwise change with how the work is split, and cannot be replayed or checked. "
            "If it keeps a random generator of its own, every process may repeat the same "
            "numbers, and the Monte Carlo errors are then too small."
        )
    elif _depends_on_the_batch(method, call, unsteady):
        yield (
            f"{method} gave a result that depends on the other replicates in its batch, so it is "
            "probably wrong. Every array has a row a replicate: k is studies.yi.shape[1], not "
            "len(studies.yi), and a sum or a mean needs axis=1."
        )


def _targets_with_a_truth(batch: AnyBatch) -> set[str]:
    return {*batch.population.values, *batch.truths()}


def _find_unsteady_labels(method: UserMethod, first: _TimedCall, last: _TimedCall) -> list[Label]:
    """Fit again in a fresh process and, where replicates come singly, in reverse order."""
    method.restart()
    size, like = len(last.batch), last.estimates
    parts = [(last.batch, like.values)]
    if method.one_at_a_time:
        affordable = math.ceil(_SECONDS_FOR_REFITS / max(last.seconds_each, 1e-9))
        starts = range(size)[::-1][: min(_MOST_REFITS, affordable)]
        parts = [(last.batch.only(x, x + 1), like.values[:, x : x + 1]) for x in starts]
        # The fresh process may have loaded its packages ahead, which the very first fit had not.
        has_timed_out = any(message.kind == "timeout" for message in first.messages)
        if method.function.is_r and affordable > 1 and not has_timed_out:
            parts.append((first.batch, first.estimates.reindex(like.labels).values))
    is_unsteady = np.zeros(len(like.labels), dtype=bool)
    for batch, first_time in parts:
        again = _refit(method, batch, like)
        if again is not None:
            is_unsteady |= _differs(first_time, again, 1e-9).any(axis=1)
    return list(itertools.compress(like.labels, is_unsteady))


def _depends_on_the_batch(method: UserMethod, call: _TimedCall, left_out: list[Label]) -> bool:
    """Return whether a method that takes many replicates gives other results among fewer."""
    batch, labels = call.batch, call.estimates.labels
    estimates = call.estimates.reindex(tuple(label for label in labels if label not in left_out))
    if method.one_at_a_time or len(batch) < 3:
        return False
    count = max(2, len(batch) // 3)
    smaller_batch = batch.only(0, count)
    among_all = estimates.values[:, :count]
    among_fewer = _refit(method, smaller_batch, estimates)
    if among_fewer is None:
        return False
    # The tolerance is loose, since an iteration may go on until every replicate has converged.
    is_suspect = _differs(among_all, among_fewer, 1e-4)
    if not is_suspect.any():
        return False

    def with_other_seeds(some: AnyBatch, seeds: range) -> Floats:
        refits = [_refit(method, replace(some, seed=batch.seed + x), estimates) for x in seeds]
        return np.array([among_all if each is None else each[:, :count] for each in refits])

    draws_at_random = _differs(among_all, with_other_seeds(batch, range(1, 2))[0], 1e-9).any()
    if not draws_at_random:
        return True
    # Its results must then differ a little, so see whether they lie apart over many seeds.
    if 2 * _SEEDS * len(batch) * call.seconds_each > _SECONDS_FOR_SEEDS:
        return False
    large = with_other_seeds(batch, range(1, 1 + _SEEDS))
    small = with_other_seeds(smaller_batch, range(1 + _SEEDS, 1 + 2 * _SEEDS))
    lie_apart = (large.min(axis=0) > small.max(axis=0)) | (large.max(axis=0) < small.min(axis=0))
    return bool((is_suspect & lie_apart).any())


def _where_to_draw(method: UserMethod) -> str:
    return "from R's seeded generator" if method.function.is_r else "from rng"


def _refit(method: UserMethod, batch: AnyBatch, like: Estimates) -> Floats | None:
    """Return the batch's estimates in the rows of `like`, or None if a fit timed out."""
    results = list(method.fit(batch))
    if any(fitted.timed_out for fitted in results):
        return None
    estimates = Estimates.concatenate([fitted.estimates for fitted in results])
    return estimates.reindex(like.labels).values


def _differs(one: Floats, other: Floats, tolerance: float) -> np.ndarray:
    return ~np.isclose(one, other, rtol=tolerance, atol=tolerance / 100, equal_nan=True)

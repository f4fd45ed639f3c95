"""The trial of a method times it, and refuses one that cannot work.

method_checks.py then judges the calls that were made here. A slow method is spared every fit that
can be spared.
"""

import functools
import itertools
import time
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..errors import InputError, ReplicateError
from ..simulation import CHUNK_SIZE, Label
from ..simulation.batches import ObjectBatch
from ..simulation.design import value_text
from ..simulation.estimates import Estimates, Floats
from .arguments import conditions_taken
from .comparison import is_a_timing
from .languages.function import Function
from .method_checks import MethodChecks, TimedCall, refit, targets_with_a_truth
from .method_results import describe_joined_name, labels_of, vectors_in
from .methods import UserMethod, form_for
from .sharing import Probe, SharingCheck
from .trial import Timer, TrialData, TrialPoint
from .trial_record import Control, Trial
from .vectors import fullest_orders

# A method that has failed so far gets this many further chances, within this time.
_MOST_FURTHER_TRIES, _SECONDS_FOR_FURTHER_TRIES = 20, 30.0


class MethodTrial:
    """This tries one method. It refuses one that always fails, or that returns a wrong shape."""

    def __init__(self, method: UserMethod, data: TrialData, sharing: SharingCheck) -> None:
        self._method = method
        self._sharing = sharing
        self._data = data
        self._calls: list[TimedCall] = []
        self._turns = itertools.count()
        self._trial = Trial(one_at_a_time=method.one_at_a_time)

    def run(self) -> Trial:
        """Return what the trial found."""
        method, trial = self._method, self._trial
        self._measure_time_and_memory()
        if method.one_at_a_time:
            self._look_for_a_success()
        labels = (label for call in self._calls for label in call.estimates.labels)
        trial.vectors = self._vectors()
        # A vector that has failed as a bare NA is no target.
        trial.labels = [
            x for x in dict.fromkeys(labels) if not (x.method and x.target in trial.vectors)
        ]
        batch = self._calls[0].batch
        filled = [x for x in method.arguments(batch) if x not in method.reference.arguments]
        trial.takes = conditions_taken(filled, batch.population.values)
        trial.occasional_labels = self._occasional_labels()
        trial.spreads = spreads_of(self._calls)

        successful = [call for call in self._calls if call.successes()]
        if not successful:
            trial.remarks.append(self._explain_the_lack_of_numbers())
            return trial
        trial.control = _as_control(successful[0])
        self._refuse_changing_names()
        self._refuse_joined_names(trial.labels)
        trial.unsteady_labels = MethodChecks(method, self._calls, self._data).run()
        self._sharing.after_a_call(method.function)
        self._sharing.finish(trial, str(method), method.function, self._probe_of(successful[0]))
        return trial

    def _vectors(self) -> dict[str, list[list[str]]]:
        """Return the orders in which each vector's elements came, or refuse a mixed target."""
        orders: dict[str, list[list[str]]] = {}
        for outputs in self._method.returned_outputs:
            for name, elements in vectors_in(outputs):
                orders.setdefault(name, []).append(elements)
        for call in self._calls:
            for label, row in zip(*call.estimates, strict=True):
                if label.method and label.target in orders and not np.isnan(row).all():
                    raise InputError(
                        f"{self._method} returned {label.target} as a vector for some replicates, "
                        "and as one number for others. Always return a vector, with NA for what "
                        "is lacking, or give each element a name of its own."
                    )
        return {name: fullest_orders(each) for name, each in orders.items()}

    def _occasional_labels(self) -> list[Label]:
        """Return the labels that some fits lack, although they have not failed as a whole."""
        name, vectors = self._method.reference.name, self._trial.vectors
        by_fit = [set(labels_of(name, outputs)) for outputs in self._method.returned_outputs]
        by_fit = [each for each in by_fit if not any(label.target in vectors for label in each)]
        if not (by_fit and self._method.one_at_a_time):
            return []
        sometimes = set.union(*by_fit) - set.intersection(*by_fit)
        return [label for label in self._trial.labels if label in sometimes]

    def _probe_of(self, call: TimedCall) -> Probe:
        """Return a probe that fits a replicate of that call, or one of a later chunk."""
        first, count = (call.successes()[0], 1) if self._method.one_at_a_time else (0, 2)
        # Each is drawn at most once, and before any two threads would ask the generator at once.
        batch = functools.cache(
            lambda start: self._data.batch(call.point, range(start, start + count), call.batch.form)
        )
        truths, estimates = targets_with_a_truth(call.batch), call.estimates
        steady = [label for label in estimates.labels if label not in self._trial.unsteady_labels]
        like = estimates.reindex(tuple(label for label in steady if label.target in truths))
        if not like.labels:
            like = estimates.reindex(tuple(x for x in steady if not is_a_timing(x, truths, (), 0)))
        method = self._method
        methods = {method.function: method}

        def probe(function: Function, which: int) -> Floats | None:
            if function not in methods:
                methods[function] = UserMethod(
                    function, method.reference, method.generator, method.seconds_per_fit
                )
            return refit(methods[function], batch(which * CHUNK_SIZE or first), like)

        return probe

    def _fit(self, point: TrialPoint, replicates: range) -> TimedCall:
        """Fit those replicates. Study estimators take turns, so that all are tried."""
        estimators = self._data.study_estimators
        estimator = estimators[next(self._turns) % len(estimators)]
        form = form_for(estimator, one_at_a_time=self._method.one_at_a_time)
        batch = self._data.batch(point, replicates, form)
        stopwatch = self._method.function.start_stopwatch()
        results = list(self._method.fit(batch))
        seconds_each = stopwatch.lap() / len(batch)
        self._sharing.after_a_call(self._method.function)
        parts = [fitted.estimates for fitted in results]
        messages = [message for fitted in results for message in fitted.messages]
        return TimedCall(point, batch, parts, messages, seconds_each)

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
            timer.time_further_points(self._call)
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
        """Return a remark, or raise InputError if every replicate ended in an error."""
        method = self._method
        reasons = Counter[str]()
        for call in self._calls:
            for message in call.messages:
                if message.kind != "warning":
                    reasons[message.text] += message.times
        has_timed_out = any(x.kind == "timeout" for call in self._calls for x in call.messages)
        if reasons and (method.one_at_a_time or has_timed_out):
            raise self._error_of_failing_always()
        first_reason = next(iter(reasons), "")
        return f"{method} gave no number on any replicate of its trial. {first_reason}".strip()

    def _error_of_failing_always(self) -> ReplicateError:
        """Return an error that says how and where the last fit failed."""
        method = self._method
        call, message = [(x, m) for x in self._calls for m in x.messages if m.kind != "warning"][-1]
        batch, values = call.batch, call.batch.population.values
        arguments = (f"{name} = {value_text(x)}" for name, x in method.arguments(batch).items())
        is_untouched = isinstance(batch, ObjectBatch)
        data = "what the generator returned" if is_untouched else "a data frame with yi and vi"
        place = f" It failed {method.last_error_place}." if method.last_error_place else ""
        return ReplicateError(
            f"{method} failed on every replicate of its trial: {message.text.rstrip('.')}.{place} "
            f"It was called as {method.reference.name_in_file}({', '.join(['data', *arguments])}), "
            f"where data is {data}.",
            values,
            message.replicate,
        )

    def _refuse_joined_names(self, labels: list[Label]) -> None:
        """Refuse a name such as delta.x, which c() makes of the target delta and a coefficient."""
        truths = targets_with_a_truth(self._calls[0].batch)
        estimated = {label.target for label in labels if label.name == "estimate" and label.method}
        estimated -= {x for orders in self._trial.vectors.values() for each in orders for x in each}
        for target in sorted(estimated - truths) if self._method.function.is_r else ():
            for dot in (position for position, letter in enumerate(target) if letter == "."):
                start = target[:dot]
                if start in truths - estimated or start.endswith(("_se", "_p")):
                    raise InputError(f"{self._method} {describe_joined_name(target)}")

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
            label.target if label.method == self._method.reference.name else label.method
            for label in estimates.labels
        ]
        for is_given in np.unique(~np.isnan(estimates.values), axis=1).T:
            given = {names[row] for row in np.flatnonzero(is_given)}
            yield frozenset(given - {"", "lrr", "tau2"})


def spreads_of(calls: list[TimedCall]) -> dict[str, float]:
    """Return the largest SD of any variant's estimates of each target, pooled over the points."""
    by_point: dict[Label, dict[int, dict[int, float]]] = {}
    for call in calls:
        for label, row in zip(*call.estimates, strict=True):
            if label.method and label.name == "estimate":
                values = by_point.setdefault(label, {}).setdefault(call.point.index_in_grid, {})
                values |= {i: x for i, x in enumerate(row, call.batch.first) if not np.isnan(x)}
    spreads: dict[str, float] = {}
    for label, points in by_point.items():
        variances = [np.var(list(x.values()), ddof=1) for x in points.values() if len(x) > 1]
        if variances:
            spread = float(np.sqrt(np.mean(variances)))
            spreads[label.target] = max(spread, spreads.get(label.target, 0.0))
    return spreads


def _as_control(call: TimedCall) -> Control:
    return Control(
        configuration=call.point.index_in_grid,
        replications=call.batch.first + len(call.batch),
        replicate=call.successes()[0],
        study_estimator=call.batch.study_estimator,
    )

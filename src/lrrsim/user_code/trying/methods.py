"""The trial of a method. A slow one is spared every fit that can be spared."""

import time
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...simulation import CHUNK_SIZE
from ...simulation.chunk import Batch
from ...simulation.estimates import Estimates
from ...simulation.messages import Message
from ..arguments import may_not_want_the_level
from ..methods import UserMethod
from .bench import Bench, Point, affordable
from .findings import Control, Trial
from .steadiness import dependence_on_the_batch, difference_between_calls, fixed_seed

_REPLICATES_TO_CONDEMN, _SECONDS_TO_CONDEMN = 20, 30.0
_SECONDS_THAT_HIDE_IMPORTS = 5.0


class _Run(NamedTuple):
    point: Point
    batch: Batch
    parts: list[Estimates]
    messages: list[Message]
    seconds: float  # of each replicate

    @property
    def estimates(self) -> Estimates:
        return Estimates.side_by_side(self.parts)

    @property
    def successes(self) -> np.ndarray:
        """The places of the replicates that gave a number, and no error."""
        estimates = self.estimates
        of_methods = [bool(method) for _, method, _ in estimates.labels]
        places = np.flatnonzero(np.isfinite(estimates.values[of_methods]).any(axis=0))
        errors = [each for each in self.messages if each.kind == "error"]
        at = (range(self.batch.first + x, self.batch.first + x + 1) for x in places.tolist())
        return places[[not any(error.within(x) for error in errors) for x in at]]


def try_method(method: UserMethod, bench: Bench) -> Trial:
    """Raises InputError, with the user's file, if it always fails, or returns a wrong shape."""
    trial, runs = Trial(one_at_a_time=method.one_at_a_time), list[_Run]()

    def run(point: Point, replicates: range, turn: int) -> float:
        batch = bench.batch(point, replicates, bench.estimators[turn % len(bench.estimators)])
        started = time.perf_counter()
        fits = list(method.fits(batch))
        seconds = (time.perf_counter() - started) / len(batch)
        messages = [message for each in fits for message in each.messages]
        runs.append(_Run(point, batch, [each.estimates for each in fits], messages, seconds))
        return seconds

    # The first call pays for imports. With as many replicates as rows, a sum over the wrong axis
    # would go unnoticed, so two counts are tried.
    first, few = (range(1), range(1, 2)) if method.one_at_a_time else (range(2), range(3))
    each, growth = run(bench.points[0], first, 0), 0.0
    for turn, point in enumerate(bench.points, start=1):
        if turn > 1 or each < _SECONDS_THAT_HIDE_IMPORTS or not method.one_at_a_time:
            each = run(point, few, turn)
        before = method.function.megabytes()
        if (count := affordable(each)) > 3:
            each = run(point, range(count), turn + 1)
            growth = max(growth, (method.function.megabytes() - before) * CHUNK_SIZE / count)
        trial.seconds.append((point.rows, each))
    trial.megabytes = method.function.megabytes_to_allow() + growth * (not method.one_at_a_time)

    deadline = time.perf_counter() + _SECONDS_TO_CONDEMN
    for replicate in range(2, 2 + _REPLICATES_TO_CONDEMN * method.one_at_a_time):
        if any(len(x.successes) for x in runs) or time.perf_counter() > deadline:
            break
        run(bench.points[replicate % len(bench.points)], range(replicate, replicate + 1), replicate)

    trial.labels = list(dict.fromkeys(x for each in runs for x in each.estimates.labels))
    trial.warnings += _about_the_level(method, runs[0].batch) + fixed_seed(method)
    if good := [each for each in runs if len(each.successes)]:
        batch, place = good[0].batch, int(good[0].successes[0])
        trial.control = Control(
            good[0].point.place,
            batch.first + len(batch),
            batch.first + place,
            batch.study_estimator,
        )
        _refuse_changing_names(method, runs)
        if not any(message.kind == "timeout" for message in good[-1].messages):
            last = good[-1].batch, good[-1].estimates, good[-1].seconds
            trial.warnings += difference_between_calls(method, *last) or dependence_on_the_batch(
                method, *last
            )
    else:
        trial.warnings += _about_having_no_number(method, runs)
    trial.files = method.function.own_files()
    return trial


def _about_the_level(method: UserMethod, batch: Batch) -> list[str]:
    names = method.arguments(batch).keys() - batch.population.values.keys()
    return [
        f"{method} gets the level, {batch.level}, as its argument {parameter.name}. If that is not "
        "what it means, rename it and give it a default."
        for parameter in method.function.signature.parameters[1:]
        if parameter.name in names and may_not_want_the_level(parameter)
    ]


def _about_having_no_number(method: UserMethod, runs: list[_Run]) -> list[str]:
    reasons = Counter[str]()
    for message in (each for run in runs for each in run.messages if each.kind != "warning"):
        reasons[message.text] += message.times
    if reasons and method.one_at_a_time:
        arguments = ", ".join(["studies", *method.arguments(runs[0].batch)])
        raise InputError(
            f"{method} failed on every replicate of its trial: "
            f"{reasons.most_common(1)[0][0].rstrip('.')}. It is called as "
            f"{method.function.name}({arguments}), with a data frame that has yi and vi."
        )
    return [
        f"{method} gave no number on any replicate of its trial. {next(iter(reasons), '')}".strip()
    ]


def _refuse_changing_names(method: UserMethod, runs: list[_Run]) -> None:
    """A failure may leave some out, so one replicate has to have them all."""
    names: set[frozenset[str]] = set()
    for estimates in (part for run in runs for part in run.parts):
        labels = [(x[0] if x[1] == method.function.name else x[1]) for x in estimates.labels]
        for column in np.unique(np.isfinite(estimates.values), axis=1).T:
            given = zip(labels, column, strict=True)
            names.add(
                frozenset(x for x, is_given in given if is_given and x not in ("", "lrr", "tau2"))
            )
    every = frozenset[str]().union(*names)
    if every not in names and sum(len(run.batch) for run in runs) > 1:
        raise InputError(
            f"{method} returned other names for other replicates, and never all of "
            f"{', '.join(sorted(every)[:6])}. Return the same names each time, with NA or NaN for "
            "what is lacking."
        )

"""`simulate_chunk` is the one loop that draws replicates, fits methods and tallies the results."""

import functools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..clock import CpuStopwatch
from . import LEFT_OUT, ROW_COUNT
from .batches import AnyBatch, Batch, draw_batches
from .design import replicates_at_once
from .estimates import Estimates
from .messages import MISSING, Message
from .populations import Population
from .sums import sum_scores
from .tallies import Tally


class Fitted(NamedTuple):
    """This is what some methods made of a batch, or of consecutive replicates within one."""

    batch: AnyBatch
    estimates: Estimates
    messages: Sequence[Message] = ()

    @property
    def timed_out(self) -> bool:
        """Return whether any of the fits outlasted its time limit."""
        return any(message.kind == "timeout" for message in self.messages)


class Request(NamedTuple):
    """A request tells `simulate_chunk` how to fit some methods, and what to keep of them."""

    fit: Callable[[Any], Iterable[Fitted]]  # covers a batch in order, in one or more parts
    forms: Sequence[str]  # of the batches that it takes: study estimators, or UNTOUCHED
    keeps_estimates: bool = False  # otherwise only their tally is kept


class KeptEstimates(NamedTuple):
    """These are some of the estimates that a request asked to keep."""

    request: Any  # its key
    fitted: Fitted
    fit_seconds: float
    draw_seconds: float  # for these replicates, which other requests use too


@dataclass
class ChunkTally:
    """This is the tally of a whole chunk, for one request and one study estimator."""

    request: Any  # its key
    study_estimator: str
    tally: Tally
    messages: list[Message] = field(default_factory=list)
    fit_seconds: float = 0.0
    draw_seconds: float = 0.0


def simulate_chunk(
    population: Population,
    replicates: range,
    requests: Mapping[Any, Request],
    *,
    seed: int,
    level: float,
    start_stopwatch: Callable[[], CpuStopwatch] = CpuStopwatch,
) -> Iterator[KeptEstimates | ChunkTally]:
    """Draw replicates of one chunk, and fit the methods of every request to the same draws.

    Estimates that are to be kept are yielded as soon as they are made, so that slow fits can be
    stored at once. The tallies follow at the end.
    """
    forms = [form for request in requests.values() for form in request.forms]
    totals: dict[tuple[Any, str], ChunkTally] = {}
    lap = start_stopwatch().lap
    draw_seconds = 0.0
    for batch in draw_batches(population, replicates, forms, seed=seed, level=level):
        draw_seconds += lap()
        estimator = batch.study_estimator
        for key, request in requests.items():
            if batch.form not in request.forms:
                continue
            for fitted in request.fit(batch):
                if request.keeps_estimates:
                    share = len(fitted.batch) / len(replicates)
                    yield KeptEstimates(key, fitted, lap(), draw_seconds * share)
                    continue
                assert isinstance(fitted.batch, Batch)
                tally = fitted.batch.tally(fitted.estimates)
                if (key, estimator) in totals:
                    totals[key, estimator].tally += tally
                else:
                    totals[key, estimator] = ChunkTally(key, estimator, tally)
                totals[key, estimator].messages += fitted.messages
                if tally.has_failures:
                    totals[key, estimator].messages += _missing_values(fitted)
                totals[key, estimator].fit_seconds += lap()
    for total in totals.values():
        total.draw_seconds = draw_seconds
        yield total


def _missing_values(fitted: Fitted) -> list[Message]:
    """Return where each method gave no value, which its sums do not tell."""
    is_missing: dict[str, Any] = {}
    for label, row in zip(*fitted.estimates, strict=True):
        if label.method:
            is_missing[label.method] = np.isnan(row) | is_missing.get(label.method, False)
    methods_by_positions = defaultdict(list)
    for method, mask in (is_missing or {"": np.ones(len(fitted.batch))}).items():
        methods_by_positions[tuple(np.flatnonzero(mask).tolist())].append(method)
    messages = []
    for positions, methods in methods_by_positions.items():
        if positions:
            replicate = int(fitted.batch.first) + positions[0] + 1
            bitmask = sum(1 << (position - positions[0]) for position in positions)
            messages.append(
                Message(MISSING, "\n".join(methods), len(positions), replicate, bitmask)
            )
    return messages


Fitter = Callable[[Batch], Estimates]


def fit_whole_batch(fitter: Fitter) -> Callable[[Batch], list[Fitted]]:
    """Turn a function that fits a batch at once into the `fit` of a request."""
    return lambda batch: [Fitted(batch, fitter(batch))]


def simulate(
    population: Population,
    replicates: range,
    wanted: Mapping[Fitter, Sequence[str]],
    *,
    seed: int,
    level: float,
) -> dict[Fitter, dict[str, Tally]]:
    """Return the tally of each fitter, for each of the study estimators that are wanted of it."""
    requests = {fitter: Request(fit_whole_batch(fitter), wanted[fitter]) for fitter in wanted}
    tallies: dict[Fitter, dict[str, Tally]] = {fitter: {} for fitter in wanted}
    for total in simulate_chunk(population, replicates, requests, seed=seed, level=level):
        assert isinstance(total, ChunkTally)
        tallies[total.request][total.study_estimator] = total.tally
    return tallies


def tally_of_estimates(estimates: Estimates, grid_values: Mapping[str, Any]) -> Tally:
    """Return the tally of a chunk's kept estimates, with the bits that `simulate_chunk` gives.

    They must include the rows of `Batch.row_counts`, from which the size of the batches follows.
    """
    batch_size = replicates_at_once(int(estimates.row(ROW_COUNT).max()))
    tallies = []
    for start in range(0, estimates.replicates, batch_size):
        part = estimates.only(slice(start, start + batch_size))
        labels, sums = sum_scores(part, grid_values)
        tallies.append(Tally(labels, sums, part.replicates, int(part.row(LEFT_OUT).sum())))
    return functools.reduce(operator.add, tallies)

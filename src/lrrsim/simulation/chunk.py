"""`simulate_chunk` is the one loop that draws replicates, fits methods and tallies the results."""

import functools
import operator
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..methods.arms import Arms, Floats
from ..methods.catalogue import GIVEN
from ..methods.effects import given_effects, study_effects
from . import LEFT_OUT, ROW_COUNT
from .design import replicates_at_once
from .estimates import Estimates
from .messages import Message
from .populations import Population, Sample
from .sums import sum_scores
from .tallies import Tally


@dataclass(frozen=True)
class Batch:
    """A batch is consecutive replicates in memory, with the effects of one study estimator."""

    population: Population
    seed: int
    first: int  # the number of the first replicate, from 0
    level: float
    study_estimator: str
    sample: Sample
    y: Floats  # a row a replicate and a column an effect; NaN for one that is left out
    v: Floats  # their variances

    def __len__(self) -> int:
        return len(self.y)

    @property
    def arms(self) -> Arms:
        """Return the means, SDs and sizes from which the effects were computed."""
        return self.sample.arms

    def only(self, start: int, stop: int) -> "Batch":
        """Return the replicates from `start` up to `stop`, counted within the batch."""
        return replace(
            self,
            first=self.first + start,
            sample=self.sample.only(start, stop),
            y=self.y[start:stop],
            v=self.v[start:stop],
        )

    def row_counts(self) -> Estimates:
        """Return each replicate's number of rows, and how many of them are left out."""
        rows = self.sample.lengths
        used = (~np.isnan(self.v)).sum(axis=1)
        return Estimates.from_rows({ROW_COUNT: rows, LEFT_OUT: rows - used})

    def tally(self, estimates: Estimates) -> Tally:
        """Return the sums of the scores of estimates that were made from this batch."""
        padding = self.v.size - self.sample.lengths.sum()
        left_out = np.count_nonzero(np.isnan(self.v)) - padding
        labels, sums = sum_scores(estimates, self.population.values)
        return Tally(labels, sums, len(self), int(left_out))


def draw_batches(
    population: Population, replicates: range, estimators: Iterable[str], *, seed: int, level: float
) -> Iterator[Batch]:
    """Draw the replicates once, and yield each sample of them once for each study estimator."""
    distinct_estimators = list(dict.fromkeys(estimators))
    first = replicates.start
    for sample in population.samples(seed, replicates):
        for estimator in distinct_estimators:
            y, v = _effects(sample, estimator)
            yield Batch(population, seed, first, level, estimator, sample, y, v)
        first += len(sample.lengths)


def _effects(sample: Sample, study_estimator: str) -> tuple[Floats, Floats]:
    if study_estimator != GIVEN:
        return study_effects(sample.arms, study_estimator)
    if not sample.columns.keys() >= {"yi", "vi"}:
        raise InputError(
            f"study_estimators: `{GIVEN}` needs a generator that returns the columns yi and vi."
        )
    return given_effects(sample.columns["yi"], sample.columns["vi"])


class Fitted(NamedTuple):
    """This is what some methods made of a batch, or of consecutive replicates within one."""

    batch: Batch
    estimates: Estimates
    messages: Sequence[Message] = ()

    @property
    def timed_out(self) -> bool:
        """Return whether any of the fits outlasted its time limit."""
        return any(message.kind == "timeout" for message in self.messages)


class Request(NamedTuple):
    """A request tells `simulate_chunk` how to fit some methods, and what to keep of them."""

    fit: Callable[[Batch], Iterable[Fitted]]  # covers the batch in order, in one or more parts
    study_estimators: Sequence[str]
    keeps_estimates: bool = False  # otherwise only their tally is kept


class KeptEstimates(NamedTuple):
    """These are some of the estimates that a request asked to keep."""

    request: Any  # its key
    fitted: Fitted
    # Times are by the clock, since CPU time would miss the processes of users' code.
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
) -> Iterator[KeptEstimates | ChunkTally]:
    """Draw replicates of one chunk, and fit the methods of every request to the same draws.

    Estimates that are to be kept are yielded as soon as they are made, so that slow fits can be
    stored at once. The tallies follow at the end.
    """
    estimators = [name for request in requests.values() for name in request.study_estimators]
    totals: dict[tuple[Any, str], ChunkTally] = {}
    lap = _stopwatch()
    draw_seconds = 0.0
    for batch in draw_batches(population, replicates, estimators, seed=seed, level=level):
        draw_seconds += lap()
        estimator = batch.study_estimator
        for key, request in requests.items():
            if estimator not in request.study_estimators:
                continue
            for fitted in request.fit(batch):
                if request.keeps_estimates:
                    share = len(fitted.batch) / len(replicates)
                    yield KeptEstimates(key, fitted, lap(), draw_seconds * share)
                    continue
                tally = fitted.batch.tally(fitted.estimates)
                if (key, estimator) in totals:
                    totals[key, estimator].tally += tally
                else:
                    totals[key, estimator] = ChunkTally(key, estimator, tally)
                totals[key, estimator].messages += fitted.messages
                totals[key, estimator].fit_seconds += lap()
    for total in totals.values():
        total.draw_seconds = draw_seconds
        yield total


def _stopwatch() -> Callable[[], float]:
    """Return a function that gives the seconds since it was last called."""
    last = time.perf_counter()

    def lap() -> float:
        nonlocal last
        earlier, last = last, time.perf_counter()
        return last - earlier

    return lap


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

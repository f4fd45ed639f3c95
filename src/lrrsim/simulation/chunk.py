"""Simulates a run of replicates: draw once, then fit and tally for every study estimator."""

import functools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ..errors import InputError
from ..methods.arms import Arms, Floats
from ..methods.catalogue import GIVEN
from ..methods.effects import given_effects, study_effects
from .design import replicates_at_once
from .estimates import LEFT_OUT, ROWS, Estimates
from .populations import Population, Sample
from .scores import sum_scores
from .tallies import Tally


@dataclass(frozen=True)
class Batch:
    """Replicates as one study estimator sees them. `y` and `v` are NaN for a row left out."""

    population: Population
    seed: int
    first: int  # the number of the first replicate, from 0
    level: float
    study_estimator: str
    sample: Sample
    y: Floats
    v: Floats

    def __len__(self) -> int:
        return len(self.y)

    @property
    def arms(self) -> Arms:
        return self.sample.arms

    def only(self, start: int, stop: int) -> "Batch":
        """Those places within it."""
        y, v, sample = self.y[start:stop], self.v[start:stop], self.sample.only(start, stop)
        return replace(self, first=self.first + start, sample=sample, y=y, v=v)

    def counts(self) -> Estimates:
        """Each replicate's rows, and how many of them are left out."""
        rows = self.sample.lengths
        return Estimates.of({ROWS: rows, LEFT_OUT: rows - (~np.isnan(self.v)).sum(axis=1)})

    def tally(self, estimates: Estimates) -> Tally:
        left_out = np.count_nonzero(np.isnan(self.v)) - (self.v.size - self.sample.lengths.sum())
        return Tally(*sum_scores(estimates, self.population.values), len(self), int(left_out))


Fitter = Callable[[Batch], Estimates]


def batches(
    population: Population, replicates: range, estimators: Iterable[str], *, seed: int, level: float
) -> Iterator[Batch]:
    first, estimators = replicates.start, list(dict.fromkeys(estimators))
    for sample in population.samples(seed, replicates):
        for estimator in estimators:
            yield Batch(
                population, seed, first, level, estimator, sample, *_effects(sample, estimator)
            )
        first += len(sample.lengths)


def _effects(sample: Sample, study_estimator: str) -> tuple[Floats, Floats]:
    if study_estimator != GIVEN:
        return study_effects(sample.arms, study_estimator)
    if not sample.columns.keys() >= {"yi", "vi"}:
        raise InputError(
            f"study_estimators: `{GIVEN}` needs a generator that returns the columns yi and vi."
        )
    return given_effects(sample.columns["yi"], sample.columns["vi"])


def tally_of_kept(estimates: Estimates, values: Mapping[str, Any]) -> Tally:
    """Of a chunk's estimates and counts, with the bits that its batches' tallies add up to."""
    step = replicates_at_once(int(estimates.row(ROWS).max()))
    parts = (estimates.only(slice(at, at + step)) for at in range(0, estimates.replicates, step))
    tallies = (
        Tally(*sum_scores(x, values), x.replicates, int(x.row(LEFT_OUT).sum())) for x in parts
    )
    return functools.reduce(operator.add, tallies)


def simulate(
    population: Population,
    replicates: range,
    wanted: Mapping[Fitter, Sequence[str]],
    *,
    seed: int,
    level: float,
) -> dict[Fitter, dict[str, Tally]]:
    """The tallies of each fitter for the study estimators that are wanted of it."""
    tallies: dict[Fitter, dict[str, Tally]] = {fitter: {} for fitter in wanted}
    for batch in batches(population, replicates, chain(*wanted.values()), seed=seed, level=level):
        for fitter in (each for each in wanted if batch.study_estimator in wanted[each]):
            old, new = tallies[fitter].get(batch.study_estimator), batch.tally(fitter(batch))
            tallies[fitter][batch.study_estimator] = old + new if old else new
    return tallies

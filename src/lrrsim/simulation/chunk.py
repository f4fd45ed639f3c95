"""Simulates a run of replicates: draw once, then fit and tally for every study estimator."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from ..methods.arms import Arms, Floats
from ..methods.catalogue import PAPER
from ..methods.effects import study_effects
from ..methods.fitting import fit
from ..methods.multilevel import fit_multilevel
from .populations import Population
from .scores import Scores, score_estimates, score_intervals, score_verdicts
from .tallies import Message, Tally


@dataclass(frozen=True)
class Batch:
    """Replicates as one study estimator sees them. `y` and `v` are NaN for a row left out."""

    design: Population
    seed: int
    first: int  # the number of the first replicate, from 0
    level: float
    study_estimator: str
    arms: Arms
    y: Floats
    v: Floats
    messages: list[Message] = field(default_factory=list)  # for a scorer to add to


Scorer = Callable[[Batch], list[Scores]]


def score_built_in(batch: Batch) -> list[Scores]:
    """The paper's 20 methods."""
    lrr, tau2 = batch.design.lrr, batch.design.tau2
    fits = fit(batch.y, batch.v, batch.arms.effective_sizes, batch.level, tau2)
    return [
        score_estimates("tau2", PAPER.names("tau2"), fits.tau2, tau2),
        score_verdicts(PAPER.names("tau2_interval"), fits.tau2_verdict, tau2),
        score_estimates("lrr", PAPER.names("lrr"), fits.lrr, lrr),
        score_intervals("lrr", PAPER.names("lrr_interval"), *fits.lrr_bounds(), lrr),
    ]


def score_multilevel(batch: Batch) -> list[Scores]:
    fits, design = fit_multilevel(batch.y, batch.v, batch.arms), batch.design
    scores = [
        score_estimates(target, list(by), np.array([*by.values()]), getattr(design, target))
        for target, by in fits.estimates().items()
    ]
    intervals = fits.intervals(batch.level)
    lower, upper = map(np.array, zip(*intervals.values(), strict=True))
    return [*scores, score_intervals("lrr", list(intervals), lower, upper, design.lrr)]


def simulate(
    design: Population,
    replicates: range,
    wanted: Mapping[Scorer, Sequence[str]],
    *,
    seed: int,
    level: float,
) -> dict[Scorer, dict[str, Tally]]:
    """The tallies of each scorer for the study estimators that are wanted of it."""
    tallies: dict[Scorer, dict[str, Tally]] = {scorer: {} for scorer in wanted}
    first, started = replicates.start, time.perf_counter()
    for arms in design.batches(seed, replicates):
        draw_seconds, count = time.perf_counter() - started, len(arms.m1i)
        padding = int(np.count_nonzero(np.isnan(arms.n1i)))
        for estimator in dict.fromkeys(chain(*wanted.values())):
            y, v = study_effects(arms, estimator)
            left_out = int(np.count_nonzero(np.isnan(v))) - padding
            for scorer in (each for each in wanted if estimator in wanted[each]):
                batch = Batch(design, seed, first, level, estimator, arms, y, v)
                new = replace(_tally(scorer, batch, left_out), draw_seconds=draw_seconds)
                old = tallies[scorer].get(estimator)
                tallies[scorer][estimator] = old + new if old else new
        first, started = first + count, time.perf_counter()
    return tallies


def _tally(scorer: Scorer, batch: Batch, left_out: int) -> Tally:
    started = time.perf_counter()  # not CPU time, which would miss R's
    scores = scorer(batch)
    labels = tuple(chain(*(each.labels for each in scores)))
    sums = np.concatenate([np.empty((0, 3)), *(each.sums.reshape(-1, 3) for each in scores)])
    seconds = time.perf_counter() - started
    return Tally(labels, sums, len(batch.y), left_out, tuple(batch.messages), seconds)

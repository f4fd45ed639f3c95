"""Simulates a run of replicates: draw once, then fit and tally for every study estimator."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..methods.arms import Arms, Floats
from ..methods.effects import study_effects
from ..methods.fitting import fit
from .design import Design
from .sampler import draw
from .scores import Scores, score_fits, tally
from .tallies import Tally

_MOST_STUDIES_AT_ONCE = 2**20  # 8 MB an array


class Batch(NamedTuple):
    """Replicates as one study estimator sees them. `y` and `v` are NaN for a study left out."""

    design: Design
    level: float
    study_estimator: str
    arms: Arms
    y: Floats
    v: Floats


Scorer = Callable[[Batch], list[Scores]]


def score_built_in(batch: Batch) -> list[Scores]:
    design = batch.design
    fits = fit(batch.y, batch.v, batch.arms.effective_sizes, batch.level, design.tau2)
    return score_fits(fits, design.lrr, design.tau2)


def simulate(
    design: Design,
    replicates: range,
    wanted: Mapping[Scorer, Sequence[str]],
    *,
    seed: int,
    level: float,
) -> dict[Scorer, dict[str, Tally]]:
    """The tallies of each scorer for the study estimators that are wanted of it."""
    tallies: dict[Scorer, dict[str, Tally]] = {scorer: {} for scorer in wanted}
    step = max(1, _MOST_STUDIES_AT_ONCE // design.k)
    for first in replicates[::step]:
        arms = draw(design, seed, first, min(step, replicates.stop - first))
        for estimator in dict.fromkeys(name for names in wanted.values() for name in names):
            batch = Batch(design, level, estimator, arms, *study_effects(arms, estimator))
            left_out = int(np.count_nonzero(np.isnan(batch.v)))
            for scorer in (each for each in wanted if estimator in wanted[each]):
                new = tally(scorer(batch), len(batch.y), left_out)
                old = tallies[scorer].get(estimator)
                tallies[scorer][estimator] = old + new if old else new
    return tallies

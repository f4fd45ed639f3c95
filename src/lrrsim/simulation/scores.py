"""The score that each replicate gives each method: its error, whether it covered, and so on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..compiled.cache import entry_point
from ..methods import verdicts
from ..methods.arms import Floats
from ..methods.catalogue import PAPER
from ..methods.fitting import Fits
from .tallies import Tally


class Scores(NamedTuple):
    """One measure's scores: a row a method, a column a replicate, and NaN for a failure."""

    target: str
    methods: Sequence[str]
    measure: str
    values: Floats


def score_estimates(
    target: str, methods: Sequence[str], estimates: Floats, truth: float
) -> list[Scores]:
    errors = estimates - truth
    return [Scores(target, methods, "bias", errors), Scores(target, methods, "mse", errors**2)]


def score_intervals(
    target: str, methods: Sequence[str], lower: Floats, upper: Floats, truth: float
) -> list[Scores]:
    width = upper - lower
    scores = _score_misses(target, methods, upper < truth, lower > truth, 0 * width)
    return [*scores, Scores(target, methods, "width", width)]


def _score_misses(
    target: str, methods: Sequence[str], below: np.ndarray, above: np.ndarray, zero_or_nan: Floats
) -> list[Scores]:
    events = {"coverage": ~(below | above), "miss_below": below, "miss_above": above}
    return [Scores(target, methods, name, event + zero_or_nan) for name, event in events.items()]


def score_fits(fits: Fits, lrr: float, tau2: float) -> list[Scores]:
    """Every measure of the 20 built-in methods."""
    verdict, zero_or_nan = fits.tau2_verdict, 0 * fits.tau2_verdict
    empty = verdict == verdicts.EMPTY
    below = (verdict == verdicts.BELOW) | (empty & (tau2 > 0))
    return [
        *score_estimates("tau2", PAPER.names("tau2"), fits.tau2, tau2),
        *_score_misses(
            "tau2", PAPER.names("tau2_interval"), below, verdict == verdicts.ABOVE, zero_or_nan
        ),
        Scores("tau2", PAPER.names("tau2_interval"), "empty", empty + zero_or_nan),
        *score_estimates("lrr", PAPER.names("lrr"), fits.lrr, lrr),
        *score_intervals("lrr", PAPER.names("lrr_interval"), *fits.lrr_bounds(), lrr),
    ]


def tally(scores: Sequence[Scores], replications: int, studies_left_out: int) -> Tally:
    labels = tuple((s.target, method, s.measure) for s in scores for method in s.methods)
    values = np.concatenate([np.empty((0, replications)), *(each.values for each in scores)])
    sums = np.zeros((len(labels), 3))
    _add_up(values, sums)
    return Tally(labels, sums, replications, studies_left_out)


@entry_point
def _add_up(values: Floats, sums: Floats) -> None:
    for row in range(len(values)):
        count = total = squares = 0.0
        for value in values[row]:
            if math.isfinite(value):
                count, total, squares = count + 1, total + value, squares + value * value
        sums[row, 0], sums[row, 1], sums[row, 2] = count, total, squares

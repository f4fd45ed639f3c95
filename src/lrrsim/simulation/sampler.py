"""Draws replicates of a design: each row's true effect, then the summaries of its two arms."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.cache import entry_point, inlined
from ..compiled.elementary import exp
from ..compiled.vectors import Vector, broadcast, store, where
from ..methods.arms import Arms, Floats, Integers
from .arms import gamma_arm, lognormal_arm, normal_arm
from .design import DISTRIBUTIONS, Design
from .streams import LANES, State, States, load_state, next_normal, next_uniform, starting_states

_LOGNORMAL, _NORMAL = DISTRIBUTIONS.index("lognormal"), DISTRIBUTIONS.index("normal")


class _Rows(NamedTuple):
    """A design as arrays and numbers. `sizes` and `cvs` have an entry for each arm and row."""

    sizes: Floats
    cvs: Floats
    study: Integers
    control_row: Integers
    distribution: int
    largest_drawn: float
    constant_variance: bool
    control_mean: float
    lrr: float
    sd_between: float
    sd_within: float
    missing_sd: float


def draw(design: Design, seed: int, first: int, count: int) -> Arms:
    """`count` replicates from number `first` on, counting from 0."""
    rows = _Rows(
        np.array([design.treatment_sizes, design.control_sizes], dtype=float),
        np.array([design.treatment_cvs, design.control_cvs], dtype=float),
        np.array(design.study, dtype=np.int64),
        np.array(design.control_row, dtype=np.int64),
        DISTRIBUTIONS.index(design.distribution),
        float(design.largest_drawn),
        design.constant_variance,
        design.control_mean,
        design.lrr,
        math.sqrt(design.tau2 * (1 - design.within_share)),
        math.sqrt(design.tau2 * design.within_share),
        design.missing_sd,
    )
    means, sds = np.empty((2, 2, count, len(design.study)))
    is_lost = np.zeros((count, len(design.study) * bool(design.missing_sd)))
    states = starting_states(seed, design.identity, first, count)
    _draw(states, rows, means, sds, is_lost, np.empty(LANES))
    if design.missing_sd:  # only now, since a later row may share a control whose SD is lost
        sds += is_lost
    for arm, row in design.never_reported:
        sds[arm, :, row] = np.nan
    return Arms(
        means[0], sds[0], rows.sizes[:1], means[1], sds[1], rows.sizes[1:], rows.study[None]
    )


@inlined
def _put(column: Floats, values: Vector, scratch: Floats) -> None:
    store(scratch, 0, values)
    for lane in range(min(LANES, len(column))):
        column[lane] = scratch[lane]


@inlined
def _arm(state: State, rows: _Rows, size: int, cv: Vector) -> tuple[State, Vector, Vector]:
    if rows.distribution == _NORMAL or size > rows.largest_drawn:
        return normal_arm(state, size, cv)
    if rows.distribution == _LOGNORMAL:
        return lognormal_arm(state, size, cv)
    return gamma_arm(state, size, cv)


@entry_point
def _draw(
    states: States, rows: _Rows, means: Floats, sds: Floats, is_lost: Floats, scratch: Floats
) -> None:
    for first in range(0, states.shape[1], LANES):
        state, last = load_state(states, first), min(first + LANES, means.shape[1])
        study_effect = broadcast(0.0, LANES)
        for row in range(len(rows.study)):
            if row == 0 or rows.study[row] != rows.study[row - 1]:
                state, z = next_normal(state)
                study_effect = rows.lrr + rows.sd_between * z
            effect = study_effect
            if rows.sd_within:
                state, z = next_normal(state)
                effect = study_effect + rows.sd_within * z

            shared = rows.control_row[row]
            for arm in range(2 if shared == row else 1):
                ratio = exp(effect) if arm == 0 else broadcast(1.0, LANES)
                cv = broadcast(rows.cvs[arm, row], LANES)
                if rows.constant_variance and arm == 0:
                    cv /= ratio
                state, mean, sd = _arm(state, rows, int(rows.sizes[arm, row]), cv)
                _put(means[arm, first:, row], rows.control_mean * ratio * mean, scratch)
                _put(sds[arm, first:, row], rows.control_mean * ratio * sd, scratch)
            for table in range(first, last if shared != row else first):
                means[1, table, row] = means[1, table, shared]
                sds[1, table, row] = sds[1, table, shared]

            if rows.missing_sd:
                state, uniform = next_uniform(state)
                lost = where(uniform <= rows.missing_sd, math.nan, 0.0)
                _put(is_lost[first:, row], lost, scratch)

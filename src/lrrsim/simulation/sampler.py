"""Draws replicates of a design: each row's true effect, then the summaries of its two arms."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.blocks import aligned, write
from ..compiled.cache import entry_point, inlined
from ..compiled.elementary import exp
from ..compiled.vectors import Vector, broadcast, where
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
    signs: Floats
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
    is_reversed = np.zeros(len(design.study), dtype=bool)
    is_reversed[list(design.reversed_rows)] = True
    rows = _Rows(
        np.array([design.treatment_sizes, design.control_sizes], dtype=float),
        np.array([design.treatment_cvs, design.control_cvs], dtype=float),
        np.array(design.study, dtype=np.int64),
        np.array(design.control_row, dtype=np.int64),
        np.where(is_reversed, -1.0, 1.0),
        DISTRIBUTIONS.index(design.distribution),
        float(design.largest_drawn),
        design.constant_variance,
        design.control_mean,
        design.lrr,
        math.sqrt(design.tau2 * (1 - design.within_share)),
        math.sqrt(design.tau2 * design.within_share),
        design.missing_sd,
    )
    means, sds = aligned(2, 2, len(design.study), count)
    is_lost = np.zeros((len(design.study) * bool(design.missing_sd), count))
    _draw(starting_states(seed, design.identity, first, count), rows, means, sds, is_lost)
    # A row that shares its control takes it from the row that drew it, before any SD is lost.
    sharing = np.flatnonzero(rows.control_row != np.arange(len(design.study)))
    for summary in (means[1], sds[1]):
        summary[sharing] = summary[rows.control_row[sharing]]
    if design.missing_sd:
        sds += is_lost
    for arm, row in design.never_reported:
        sds[arm, row] = np.nan
    if design.reversed_rows:
        for summary in (means, sds, rows.sizes):
            summary[:, is_reversed] = summary[::-1, is_reversed]
    n1, n2 = rows.sizes[:, None]
    return Arms(means[0].T, sds[0].T, n1, means[1].T, sds[1].T, n2, rows.study[None])


@inlined
def _arm(state: State, rows: _Rows, size: int, cv: Vector) -> tuple[State, Vector, Vector]:
    if rows.distribution == _NORMAL or size > rows.largest_drawn:
        return normal_arm(state, size, cv)
    if rows.distribution == _LOGNORMAL:
        return lognormal_arm(state, size, cv)
    return gamma_arm(state, size, cv)


@entry_point
def _draw(states: States, rows: _Rows, means: Floats, sds: Floats, is_lost: Floats) -> None:
    for first in range(0, states.shape[1], LANES):
        state = load_state(states, first)
        study_effect = broadcast(0.0, LANES)
        for row in range(len(rows.study)):
            if row == 0 or rows.study[row] != rows.study[row - 1]:
                state, z = next_normal(state)
                study_effect = rows.lrr + rows.sd_between * z
            effect = study_effect
            if rows.sd_within:
                state, z = next_normal(state)
                effect = study_effect + rows.sd_within * z

            for arm in range(2 if rows.control_row[row] == row else 1):
                ratio = exp(effect * rows.signs[row]) if arm == 0 else broadcast(1.0, LANES)
                cv = broadcast(rows.cvs[arm, row], LANES)
                if rows.constant_variance and arm == 0:
                    cv /= ratio
                state, mean, sd = _arm(state, rows, int(rows.sizes[arm, row]), cv)
                write(means[arm], row, first, rows.control_mean * ratio * mean)
                write(sds[arm], row, first, rows.control_mean * ratio * sd)

            if rows.missing_sd:
                state, uniform = next_uniform(state)
                write(is_lost, row, first, where(uniform <= rows.missing_sd, math.nan, 0.0))

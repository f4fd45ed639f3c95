"""Draws replicates of a design: each study's true effect, then the summaries of its two arms."""

import math

import numpy as np

from ..compiled.cache import entry_point, inlined
from ..compiled.elementary import exp
from ..compiled.vectors import Vector, broadcast, store
from ..methods.arms import Arms, Floats
from .arms import gamma_arm, lognormal_arm, normal_arm
from .design import DISTRIBUTIONS, Design
from .streams import LANES, States, load_state, next_normal, starting_states

_LOGNORMAL, _NORMAL = DISTRIBUTIONS.index("lognormal"), DISTRIBUTIONS.index("normal")


def draw(design: Design, seed: int, first: int, count: int) -> Arms:
    """`count` replicates from number `first` on, counting from 0."""
    sizes = np.array([design.treatment_sizes, design.control_sizes], dtype=float)
    cvs = np.array([design.treatment_cvs, design.control_cvs], dtype=float)
    means, sds = np.empty((2, 2, count, design.k))
    _draw(
        starting_states(seed, design.identity, first, count),
        DISTRIBUTIONS.index(design.distribution),
        (design.lrr, math.sqrt(design.tau2), design.control_mean),
        design.constant_variance,
        sizes,
        cvs,
        means,
        sds,
        np.empty(LANES),
    )
    study = np.arange(design.k)[None]
    return Arms(means[0], sds[0], sizes[:1], means[1], sds[1], sizes[1:], study)


@inlined
def _put(column: Floats, values: Vector, scratch: Floats) -> None:
    store(scratch, 0, values)
    for lane in range(min(LANES, len(column))):
        column[lane] = scratch[lane]


@entry_point
def _draw(
    states: States,
    distribution: int,
    population: tuple[float, float, float],
    constant_variance: bool,
    sizes: Floats,
    cvs: Floats,
    means: Floats,
    sds: Floats,
    scratch: Floats,
) -> None:
    lrr, tau, control_mean = population
    for first in range(0, states.shape[1], LANES):
        state = load_state(states, first)
        for study in range(sizes.shape[1]):
            state, z = next_normal(state)
            true_ratio = exp(lrr + tau * z)
            for arm in range(2):
                ratio = true_ratio if arm == 0 else broadcast(1.0, LANES)
                size, cv = int(sizes[arm, study]), broadcast(cvs[arm, study], LANES)
                if constant_variance:
                    cv /= ratio
                if distribution == _LOGNORMAL:
                    state, mean, sd = lognormal_arm(state, size, cv)
                elif distribution == _NORMAL:
                    state, mean, sd = normal_arm(state, size, cv)
                else:
                    state, mean, sd = gamma_arm(state, size, cv)
                _put(means[arm, first:, study], control_mean * ratio * mean, scratch)
                _put(sds[arm, first:, study], control_mean * ratio * sd, scratch)

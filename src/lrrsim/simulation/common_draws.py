"""This sampler serves `common_draws`: a replicate has the same random numbers in every design.

A replicate's stream gives each study a stream of its own, and that gives one to each arm of each
row. So whatever one arm uses up, no other arm or study is affected. A smaller K is then the first
studies of a larger one, a smaller arm is the first subjects of a larger one, and the control arms
do not depend on λ or τ².

Designs that differ only in λ, τ² and K are *siblings*, and can be drawn together, for less. A
design's bits are the same with any siblings or none.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..compiled.blocks import aligned_empty, write
from ..compiled.cache import entry_point, inlined, kernel
from ..compiled.elementary import exp
from ..compiled.vectors import Vector, broadcast, load, store, where
from ..methods.arms import Arms, Floats
from .arms import Polar, gamma_arm_from, lognormal_arm, lognormal_arm_from, normal_arm
from .design import COMMON_STREAM, Configuration, Design
from .sampler import CONTROL, LOGNORMAL, NORMAL, TREATMENT, KernelDesign, Sampled, kernel_design
from .streams import (
    LANES,
    State,
    States,
    load_state,
    next_gamma,
    next_log_uniform,
    next_normal,
    next_stream,
    next_uniform,
    polar_normals,
    starting_states,
)

# The normals of a larger arm would not stay in the CPU's cache, so they are drawn again instead.
_LARGEST_ARM_KEPT = 4096
_KEPT_FOR_A_PAIR = 3 * LANES  # a radius, a cosine and a sine

Singles = NDArray[np.float32]


def sibling_populations(siblings: Sequence[Configuration]) -> list[Sampled]:
    """Return the population of each configuration. They share the work of drawing a chunk."""
    designs = [configuration.design() for configuration in siblings]
    sampler = _SiblingSampler(designs)
    return [
        _CommonlySampled(design, configuration, sampler)
        for design, configuration in zip(designs, siblings, strict=True)
    ]


class _SiblingSampler:
    """This draws replicates of all its designs at once, and keeps the last that it drew."""

    def __init__(self, designs: Sequence[Design]) -> None:
        longest = max(designs, key=lambda design: len(design.study))
        self._rows = kernel_design(longest)
        self._truths = list(dict.fromkeys((design.lrr, design.tau2) for design in designs))
        share = longest.within_share
        self._effects = np.array(
            [
                (lrr, math.sqrt(tau2 * (1 - share)), math.sqrt(tau2 * share))
                for lrr, tau2 in self._truths
            ]
        )
        largest_kept = min(max(longest.treatment_sizes), _LARGEST_ARM_KEPT)
        doubles = math.ceil(largest_kept / 2) * _KEPT_FOR_A_PAIR // 2
        self._normals: Singles = aligned_empty(doubles).view(np.float32)
        self._drawn: tuple[int, int, int] | None = None
        self._summaries = np.empty(0)

    def draw(self, design: Design, seed: int, first: int, count: int) -> Arms:
        """Return `count` replicates of one design, from number `first` on."""
        if self._drawn != (seed, first, count):
            self._drawn, self._summaries = None, np.empty(0)  # to free the memory first
            summaries = aligned_empty(2, 1 + len(self._truths), len(self._rows.study), count)
            states = starting_states(seed, COMMON_STREAM, first, count)
            _draw(states, self._rows, self._effects, self._normals, *summaries)
            self._drawn, self._summaries = (seed, first, count), summaries

        rows = slice(len(design.study))
        means, sds = self._summaries[:, :, rows]
        treatment = 1 + self._truths.index((design.lrr, design.tau2))
        return Arms(
            m1i=means[treatment].T,
            sd1i=sds[treatment].T,
            n1i=self._rows.sizes[TREATMENT, rows][None],
            m2i=means[0].T,
            sd2i=sds[0].T,
            n2i=self._rows.sizes[CONTROL, rows][None],
            study=self._rows.study[rows][None],
        )


class _CommonlySampled(Sampled):
    """This is the population of one of a sampler's designs."""

    def __init__(
        self, design: Design, configuration: Configuration, sampler: _SiblingSampler
    ) -> None:
        super().__init__(design, configuration.values)
        self.stream_name = COMMON_STREAM
        self._sampler = sampler

    def _draw_arms(self, seed: int, first: int, count: int) -> Arms:
        return self._sampler.draw(self.design, seed, first, count)


@inlined
def _gamma_from_its_own_stream(state: State, shape: Vector) -> tuple[State, Vector]:
    """Draw a gamma variate that changes smoothly with its shape a, as Gamma(a + 1) · U^(1/a).

    Whether a candidate is rejected depends on the shape, and must not shift later subjects.
    """
    state, own = next_stream(state)
    own, log_uniform = next_log_uniform(own)
    _, variate = next_gamma(own, shape + 1.0)
    return state, variate * exp(log_uniform / shape)


@kernel
def _keep_normals(state: State, size: int, normals: Singles) -> None:
    """Draw the normals of a lognormal arm, and write them into `normals`."""
    for pair in range((size + 1) // 2):
        state, radius, cosine, sine = polar_normals(state)
        store(normals, pair * _KEPT_FOR_A_PAIR, radius)
        store(normals, pair * _KEPT_FOR_A_PAIR + LANES, cosine)
        store(normals, pair * _KEPT_FOR_A_PAIR + 2 * LANES, sine)


@inlined
def _next_kept_normals(position: tuple[Singles, int]) -> Polar:
    """Return what `polar_normals` gave, from an array and an index into it."""
    normals, start = position
    return (
        (normals, start + _KEPT_FOR_A_PAIR),
        load(normals, start, LANES),
        load(normals, start + LANES, LANES),
        load(normals, start + 2 * LANES, LANES),
    )


_gamma_arm = gamma_arm_from(_gamma_from_its_own_stream)
_lognormal_arm_of_kept_normals = lognormal_arm_from(_next_kept_normals)


@kernel
def _draw_arm(state: State, distribution: int, size: int, cv: Vector) -> tuple[Vector, Vector]:
    """Draw the mean and SD of one arm from the start of its stream, scaled to a mean of 1."""
    if distribution == NORMAL:
        _, mean, sd = normal_arm(state, size, cv)
    elif distribution == LOGNORMAL:
        _, mean, sd = lognormal_arm(state, size, cv)
    else:
        _, mean, sd = _gamma_arm(state, size, cv)
    return mean, sd


@entry_point
def _draw(
    states: States,
    rows: KernelDesign,
    effects: Floats,
    normals: Singles,
    means: Floats,
    sds: Floats,
) -> None:
    """Fill `means` and `sds` with the control arms, and then a treatment arm for each effect.

    Each row of `effects` has a λ, and the SDs of true effects between studies and within them.
    """
    for first in range(0, states.shape[1], LANES):
        state = study = load_state(states, first)
        between = control_mean = control_sd = broadcast(0.0, LANES)
        for row in range(len(rows.study)):
            if row == 0 or rows.study[row] != rows.study[row - 1]:
                state, study = next_stream(state)
                study, between = next_normal(study)
            # Every row takes all of these, whether or not its design has a use for them.
            study, within = next_normal(study)
            study, uniform = next_uniform(study)
            study, treatment = next_stream(study)
            study, control = next_stream(study)
            nan_if_lost = where(uniform <= rows.missing_sd, math.nan, 0.0)

            if rows.control_row[row] == row:
                size, cv = int(rows.sizes[CONTROL, row]), broadcast(rows.cvs[CONTROL, row], LANES)
                control_mean, control_sd = _draw_arm(control, rows.distribution, size, cv)
            write(means[0], row, first, rows.control_mean * control_mean)
            write(sds[0], row, first, rows.control_mean * control_sd + nan_if_lost)

            size = int(rows.sizes[TREATMENT, row])
            keeps_normals = (
                rows.distribution == LOGNORMAL and len(effects) > 1 and size <= _LARGEST_ARM_KEPT
            )
            if keeps_normals:
                _keep_normals(treatment, size, normals)
            for index in range(len(effects)):
                effect = effects[index]
                ratio = exp(effect[0] + effect[1] * between + effect[2] * within)
                cv = rows.cvs[TREATMENT, row] / ratio
                if keeps_normals:
                    _, mean, sd = _lognormal_arm_of_kept_normals((normals, 0), size, cv)
                else:
                    mean, sd = _draw_arm(treatment, rows.distribution, size, cv)
                write(means[1 + index], row, first, rows.control_mean * ratio * mean)
                write(sds[1 + index], row, first, rows.control_mean * ratio * sd + nan_if_lost)

"""The sampler draws replicates of a design: each row's true effect, then its arms' summaries."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..compiled.blocks import aligned_empty, write
from ..compiled.cache import entry_point, inlined
from ..compiled.elementary import exp
from ..compiled.vectors import Vector, broadcast, where
from ..methods.arms import Arms, Floats, Integers
from .arms import gamma_arm, lognormal_arm, normal_arm
from .design import DISTRIBUTIONS, Design, replicates_at_once, with_plain_patterns
from .populations import DrawnObject, Sample
from .streams import LANES, State, States, load_state, next_normal, next_uniform, starting_states

LOGNORMAL, NORMAL = DISTRIBUTIONS.index("lognormal"), DISTRIBUTIONS.index("normal")
TREATMENT, CONTROL = range(2)


class KernelDesign(NamedTuple):
    """This is a design in types that numba takes. `sizes` and `cvs` are by arm and row."""

    sizes: Floats
    cvs: Floats
    study: Integers
    control_row: Integers
    signs: Floats  # -1 in a reversed row, whose effect is the opposite, and otherwise 1
    distribution: int
    largest_drawn: float
    constant_variance: bool
    control_mean: float
    lrr: float
    sd_between: float
    sd_within: float
    missing_sd: float


def kernel_design(design: Design) -> KernelDesign:
    """Convert a design to arrays and numbers."""
    signs = np.ones(len(design.study))
    signs[list(design.reversed_rows)] = -1.0
    return KernelDesign(
        sizes=np.array([design.treatment_sizes, design.control_sizes], dtype=float),
        cvs=np.array([design.treatment_cvs, design.control_cvs], dtype=float),
        study=np.array(design.study, dtype=np.int64),
        control_row=np.array(design.control_row, dtype=np.int64),
        signs=signs,
        distribution=DISTRIBUTIONS.index(design.distribution),
        largest_drawn=float(design.largest_drawn),
        constant_variance=design.constant_variance,
        control_mean=design.control_mean,
        lrr=design.lrr,
        sd_between=math.sqrt(design.tau2 * (1 - design.within_share)),
        sd_within=math.sqrt(design.tau2 * design.within_share),
        missing_sd=design.missing_sd,
    )


def draw(design: Design, seed: int, first: int, count: int) -> Arms:
    """Draw `count` replicates from number `first` on, counting from 0."""
    rows = kernel_design(design)
    row_count = len(design.study)
    means, sds = aligned_empty(2, 2, row_count, count)  # each by arm, row and replicate
    nan_if_lost = np.zeros((row_count if design.missing_sd else 0, count))
    _draw(starting_states(seed, design.identity, first, count), rows, means, sds, nan_if_lost)

    # A row that shares its control takes it from the row that drew it, before any SD is lost.
    sharing = np.flatnonzero(rows.control_row != np.arange(row_count))
    for summary in (means[CONTROL], sds[CONTROL]):
        summary[sharing] = summary[rows.control_row[sharing]]
    if design.missing_sd:
        sds += nan_if_lost
    for arm, row in design.never_reported:
        sds[arm, row] = np.nan
    if design.reversed_rows:
        is_reversed = rows.signs < 0
        for summary in (means, sds, rows.sizes):
            summary[:, is_reversed] = summary[::-1, is_reversed]  # the arms change places
    return Arms(
        m1i=means[TREATMENT].T,
        sd1i=sds[TREATMENT].T,
        n1i=rows.sizes[TREATMENT][None],
        m2i=means[CONTROL].T,
        sd2i=sds[CONTROL].T,
        n2i=rows.sizes[CONTROL][None],
        study=rows.study[None],
    )


class Sampled:
    """This is the population of a design, which the built-in sampler draws."""

    def __init__(self, design: Design, values: Mapping[str, Any] | None = None) -> None:
        self.identity = self.stream_name = design.identity
        self.design = design
        self.values = values or {"lrr": float(design.lrr), "tau2": float(design.tau2)}
        self.conditions = with_plain_patterns(self.values)
        self.fewest_rows = min(2, 1 + design.study[-1])

    def samples(self, seed: int, replicates: range) -> Iterator[Sample]:
        """Yield those replicates in order, in samples that are small enough for memory."""
        rows = len(self.design.study)
        step = replicates_at_once(rows)
        for first in replicates[::step]:
            count = min(step, replicates.stop - first)
            yield Sample(self._draw_arms(seed, first, count), np.full(count, rows), {})

    def objects(self, seed: int, replicates: range) -> Iterator[Sequence[DrawnObject]]:
        """Raise an error, since the sampler draws only tables."""
        raise NotImplementedError

    def _draw_arms(self, seed: int, first: int, count: int) -> Arms:
        return draw(self.design, seed, first, count)


@inlined
def _draw_arm(
    state: State, rows: KernelDesign, size: int, cv: Vector
) -> tuple[State, Vector, Vector]:
    """Draw the mean and SD of one arm from the design's distribution, scaled to a mean of 1."""
    if rows.distribution == NORMAL or size > rows.largest_drawn:
        return normal_arm(state, size, cv)
    if rows.distribution == LOGNORMAL:
        return lognormal_arm(state, size, cv)
    return gamma_arm(state, size, cv)


@entry_point
def _draw(
    states: States, rows: KernelDesign, means: Floats, sds: Floats, nan_if_lost: Floats
) -> None:
    """Fill `means` and `sds`, but for the controls that rows share.

    If the design loses SDs, also fill `nan_if_lost` with NaN for a row that loses them and 0 for
    one that keeps them, so that adding it to the SDs removes the lost ones.
    """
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

            has_own_control = rows.control_row[row] == row
            arms_to_draw = 2 if has_own_control else 1
            for arm in range(arms_to_draw):
                ratio = broadcast(1.0, LANES)  # of this arm's mean to the control's
                cv = broadcast(rows.cvs[arm, row], LANES)
                if arm == TREATMENT:
                    ratio = exp(effect * rows.signs[row])
                    if rows.constant_variance:
                        cv /= ratio
                state, mean, sd = _draw_arm(state, rows, int(rows.sizes[arm, row]), cv)
                write(means[arm], row, first, rows.control_mean * ratio * mean)
                write(sds[arm], row, first, rows.control_mean * ratio * sd)

            if rows.missing_sd:
                state, uniform = next_uniform(state)
                write(nan_if_lost, row, first, where(uniform <= rows.missing_sd, math.nan, 0.0))

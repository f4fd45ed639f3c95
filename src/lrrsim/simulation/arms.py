"""These kernels draw the sample mean and SD of one arm, from a population with mean 1.

Each takes the stream's state, the arm's size and the population's CV. It returns the new state, the
mean and the SD.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ..compiled.cache import inlined, kernel
from ..compiled.elementary import LN2, SINGLE, exp, exp2_minus, log1p
from ..compiled.vectors import Vector, broadcast, sqrt, to_double, to_single, where
from .streams import LANES, State, next_gamma, next_log_uniform, next_normal, polar_normals

_PAIRS_IN_A_BLOCK = 128  # summed in single precision before they join the total in double

# Gamma data with a large CV can lie near 1e-300. Scaled up by this, their squares do not underflow.
_GAMMA_SCALE = 2.0**480

ArmKernel = Callable[[Any, int, Vector], tuple[Any, Vector, Vector]]
Polar = tuple[Any, Vector, Vector, Vector]  # a new state, and then a radius, a cosine and a sine


class Moments(NamedTuple):
    """These summarise the observations that have been drawn so far."""

    size: float
    mean: Vector
    squares: Vector  # the sum of squares about the mean


@inlined
def _no_moments() -> Moments:
    """Return the moments of no observations."""
    return Moments(0.0, broadcast(0.0, LANES), broadcast(0.0, LANES))


@inlined
def _merge(so_far: Moments, count: float, mean: Vector, squares: Vector) -> Moments:
    """Add a group of observations to the moments.

    This is the update of Chan, Golub and LeVeque, which subtracts no large sums.
    """
    gap = mean - so_far.mean
    share = count / (so_far.size + count)
    between = gap * gap * (so_far.size * share)
    return Moments(
        so_far.size + count, so_far.mean + gap * share, so_far.squares + squares + between
    )


def lognormal_arm_from(next_polar: Callable[[Any], Polar]) -> ArmKernel:
    """Return the kernel of a lognormal arm that takes its normals from `next_polar(state)`."""

    @inlined
    def next_pair(state: Any, spread: Vector, offset: Vector) -> tuple[Any, Vector, Vector]:
        """Draw two values of 2^(spread · z) - offset, where z is standard normal."""
        state, radius, cosine, sine = next_polar(state)
        log_radius = radius * spread
        # A larger power overflows in single precision.
        log_radius = where(log_radius < 126.0, log_radius, 126.0)
        first = exp2_minus(log_radius * cosine, offset, SINGLE)
        second = exp2_minus(log_radius * sine, offset, SINGLE)
        return state, first, second

    @inlined
    def arm(state: Any, size: int, cv: Vector) -> tuple[Any, Vector, Vector]:
        """Draw an arm from all its observations, which are summed in units of the median."""
        spread = to_single(sqrt(log1p(cv * cv)) * (1 / LN2))
        # Narrow data keep their digits as distances from the median, and wide data as they are.
        offset = where(cv < 1.0, 1.0, 0.0)
        single_offset = to_single(offset)

        moments = _no_moments()
        for done in range(0, size // 2, _PAIRS_IN_A_BLOCK):
            pairs = min(_PAIRS_IN_A_BLOCK, size // 2 - done)
            # With sums and differences of pairs, an arm of two gets its variance without
            # cancellation.
            sums = squared_sums = squared_gaps = to_single(broadcast(0.0, LANES))
            for _ in range(pairs):
                state, first, second = next_pair(state, spread, single_offset)
                both, gap = first + second, first - second
                sums += both
                squared_sums += both * both
                squared_gaps += gap * gap
            squares = squared_gaps + (squared_sums - sums * (sums * (1 / pairs)))
            mean = to_double(sums) * (0.5 / pairs)
            moments = _merge(moments, 2.0 * pairs, mean, to_double(squares) * 0.5)
        if size % 2:
            state, last, _ = next_pair(state, spread, single_offset)
            moments = _merge(moments, 1.0, to_double(last), broadcast(0.0, LANES))

        median = 1.0 / sqrt(1.0 + cv * cv)
        variance = where(moments.squares < 0.0, 0.0, moments.squares) * (1 / (size - 1))
        return state, median * (moments.mean + offset), median * sqrt(variance)

    return arm


lognormal_arm = lognormal_arm_from(polar_normals)


@inlined
def _gamma_of_any_shape(state: State, shape: Vector) -> tuple[State, Vector]:
    """Draw a gamma variate of scale 1. For a shape a below 1, it is Gamma(a + 1) · U^(1/a)."""
    small = shape < 1.0
    state, variate = next_gamma(state, where(small, shape + 1.0, shape))
    state, log_uniform = next_log_uniform(state)
    return state, where(small, variate * exp(log_uniform / shape), variate)


@kernel
def normal_arm(state: State, size: int, cv: Vector) -> tuple[State, Vector, Vector]:
    """Draw a normal arm from its sufficient statistics: a normal mean and a χ² variance."""
    state, z = next_normal(state)
    half_df = (size - 1) / 2
    state, half_chi2 = _gamma_of_any_shape(state, broadcast(half_df, LANES))
    return state, 1.0 + cv * z / math.sqrt(size), cv * sqrt(half_chi2 / half_df)


def gamma_arm_from(next_variate: Callable[[State, Vector], tuple[State, Vector]]) -> ArmKernel:
    """Return the kernel of a gamma arm that takes its values from `next_variate(state, shape)`."""

    @kernel
    def arm(state: State, size: int, cv: Vector) -> tuple[State, Vector, Vector]:
        """Draw an arm from all its observations, since its variance has no simple distribution."""
        shape, scale = 1.0 / (cv * cv), cv * cv * _GAMMA_SCALE
        moments = _no_moments()
        for _ in range(size):
            state, variate = next_variate(state, shape)
            moments = _merge(moments, 1.0, variate * scale, broadcast(0.0, LANES))
        sd = sqrt(moments.squares / (size - 1))
        return state, moments.mean / _GAMMA_SCALE, sd / _GAMMA_SCALE

    return arm


gamma_arm = gamma_arm_from(_gamma_of_any_shape)

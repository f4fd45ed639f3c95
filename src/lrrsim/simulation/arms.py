"""The sample mean and SD of one arm, for a population with mean 1 and a given CV."""

import math

from ..compiled.cache import inlined, kernel
from ..compiled.elementary import LN2, SINGLE, exp, exp2_minus, log1p
from ..compiled.vectors import Vector, broadcast, sqrt, to_double, to_single, where
from .streams import LANES, State, next_gamma, next_log_uniform, next_normal, polar_normals

# The count, the mean, and the sum of squares about the mean.
Moments = tuple[float, Vector, Vector]

_PAIRS_IN_A_BLOCK = 128  # summed in single precision before they join the total in double

# Gamma data with a large CV can lie near 1e-300. Scaled up by this, their squares do not underflow.
_GAMMA_SCALE = 2.0**480


@inlined
def _no_moments() -> Moments:
    return 0.0, broadcast(0.0, LANES), broadcast(0.0, LANES)


@inlined
def _merge(so_far: Moments, count: float, mean: Vector, squares: Vector) -> Moments:
    """The update of Chan, Golub and LeVeque, which subtracts no large sums."""
    old_count, old_mean, old_squares = so_far
    gap, share = mean - old_mean, count / (old_count + count)
    between = gap * gap * (old_count * share)
    return old_count + count, old_mean + gap * share, old_squares + squares + between


@inlined
def _lognormal_pair(state: State, spread: Vector, offset: Vector) -> tuple[State, Vector, Vector]:
    """Two draws of 2^(spread · z) - offset."""
    state, radius, cosine, sine = polar_normals(state)
    reach = radius * spread
    reach = where(reach < 126.0, reach, 126.0)  # the end of single precision
    first = exp2_minus(reach * cosine, offset, SINGLE)
    return state, first, exp2_minus(reach * sine, offset, SINGLE)


@inlined
def lognormal_arm(state: State, size: int, cv: Vector) -> tuple[State, Vector, Vector]:
    """Draws every observation, in units of the median."""
    spread = to_single(sqrt(log1p(cv * cv)) * (1 / LN2))
    # Narrow data keep their digits as distances from the median, and wide data as they are.
    offset = where(cv < 1.0, 1.0, 0.0)
    single_offset = to_single(offset)

    moments = _no_moments()
    for done in range(0, size // 2, _PAIRS_IN_A_BLOCK):
        pairs = min(_PAIRS_IN_A_BLOCK, size // 2 - done)
        # Sums and differences of pairs: an arm of two then gets its variance without cancellation.
        sums = squared_sums = squared_gaps = to_single(broadcast(0.0, LANES))
        for _ in range(pairs):
            state, first, second = _lognormal_pair(state, spread, single_offset)
            both, gap = first + second, first - second
            sums += both
            squared_sums += both * both
            squared_gaps += gap * gap
        squares = squared_gaps + (squared_sums - sums * (sums * (1 / pairs)))
        mean = to_double(sums) * (0.5 / pairs)
        moments = _merge(moments, 2.0 * pairs, mean, to_double(squares) * 0.5)
    if size % 2:
        state, last, _ = _lognormal_pair(state, spread, single_offset)
        moments = _merge(moments, 1.0, to_double(last), broadcast(0.0, LANES))

    _, mean, squares = moments
    median = 1.0 / sqrt(1.0 + cv * cv)
    variance = where(squares < 0.0, 0.0, squares) * (1 / (size - 1))
    return state, median * (mean + offset), median * sqrt(variance)


@inlined
def _gamma_of_any_shape(state: State, shape: Vector) -> tuple[State, Vector]:
    """Gamma(a) is Gamma(a + 1) · U^(1/a), which serves the shapes below 1."""
    small = shape < 1.0
    state, variate = next_gamma(state, where(small, shape + 1.0, shape))
    state, log_uniform = next_log_uniform(state)
    return state, where(small, variate * exp(log_uniform / shape), variate)


@kernel
def normal_arm(state: State, size: int, cv: Vector) -> tuple[State, Vector, Vector]:
    """Draws the sufficient statistics: a normal mean and an independent χ² variance."""
    state, z = next_normal(state)
    half_freedom = (size - 1) / 2
    state, half_chi2 = _gamma_of_any_shape(state, broadcast(half_freedom, LANES))
    return state, 1.0 + cv * z / math.sqrt(size), cv * sqrt(half_chi2 / half_freedom)


@kernel
def gamma_arm(state: State, size: int, cv: Vector) -> tuple[State, Vector, Vector]:
    """Draws every observation, since a gamma sample's variance has no simple distribution."""
    shape, scale = 1.0 / (cv * cv), cv * cv * _GAMMA_SCALE
    moments = _no_moments()
    for _ in range(size):
        state, variate = _gamma_of_any_shape(state, shape)
        moments = _merge(moments, 1.0, variate * scale, broadcast(0.0, LANES))
    _, mean, squares = moments
    return state, mean / _GAMMA_SCALE, sqrt(squares / (size - 1)) / _GAMMA_SCALE

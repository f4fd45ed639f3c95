"""Each replicate has its own stream of random numbers, in one lane of a vector.

Each function that draws takes the streams' state, and returns the new state before its values.

A stream is a xoshiro128++ generator (Blackman and Vigna 2021). Its starting state is the block of
NumPy's Philox that has the replicate's number, under a key made of the seed and the design.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled.cache import entry_point, inlined, kernel
from ..compiled.elementary import DOUBLE, SINGLE, log
from ..compiled.vectors import (
    Vector,
    any_lane,
    broadcast,
    from_bits,
    load,
    polynomial,
    rotate_left,
    sqrt,
    store,
    to_bits,
    to_double,
    to_float,
    where,
)
from .design import stream_key

# A vector fills several registers, so the CPU has other work while one waits for a result. This
# affects speed alone: no lane's numbers depend on another's.
LANES = 64

State = tuple[Vector, Vector, Vector, Vector]
States = NDArray[np.int32]

_SIGN_BIT = -(2**31)
# These are minimax fits of sin(πx/2) / x and cos(πx/2) in x², for |x| ≤ 1.
_SINE_SERIES = (1.57079632, -0.645963761, 0.0796899269, -0.0046741575, 0.000151678532)
_COSINE_SERIES = (0.999999953, -1.23369821, 0.253650745, -0.0208106275, 0.000858190619)


def starting_states(seed: int, stream_name: str, first: int, count: int) -> States:
    """Return the four words of each stream from replicate `first` on, padded to whole vectors."""
    padded = math.ceil(count / LANES) * LANES
    philox = np.random.Philox(key=stream_key(seed, stream_name), counter=first)
    blocks = philox.random_raw((padded, 4))
    return np.ascontiguousarray(blocks.T.astype(np.uint32)).view(np.int32)


@inlined
def load_state(states: States, first: int) -> State:
    """Return the state of the LANES streams from column `first` on."""
    return (
        load(states[0], first, LANES),
        load(states[1], first, LANES),
        load(states[2], first, LANES),
        load(states[3], first, LANES),
    )


@inlined
def next_bits(state: State) -> tuple[State, Vector]:
    """Draw 32 random bits."""
    a, b, c, d = state
    bits = rotate_left(a + d, 7) + a
    c, d = c ^ a, d ^ b
    return (a ^ d, b ^ c, c ^ (b << 9), rotate_left(d, 11)), bits


@inlined
def _scrambled(bits: Vector) -> Vector:
    """Mix 32 bits by a multiplication and a shift, which xoshiro's own steps have nothing like."""
    bits = bits * 0x2C1B3C6D
    return bits ^ ((bits >> 16) & 0xFFFF)


@kernel
def next_stream(state: State) -> tuple[State, State]:
    """Draw the state of a further stream, whose use does not move this one."""
    state, a = next_bits(state)
    state, b = next_bits(state)
    state, c = next_bits(state)
    state, d = next_bits(state)
    return state, (_scrambled(a), _scrambled(b), _scrambled(c), _scrambled(d))


@inlined
def _uniform(bits: Vector) -> Vector:
    """Turn the lower 31 bits into a number in (0, 1], finest near 0, where the tails come from."""
    return (to_float(bits & ~_SIGN_BIT) + 0.5) * 2.0**-31


@inlined
def polar_normals(state: State) -> tuple[State, Vector, Vector, Vector]:
    """Draw Box and Muller's radius, cosine and sine. The radius times each is a standard normal.

    The angle spans half a turn, and a spare bit, returned as the cosine's sign, picks the half.
    """
    state, radius_bits = next_bits(state)
    state, angle_bits = next_bits(state)
    radius = sqrt(log(_uniform(radius_bits), SINGLE) * -2.0)
    angle = to_float(angle_bits) * 2.0**-31
    cosine = polynomial(angle * angle, _COSINE_SERIES)
    cosine = from_bits(to_bits(cosine) ^ (radius_bits & _SIGN_BIT))
    return state, radius, cosine, angle * polynomial(angle * angle, _SINE_SERIES)


@inlined
def next_normal(state: State) -> tuple[State, Vector]:
    """Draw one standard normal, as a double."""
    state, radius, _, sine = polar_normals(state)
    return state, to_double(radius * sine)


@inlined
def next_uniform(state: State) -> tuple[State, Vector]:
    """Draw a uniform number in (0, 1], as a double."""
    state, bits = next_bits(state)
    return state, to_double(_uniform(bits))


@inlined
def next_log_uniform(state: State) -> tuple[State, Vector]:
    """Draw the logarithm of a uniform number, as a double."""
    state, bits = next_bits(state)
    return state, to_double(log(_uniform(bits), SINGLE))


@inlined
def next_gamma(state: State, shape: Vector) -> tuple[State, Vector]:
    """Draw a gamma variate of scale 1 and shape ≥ 1, by Marsaglia and Tsang's (2000) rejection."""
    d = shape - 1 / 3
    c = 1.0 / sqrt(9.0 * d)
    result = broadcast(-1.0, LANES)
    while any_lane(result < 0.0):
        waiting = result < 0.0
        advanced, z = next_normal(state)
        advanced, log_uniform = next_log_uniform(advanced)
        root = 1.0 + c * z
        cube = root * root * root
        log_acceptance = 0.5 * z * z + d * (1.0 - cube + log(cube, DOUBLE))
        rejected = (root <= 0.0) | (log_uniform >= log_acceptance)
        result = where(waiting, where(rejected, -1.0, d * cube), result)
        # A lane that has its variate keeps its place, whatever its neighbours still need.
        state = where(waiting, advanced, state)
    return state, result


def draw_and_discard(pairs: int) -> None:
    """Draw so many pairs of normals in each lane. This is for timing a machine."""
    _sum_normals(starting_states(0, "", 0, LANES), pairs, np.empty(LANES, np.float32))


@entry_point
def _sum_normals(states: States, pairs: int, sums: NDArray[np.float32]) -> None:
    state, total, _, _ = polar_normals(load_state(states, 0))
    for _ in range(pairs):
        state, radius, cosine, sine = polar_normals(state)
        total += radius * (cosine + sine)
    store(sums, 0, total)

"""The generator against a plain one, and its normal deviates against theory."""

import numba
import numpy as np
import pytest
from scipy import stats

from lrrsim.compiled.vectors import store
from lrrsim.simulation.streams import LANES, load_state, next_bits, polar_normals, starting_states


@numba.njit
def raw_bits(states, steps):
    out, state = np.empty((steps, LANES), np.int32), load_state(states, 0)
    for step in range(steps):
        state, bits = next_bits(state)
        store(out[step], 0, bits)
    return out


@numba.njit
def normals(states, steps):
    out, state = np.empty((steps, 2, LANES), np.float32), load_state(states, 0)
    for step in range(steps):
        state, radius, cosine, sine = polar_normals(state)
        store(out[step, 0], 0, radius * cosine)
        store(out[step, 1], 0, radius * sine)
    return out


def xoshiro128_plus_plus(s):
    def rotate(x, by):
        return (x << by | x >> 32 - by) % 2**32

    while True:
        yield (rotate((s[0] + s[3]) % 2**32, 7) + s[0]) % 2**32
        shifted = (s[1] << 9) % 2**32
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotate(s[3], 11)


def test_each_lane_is_a_xoshiro_generator():
    states = starting_states(1, "design", 0, LANES)
    bits = raw_bits(states, 100).view(np.uint32)
    for lane in range(LANES):
        plain = xoshiro128_plus_plus(states[:, lane].view(np.uint32).tolist())
        assert bits[:, lane].tolist() == [next(plain) for _ in range(100)]


def test_normals_are_right_far_into_both_tails():
    z = normals(starting_states(1, "design", 0, LANES), 16_000_000 // LANES)
    edges = np.r_[-np.inf, np.arange(-4.75, 4.8, 0.25), np.inf]
    for member in (z[:, 0], z[:, 1]):
        expected = member.size * np.diff(stats.norm.cdf(edges))
        assert stats.chisquare(np.histogram(member, edges)[0], expected).pvalue > 1e-3
    assert np.sum(np.abs(z) > 5) == pytest.approx(z.size * 2 * stats.norm.sf(5), abs=14)


@pytest.mark.parametrize("power", [1, 2])
def test_no_correlation_between_lanes_pairs_steps_designs_or_seeds(power):
    steps = 20_000
    streams = [
        normals(starting_states(seed, design, first, LANES), steps + 1).reshape(steps + 1, -1)
        for seed, design, first in ((1, "a", 0), (1, "a", LANES), (1, "b", 0), (2, "a", 0))
    ]
    columns = np.hstack([streams[0][1:], *(each[:-1] for each in streams)]).astype(float) ** power
    correlations = np.corrcoef(columns.T)[np.triu_indices(columns.shape[1], 1)] * np.sqrt(steps)
    assert np.abs(correlations).max() < 5.6
    assert correlations.std() == pytest.approx(1, abs=0.02)

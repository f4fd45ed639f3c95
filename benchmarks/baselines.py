"""What we are measured against: NumPy's draws, the bare generator, PyMARE, and R with metafor."""

import subprocess
import sys
from itertools import product
from pathlib import Path

import numba
import numpy as np

from lrrsim.compiled.vectors import store
from lrrsim.simulation.streams import LANES, load_state, next_bits, starting_states
from lrrsim.study.settings.keys import Settings

from .measuring import cpu_seconds

PAPER = Settings()
CELLS = list(product(PAPER.grid.k, (n for (n,) in PAPER.grid.n)))
# Every λ once, with values of τ² from its whole range and with its mean.
TRUTHS = [(0.0, 0.3), (0.2, 1.0), (0.5, 0.0), (1.0, 0.7), (2.0, 0.5)]
REPLICATES_A_CELL = PAPER.grid.size // len(CELLS) * PAPER.replications
DRAWS = sum(k * n for k, n in CELLS) * REPLICATES_A_CELL

_BLOCK = 50_000  # stays in the cache, which flatters NumPy
_GENERATOR = np.random.default_rng(1)


def numpy_seconds(blocks=10):
    """For all the campaign's draws."""

    def draw():
        for _ in range(blocks):
            _GENERATOR.lognormal(-0.35, 0.83, _BLOCK)

    return cpu_seconds(draw)[0] / (blocks * _BLOCK) * DRAWS


@numba.njit
def _generate(states, steps):
    state, mixed = next_bits(load_state(states, 0))
    for _ in range(steps):
        state, bits = next_bits(state)
        mixed ^= bits
    store(states[0], 0, mixed)


def generator_seconds(steps=300_000):
    """For one 32-bit word a draw, and nothing else."""
    states = starting_states(1, "floor", 0, LANES)
    _generate(states, 1)
    return cpu_seconds(_generate, states, steps)[0] / (steps * LANES) * DRAWS


def pymare_fit(y, v):
    from pymare.estimators import DerSimonianLaird, VarianceBasedLikelihoodEstimator

    for estimator in (DerSimonianLaird(), VarianceBasedLikelihoodEstimator(method="REML")):
        estimator.fit(y=y, v=v, X=np.ones((len(y), 1)))


def metafor_seconds():
    """For the whole campaign, from two replicates in each cell; and the versions used."""
    rows = [
        f"{lrr} {tau2} {k} {n}"
        for place, (k, n) in enumerate(CELLS)
        for lrr, tau2 in (TRUTHS[place % 5], TRUTHS[(place + 2) % 5])
    ]
    command = ["Rscript", Path(__file__).with_name("metafor.R")]
    try:
        output = subprocess.check_output(command, input="\n".join(rows) + "\n", text=True)
    except (OSError, subprocess.CalledProcessError):
        sys.exit("This needs R with metafor. On Debian: apt-get install r-cran-metafor")
    versions, seconds = output.splitlines()
    return float(seconds) / 2 * REPLICATES_A_CELL, versions

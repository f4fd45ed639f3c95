"""The kernel, on every k and n of the paper with five pairs of λ and τ² each"""

from collections import defaultdict

import numpy as np

from lrrsim.methods.effects import study_effects
from lrrsim.methods.fitting import fit
from lrrsim.simulation import CHUNK_SIZE
from lrrsim.simulation.design import Configuration
from lrrsim.simulation.sampler import draw

from . import baselines
from .baselines import CELLS, DRAWS, PAPER, REPLICATES_A_CELL, TRUTHS
from .measuring import cpu_seconds, print_table

PARTS = ("drawing", "fitting", "τ² intervals")


def time_chunk(design):
    """Seconds by part, with both study estimators, and PyMARE's on the same effects."""
    seconds = defaultdict(float)
    seconds["drawing"], arms = cpu_seconds(draw, design, 1, 0, CHUNK_SIZE)
    for estimator in PAPER.study_estimators:
        effects, (y, v) = cpu_seconds(study_effects, arms, estimator)
        without_intervals, _ = cpu_seconds(fit, y, v, arms.effective_sizes, PAPER.level)
        with_them, _ = cpu_seconds(fit, y, v, arms.effective_sizes, PAPER.level, design.tau2)
        seconds["fitting"] += effects + without_intervals
        seconds["τ² intervals"] += with_them - without_intervals
        seconds["PyMARE"] += cpu_seconds(baselines.pymare_fit, y.T.copy(), v.T.copy())[0]
    return seconds


def main():
    time_chunk(Configuration(0, 0, 5, (4,)).design())
    a_replicate, numpy, floor = defaultdict(lambda: defaultdict(float)), [], []
    for lrr, tau2 in TRUTHS:
        for k, n in CELLS:
            for part, seconds in time_chunk(Configuration(lrr, tau2, k, (n,)).design()).items():
                a_replicate[part][k, n] += seconds / CHUNK_SIZE / len(TRUTHS)
            numpy.append(baselines.numpy_seconds())
            floor.append(baselines.generator_seconds())

    def microseconds(k, n):
        return " + ".join(f"{1e6 * a_replicate[part][k, n]:.1f}" for part in PARTS)

    print("\nµs a replicate with two study estimators: drawing + fitting + τ² intervals")
    sizes = [n for (n,) in PAPER.grid.n]
    print_table(
        ["n \\ k", *PAPER.grid.k], [[n, *(microseconds(k, n) for k in PAPER.grid.k)] for n in sizes]
    )

    totals = {part: sum(a_replicate[part].values()) * REPLICATES_A_CELL for part in PARTS}
    totals["the kernel"] = sum(totals.values())
    totals |= {"the bare generator": np.mean(floor), "NumPy's draws": np.mean(numpy)}
    print_table(
        ["for the whole campaign", "CPU seconds", "ns a draw"],
        [[part, f"{total:,.0f}", f"{1e9 * total / DRAWS:.2f}"] for part, total in totals.items()],
    )

    def a_fit(k, *parts):
        return 1e6 * np.mean([sum(a_replicate[part][k, n] for part in parts) for n in sizes]) / 2

    pairs = {k: (a_fit(k, "fitting", "τ² intervals"), a_fit(k, "PyMARE")) for k in PAPER.grid.k}
    print_table(
        ["k", "our 20 methods, µs", "PyMARE's DL and REML, µs", "ratio"],
        [
            [k, f"{ours:.1f}", f"{theirs:.0f}", f"{theirs / ours:.0f}"]
            for k, (ours, theirs) in pairs.items()
        ],
    )

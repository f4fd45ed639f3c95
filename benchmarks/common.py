"""Common draws beside independent ones: the paper's CPU, their agreement, and the smoothness"""

import numpy as np
import pandas as pd

import lrrsim

from .measuring import print_table, snakemake, working_folder

KEYS = ["lrr", "tau2", "k", "n", "study_estimator", "target", "method", "measure"]
CURVES = {"bias of λ": ("lrr", "REML", "bias"), "bias of τ²": ("tau2", "REML", "bias")}
CURVES["coverage of λ"] = ("lrr", "HKSJ", "coverage")


def summary_in(folder):
    return pd.read_parquet(folder / "results" / "summary.parquet").set_index(KEYS)


def noise_of_a_step(common_draws, seeds=100):
    """The SD over seeds of the change from τ² = 0.4 to 0.5, at K = 10 and n = 20."""
    grid = {"lrr": 0.5, "tau2": [0.4, 0.5], "k": 10, "n": 20}
    steps = []
    for seed in range(seeds):
        summary = lrrsim.simulate(
            grid=grid,
            replications=1000,
            study_estimators="usual",
            seed=seed,
            common_draws=common_draws,
        )
        values = summary.pivot(index=KEYS[-3:], columns="tau2", values="value")
        steps.append(values[0.5] - values[0.4])
    return pd.concat(steps, axis=1).std(axis=1)


def compare_with(apart, independent):
    """Given what the paper's campaign used with independent draws, and its summary."""
    with working_folder(common_draws=True) as folder:
        together = snakemake(folder, "--cores", "2", NUMBA_CACHE_DIR=str(folder / "cache"))
        common = summary_in(folder)
    z = (common["value"] - independent["value"]) / np.hypot(common["mcse"], independent["mcse"])
    z = z[z.index.isin(["bias", "coverage"], level="measure")].dropna()
    gain = noise_of_a_step(False) / noise_of_a_step(True)
    print_table(
        ["what", "measured"],
        [
            ["common draws", f"{together.wall:.0f} s, with {together.cpu:.0f} s of CPU"],
            ["the ratio of their CPU", f"{together.cpu / apart.cpu:.2f}"],
            [f"{len(z):,} differences, within 2 SE", f"{(z.abs() < 2).mean():.1%}"],
            ["the largest, in SE", f"{z.abs().max():.1f}"],
            *([f"less noise in a step of the {x}", f"{gain[y]:.1f}"] for x, y in CURVES.items()),
        ],
    )

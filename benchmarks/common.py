"""`common_draws`: the paper's CPU, its agreement with independent draws, and its smoothness"""

import numpy as np
import pandas as pd

import lrrsim

from .measuring import print_table, snakemake, working_folder

KEYS = ["lrr", "tau2", "k", "n", "study_estimator", "target", "method", "measure"]
CURVES = {"bias of λ": ("lrr", "REML", "bias"), "bias of τ²": ("tau2", "REML", "bias")}
CURVES["coverage of λ"] = ("lrr", "HKSJ", "coverage")


def whole_campaign(common_draws):
    """From an empty folder and an empty compile cache."""
    with working_folder(common_draws=common_draws) as folder:
        used = snakemake(folder, "--cores", "2", NUMBA_CACHE_DIR=str(folder / "cache"))
        return used, pd.read_parquet(folder / "results" / "summary.parquet").set_index(KEYS)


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


def main():
    (apart, independent), (together, common) = whole_campaign(False), whole_campaign(True)
    z = (common["value"] - independent["value"]) / np.hypot(common["mcse"], independent["mcse"])
    z = z[z.index.isin(["bias", "coverage"], level="measure")].dropna()
    gain = noise_of_a_step(False) / noise_of_a_step(True)
    print_table(
        ["what", "measured"],
        [
            ["independent draws", f"{apart.wall:.0f} s, with {apart.cpu:.0f} s of CPU"],
            ["common draws", f"{together.wall:.0f} s, with {together.cpu:.0f} s of CPU"],
            ["the ratio of their CPU", f"{together.cpu / apart.cpu:.2f}"],
            [f"{len(z):,} differences, within 2 SE", f"{(z.abs() < 2).mean():.1%}"],
            ["the largest, in SE", f"{z.abs().max():.1f}"],
            *([f"less noise in a step of the {x}", f"{gain[y]:.1f}"] for x, y in CURVES.items()),
        ],
    )

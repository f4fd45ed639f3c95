"""Slow methods: how busy the ranks are, and the summary of ten million kept estimates"""

import json
import time

import numpy as np
import pandas as pd

from lrrsim.simulation import LEFT_OUT, ROW_COUNT, Label
from lrrsim.store.blocks import BlockKey, Cost, EstimatesBlock
from lrrsim.store.segments import Leases, Segment
from lrrsim.study.campaign import Campaign

from .measuring import print_table, snakemake, working_folder

ONE = {"grid": {"lrr": 0, "tau2": 0.5, "k": 5, "n": 10}, "study_estimators": "usual", "methods": []}
SLEEPER = """import os, time, lrrsim
@lrrsim.per_replicate
def sleeper(studies, *, rng):
    started = time.time()
    time.sleep(2.2 if rng.random() < 0.1 else 0.2)
    with open(f"fits-{os.getpid()}", "a") as log:
        print(started, time.time(), file=log)
    return {"lrr": 0.0}
"""
SLEEPING = ONE | {"replications": 800, "extra_methods": "slow.py:sleeper"}
IN_R = "f <- function(studies) { Sys.sleep(3); list(lrr = 0) }"


def fits_in(folder):
    """The start and end of each fit of the job, and how many ranks made them."""
    logs = [np.loadtxt(log, ndmin=2) for log in folder.glob("fits-*")]
    *ranks, audit, _ = sorted(logs, key=np.min)  # the audit has two processes
    times = np.concatenate(ranks)
    assert len(times) == SLEEPING["replications"]
    assert audit.min() > times.max()
    return times, len(ranks)


def busy_share(**settings):
    """From the first fit's start to the last one's end; and of all of snakemake's time."""
    with working_folder(**SLEEPING, **settings) as folder:
        (folder / "slow.py").write_text(SLEEPER)
        snakemake(folder, "summary", "--dry-run")
        for log in folder.glob("fits-*"):
            log.unlink()
        started = time.time()
        snakemake(folder, "summary", "--cores", "8")
        times, ranks = fits_in(folder)
    busy = np.diff(times).sum() / ranks
    return f"{ranks} ranks: {busy / np.ptp(times):.1%}; {busy / (times.max() - started):.1%}"


def dry_runs():
    grid = {"lrr": [0, 1], "tau2": [0, 0.5], "k": [5, 10, 30], "n": 10}
    with working_folder(grid=grid, replications=1000, extra_methods="f.R:f") as folder:
        (folder / "f.R").write_text(IN_R)
        return "; ".join(f"{snakemake(folder, '--dry-run').wall:.1f} s" for _ in range(2))


def summary_of_kept(fits, **more):
    """Of made-up estimates, as ten ranks would leave them."""
    method = {"function": "f.R:f", "unchecked": True}  # no audit would pass these
    values = ONE | {"replications": fits // 10, "extra_methods": [method]} | more
    values["grid"] = ONE["grid"] | {"lrr": list(range(10))}
    with working_folder(**values) as folder:
        (folder / "f.R").write_text("f <- function(studies) list(lrr = 0, lrr_interval = 0:1)")
        # A real first block puts the code on record, so that the run takes the rest as its own.
        snakemake(folder, "summary", "--cores", "1", "--config", "replications=250")
        campaign, rng = Campaign.saved_in(folder / "results"), np.random.default_rng(1)
        labels = (
            ROW_COUNT,
            LEFT_OUT,
            *(Label("lrr", "f", x) for x in ("estimate", "lower", "upper")),
        )
        paths = Leases(campaign.store.segments_folder, "noise").take(10)
        for each in campaign.settings.grid.configurations():
            key = BlockKey(each.identity, next(iter(campaign.choices.values())).key, "usual", 0)
            for first in range(250, fits // 10, 250):
                numbers = [5, 0, 0, -2, 2] + rng.normal(size=(250, 1)) * [0, 0, 1, 1, 1]
                about = json.dumps(each.values), "noise", Cost(1e-4)
                block = EstimatesBlock(key, first, labels, numbers[:, :, None], *about)
                Segment(rng.choice(paths), campaign.series).append([block])
        used = snakemake(folder, "summary", "--cores", "1")
        assert set(pd.read_csv(folder / "results/summary.csv")["replications"]) == {fits // 10}
    return f"{used.wall:.1f} s, {used.megabytes:.0f} MB"


def rows():
    more = {"measures": ["median_bias", "rejection"], "keep_estimates": True}
    yield ["the summary of 10⁶ kept fits", summary_of_kept(10**6)]
    yield ["of 10⁷", summary_of_kept(10**7)]
    yield ["with two measures and the table of estimates", summary_of_kept(10**7, **more)]
    yield ["800 sleeping fits, in MPI ranks", busy_share(ranks=8)]
    yield ["the same on a laptop's cores", busy_share()]
    yield ["the first and second dry run, at 3 s a fit", dry_runs()]


def main():
    print_table(["what", "measured"], rows())

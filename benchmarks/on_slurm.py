"""On real SLURM daemons: the wait for a small campaign, and the share of core-time that is work"""

import contextlib
import json
import os
import subprocess
import tempfile
from datetime import datetime

import numpy as np

from .measuring import ROOT, print_table, snakemake, working_folder
from .slow import SLEEPER, SLEEPING, fits_in

SCRIPT = ROOT / "tests" / "slurm" / "test-cluster"
SMALL = {"replications": 2000, "grid": {"lrr": 0.5, "tau2": [0, 0.5], "k": 5, "n": 10}}
SOME_OF_THE_PAPER = {"grid": {"lrr": 0.5, "tau2": 0.5, "k": [10, 100], "n": [20, 250]}}


@contextlib.contextmanager
def cluster(cores):
    """One node. Yields the environment for its commands."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        try:
            size = os.environ | {"NODES": "1", "CPUS": str(cores)}
            subprocess.run([SCRIPT, "up", folder], env=size, check=True, capture_output=True)
            command = ["bash", "-c", 'eval "$("$0" env "$1")"; env -0', SCRIPT, folder]
            listing = subprocess.check_output(command, text=True).split("\0")
            yield dict(pair.split("=", 1) for pair in listing if pair and pair[:4] != "PWD=")
        finally:
            subprocess.run([SCRIPT, "down", folder], check=True)


def share_of_work(folder, environment):
    """In the core-time of the jobs that simulate, the trial included."""
    query = ["squeue", "-h", "--states=all", "--format=%Z|%k|%C|%S|%e"]
    held = 0
    for line in subprocess.check_output(query, env=environment, text=True).splitlines():
        where, comment, cores, *times = line.split("|")
        start, end = map(datetime.fromisoformat, times)
        if where == str(folder) and "simulate" in comment:
            held += int(cores) * (end - start).seconds
    work = json.loads((folder / "results" / "provenance.json").read_text())["cpu_seconds"]
    return f"{work:,.1f} s of {held:,} s, {work / held:.1%}"


def rows():
    with cluster(8) as environment:
        with working_folder(**SMALL) as folder:
            used = snakemake(folder, "--profile", "slurm", **environment)
            yield ["a campaign of seconds, to its report", f"{used.wall:.0f} s"]
        with working_folder(**SLEEPING, ranks=8, minutes_per_job=5) as folder:
            (folder / "slow.py").write_text(SLEEPER)
            snakemake(folder, "summary", "--dry-run", **environment)
            for log in folder.glob("fits-*"):
                log.unlink()
            snakemake(folder, "summary", "--profile", "slurm", **environment)
            times, ranks = fits_in(folder)
            yield [
                "800 sleeping fits: ranks busy",
                f"{np.diff(times).sum() / ranks / np.ptp(times):.1%}",
            ]
            yield ["their core-time that is work", share_of_work(folder, environment)]
    with cluster(2) as environment:  # as many as this machine has
        for name, settings in (
            ("four of the paper's configurations", SOME_OF_THE_PAPER),
            ("the paper, with minutes_per_job=5", {"minutes_per_job": 5}),
            ("the same with common draws", {"minutes_per_job": 5, "common_draws": True}),
        ):
            with working_folder(**settings) as folder:
                snakemake(folder, "summary", "--profile", "slurm", **environment)
                yield [name, share_of_work(folder, environment)]


def main():
    print_table(["what", "measured"], rows())

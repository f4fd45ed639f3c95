"""Planned CPU over real CPU, idle and beside busy processes; and the dry runs of huge campaigns"""

import contextlib
import json
import subprocess
import sys

from lrrsim.checking.opening import open_campaign
from lrrsim.planning.machine import measure_slowness
from lrrsim.study.campaign import CampaignSpec
from lrrsim.study.settings.keys import check_settings

from . import shapes
from .measuring import print_table, snakemake, working_folder

FEW = {"lrr": 0.5, "tau2": [0, 0.5, 1]}
ROWS = {"lrr": 0.5, "tau2": 0.3, "k": [10, 50], "n": 20, "effects_per_study": [1, 4]}
REML = """reml <- function(studies, level) {
  m <- metafor::rma(yi, vi, data = studies, level = 100 * level)
  list(lrr = m$b[1], lrr_interval = c(m$ci.lb, m$ci.ub), tau2 = m$tau2)
}"""
IN_R = {"methods": [], "study_estimators": "usual", "extra_methods": "method.R:reml"}
IN_R |= {
    "replications": 300,
    "grid": {"lrr": [0, 0.5], "tau2": [0, 0.3, 1], "k": [10, 30], "n": 20},
}
QUICK = "quick <- function(studies) list(lrr = weighted.mean(studies$yi, 1 / studies$vi))"
SLEEPER = "sleeper <- function(studies) { Sys.sleep(0.02); list(lrr = 0) }"
UNEVEN = """draw <- function(size, kind, shift) rnorm(size, shift)
boot <- function(data, kind) {
  resamples <- c(few = 10, many = 100)[[kind]]
  list(shift = mean(replicate(resamples, mean(sort(sample(data, replace = TRUE))))))
}"""
CONDITIONS = {"size": [10, 100, 1000, 10_000], "kind": ["few", "many"], "shift": [0, 1, 2]}
CAMPAIGNS = {
    "the paper's K and n": {"replications": 4000, "grid": FEW},
    "with `common_draws`": {"replications": 2000, "grid": {"lrr": [0, 1]}, "common_draws": True},
    "K = 5, n = 4": {"replications": 1_500_000, "grid": FEW | {"k": 5, "n": 4}},
    "gamma data": {"replications": 15_000, "grid": FEW | {"n": 40, "distribution": "gamma"}},
    "multilevel": {"replications": 120_000, "grid": ROWS, "methods": "multilevel"},
    "`rma` in R": IN_R,
    "quick fits in Python": shapes.PYTHON | {"replications": 5000},
    "a quick fit in R": IN_R | {"replications": 4000, "extra_methods": "method.R:quick"},
    "a fit that sleeps": IN_R | {"replications": 30, "extra_methods": "method.R:sleeper"},
    "conditions of uneven cost": {
        "replications": 20,
        "conditions": CONDITIONS,
        "generator": "method.R:draw",
        "extra_methods": "method.R:boot",
    },
}
HUGE = {"replications": 10**9, "grid": {"lrr": [0, 1], "tau2": [0, 1], "k": [5, 10, 20, 30, 50]}}
HUGE["grid"]["n"] = [4, 10, 40, 100, 1000]
MANY = {"lrr": list(range(10)), "tau2": list(range(100)), "k": list(range(2, 102)), "n": 4}


@contextlib.contextmanager
def busy_processes(count):
    processes = [subprocess.Popen([sys.executable, "-c", "while 1: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


@contextlib.contextmanager
def folder_of(settings):
    with working_folder(**settings) as folder, contextlib.chdir(folder):
        (folder / "method.R").write_text("\n".join([REML, QUICK, SLEEPER, UNEVEN]))
        shapes.write_the_code(folder)
        yield folder


def planned(settings):
    return open_campaign(
        CampaignSpec.from_settings(check_settings(settings))
    ).progress.total_seconds


def plans_over_the_truth(name, settings):
    with folder_of(settings), busy_processes(6):
        busy = planned(settings)
    with folder_of(settings) as folder:
        idle = planned(settings)
        snakemake(folder, "summary", "--cores", "1")
        real = json.loads((folder / "results" / "provenance.json").read_text())["cpu_seconds"]
        plans = idle, busy, planned(settings)
    return [name, f"{real:.1f}", *(f"{plan / real:.2f}" for plan in plans)]


def dry_runs():
    for name, settings in {
        "100 configurations of 10⁹ replications": HUGE,
        "the paper's of 10⁹": {"replications": 10**9},
        "100,000 of 10⁶": {"replications": 10**6, "grid": MANY},
    }.items():
        with working_folder(**settings) as folder:
            flags = ["--cores", "2"], ["--profile", "slurm"]
            used = [snakemake(folder, "--dry-run", *each) for each in flags]
        yield [name, *(f"{each.wall:.1f} s, {each.megabytes:.0f} MB" for each in used)]


def main():
    print(f"\nThis machine's {measure_slowness()}")
    rows = (plans_over_the_truth(*each) for each in CAMPAIGNS.items())
    print_table(["campaign", "real seconds", "planned, idle", "busy", "from the store"], rows)
    print_table(["a dry run", "locally", "with `--profile slurm`"], dry_runs())

"""Against R: the multilevel campaign, and what calling a method in R adds"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import lrrsim
from lrrsim.checking.opening import open_in_memory
from lrrsim.methods.effects import study_effects
from lrrsim.methods.multilevel import fit_multilevel
from lrrsim.planning.tasks import Task
from lrrsim.running.replay import as_table
from lrrsim.running.simulator import Simulator
from lrrsim.simulation.batches import draw_batches
from lrrsim.simulation.design import Configuration
from lrrsim.simulation.sampler import Sampled, draw
from lrrsim.store.segments import BufferedWriter, Segment
from lrrsim.study.campaign import CampaignSpec
from lrrsim.study.settings.keys import check_settings

from .measuring import cpu_seconds, print_table

GRID = {"lrr": 0.5, "tau2": 0.2, "k": 30, "n": 20, "effects_per_study": 3, "within_share": 0.5}
METHOD = """dl <- function(studies, level) {
  m <- metafor::rma(yi, vi, data = studies, method = "DL", level = 100 * level)
  list(lrr = m$b[1], lrr_interval = c(m$ci.lb, m$ci.ub), tau2 = m$tau2)
}
trivial <- function(studies) list(lrr = weighted.mean(studies$yi, 1 / studies$vi))"""
RMA_MV = "function(d) metafor::rma.mv(yi, vi, random = ~ 1 | study / row, data = d)"
ROUNDS = 50  # two turns can differ by a tenth, and we look for a few percent


def design(k=30, rows=3):
    return Configuration(0.5, 0.2, k, (20,), effects_per_study=(rows,), within_share=0.5).design()


class PlainLoop:
    """An R process that times a loop over some tables whenever it is asked."""

    def __init__(self, folder, function, its_design, estimator, count):
        drawn = next(
            draw_batches(Sampled(its_design), range(count), [estimator], seed=1, level=0.95)
        )
        for i in range(count):
            table = as_table([drawn.only(i, i + 1)], with_effects=True)
            table.rename(columns=lambda x: x.removesuffix(f"_{estimator}")).to_csv(
                folder / f"{i}.csv"
            )
        code = f"""{METHOD}; fit <- {function}; orders <- file("stdin", "r")
            tables <- lapply(0:{count - 1}, function(i) read.csv(paste0("{folder}/", i, ".csv")))
            tables <- lapply(tables, function(d) cbind(d, row = seq_len(nrow(d))))
            while (length(readLines(orders, 1))) {{
              used <- system.time(for (d in tables) fit(d), gcFirst = FALSE)
              cat(used[["elapsed"]] / {count}, "\\n")
              flush(stdout())
            }}"""
        (folder / "loop.R").write_text(code)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(["Rscript", folder / "loop.R"], text=True, **pipes)
        self.seconds()

    def seconds(self):
        print(file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())

    def beside(self, ours):
        """The median seconds a replicate of each, taken in turns since the machine drifts."""
        ours()
        pairs = np.array([(self.seconds(), ours()) for _ in range(ROUNDS)])
        self.process.communicate()
        return *np.median(pairs, axis=0), np.median(pairs[:, 0] / pairs[:, 1])


def multilevel_campaign():
    settings = {"methods": "multilevel", "study_estimators": "typical_cv", "replications": 30_000}
    return cpu_seconds(lambda: lrrsim.simulate(grid=GRID, **settings))[0] / 30_000


def method_in_r(folder, name, count):
    (folder / "methods.R").write_text(METHOD)
    grid = {"lrr": 0.5, "tau2": 0.2, "k": 30, "n": 20, "within_share": 0.5}
    values = {"results": str(folder), "grid": grid, "extra_methods": f"{folder}/methods.R:{name}"}
    campaign = open_in_memory(CampaignSpec.from_settings(check_settings(values)))
    simulator, task = (
        Simulator(campaign),
        Task(0, 0, count, {campaign.extra_methods[0].fingerprint: ("usual",)}),
    )

    def seconds():
        """As a rank works: drawing, fitting and storing."""
        started = time.perf_counter()
        with BufferedWriter(Segment(folder / "stored", campaign.series)) as writer:
            for blocks in simulator.blocks(task):
                writer.add(blocks)
        return (time.perf_counter() - started) / count

    return seconds


def fit_seconds(its_design):
    arms = draw(its_design, 1, 0, 500)
    effects = study_effects(arms, "typical_cv")
    return min(cpu_seconds(fit_multilevel, *effects, arms)[0] for _ in range(7))


def main():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})  # the cores of a shared machine differ in speed
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        theirs, ours, ratio = PlainLoop(folder, RMA_MV, design(), "typical_cv", 10).beside(
            multilevel_campaign
        )
        loop = PlainLoop(folder, "function(d) dl(d, 0.95)", design(rows=1), "usual", 200)
        plain, served, share = loop.beside(method_in_r(folder, "dl", 200))
        loop = PlainLoop(folder, "trivial", design(rows=1), "usual", 1000)
        bare, with_ours, _ = loop.beside(method_in_r(folder, "trivial", 1000))
    os.sched_setaffinity(0, cores)
    growth = (fit_seconds(each) / fit_seconds(design()) for each in (design(300), design(rows=30)))
    print_table(
        ["what", "measured"],
        [
            ["`rma.mv` on 90 rows", f"{1e3 * theirs:.0f} ms"],
            [
                "our campaign's replicate, drawing included",
                f"{1e6 * ours:.1f} µs, {ratio:,.0f} times as fast",
            ],
            [
                "our fit with ten times the studies; the rows a study",
                "; ".join(f"{x:.1f}" for x in growth),
            ],
            [
                "metafor's DL in a plain loop; as a method",
                f"{1e3 * plain:.2f} ms; {1e3 * served:.2f} ms, {1 / share - 1:+.1%}",
            ],
            [
                "a trivial fit, in the same two ways",
                f"{1e6 * bare:.0f} µs; {1e6 * with_ours:.0f} µs",
            ],
        ],
    )

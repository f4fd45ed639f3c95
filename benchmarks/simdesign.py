"""Beside SimDesign and mclapply, with the same R and two cores"""

import json
import shutil
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import psutil

from .measuring import print_table, run, snakemake, working_folder

CONDITIONS = {"K": [5, 10, 30], "tau2": [0, 0.1, 0.5], "mu": 0.3}
# Both programs get these functions as they are.
GENERATE = """
Generate <- function(condition, fixed_objects) {
  vi <- runif(condition$K, 0.02, 0.2)
  data.frame(yi = rnorm(condition$K, condition$mu, sqrt(condition$tau2 + vi)), vi = vi)
}"""
ANALYSE = """
Analyse <- function(condition, dat, fixed_objects) {
  fit <- metafor::rma(dat$yi, dat$vi, control = list(maxiter = 1000, stepadj = 0.5))
  c(mu = fit$b[[1]], mu_se = fit$se)
}"""
SIMDESIGN = """
library(SimDesign); source("generate.R"); source("analyse.R")
Summarise <- function(condition, results, fixed_objects) {
  c(bias = mean(results$mu) - condition$mu, mcse = sd(results$mu) / sqrt(nrow(results)))
}
design <- createDesign(K = c(5, 10, 30), tau2 = c(0, 0.1, 0.5), mu = 0.3)
done <- runSimulation(design, 2500, Generate, Analyse, Summarise, seed = 1:9, packages = "metafor",
                      parallel = TRUE, ncores = 2, verbose = FALSE)
write.csv(done[c("K", "tau2", "bias", "mcse")], "theirs.csv")
"""
MCLAPPLY = """
loadNamespace("metafor"); source("generate.R"); source("analyse.R")
design <- expand.grid(K = c(5, 10, 30), tau2 = c(0, 0.1, 0.5), mu = 0.3)
one <- function(i) {
  condition <- as.list(design[i %% 9 + 1, ])
  Analyse(condition, Generate(condition))
}
invisible(parallel::mclapply(seq_len(9 * 1334), one, mc.cores = 2))
"""
STUDY = {"generator": "generate.R:Generate", "extra_methods": "analyse.R:Analyse"}


def in_r(folder, code):
    (folder / "peer.R").write_text(code)
    return run("Rscript", "peer.R", cwd=folder).wall


def ours(folder, target="campaign", **settings):
    """The seconds of a first run, and its rows for the bias."""
    for name in ("results", ".snakemake"):
        shutil.rmtree(folder / name, ignore_errors=True)
    values = STUDY | {"conditions": CONDITIONS} | settings
    (folder / "config" / "config.yaml").write_text(json.dumps(values))
    seconds = snakemake(folder, target, "--cores", "2").wall
    return seconds, pd.read_csv(folder / "results" / "summary.csv").query("measure == 'bias'")


def most_processes_of_r(folder):
    """The most R processes at once, and their memory, with thirty variants of one function."""
    entry = {"function": "analyse.R:Analyse"}
    variants = [entry | {"name": f"v{i}", "arguments": {"fixed_objects": i}} for i in range(30)]
    most, is_over = [(0, 0)], threading.Event()

    def watch():
        while not is_over.wait(0.2):
            children = (x.as_dict(["name", "memory_info"]) for x in psutil.Process().children(True))
            sizes = [
                x["memory_info"].rss for x in children if x["name"] == "R" and x["memory_info"]
            ]
            most.append((len(sizes), sum(sizes) / 1e9))

    threading.Thread(target=watch, daemon=True).start()
    seconds, _ = ours(folder, extra_methods=variants, replications=10)
    is_over.set()
    return "{} in {:.1f} GB".format(*max(most)) + f", {seconds:.0f} s"


def main():
    if subprocess.run(["Rscript", "-e", "library(SimDesign)"], capture_output=True).returncode:
        sys.exit("This needs an Rscript with SimDesign and metafor, as from conda-forge.")
    with working_folder() as folder:
        (folder / "generate.R").write_text(GENERATE)
        (folder / "analyse.R").write_text(ANALYSE)
        simdesign = in_r(folder, SIMDESIGN)
        theirs = pd.read_csv(folder / "theirs.csv")
        fixed, rows = ours(folder, replications=2500)
        both = rows.merge(theirs, on=["K", "tau2"])
        z = (both["value"] - both["bias"]) / np.hypot(both["mcse_x"], both["mcse_y"])
        worst = float(theirs["mcse"].max())
        precise, rows = ours(folder, replications=10_000, precision={"bias": worst})
        mclapply = in_r(folder, MCLAPPLY)
        few, _ = ours(folder, "summary", replications=1334)
        variants = most_processes_of_r(folder)
    reached = f"{rows['replications'].sum():,} fits, to {rows['mcse'].max():.4f}"
    print_table(
        ["what", "the peer", "lrrsim", "ratio"],
        [
            ["22,500 fits", f"{simdesign:.1f} s", f"{fixed:.1f} s", f"{fixed / simdesign:.2f}"],
            [
                "the same worst error",
                f"{worst:.4f}",
                f"{precise:.1f} s: {reached}",
                f"{precise / simdesign:.2f}",
            ],
            ["the largest difference in bias", "", f"{z.abs().max():.1f} errors", ""],
            ["12,000 fits; mclapply", f"{mclapply:.1f} s", f"{few:.1f} s", f"{few / mclapply:.2f}"],
            ["R processes for 30 variants", "", variants, ""],
        ],
    )

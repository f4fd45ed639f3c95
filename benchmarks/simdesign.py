"""Beside SimDesign and mclapply, with the same R and two cores"""

import json
import shutil
import subprocess
import threading

import numpy as np
import pandas as pd
import psutil

from .measuring import print_table, run, snakemake, working_folder

ROUNDS = 3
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


def ours(folder, **settings):
    """The seconds of a first run, and its rows for the bias."""
    for name in ("results", ".snakemake"):
        shutil.rmtree(folder / name, ignore_errors=True)
    values = STUDY | {"conditions": CONDITIONS} | settings
    (folder / "config" / "config.yaml").write_text(json.dumps(values))
    seconds = snakemake(folder, "--cores", "2").wall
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


def beside_simdesign(folder):
    """Yield the rows of the table. The machine's speed drifts, so the programs take turns."""
    seconds = []
    for _ in range(ROUNDS):
        simdesign = in_r(folder, SIMDESIGN)
        theirs = pd.read_csv(folder / "theirs.csv")
        worst = float(theirs["mcse"].max())
        precise, stopped = ours(folder, replications=10_000, precision={"bias": worst})
        fixed, rows = ours(folder, replications=2500)
        seconds.append((simdesign, fixed, precise))
    simdesign, fixed, precise = np.transpose(seconds)
    yield compared("22,500 fits, beside SimDesign", fixed, simdesign)
    reached = f"{stopped['replications'].sum():,} fits, to {stopped['mcse'].max():.4f}"
    yield compared(f"its worst error of {worst:.4f}: {reached}", precise, simdesign)
    both = rows.merge(theirs, on=["K", "tau2"])
    z = (both["value"] - both["bias"]) / np.hypot(both["mcse_x"], both["mcse_y"])
    yield ["the largest difference in bias, in errors", f"{z.abs().max():.1f}", "", ""]


def beside_mclapply(folder):
    pairs = [(ours(folder, replications=1334)[0], in_r(folder, MCLAPPLY)) for _ in range(ROUNDS)]
    return compared("12,000 fits, beside mclapply", *np.transpose(pairs))


def compared(what, our_seconds, their_seconds):
    low, middle, high = np.quantile(our_seconds / their_seconds, [0, 0.5, 1])
    seconds = (f"{np.median(each):.1f} s" for each in (our_seconds, their_seconds))
    return [what, *seconds, f"{middle:.2f} ({low:.2f} to {high:.2f})"]


def rows(folder):
    yield from beside_simdesign(folder)
    yield beside_mclapply(folder)
    yield ["R processes for 30 variants", most_processes_of_r(folder), "", ""]


def main():
    if subprocess.run(["Rscript", "-e", "library(SimDesign)"], capture_output=True).returncode:
        print("This needs an Rscript with SimDesign and metafor, as from conda-forge.")
        return
    with working_folder() as folder:
        (folder / "generate.R").write_text(GENERATE)
        (folder / "analyse.R").write_text(ANALYSE)
        print_table(["what", "lrrsim", "the peer", "ratio"], rows(folder))

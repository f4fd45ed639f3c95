"""The recipe's functions give the same results in SimDesign itself, which is not in Debian."""

import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from support.pages import Reader
from support.r import numbers_from_r

IN_SIMDESIGN = """
library(SimDesign); source("study.R")
Summarise <- function(condition, results, fixed_objects) {
  errors <- sapply(results, function(x) c(mu = x$mu - condition$mu, tau2 = x$tau2 - condition$tau2))
  c(bias = rowMeans(errors), mcse = apply(errors, 1, sd) / sqrt(ncol(errors)))
}
design <- createDesign(tau2 = c(0, 0.1), K = c(5, 30), mu = 0.3)
done <- runSimulation(design, 200, Generate, Analyse, Summarise, seed = 1:4, verbose = FALSE,
                      fixed_objects = list(smallest = 0.02, largest = 0.2))
say(done$bias.mu, done$bias.tau2, done$mcse.mu, done$mcse.tau2)
"""


@pytest.fixture
def with_simdesign(tmp_path, monkeypatch):
    prefix = tmp_path / "r"
    create = ["micromamba", "create", "--yes", "--quiet", "--channel", "conda-forge"]
    subprocess.run([*create, "--prefix", prefix, "r-simdesign=2.24", "r-metafor"], check=True)
    monkeypatch.setenv("PATH", f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}")
    yield
    shutil.rmtree(prefix)


def test_coming_from_simdesign(with_simdesign, project):
    reader = Reader(project)
    reader.follow("docs/recipes/simdesign.md")
    ours = reader.summary().query("measure == 'bias'").sort_values("target", kind="stable")
    bias, mcse = np.reshape(numbers_from_r(IN_SIMDESIGN, reader.folder), (2, 8))
    two = pd.read_csv(reader.folder / "results-of-two/summary.csv").query("measure == 'coverage'")
    assert two["method"].tolist() == ["FE", "DL"] * 4
    assert not ours["failures"].any()
    assert (abs(ours["value"] - bias) < 3 * np.hypot(ours["mcse"], mcse)).all()
    # Only mu's errors are stable: one rare estimate of tau2 can double that target's.
    assert ours["mcse"].tolist()[:4] == pytest.approx(mcse[:4], rel=0.25)

"""An installed package, far from the checkout, runs a campaign. No MPI library is installed."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from support import ROOT
from support.campaigns import summarise
from support.projects import LOCAL


def run(*command, cwd=None):
    subprocess.run(command, cwd=cwd, env=os.environ | LOCAL, check=True)


def wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)  # by way of the sdist
    return next(folder.glob("*.whl"))


def git_url(folder):
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in filter(None, subprocess.check_output(listing, cwd=ROOT, text=True).split("\0")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "-A"], [*author, "commit", "-qm", "Copy"]):
        run("git", *command, cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_init_and_snakemake_run_the_campaign(tmp_path, source):
    bin_folder, work = tmp_path / "env" / "bin", tmp_path / "my study"
    run(sys.executable, "-m", "venv", tmp_path / "env")
    pins = ROOT / "envs" / "requirements.txt"
    run(
        bin_folder / "pip", "install", "-q", "--no-compile", "-c", pins, source(tmp_path / "source")
    )
    shutil.rmtree(tmp_path / "source")

    run(bin_folder / "lrrsim", "init", work)
    assert (work / "slurm" / "config.yaml").exists()
    small = "replications: 2000\ngrid: {lrr: 0.5, tau2: [0, 0.5], k: 5, n: 10}\n"
    (work / "config" / "config.yaml").write_text(small)
    run(bin_folder / "snakemake", "--cores", "2", cwd=work)
    run(bin_folder / "lrrsim", "analyze", work / "examples" / "curtis1998.csv")

    assert pd.read_parquet(work / "results" / "summary.parquet").equals(
        summarise(tmp_path / "here")
    )
    assert (work / "results" / "report.html").stat().st_size > 10**6
    assert len(list(work.glob("results/figures/*.pdf"))) == 8
    shutil.rmtree(tmp_path / "env")

"""A `Project` is a working folder in which tests run the real `snakemake` and `lrrsim`."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

from lrrsim.pipeline.scaffold import create_working_folder
from support.campaigns import SMALL_GRID, stored_chunks, summary_of

BIN = Path(sys.executable).parent
GATED = {"extra_methods": ["gate.py:gate"], "study_estimators": "usual"}
LOCAL = {
    "SLURM_CONF": "/dev/null",
    "UCX_NET_DEVICES": "lo",
    "FI_TCP_IFACE": "lo",
    "HYDRA_IFACE": "lo",
}
QUICK_EXIT = {"PYTHONPATH": str(Path(__file__).with_name("quick_exit"))}
MODULES = """
from lrrsim.pipeline.scaffold import packaged_snakefile

configfile: "config/config.yaml"

module first:
    snakefile: packaged_snakefile()
    config: config

module second:
    snakefile: packaged_snakefile()
    config: {**config, "seed": 2, "results": "other"}

use rule * from first
use rule * from second as second_*

rule both:
    input: rules.summary.input, rules.second_summary.input
"""
OWN_RULE = """
rule mine:
    input: config["results"] + "/summary.csv"
    output: "mine.json"
    params: seed=config.get("seed")
    run:
        import json
        json.dump(config, open(output[0], "w"))
"""


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return result


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def with_metafors_dl(project, **values):
    (project.folder / "dl.R").write_text(
        """in_r <- function(studies, level) {
          m <- metafor::rma(yi, vi, data = studies, method = "DL", level = 100 * level)
          list(lrr = m$b[1], lrr_interval = c(m$ci.lb, m$ci.ub), tau2 = m$tau2)
        }"""
    )
    small = {"replications": 150, "study_estimators": "corrected", "level": 0.9}
    project.configure(**small, **values, extra_methods="dl.R:in_r", configurations_per_job=2)


def assert_is_the_built_in_dl(project):
    summary = pd.read_parquet(project.results / "summary.parquet")
    ours, theirs = (summary[summary["method"] == name] for name in ("DL", "in_r"))
    assert theirs["value"].tolist() == pytest.approx(ours["value"].tolist(), rel=1e-9)
    assert re.search(r"R \d.*metafor \d", (project.results / "provenance.json").read_text())


def with_our_path(environment):
    """Keep the tests' own PYTHONPATH, which may say which checkout is tested."""
    paths = (each.get("PYTHONPATH") for each in (environment, os.environ))
    joined = os.pathsep.join(dict.fromkeys(filter(None, paths)))
    return environment | ({"PYTHONPATH": joined} if joined else {})


class Project:
    """With the `servers` of forking.py, `run` and `lrrsim` fork. `start` never does."""

    def __init__(self, folder, environment=LOCAL, flags=("--cores", "2"), servers=None):
        create_working_folder(folder)
        shutil.copy(Path(__file__).with_name("gate.py"), folder)
        self.folder, self.flags, self.started = folder, flags, []
        self.environment, self.servers = os.environ | environment, servers
        self.values = {"results": "results", "replications": 2000, "grid": SMALL_GRID}
        self.configure()

    def configure(self, **values):
        self.values |= values
        (self.folder / "config" / "config.yaml").write_text(yaml.safe_dump(self.values))

    @property
    def results(self):
        return self.folder / self.values["results"]

    def chunks(self):
        return stored_chunks(self.results)

    def start(self, *arguments, program="snakemake", flags=None, popen=subprocess.Popen):
        flags = (self.flags if flags is None else flags) if program == "snakemake" else ()
        log = self.folder / f"output-{len(self.started)}.txt"
        with log.open("w") as output:
            process = popen(
                [BIN / program, *flags, *arguments],
                cwd=self.folder,
                env=with_our_path(self.environment),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                # A test run in the background would pass on an ignored Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        process.log = log
        self.started.append(process)
        return process

    def finish(self, process, *, succeeds=True):
        process.wait(timeout=400)
        output = process.log.read_text()
        assert succeeds is None or (process.returncode == 0) == succeeds, output
        return output

    def run(self, *arguments, succeeds=True, **options):
        popen = self.servers.start_command if self.servers else subprocess.Popen
        return self.finish(self.start(*arguments, **options, popen=popen), succeeds=succeeds)

    def lrrsim(self, *arguments, succeeds=True):
        return self.run(*arguments, program="lrrsim", succeeds=succeeds)

    def python(self, code):
        (self.folder / "program.py").write_text(code)
        return self.run("program.py", program="python")

    def planned_jobs(self, *arguments):
        """Return the number of jobs of each rule in a dry run."""
        output = self.run("-n", *arguments)
        return {rule: int(n) for rule, n in re.findall(r"^(\w+) +(\d+)$", output, re.MULTILINE)}

    def start_held(self, ranks, *arguments):
        """Start a run, and return once that many ranks each wait with one chunk stored."""
        (self.folder / "hold").touch()
        process = self.start("summary", *arguments)

        def are_waiting():
            assert process.poll() is None, process.log.read_text()
            return len(self.waiting()) >= ranks

        wait_for(are_waiting)
        (self.folder / "hold").unlink()
        return process

    def waiting(self):
        """Return the SLURM job of each waiting rank, by process id."""
        names = (path.name.split("-") for path in self.folder.glob("waiting-*"))
        return {int(pid): job for _, pid, job in names}

    def release(self):
        for path in self.folder.glob("waiting-*"):
            path.unlink()

    def assert_as_one_clean_run(self, keeping=(), redone=0):
        """The summary's bytes are those of a fresh run, and the gate saw no chunk twice."""
        log = self.folder / "computed"
        computed = log.read_text().split() if log.exists() else []
        assert len(computed) - len(set(computed)) <= redone
        with tempfile.TemporaryDirectory() as clean, contextlib.chdir(self.folder):
            values = yaml.safe_load(yaml.safe_dump(self.values))  # with conditions in its order
            summary = summary_of(clean, **values | {"results": clean})
            for name in ("summary.parquet", "summary.csv"):
                summary.write(Path(clean, name))
                assert Path(clean, name).read_bytes() == (self.results / name).read_bytes()
        assert set(keeping) <= set(self.chunks())
        log.unlink(missing_ok=True)

    def close(self):
        self.release()
        for process in self.started:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()

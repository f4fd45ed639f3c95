"""These fixtures start real SLURM daemons on loopback for each pytest process, and stop them."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from support.projects import Project, wait_for

SCRIPT = Path(__file__).with_name("test-cluster")
FLAGS = ("--profile", "slurm")
EXTRA_CONF = """
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
PartitionName=urgent Nodes=ALL PriorityTier=9
PartitionName=hidden Nodes=ALL Hidden=YES
PartitionName=short Nodes=ALL MaxTime=4 MaxNodes=1 MaxMemPerCPU=1000
PartitionName=kind Nodes=ALL GraceTime=20 PreemptMode=CANCEL
PartitionName=closed Nodes=ALL State=DOWN
AccountingStorageEnforce=limits
"""


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.up()
        script = 'eval "$("$0" env "$1")"; env -0'
        listing = subprocess.check_output(["bash", "-c", script, SCRIPT, folder], text=True)
        self.environment = dict(pair.split("=", 1) for pair in listing.split("\0") if pair)
        del self.environment["PWD"]

    def up(self):
        """Start whichever daemons are not running, on ports that are this pytest worker's own."""
        worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
        size = {"NODES": "6", "CPUS": "4", "PORT": str(16817 + 20 * worker)}
        subprocess.run(
            [SCRIPT, "up", self.folder],
            env=os.environ | size | {"EXTRA_CONF": EXTRA_CONF},
            check=True,
        )

    def ask(self, *command):
        """Run one of SLURM's commands on this cluster, and return its output."""
        return subprocess.check_output(command, env=self.environment, text=True).strip()

    def jobs_of(self, project, with_trials=False):
        """Return scontrol's fields for each of the project's jobs, by default without trials."""
        jobs = []
        for line in self.ask("scontrol", "--all", "--oneliner", "show", "job").splitlines():
            is_trial = "_trial " in line
            if f"WorkDir={project.folder} " in line and (with_trials or not is_trial):
                jobs.append(dict(word.split("=", 1) for word in line.split() if "=" in word))
        return sorted(jobs, key=lambda job: int(job["JobId"]))


@pytest.fixture(scope="session")
def cluster():
    folder = Path(tempfile.mkdtemp(prefix="slurm-", dir="/tmp"))  # short: it holds sockets
    try:
        yield Cluster(folder)
    finally:
        subprocess.run([SCRIPT, "down", folder], check=True)
        shutil.rmtree(folder)


@pytest.fixture
def project(tmp_path, cluster):
    with contextlib.closing(Project(tmp_path, cluster.environment, FLAGS)) as made:
        yield made
    leftover_jobs = cluster.ask("squeue", "-h", "-o", "%i").split()
    if leftover_jobs:
        cluster.ask("scancel", *leftover_jobs)
        wait_for(lambda: not cluster.ask("squeue", "-h"))

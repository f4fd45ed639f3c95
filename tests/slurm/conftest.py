"""Real SLURM daemons on loopback, started once for each pytest process and stopped after it."""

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
        worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
        size = {"NODES": "6", "CPUS": "4", "PORT": str(16817 + 20 * worker)}
        subprocess.run(
            [SCRIPT, "up", self.folder],
            env=os.environ | size | {"EXTRA_CONF": EXTRA_CONF},
            check=True,
        )

    def ask(self, *command):
        return subprocess.check_output(command, env=self.environment, text=True).strip()

    def jobs_of(self, project, with_trials=False):
        """Each job that the project submitted, as the controller knows it, but for trials."""
        lines = self.ask("scontrol", "--all", "--oneliner", "show", "job").splitlines()
        jobs = [
            dict(word.split("=", 1) for word in line.split() if "=" in word)
            for line in lines
            if f"WorkDir={project.folder} " in line and (with_trials or "_trial " not in line)
        ]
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
    if left := cluster.ask("squeue", "-h", "-o", "%i").split():
        cluster.ask("scancel", *left)
        wait_for(lambda: not cluster.ask("squeue", "-h"))

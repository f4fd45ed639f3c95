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
PartitionName=nomemory Nodes=ALL
PartitionName=refusing Nodes=ALL
AccountingStorageEnforce=limits
"""
JOB_SUBMIT = """
function slurm_job_submit(job, partitions, user)
  if job.partition == "refusing" then
    slurm.log_user("Your data plan is overdue. Send it, and try again.")
    return slurm.ERROR
  end
  if job.partition == "nomemory" and (job.min_mem_per_cpu or job.min_mem_per_node) then
    slurm.log_user("Do not use --mem or --mem-per-cpu here.")
    return slurm.ERROR
  end
  return slurm.SUCCESS
end

function slurm_job_modify(change, job, partitions, user)
  return slurm.SUCCESS
end
"""


class Cluster:
    def __init__(self, folder, variables, port_offset):
        self.folder, self._variables, self._port_offset = folder, variables, port_offset
        self.up()
        script = 'eval "$("$0" env "$1")"; env -0'
        listing = subprocess.check_output(["bash", "-c", script, SCRIPT, folder], text=True)
        self.environment = dict(pair.split("=", 1) for pair in listing.split("\0") if pair)
        del self.environment["PWD"]

    def up(self):
        """Start whichever daemons are not running, on ports that are this pytest worker's own."""
        worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
        port = {"PORT": str(16817 + 20 * worker + self._port_offset)}
        environment = os.environ | port | self._variables
        subprocess.run([SCRIPT, "up", self.folder], env=environment, check=True)

    def ask(self, *command):
        """Run one of SLURM's commands on this cluster, and return its output."""
        return subprocess.check_output(command, env=self.environment, text=True).strip()

    def insist(self, *command):
        """Run a command until it succeeds. The controller hears of new accounts with a delay."""
        wait_for(lambda: subprocess.run(command, env=self.environment).returncode == 0, seconds=60)

    def jobs_of(self, project, with_trials=False):
        """Return scontrol's fields for each of the project's jobs, by default without trials."""
        jobs = []
        for line in self.ask("scontrol", "--all", "--oneliner", "show", "job").splitlines():
            is_trial = "_trial " in line
            if f"WorkDir={project.folder} " in line and (with_trials or not is_trial):
                jobs.append(dict(word.split("=", 1) for word in line.split() if "=" in word))
        return sorted(jobs, key=lambda job: int(job["JobId"]))


@contextlib.contextmanager
def running_cluster(variables, port_offset=0):
    folder = Path(tempfile.mkdtemp(prefix="slurm-", dir="/tmp"))  # short: it holds sockets
    try:
        yield Cluster(folder, variables, port_offset)
    finally:
        subprocess.run([SCRIPT, "down", folder], check=True)
        shutil.rmtree(folder)


@pytest.fixture(scope="session")
def cluster():
    """Return the cluster that all the tests of this process share."""
    variables = {"NODES": "6", "CPUS": "4", "EXTRA_CONF": EXTRA_CONF, "JOB_SUBMIT": JOB_SUBMIT}
    with running_cluster(variables) as shared:
        yield shared


@pytest.fixture
def start_another_cluster():
    """Return a function that starts a small cluster for one test, from test-cluster's variables."""
    with contextlib.ExitStack() as stack:

        def start(**variables):
            variables = {"NODES": "2", "DATABASE": "none"} | variables
            return stack.enter_context(running_cluster(variables, port_offset=10))

        yield start


@pytest.fixture
def project(tmp_path, cluster):
    with contextlib.closing(Project(tmp_path, cluster.environment, FLAGS)) as made:
        yield made
    leftover_jobs = cluster.ask("squeue", "-h", "-o", "%i").split()
    if leftover_jobs:
        cluster.ask("scancel", *leftover_jobs)
        wait_for(lambda: not cluster.ask("squeue", "-h"))

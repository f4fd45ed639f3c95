"""SLURM's answers that a test cluster cannot be made to give."""

import pytest

from lrrsim.pipeline.slurm import polling, queue
from lrrsim.pipeline.slurm.allocation import tasks_in_allocation
from lrrsim.pipeline.slurm.submitting import Desk, is_submit_limit

POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"


@pytest.mark.parametrize(
    ("reason", "passes"),
    [
        ("QOSMaxSubmitJobPerUserLimit", True),
        ("AssocGrpSubmitJobsLimit", True),
        ("", True),
        ("QOSMaxWallDurationPerJobLimit", False),
        ("AssocMaxCpuPerJobLimit", False),
    ],
)
def test_a_submit_limit_is_told_from_a_job_that_is_too_large(reason, passes):
    assert is_submit_limit(f"sbatch: error: {reason}\nsbatch: error: {POLICY}") == passes


@pytest.mark.parametrize(
    ("variables", "tasks"),
    [
        ({"NTASKS": "12"}, 12),
        ({"JOB_CPUS_PER_NODE": "18(x2),4"}, 40),
        ({"NTASKS": "12", "JOB_NUM_NODES": "1"}, 0),
    ],
)
def test_the_size_of_an_allocation(variables, tasks):
    variables = {"JOB_ID": "1", "JOB_NUM_NODES": "3"} | variables
    assert tasks_in_allocation({f"SLURM_{name}": x for name, x in variables.items()}) == tasks


def test_jobs_on_another_cluster_and_forgotten_ones_are_accounted_for(tmp_path, monkeypatch):
    commands = {
        "squeue": 'case "$*" in *clusters=far*) printf "CLUSTER: far\\n1|RUNNING|x\\n";; esac',
        "scontrol": "echo 'Invalid job id specified' >&2; exit 1",
        "sacct": 'case "$*" in *jobs=2*) echo "CANCELLED by 0";; esac',
    }
    for name, script in commands.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv(queue.SITE_PATH, str(tmp_path))
    (tmp_path / "jobs").mkdir()
    for job in ("1;far", "2", "3"):
        (tmp_path / "jobs" / job).touch()
    states = polling.states(Desk(tmp_path, tmp_path / "stop", 0))
    assert states == {"1": "RUNNING", "2": "CANCELLED", "3": "UNKNOWN"}

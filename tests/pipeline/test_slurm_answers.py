"""SLURM's answers that a test cluster cannot be made to give."""

import os
from types import SimpleNamespace

import pytest

from lrrsim.pipeline.slurm import polling, queue
from lrrsim.pipeline.slurm.allocation import tasks_in_allocation
from lrrsim.pipeline.slurm.desk import Desk
from lrrsim.pipeline.slurm.vocabulary import advice_on, kind_of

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
    assert (
        kind_of("error", f"sbatch: error: {reason}\nsbatch: error: {POLICY}") == "full"
    ) == passes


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


@pytest.fixture
def desk(tmp_path):
    for name in ("jobs", "ended"):
        (tmp_path / name).mkdir()
    return Desk(tmp_path, tmp_path, os.getpid())


@pytest.fixture
def answer(tmp_path, monkeypatch):
    def write(**scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)

    monkeypatch.setenv(queue.SITE_PATH, str(tmp_path))
    return write


def test_jobs_on_another_cluster_and_forgotten_ones_are_accounted_for(desk, answer):
    answer(
        squeue='case "$*" in *clusters=far*) printf "CLUSTER: far\\n1|RUNNING|||\\n";; esac',
        scontrol="echo 'Invalid job id specified' >&2; exit 1",
        sacct='case "$*" in *jobs=2*) echo "CANCELLED by 0";; esac',
    )
    for job in ("1;far", "2", "3"):
        desk.keep(job, {})
    states = polling.states(desk, at_once=True)
    assert states == {"1": "RUNNING", "2": "CANCELLED", "3": "UNKNOWN"}


@pytest.mark.parametrize(
    ("text", "kind", "advice"),
    [
        ("Invalid account or account/partition combination specified", "refused", "slurm_account"),
        ("Invalid partition name specified", "refused", "slurm_partition"),
        ("Rate limit exceeded, please retry later", "busy", ""),
        ("MaxJobCount limit reached", "busy", ""),
    ],
)
def test_what_an_error_means(text, kind, advice):
    assert kind_of("error", text) == kind
    assert advice_on(text).startswith(f"Set {advice}") == bool(advice)


def test_a_job_that_runs_on_a_sibling_has_not_failed_and_a_stray_twin_is_cancelled(desk, answer):
    answer(
        squeue="printf '1|REVOKED||c|n\\n2|RUNNING||c|n\\n3|RUNNING||other|n\\n'",
        scancel=f'echo "$@" >> {desk.folder}/cancelled',
    )
    desk.keep("1", {"arguments": ["--job-name", "n", "--comment", "c"]})
    desk.unsure.touch()
    assert [polling.states(desk, at_once=True) for _ in range(2)] == [{"1": "RUNNING"}] * 2
    assert (desk.folder / "cancelled").read_text() == "2\n"


def test_a_long_job_costs_the_controller_ever_fewer_questions(desk, answer, monkeypatch):
    now = [0.0]
    clock = SimpleNamespace(
        time=lambda: now[0], monotonic=lambda: now[0], sleep=lambda x: now.append(now.pop() + x)
    )
    monkeypatch.setattr(polling, "time", clock)
    answer(squeue=f"echo >> {desk.folder}/calls; echo '1|RUNNING|||'")
    desk.keep("1", {})
    desk.remember({"asked": 0})
    while now[0] < 1000:
        assert polling.states(desk) == {"1": "RUNNING"}
    (desk.ended / "1").touch()
    assert polling.states(desk) == {"1": "COMPLETED"}
    assert len((desk.folder / "calls").read_text()) == 13  # after 10, 30, 60 … 910 s

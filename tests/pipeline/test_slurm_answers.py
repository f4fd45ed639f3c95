"""These tests fake the answers of SLURM that a test cluster cannot be made to give."""

import os

import pytest

from lrrsim.pipeline.slurm import polling, queue
from lrrsim.pipeline.slurm.allocation import tasks_in_allocation
from lrrsim.pipeline.slurm.state import PollRecord, Request, SubmissionState
from lrrsim.pipeline.slurm.vocabulary import advice_on, error_kind

POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"


@pytest.mark.parametrize(
    ("reason", "kind"),
    [
        ("QOSMaxSubmitJobPerUserLimit", "submit_limit"),
        ("AssocGrpSubmitJobsLimit", "submit_limit"),
        ("", "submit_limit"),
        ("QOSMaxWallDurationPerJobLimit", "refused"),
        ("AssocMaxCpuPerJobLimit", "refused"),
    ],
)
def test_a_submit_limit_is_told_from_a_job_that_is_too_large(reason, kind):
    assert error_kind(f"sbatch: error: {reason}\nsbatch: error: {POLICY}") == kind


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
    environment = {f"SLURM_{name}": value for name, value in variables.items()}
    assert tasks_in_allocation(environment) == tasks


@pytest.fixture
def state(tmp_path):
    state = SubmissionState(tmp_path, tmp_path, os.getpid())
    state.create_folders()
    return state


@pytest.fixture
def fake_commands(tmp_path, monkeypatch):
    """Return a function that writes shell scripts to stand in for SLURM's commands."""

    def write(**scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)

    monkeypatch.setenv(queue.SITE_PATH, str(tmp_path))
    return write


def test_jobs_on_another_cluster_and_forgotten_ones_are_accounted_for(state, fake_commands):
    fake_commands(
        squeue='case "$*" in *clusters=far*) printf "CLUSTER: far\\n1|RUNNING|||\\n";; esac',
        scontrol="echo 'Invalid job id specified' >&2; exit 1",
        sacct='case "$*" in *jobs=2*) echo "CANCELLED by 0";; esac',
    )
    for job in ("1;far", "2", "3"):
        state.save_request(job, Request([]))
    states = polling.poll_jobs(state, at_once=True)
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
    assert error_kind(text) == kind
    assert advice_on(text).startswith(f"Set {advice}") == bool(advice)


def test_a_job_that_runs_on_a_sibling_has_not_failed_and_a_duplicate_is_cancelled(
    state, fake_commands
):
    fake_commands(
        squeue="printf '1|REVOKED||c|n\\n2|RUNNING||c|n\\n3|RUNNING||other|n\\n'",
        scancel=f'echo "$@" >> {state.folder}/cancelled',
    )
    state.save_request("1", Request(["--job-name", "n", "--comment", "c"]))
    state.uncertain_marker.touch()
    for _ in range(2):  # a duplicate is cancelled when it is seen for the second time
        assert polling.poll_jobs(state, at_once=True) == {"1": "RUNNING"}
    assert (state.folder / "cancelled").read_text() == "2\n"


class FakeClock:
    """This stands in for the module `time`. It moves only when someone sleeps."""

    def __init__(self):
        self.now = 0.0

    def time(self):
        return self.now

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


def test_a_long_job_costs_the_controller_ever_fewer_questions(state, fake_commands, monkeypatch):
    clock = FakeClock()
    monkeypatch.setattr(polling, "time", clock)
    fake_commands(squeue=f"echo >> {state.folder}/calls; echo '1|RUNNING|||'")
    state.save_request("1", Request([]))
    state.save_poll_record(PollRecord(asked=0))
    while clock.now < 1000:
        assert polling.poll_jobs(state) == {"1": "RUNNING"}
    (state.succeeded_folder / "1").touch()
    assert polling.poll_jobs(state) == {"1": "COMPLETED"}
    assert len((state.folder / "calls").read_text()) == 13  # after 10, 30, 60 … 910 s

"""These tests fake the answers of SLURM that a test cluster cannot be made to give."""

import pytest

from lrrsim.pipeline.slurm import polling
from lrrsim.pipeline.slurm.allocation import tasks_in_allocation
from lrrsim.pipeline.slurm.limits import Placement
from lrrsim.pipeline.slurm.queue import JobId
from lrrsim.pipeline.slurm.state import Request, Submission, SubmissionState
from lrrsim.pipeline.slurm.vocabulary import describe_refusal, error_kind

FAILED = "sbatch: error: Batch job submission failed: "
POLICY = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"


@pytest.mark.parametrize(
    ("reason", "kind"),
    [
        ("QOSMaxSubmitJobPerUserLimit", "submit_limit"),
        ("AssocGrpSubmitJobsLimit", "submit_limit"),
        ("Reached jobs per hour limit", "submit_limit"),
        ("QOSMaxWallDurationPerJobLimit", "refused"),
        ("AssocMaxCpuPerJobLimit", "refused"),
    ],
)
def test_a_submit_limit_is_told_from_a_job_that_is_too_large(reason, kind):
    assert error_kind(f"sbatch: error: {reason}\n{FAILED}{POLICY}") == kind


@pytest.mark.parametrize(
    ("text", "kind", "advice"),
    [
        ("Invalid account or account/partition combination specified", "refused", "slurm_account"),
        ("Invalid partition name specified", "refused", "slurm_partition"),
        ("Unable to create job record, try again", "busy", ""),
        ("Resource temporarily unavailable", "busy", ""),
        ("Unspecified error", "", ""),
    ],
)
def test_an_error_means_what_slurms_own_last_line_says(text, kind, advice):
    error = f"sbatch: error: Our QOS is busy, so try again.\n{FAILED}{text}\n"
    assert error_kind(error) == kind
    assert (f"Set {advice}" in describe_refusal(error)) == bool(advice)
    assert "Our QOS is busy, so try again." in describe_refusal(error)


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


class FakeClock:
    """This stands in for the module `time`."""

    now = 0.0

    def monotonic(self):
        return self.now


@pytest.fixture
def clock(monkeypatch):
    clock = FakeClock()
    monkeypatch.setattr(polling, "time", clock)
    return clock


@pytest.fixture
def state(tmp_path):
    return SubmissionState(tmp_path, tmp_path, tmp_path, print)


@pytest.fixture
def fake_commands(tmp_path, monkeypatch):
    """Return a function that writes shell scripts to stand in for SLURM's commands."""

    def write(**scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    return write


def submitted(state, job):
    """Return a submission of that job, which the state then has among its active ones."""
    request = Request("", "", "name", "comment", Placement(), state.new_success_prefix())
    state.known_jobs.add(job)
    state.active[request.success_prefix] = Submission(request, job)
    return state.active[request.success_prefix]


def queue_line(number, job_state, reason="None", comment="comment"):
    """Return a command that prints a job as squeue does, in the format that we ask for."""
    return f"echo '{number}|{job_state}|{reason}|main|6:00|1|1|{comment}|name';"


def test_jobs_on_another_cluster_and_forgotten_ones_are_accounted_for(state, fake_commands, clock):
    fake_commands(
        squeue=f'case "$*" in *clusters=far*) {queue_line(1, "RUNNING")}; esac',
        scontrol="echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1",
        sacct='case "$*" in *jobs=2*) echo "CANCELLED by 0";; esac',
    )
    submissions = [submitted(state, job) for job in (JobId("1", "far"), JobId("2"), JobId("1"))]
    poller = polling.Poller(state)
    clock.now += 10
    poller.poll()
    assert [each.state for each in submissions] == ["RUNNING", "CANCELLED", "UNKNOWN"]


def test_a_job_that_runs_on_a_sibling_has_not_failed_and_a_duplicate_is_cancelled(
    state, fake_commands, clock, tmp_path
):
    others = queue_line(2, "RUNNING") + queue_line(3, "RUNNING", comment="other")
    fake_commands(
        squeue=queue_line(1, "REVOKED") + others, scancel=f'echo "$@" >> {tmp_path}/cancelled'
    )
    submission = submitted(state, JobId("1"))
    state.may_have_duplicates = True
    poller = polling.Poller(state)
    for _ in range(2):  # a duplicate is cancelled when it is seen for the second time
        clock.now += 100
        poller.poll()
    assert list(state.active.values()) == [submission]
    assert (tmp_path / "cancelled").read_text() == "2\n"


@pytest.mark.parametrize("reason", ["PartitionNodeLimit", "BadConstraints", "InvalidAccount"])
def test_a_reason_that_may_clear_stops_nothing(state, fake_commands, clock, capsys, reason):
    fake_commands(squeue=queue_line(1, "PENDING", reason))
    submission = submitted(state, JobId("1"))
    poller = polling.Poller(state)
    for _ in range(3):
        clock.now += 100
        poller.poll()
    assert (submission.state, state.stop()) == ("PENDING", None)
    assert capsys.readouterr().out.count(reason) == 1


def test_a_long_job_costs_the_controller_ever_fewer_questions(
    state, fake_commands, clock, tmp_path
):
    fake_commands(squeue=f"echo >> {tmp_path}/calls; {queue_line(1, 'RUNNING')}")
    submission = submitted(state, JobId("1"))
    poller = polling.Poller(state)
    while clock.now < 1000:
        clock.now += 1
        poller.poll()
    assert submission.state == "RUNNING"
    (state.succeeded_folder / submission.success_file).touch()
    for _ in range(2):
        clock.now += 1000
        poller.poll()
    assert submission.state == "COMPLETED"
    assert len((tmp_path / "calls").read_text()) == 13  # after 10, 30, 60 … 910 s

"""In these tests jobs, nodes and snakemake die, while two ranks wait with a chunk stored each."""

import contextlib
import os
import signal

import psutil
import pytest

from support.campaigns import SMALL_GRID, flip_byte
from support.projects import GATED, is_gone, wait_for


@pytest.fixture(autouse=True)
def _gated(project):
    project.configure(**GATED, grid=SMALL_GRID | {"tau2": 0.5}, replications=4000, ranks=2)


def memory_per_cpu(job):
    return int(job["MinMemoryCPU"].rstrip("MG"))


def kill_rank(cluster, job, ranks):
    os.kill(ranks[-1], signal.SIGKILL)


def kill_job(cluster, job, ranks):
    cluster.ask("scancel", "--full", "--signal=KILL", job)


def cancel(cluster, job, ranks):
    cluster.ask("scancel", job)


def run_out_of_time(cluster, job, ranks):
    cluster.ask("scontrol", "update", f"JobId={job}", "EndTime=now+1")


def kill_node(cluster, job, ranks):
    """Kill the daemon of the job's first node, and everything that the job runs there."""
    node = cluster.ask("squeue", "-h", "-j", job, "-o", "%B")
    os.kill(int((cluster.folder / "run" / f"{node}.pid").read_text()), signal.SIGKILL)
    victims = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if " ".join(process.cmdline()).startswith(f"slurmstepd: [{job}."):
                victims += [process, *process.children(recursive=True)]
    for process in victims:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    for socket in cluster.folder.glob(f"spool/*/127.*_{job}.*"):  # as a reboot would
        socket.unlink()


@pytest.mark.parametrize(
    ("fault", "states"),
    [
        (kill_rank, {"FAILED"}),
        (kill_job, {"FAILED", "CANCELLED"}),
        (cancel, {"CANCELLED"}),
        (kill_node, {"NODE_FAIL"}),
    ],
)
def test_the_job_is_retried_with_more_time_and_memory(project, cluster, fault, states):
    process = project.start_held(2)
    chunks = project.chunks()
    (job,) = set(project.waiting().values())
    (asked,) = cluster.jobs_of(project)
    try:
        fault(cluster, job, list(project.waiting()))
        project.finish(process)
    finally:
        cluster.up()
    first, retry, _ = cluster.jobs_of(project)
    assert first["JobState"] in states
    assert (asked["TimeLimit"], retry["TimeLimit"]) == ("00:06:00", "00:12:00")
    assert memory_per_cpu(retry) > memory_per_cpu(asked)
    assert len(chunks) == 4
    project.assert_as_one_clean_run(keeping=chunks)
    status = project.lrrsim("status")
    assert "Failed" not in status
    assert "log: results/logs/simulate_0001.attempt1.log" in status
    assert f"job {job}," in (project.results / "logs/simulate_0001.attempt1.log").read_text()


def test_a_job_that_stored_work_before_its_time_limit_goes_on_with_no_retry(project, cluster):
    process = project.start_held(2, "--retries", "0")
    chunks = project.chunks()
    (job,) = set(project.waiting().values())
    run_out_of_time(cluster, job, None)
    assert "reached its time limit, and goes on" in project.finish(process)
    states = [each["JobState"] for each in cluster.jobs_of(project)]
    assert states == ["TIMEOUT", "COMPLETED", "COMPLETED"]
    project.assert_as_one_clean_run(keeping=chunks)


def test_after_ctrl_c_no_job_is_left_and_the_same_command_resumes(project, cluster):
    process = project.start_held(2)
    chunks = project.chunks()
    assert "Another run is using results" in project.run("summary", succeeds=False)
    assert [job["JobState"] for job in cluster.jobs_of(project)] == ["RUNNING"]

    os.killpg(process.pid, signal.SIGINT)
    assert project.finish(process, succeeds=False).splitlines()[-1].startswith("Interrupted.")
    wait_for(lambda: not cluster.ask("squeue", "-h"), seconds=60)
    project.run("summary")
    project.assert_as_one_clean_run(keeping=chunks)


def test_after_snakemake_is_killed_its_jobs_are_cancelled_and_not_doubled(project, cluster):
    process = project.start_held(2)
    chunks = project.chunks()
    process.kill()
    process.wait()
    assert "Cancelled 1 job left by an earlier run." in project.run("summary")
    states = [job["JobState"] for job in cluster.jobs_of(project)]
    assert states == ["CANCELLED", "COMPLETED", "COMPLETED"]
    assert all(map(is_gone, project.waiting()))
    project.assert_as_one_clean_run(keeping=chunks)


def test_an_exception_on_one_rank_ends_the_job_while_the_other_still_works(project):
    process = project.start_held(2, "--retries", "0")
    (project.folder / "fail-on-rank-1").touch()
    ranks = {psutil.Process(pid).environ()["PMI_RANK"]: pid for pid in project.waiting()}
    next(project.folder.glob(f"waiting-{ranks['1']}-*")).unlink()
    wait_for(lambda: is_gone(ranks["0"]), seconds=30)
    assert "Rank 1 of 2 stopped the job" in project.finish(process, succeeds=False)
    status = project.lrrsim("status")
    assert "Failed     simulate_with_mpi" in status
    assert "log: results/logs/simulate_0001.log" in status

    chunks = project.chunks()
    (project.folder / "fail-on-rank-1").unlink()
    flip_byte(next(project.results.rglob("*.segment")), -1)
    assert "Damaged file" in project.run("summary")
    project.assert_as_one_clean_run(keeping=chunks, redone=1)

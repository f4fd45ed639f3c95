"""Real processes are killed and real files damaged; the same command then finishes the job."""

import os
import re
import signal

import pandas as pd
import psutil
import pytest

from lrrsim.pipeline.failures import record_failure
from support.campaigns import GENERATED
from support.projects import GATED, is_gone, wait_for

IN_ONE_JOB = GATED | {"configurations_per_job": 100}  # however long the trial takes


def kill_rank(process, ranks):
    os.kill(ranks[-1], signal.SIGKILL)


def kill_job(process, ranks):
    for each in psutil.Process(process.pid).children(recursive=True):
        if not is_gone(each.pid):
            os.kill(each.pid, signal.SIGKILL)


def press_ctrl_c(process, ranks):
    os.killpg(process.pid, signal.SIGINT)


@pytest.mark.parametrize(
    ("ranks", "interrupt"), [(2, kill_rank), (1, kill_job), (1, press_ctrl_c), (2, press_ctrl_c)]
)
def test_the_same_command_finishes_a_run_that_was_interrupted(project, ranks, interrupt):
    project.configure(**IN_ONE_JOB, ranks=ranks)
    process = project.start_held(ranks)
    chunks = project.chunks()
    assert len(chunks) == 2 * ranks  # the built-in methods' and the gate's
    interrupt(process, list(project.waiting()))
    output = project.finish(process, succeeds=False)
    if interrupt is press_ctrl_c:
        assert output.splitlines()[-1].startswith("Interrupted. All finished work is kept.")
        assert "Error" not in output
    wait_for(lambda: all(map(is_gone, project.waiting())), seconds=30)
    assert not (project.results / "summary.csv").exists()
    project.run("summary")
    project.assert_as_one_clean_run(keeping=chunks)


def test_a_generators_campaign_on_two_ranks_resumes_after_a_kill(project):
    project.configure(**GENERATED | GATED | {"study_estimators": "typical_cv"}, ranks=2)
    process = project.start_held(2)
    kill_job(process, [])
    project.finish(process, succeeds=False)
    project.run("summary")
    project.assert_as_one_clean_run(redone=10)  # the gate sees a chunk in several parts


def test_a_job_that_outlives_its_snakemake_gives_way_to_the_next_run(project):
    project.configure(**IN_ONE_JOB, replications=3000)
    process = project.start_held(1)
    process.kill()
    process.wait()
    (orphan,) = project.waiting()
    chunks = project.chunks()
    project.run("summary")
    project.assert_as_one_clean_run(keeping=chunks)

    chunks = project.chunks()
    project.release()
    wait_for(lambda: is_gone(orphan))
    assert len(project.chunks()) <= len(chunks) + 2  # it stops after the chunk in hand
    assert "Nothing to be done" in project.run("summary")


def test_the_figures_are_finished_after_a_kill_while_they_are_drawn(project):
    process = project.start("figures")
    wait_for(lambda: any(project.results.glob("figures/*.pdf")))
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    project.run("figures")
    assert len(list(project.results.glob("figures/*.pdf"))) == 8


def test_while_a_run_lives_a_second_is_refused_and_status_sees_it(project):
    project.configure(**IN_ONE_JOB)
    process = project.start_held(1)
    refusal = project.run("summary", succeeds=False)
    assert f"Another run is using results (process {process.pid}" in refusal
    assert "Traceback" not in refusal

    status = project.lrrsim("status", "--summary", "so_far.csv")
    for text in (f"running (process {process.pid}", "% by cost", "1 of 4 chunks", "core-hours"):
        assert text in status
    assert set(pd.read_csv(project.folder / "so_far.csv")["replications"]) == {1000}
    project.release()
    project.finish(process)
    project.assert_as_one_clean_run()


def test_truncated_corrupt_and_deleted_chunks_are_reported_and_recomputed(project):
    project.run("summary")
    chunks = project.chunks()
    truncated, corrupt, deleted = sorted(project.results.rglob("part-*"))[:3]
    deleted.unlink()
    assert "Missing since the last summary, to be recomputed: 1 chunk." in project.run("-n")
    truncated.write_bytes(truncated.read_bytes()[:500])
    corrupt.write_bytes(corrupt.read_bytes()[::-1])
    status = project.lrrsim("status")
    assert f"Damaged    {truncated.relative_to(project.folder)} and 1 more file" in status

    output = project.run("summary")
    for path in (truncated, corrupt):
        assert f"will be recomputed: {path.relative_to(project.folder)}" in output
    assert re.search("To do: [23] of 4 chunks", output)
    assert "Damaged" not in project.lrrsim("status")
    project.assert_as_one_clean_run(keeping=chunks)


@pytest.mark.parametrize(
    ("fault", "ranks", "message"),
    [
        ("fill-disk", 1, "Check the free space"),
        (
            "fail-on-rank-1",
            2,
            "Rank 1 of 2 stopped the job. The extra method gate failed at gate.py",
        ),
    ],
)
def test_a_failed_job_is_explained_and_the_same_command_finishes_the_run(
    project, fault, ranks, message
):
    project.configure(**IN_ONE_JOB, ranks=ranks)
    (project.folder / fault).touch()
    output = project.run("summary", succeeds=False)
    assert message in output
    assert "The same command resumes" in output
    assert "Traceback" not in output
    assert not list(project.results.rglob("*.partial"))
    status = project.lrrsim("status")
    assert "Failed     simulate" in status
    assert message in status
    assert "log: results/logs/simulate_0001.log" in status

    chunks = project.chunks()
    (project.folder / fault).unlink()
    project.run("summary")
    project.assert_as_one_clean_run(keeping=chunks, redone=3)  # what could not be stored
    assert chunks
    assert "Failed" not in project.lrrsim("status")


def test_where_flock_holds_on_one_node_only_a_second_run_is_still_refused(project):
    (project.folder / "sitecustomize.py").write_text("import fcntl\nfcntl.flock = lambda *_: None")
    project.environment["PYTHONPATH"] = str(project.folder)
    project.configure(**IN_ONE_JOB)
    process = project.start_held(1)
    assert f"running (process {process.pid}" in project.lrrsim("status")
    assert "Another run is using results" in project.run("summary", succeeds=False)


def test_status_stays_short_when_hundreds_of_jobs_fail_alike(project):
    run = project.results / "logs" / ".run" / "1"
    run.mkdir(parents=True)
    for job in range(300):
        reason = f"SLURM-job '{job}' failed, SLURM status is: '{'TIMEOUT' if job else 'FAILED'}'."
        details = {"rule_name": "simulate", "rule_msg": reason, "log": [f"{job}.log"]}
        record_failure(run, details | {"output": [f"{run}/{job}.done (touch)"]})
    status = project.lrrsim("status")
    assert "simulate and 298 more jobs like it" in status
    assert "Ask for more runtime" in status
    assert len(status.splitlines()) < 12


def test_a_disk_too_full_for_the_jobs_log_is_still_named(project):
    project.configure(**IN_ONE_JOB)
    process = project.start_held(1)
    (rank,) = project.waiting()
    for pid, size in ((rank, 0), (process.pid, 50_000)):
        psutil.Process(pid).rlimit(psutil.RLIMIT_FSIZE, (size, size))
    project.release()
    assert "Cannot write in results: File too large" in project.finish(process, succeeds=False)

"""These tests cover sites with limits of time and size, and jobs that stay pending."""

import contextlib
import os
import signal

from support.campaigns import SMALL_GRID
from support.projects import GATED, wait_for

ONE_CONFIGURATION = SMALL_GRID | {"tau2": 0.5}
SHORT = ("--default-resources", "slurm_partition=short")


def times_and_tasks(cluster, project):
    """Return the time limit and the number of tasks that each job asked for, trials included."""
    jobs = cluster.jobs_of(project, with_trials=True)
    return [(job["TimeLimit"], int(job["NumTasks"])) for job in jobs]


def test_a_partition_of_four_minutes_and_one_node_needs_no_setting(project, cluster):
    project.configure(grid=ONE_CONFIGURATION, replications=10_000)
    assert "The site allows a job 4 min" in project.run("summary", *SHORT, "--retries", "0")
    assert times_and_tasks(cluster, project) == [("00:04:00", n) for n in (2, 4, 1)]
    summary = cluster.jobs_of(project)[-1]
    assert (summary["CPUs/Task"], summary["MinMemoryCPU"]) == ("2", "751M")
    project.assert_as_one_clean_run()


@contextlib.contextmanager
def limited(cluster, entity, name, **limits):
    """Set limits on a QOS or a user for a while. A limit of -1 is no limit."""

    def modify(*values):
        cluster.ask("sacctmgr", "-i", "modify", entity, name, "set", *values)

    modify(*(f"{key}={value}" for key, value in limits.items()))
    try:
        yield
    finally:
        modify(*(f"{key}=cpu=-1" if "TRES" in key else f"{key}=-1" for key in limits))


def test_the_limits_of_a_qos_and_an_account_are_kept_and_what_they_rule_out_is_said(
    project, cluster
):
    project.configure(grid=ONE_CONFIGURATION, replications=8000, ranks=8, minutes_per_job=30)
    with (
        limited(cluster, "qos", "normal", MaxWall=3),
        limited(cluster, "user", "root", MaxTRES="cpu=3"),
    ):
        output = project.run("summary", "--retries", "0")
    assert "ranks = 8 cannot be met: the site's limits allow a job 3" in output
    assert "minutes_per_job = 30 cannot be met" in output
    assert times_and_tasks(cluster, project) == [("00:03:00", n) for n in (2, 3, 1)]


def test_a_job_that_could_never_start_stops_the_run_with_the_fix(project, cluster):
    project.configure(grid=ONE_CONFIGURATION, ranks=1)
    too_long = ("--set-resources", "simulate:runtime=60")
    output = project.run("summary", *SHORT, *too_long, succeeds=False)
    for text in (" ".join(output.splitlines()[-8:]), project.lrrsim("status")):
        assert "Lower runtime under set-resources" in text
        assert "PartitionTimeLimit" in text
    assert [job["JobState"] for job in cluster.jobs_of(project)] == ["CANCELLED"]


def test_the_run_and_status_say_why_a_job_is_pending(project, cluster):
    project.configure(grid=ONE_CONFIGURATION, ranks=1)
    process = project.start("summary", "--default-resources", "slurm_partition=closed")
    wait_for(lambda: "the partition is closed" in process.log.read_text())
    wait_for(lambda: "Pending    1 job: the partition is closed" in project.lrrsim("status"))
    cluster.ask("scontrol", "update", "PartitionName=closed", "State=UP")
    project.finish(process)
    project.assert_as_one_clean_run()


def test_a_job_that_ends_within_its_grace_time_was_preempted(project, cluster):
    project.configure(**GATED, grid=ONE_CONFIGURATION, replications=4000, ranks=1)
    process = project.start_held(1, "--retries", "0", "--default-resources", "slurm_partition=kind")
    ((rank, job),) = project.waiting().items()
    urgent = ["--partition=urgent", "--nodes=6", "--exclusive", "--chdir=/tmp", "-o/dev/null"]
    cluster.ask("sbatch", *urgent, "--wrap=true")
    wait_for(lambda: cluster.jobs_of(project)[0].get("PreemptTime", "None") != "None")
    with contextlib.suppress(ProcessLookupError):
        os.kill(rank, signal.SIGTERM)
    assert f"Job {job} was preempted, and runs again" in project.finish(process)
    assert cluster.jobs_of(project)[0]["JobState"] == "FAILED"
    project.assert_as_one_clean_run()

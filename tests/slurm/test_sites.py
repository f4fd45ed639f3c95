"""These tests cover sites that preempt, ration, hide things, or have another MPI."""

import glob
import os
import shutil

import pytest

from support.campaigns import SMALL_GRID
from support.projects import BIN, GATED

ONE_CONFIGURATION = SMALL_GRID | {"tau2": 0.5}
NO_RETRY = ("--retries", "0")


def replace_command(project, command, script):
    """Put a script on the PATH before the real command, which it may call as $real."""
    folder, path = project.folder / "site", project.environment["PATH"]
    folder.mkdir(exist_ok=True)
    (folder / command).write_text(f"#!/bin/sh\nreal={shutil.which(command, path=path)}\n{script}\n")
    (folder / command).chmod(0o755)
    project.environment["PATH"] = f"{folder}:{path}"


def test_a_preempted_job_runs_again_once_and_uses_no_retry(project, cluster):
    project.configure(**GATED, grid=ONE_CONFIGURATION, replications=4000, ranks=2)
    process = project.start_held(2, *NO_RETRY)
    chunks = project.chunks()
    urgent = ["--partition=urgent", "--nodes=6", "--exclusive", "--chdir=/tmp", "-o/dev/null"]
    cluster.ask("sbatch", *urgent, "--wrap=true")
    assert "was preempted, and runs again" in project.finish(process)
    states = [job["JobState"] for job in cluster.jobs_of(project)]
    assert states == ["PREEMPTED", "COMPLETED", "COMPLETED"]
    project.assert_as_one_clean_run(keeping=chunks)


def test_a_submit_limit_and_a_busy_controller_are_waited_out(project, cluster):
    busy = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
    fail_twice = (
        f'echo >> calls; [ $(wc -l < calls) -gt 2 ] && exec $real "$@"; echo "{busy}" >&2; exit 1'
    )
    replace_command(project, "sbatch", fail_twice)
    project.configure(grid=SMALL_GRID | {"k": [3, 4]}, ranks=1)
    cluster.ask("sacctmgr", "-i", "modify", "user", "root", "set", "MaxSubmitJobs=2")
    try:
        output = project.run("summary", *NO_RETRY)
    finally:
        cluster.ask("sacctmgr", "-i", "modify", "user", "root", "set", "MaxSubmitJobs=-1")
    for note in ("controller is busy", "limits how many jobs"):
        assert output.count(note) == 1
    assert [job["JobState"] for job in cluster.jobs_of(project)] == ["COMPLETED"] * 5
    project.assert_as_one_clean_run()


def test_an_sbatch_that_timed_out_but_got_through_is_not_sent_again(project, cluster):
    late = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"
    script = f'[ -e once ] && exec $real "$@"; touch once; $real "$@" >/dev/null; echo "{late}" >&2'
    replace_command(project, "sbatch", f"{script}; exit 1")
    project.configure(grid=ONE_CONFIGURATION, ranks=1)
    project.run("summary", *NO_RETRY)
    assert [job["JobState"] for job in cluster.jobs_of(project)] == ["COMPLETED"] * 2
    project.assert_as_one_clean_run()


@pytest.mark.parametrize(
    ("flags", "library", "trials", "advice"),
    [
        (["--default-resources", "slurm_partition=absent"], "", 0, "Set slurm_partition"),
        (["--default-resources", "slurm_account=absent"], "", 0, "Set slurm_account"),
        (["--set-resources", "simulate_with_mpi:mpi=srun"], "", 1, "Here 'srun --mpi=pmi2"),
        ([], "/absent/libmpi.so", 1, "or set `ranks: 1`"),
        (["--slurm-array-jobs", "all"], "", 0, "would run the first job in every task"),
    ],
    ids=["partition", "account", "launcher", "library", "arrays"],
)
def test_a_wrong_setting_costs_one_small_job_at_most(
    project, cluster, flags, library, trials, advice
):
    if library:
        project.environment |= {"MPI4PY_LIBMPI": library}
    output = project.run("summary", *flags, succeeds=False)
    assert advice in " ".join(output.splitlines()[-8:])
    assert "Traceback" not in output
    assert [job["NumTasks"] for job in cluster.jobs_of(project, with_trials=True)] == ["2"] * trials


def test_the_trial_finds_a_launcher_for_debians_open_mpi(project):
    (library,) = glob.glob("/usr/lib/*/libmpi.so.40")
    project.environment |= {"MPI4PY_LIBMPI": library, "OMPI_MCA_oob_tcp_if_include": "lo"}
    project.environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    project.configure(grid=ONE_CONFIGURATION)
    project.run("summary", *NO_RETRY)
    assert "Rank 1 of 2 stored 1 chunk" in (project.results / "logs/simulate_0001.log").read_text()
    project.assert_as_one_clean_run()


def test_a_site_with_its_files_elsewhere_no_accounting_hidden_jobs_and_no_homes(project):
    project.environment |= {"SQUEUE_PARTITION": "main", "SQUEUE_ACCOUNT": "nobody"}
    for command in ("sacct", "sacctmgr", "sshare"):
        replace_command(project, command, "echo 'Slurm accounting storage is disabled' >&2; exit 1")
    replace_command(project, "sbatch", 'unset XDG_CACHE_HOME; HOME=/proc/absent exec $real "$@"')
    replace_command(project, "squeue", '$real "$@" | grep -v COMPLETED; true')  # as after MinJobAge
    project.configure(grid=ONE_CONFIGURATION, results="results")
    site = ["--default-resources", "slurm_account=root", "slurm_partition=hidden"]
    project.run("summary", *NO_RETRY, "--directory", "away", *site)
    os.rename(project.folder / "away" / "results", project.results)
    project.assert_as_one_clean_run()


def test_within_an_allocation_one_command_uses_every_node_and_submits_nothing(project, cluster):
    project.configure(replications=3000)
    request = ["--wait", "--nodes=3", "--ntasks=3", "--mem=2000", f"--chdir={project.folder}"]
    cluster.ask("sbatch", *request, f"--wrap={BIN}/snakemake summary --cores all")
    (job,) = cluster.jobs_of(project, with_trials=True)
    steps = cluster.ask("sacct", "-nP", "-j", job["JobId"], "-o", "JobID,NNodes").split()
    assert steps[-1] == f"{job['JobId']}.1|3"
    assert (project.results / "logs/simulate_0001.log").read_text().count("of 3 stored") == 3
    project.assert_as_one_clean_run()

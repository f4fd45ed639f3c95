"""What users of Snakemake's SLURM plugin are used to also holds with our executor."""

import os
import shutil
import signal
import time

import pytest

from lrrsim.pipeline.slurm import polling
from lrrsim.pipeline.slurm.leftovers import cancel_leftover_jobs
from lrrsim.pipeline.slurm.limits import Placement
from lrrsim.pipeline.slurm.state import Request, Submission, SubmissionState
from lrrsim.pipeline.slurm.submitting import submit
from support.campaigns import SMALL_GRID
from support.projects import wait_for

FULL = "sbatch: error: Batch job submission failed: MaxJobCount limit reached"


def plant_log(path, days_old):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    os.utime(path, (time.time() - days_old * 24 * 3600,) * 2)
    return path


def test_memory_a_prefix_old_logs_and_a_full_queue(project, cluster, monkeypatch):
    # Only SLURM 26.05.2 and later say this, so a stand-in refuses the first job.
    real = shutil.which("sbatch", path=project.environment["PATH"])
    sbatch = project.folder / "bin" / "sbatch"
    sbatch.parent.mkdir()
    sbatch.write_text(
        f'#!/bin/sh\nmkdir "$0.full" 2>/dev/null && echo "{FULL}" >&2 && exit 1\nexec {real} "$@"\n'
    )
    sbatch.chmod(0o755)
    project.environment["PATH"] = f"{sbatch.parent}:{project.environment['PATH']}"
    logs = project.folder / ".snakemake" / "slurm_logs"
    plant_log(logs / "0000000a/rule_simulate/0001/7.log", 11)
    kept = [plant_log(logs / "0000000b/rule_simulate/8.log", 9), plant_log(logs / "my.log", 11)]

    project.configure(replications=300, grid=SMALL_GRID | {"tau2": 0.5})
    output = project.run(
        *("summary", "--retries", "0", "--slurm-jobname-prefix", "my_study"),
        *("--set-resources", "simulate:mem=1.5G", "aggregate_chunks:mem_mb=attempt*1700"),
    )
    assert "SLURM's queue is full. Waiting for room." in output
    assert "default-resources" not in output
    jobs = cluster.jobs_of(project)
    assert [job["MinMemoryNode"] for job in jobs] == ["1500M", "1700M"]
    (name,) = {job["JobName"] for job in jobs}
    assert name.startswith("my_study_lrrsim-")
    assert f"SLURM run ID: {name}" in output
    assert not (logs / "0000000a").exists()
    assert all(path.exists() for path in kept)

    cluster.ask("sbatch", "--hold", f"--job-name={name}", "-o/dev/null", "--wrap=true")
    monkeypatch.setattr(os, "environ", cluster.environment)
    assert cancel_leftover_jobs(project.results) == 1


@pytest.mark.parametrize("is_back", [False, True])
def test_later_jobs_avoid_a_failed_node_unless_they_need_it(
    cluster, tmp_path, monkeypatch, capsys, is_back
):
    for name, value in cluster.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(polling, "_PAUSE_STEP_SECONDS", 0)
    state = SubmissionState(tmp_path, tmp_path, tmp_path, print)
    good, bad, unwanted, *others = cluster.ask("sinfo", "-hN", "-p", "main", "-o", "%N").split()

    def start(options, excluded=""):
        options += f" --exclude={excluded}" if excluded else ""
        command = f"sbatch --parsable --no-requeue -o/dev/null -D/tmp {options}"
        request = Request(command, "#!/bin/sh\nsleep 60\n", "", "", Placement(), "1-", excluded)
        return Submission(request, submit(state, request))

    def field(submission, letter):
        return cluster.ask("squeue", "-h", "-tall", "-j", submission.job.number, "-o", f"%{letter}")

    def excluded_from(submission):
        nodes = field(submission, "x")
        return set(cluster.ask("scontrol", "show", "hostnames", nodes).split()) if nodes else set()

    state.active["1-"] = first = start(f"--nodes=2 --nodelist={good},{bad}")
    wait_for(lambda: field(first, "T") == "RUNNING")
    os.kill(int((cluster.folder / "run" / f"{bad}.pid").read_text()), signal.SIGKILL)
    try:
        # SLURM would take 20 s to notice.
        cluster.ask("scontrol", "update", f"NodeName={bad}", "State=DOWN", "Reason=test")
        wait_for(lambda: field(first, "T") == "NODE_FAIL")
        if is_back:
            cluster.up()
        polling.Poller(state).poll()
    finally:
        cluster.up()

    suspects = {good, bad} if is_back else {bad}
    later, large = start("", unwanted), start(f"--nodes={2 + len(others)}", unwanted)
    exclusions = excluded_from(later), excluded_from(large)
    cluster.ask("scancel", later.job.number, large.job.number)
    assert exclusions == (suspects | {unwanted}, {unwanted})
    assert "only if it may use" in capsys.readouterr().out

"""The run's answer to "how are my jobs?". It names every job, in words that Snakemake acts on.

Snakemake would wait for ever for a job that is preempted, or that its own query does not list.
"""

import contextlib
import json

from .queue import SlurmError, ask, on_cluster, queued_jobs
from .submitting import Desk, is_passing_trouble, is_submit_limit, job_of, submit_once

# For a job that SLURM has forgotten. Snakemake then goes by whether its outputs are there.
_FORGOTTEN = "UNKNOWN"
_ENDED = {
    *("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL", "OUT_OF_MEMORY", "BOOT_FAIL"),
    *("DEADLINE", _FORGOTTEN),
}


def states(desk: Desk) -> dict[str, str]:
    """By the id that Snakemake knows. Raises SlurmError if the controller does not answer."""
    file = desk.folder / "states.json"
    known = json.loads(file.read_bytes()) if file.exists() else {"ended": {}, "successors": {}}
    ended, successors = known["ended"], known["successors"]
    current = {job: successors.get(job, job) for job in desk.submissions() if job not in ended}
    clusters = {job.partition(";")[2] for job in current.values()}
    listed = {(job.id, job.cluster): job.state for job in queued_jobs(clusters, ["--states=all"])}

    found = {}
    for job, latest in current.items():
        number, _, cluster = latest.partition(";")
        state = listed.get((number, cluster)) or _state_of_unlisted(number, cluster)
        if state == "PREEMPTED":
            state, successors[job] = _run_again(desk, job, latest)
        found[job] = "FAILED" if state in ("SPECIAL_EXIT", "REVOKED") else state
    ended |= {job: state for job, state in found.items() if state in _ENDED}
    file.with_suffix(".new").write_text(json.dumps(known))
    file.with_suffix(".new").replace(file)
    return {job.partition(";")[0]: state for job, state in (found | ended).items()}


def _state_of_unlisted(number: str, cluster: str) -> str:
    try:
        words = ask("scontrol", *on_cluster(cluster), "--oneliner", "show", "job", number).split()
        return next(word.partition("=")[2] for word in words if word.startswith("JobState="))
    except SlurmError as error:
        if is_passing_trouble(str(error)):
            raise
    except StopIteration:
        pass
    with contextlib.suppress(SlurmError, IndexError):
        query = ["-X", "--noheader", "--parsable2", "--format=State", f"--jobs={number}"]
        return ask("sacct", *query, *on_cluster(cluster)).split()[0]  # of "CANCELLED by 0"
    return _FORGOTTEN


def _run_again(desk: Desk, job: str, preempted: str) -> tuple[str, str]:
    """Unknown to Snakemake, so that being preempted uses up no retry."""
    if desk.reason_to_stop():
        return "CANCELLED", preempted
    done = submit_once(**desk.request(job))
    if not done.returncode:
        desk.note(f"Job {preempted} was preempted, and runs again as {job_of(done.stdout)}.")
        return "PENDING", job_of(done.stdout)
    may_pass = is_submit_limit(done.stderr) or is_passing_trouble(done.stderr)
    return "PENDING" if may_pass else "FAILED", preempted

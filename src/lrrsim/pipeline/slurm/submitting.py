"""These functions run `sbatch`. They wait where the site refuses a job only for now."""

import re
import shlex
import subprocess
import time
from collections.abc import Iterable

from ..signals import StopReason, stop_submitting
from .queue import JobId, QueuedJob, SlurmError, queued_jobs
from .state import Request, SubmissionState
from .vocabulary import error_kind, meaning_of_error, one_line

_LONGEST_PAUSE = 60  # seconds
# For how many seconds each kind of refusal is retried. A submit limit's count only while the user
# has no job in the queue.
_RETRY_SECONDS = {"busy": 3600, "submit_limit": 120}


class RunStoppedError(Exception):
    """The run submits no more jobs. The text says why."""


def submit(state: SubmissionState, request: Request) -> JobId:
    """Submit a job, retrying while SLURM is busy or full. Raise SlurmError if it is refused."""
    pause = 1.0
    refused_since = time.monotonic()
    was_busy = False
    while True:
        stop = state.stop()
        if stop:
            raise RunStoppedError(stop.message)
        try:
            job = _job_of_last_attempt(state, request) if was_busy else None
            return job or submit_once(state, request)
        except SlurmError as error:
            refusal = meaning_of_error(str(error))
            if refusal is None or refusal.kind not in _RETRY_SECONDS:
                raise
            words = one_line(str(error))

        state.note(refusal.message, details=f"It said: {words}")
        was_busy = refusal.kind == "busy"
        if refusal.kind == "submit_limit" and _has_jobs_that_will_end(request):
            refused_since = time.monotonic()
        retry_seconds = _RETRY_SECONDS[refusal.kind]
        if time.monotonic() - refused_since > retry_seconds:
            message = f"SLURM has refused for {retry_seconds} s on end: {words}"
            stop_submitting(state.run_folder, StopReason.CANNOT_GO_ON, message)
        _sleep_unless_stopped(state, pause)
        pause = min(1.3 * pause, _LONGEST_PAUSE)


def submit_once(state: SubmissionState, request: Request) -> JobId:
    """Submit a job, away from nodes that have failed if it can be. Raise SlurmError if refused."""
    failed = sorted(state.failed_nodes.get(request.placement.cluster, ()))
    if not failed:
        return _run_sbatch(state, request, [])
    try:
        return _run_sbatch(state, request, failed)
    except SlurmError as error:
        if error_kind(str(error)) in _RETRY_SECONDS:
            raise
    job = _run_sbatch(state, request, [])
    state.note(f"SLURM takes a job only if it may use {','.join(failed)} again, so it may.")
    return job


def _run_sbatch(state: SubmissionState, request: Request, avoided: list[str]) -> JobId:
    """Run the site's sbatch, or raise SlurmError with all that it printed."""
    # Only the last --exclude counts, so this one repeats the user's nodes.
    nodes = ",".join(filter(None, [request.excluded_nodes, *avoided]))
    exclusion = f" --exclude={shlex.quote(nodes)}" if avoided else ""
    result = subprocess.run(
        f"{request.command}{exclusion} /dev/stdin",
        shell=True,
        input=request.script,
        capture_output=True,
        text=True,
        errors="replace",
    )
    job = _parse_job_id(result.stdout) if result.returncode == 0 else None
    if job is None:
        if error_kind(result.stderr) == "busy":
            state.may_have_duplicates = True
        raise SlurmError(f"{result.stdout}\n{result.stderr}".strip() or "sbatch printed nothing")
    state.known_jobs.add(job)
    return job


def _parse_job_id(sbatch_output: str) -> JobId | None:
    """Return the id that sbatch printed. Sites may add their own lines, or drop --parsable."""
    for pattern in (r"^(\d+)(?:;(\S+))?\s*$", r"batch job (\d+)(?: on cluster (\S+))?", r"(\d+)()"):
        match = re.search(pattern, sbatch_output, re.MULTILINE)
        if match:
            return JobId(*match.groups(default=""))
    return None


def find_duplicates(
    state: SubmissionState, request: Request, queue: Iterable[QueuedJob]
) -> list[QueuedJob]:
    """Return the jobs that match the request, but whose ids sbatch never gave us."""
    matching = [job for job in queue if (job.name, job.comment) == (request.name, request.comment)]
    return [job for job in matching if job.id not in state.known_jobs]


def _job_of_last_attempt(state: SubmissionState, request: Request) -> JobId | None:
    """Return the job of an sbatch that timed out but got through, so that none is sent twice.

    Raise SlurmError if SLURM is still too busy to say.
    """
    try:
        queue = queued_jobs(request.placement.clusters, ["--states=all"])
    except SlurmError as error:
        if error_kind(str(error)) == "busy":
            raise
        return None
    for job in find_duplicates(state, request, queue):
        if job.state in ("PENDING", "CONFIGURING", "RUNNING", "COMPLETING", "COMPLETED"):
            state.known_jobs.add(job.id)
            return job.id
    return None


def _has_jobs_that_will_end(request: Request) -> bool:
    """Return whether waiting may make room under a submit limit. Assume so if SLURM cannot say."""
    try:
        return bool(queued_jobs(request.placement.clusters))
    except SlurmError:
        return True


def _sleep_unless_stopped(state: SubmissionState, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and not state.stop():
        time.sleep(0.2)

"""This module is the run's `sbatch`.

It waits where the site refuses a job only for now, and it keeps a record of what it submitted.
"""

import re
import shlex
import subprocess
import time
from collections.abc import Iterable, Sequence

from ..signals import StopReason, stop_submitting
from .allocation import SAVED_PREFIX, SAVED_VARIABLES
from .queue import QueuedJob, SlurmError, find_command, queued_jobs
from .state import Request, SubmissionState
from .vocabulary import error_kind, meaning_of_error

SbatchResult = subprocess.CompletedProcess[str]

_LONGEST_PAUSE = 60  # seconds
# For how many seconds each kind of refusal is retried. A submit limit's count only while the user
# has no job in the queue.
_RETRY_SECONDS = {"busy": 3600, "submit_limit": 120}

_SAVE_VARIABLES = "".join(
    f'export {SAVED_PREFIX}{name}="$SLURM_{name}"; ' for name in SAVED_VARIABLES
)
# A node may have no home, or none that can be written, where Snakemake would keep its cache.
_CHOOSE_CACHE = (
    'c="${XDG_CACHE_HOME:-$HOME/.cache}/snakemake"; { mkdir -p "$c" && touch "$c"; } 2>/dev/null '
    '|| export XDG_CACHE_HOME="$PWD/.snakemake/cache" MPLCONFIGDIR="$PWD/.snakemake/cache"; '
)


def submit(state: SubmissionState, arguments: Sequence[str], script: str | None) -> SbatchResult:
    """Submit a job, retrying while SLURM is busy or full. Return what Snakemake should see."""
    request = _prepare_request(state, arguments, script)
    pause = 1.0
    refused_since = time.monotonic()
    was_busy = False
    while True:
        stop = state.stop()
        if stop:
            return _failure(stop.message)

        result = _outcome_of_last_attempt(state, request) if was_busy else None
        if result is None:
            result = submit_once(state, request)
        if result.returncode == 0:
            job = parse_job_id(result.stdout)
            if job:
                state.save_request(job, request)
            return result

        refusal = meaning_of_error(result.stderr)
        if refusal is None or refusal.kind not in _RETRY_SECONDS:
            return result
        state.add_note(refusal.message)
        was_busy = refusal.kind == "busy"
        if refusal.kind == "submit_limit" and _has_jobs_that_will_end():
            refused_since = time.monotonic()
        retry_seconds = _RETRY_SECONDS[refusal.kind]
        if time.monotonic() - refused_since > retry_seconds:
            message = f"SLURM has refused for {retry_seconds} s on end: {result.stderr}"
            stop_submitting(state.run_folder, StopReason.CANNOT_GO_ON, message)
        _sleep_unless_stopped(state, pause)
        pause = min(1.3 * pause, _LONGEST_PAUSE)


def submit_once(state: SubmissionState, request: Request) -> SbatchResult:
    """Run the site's sbatch, and record if it leaves open whether the job was accepted."""
    command = [find_command("sbatch"), *request.arguments]
    result = subprocess.run(command, input=request.script or "", capture_output=True, text=True)
    if result.returncode != 0 and error_kind(result.stderr) == "busy":
        state.uncertain_marker.touch()
    return result


def parse_job_id(sbatch_output: str) -> str:
    """Return the id that sbatch printed, or "" if there is none. Sites may add their own lines."""
    match = re.search(r"^\d+(;\S+)?$", sbatch_output, re.MULTILINE)
    if not match:
        match = re.search(r"\d+", sbatch_output)
    return match.group() if match else ""


def find_duplicates(
    state: SubmissionState, request: Request, queue: Iterable[QueuedJob]
) -> list[QueuedJob]:
    """Return the jobs that match the request, but whose ids sbatch never gave us."""
    name = _option_value("--job-name", request.arguments)
    comment = _option_value("--comment", request.arguments)
    matching = [job for job in queue if job.name == name and job.comment == comment]
    if not matching:
        return []
    known = {*state.submitted_jobs(), *state.load_poll_record().successors.values()}
    return [job for job in matching if job.full_id not in known]


def _option_value(name: str, arguments: Sequence[str]) -> str:
    return arguments[arguments.index(name) + 1] if name in arguments else ""


def _prepare_request(
    state: SubmissionState, arguments: Sequence[str], script: str | None
) -> Request:
    """Add our lines to the job's command, which Snakemake gives by --wrap or as a script."""
    new_arguments = []
    for argument in arguments:
        if argument.startswith("--wrap="):
            new_arguments.append("--wrap=" + _wrap_command(state, argument.removeprefix("--wrap=")))
        else:
            new_arguments.append(argument)
    if script:
        shebang, _, command = script.partition("\n")
        script = f"{shebang}\n{_wrap_command(state, command)}"
    return Request(new_arguments, script)


def _wrap_command(state: SubmissionState, command: str) -> str:
    """Return shell code that sets up the job, runs the command, and reports if it succeeded."""
    report = f'touch {shlex.quote(str(state.succeeded_folder))}/"$SLURM_JOB_ID" 2>/dev/null'
    return f"{_SAVE_VARIABLES}{_CHOOSE_CACHE}\n(\n{command}\n) || exit\n{report}\nexit 0\n"


def _outcome_of_last_attempt(state: SubmissionState, request: Request) -> SbatchResult | None:
    """Find out whether an sbatch that timed out got through, so that no job is sent twice.

    Return a success if it did, a failure if SLURM is still too busy to say, and otherwise None.
    """
    try:
        queue = queued_jobs([_option_value("--clusters", request.arguments)], ["--states=all"])
    except SlurmError as error:
        if error_kind(str(error)) == "busy":
            return _failure(str(error))
        return None
    for job in find_duplicates(state, request, queue):
        if job.state in ("PENDING", "RUNNING", "COMPLETED"):
            return SbatchResult(args=[], returncode=0, stdout=f"{job.full_id}\n", stderr="")
    return None


def _failure(message: str) -> SbatchResult:
    return SbatchResult(args=[], returncode=1, stdout="", stderr=message)


def _has_jobs_that_will_end() -> bool:
    """Return whether waiting may make room under a submit limit. Assume so if SLURM cannot say."""
    try:
        return bool(queued_jobs())
    except SlurmError:
        return True


def _sleep_unless_stopped(state: SubmissionState, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and not state.stop():
        time.sleep(0.2)

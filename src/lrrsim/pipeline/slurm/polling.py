"""This module answers Snakemake's question for the state of its jobs.

Snakemake would wait for ever for a job that is preempted, or that its own query does not list. So
the answer names every job, with a state that Snakemake acts on. It also sleeps longer after each
answer without news, so the answer is held back until there is some.
"""

import contextlib
import os
import time
from collections import Counter

from ...errors import InputError
from ...files import write_atomically
from ...text import counted
from ..signals import PENDING_FILE, StopReason, has_progressed, stop_submitting
from .queue import (
    QueuedJob,
    SlurmError,
    cluster_options,
    job_cluster,
    job_number,
    parse_fields,
    queued_jobs,
    run_command,
)
from .state import POLL_STEP_SECONDS, PollRecord, SubmissionState
from .submitting import find_duplicates, parse_job_id, submit_once
from .vocabulary import FORGOTTEN, REVOKED, error_kind, has_ended, meaning_of_reason

# All of these are in seconds.
_LONGEST_PAUSE = 180  # between two queries of the controller
_LONGEST_HOLD = 30  # Snakemake gives an answer 60 s
_HOLD_FOR_NEW_JOBS = 5  # jobs that Snakemake had not yet listed when it asked
_CHECK_INTERVAL = 0.4

_STATES_FOR_SNAKEMAKE = {"SPECIAL_EXIT": "FAILED", REVOKED: "RUNNING"}


def poll_jobs(state: SubmissionState, *, at_once: bool = False) -> dict[str, str]:
    """Return every job's state by its number, after waiting a while for one to end.

    Raise SlurmError if the controller does not answer.
    """
    record = state.load_poll_record()
    known_to_snakemake = set(_active_jobs(state, record))
    deadline = time.monotonic() + _LONGEST_HOLD
    try:
        while True:
            active = _active_jobs(state, record)
            _record_successes(state, record, active)
            is_due = at_once or time.time() >= record.asked + record.pause
            if is_due and _active_jobs(state, record):
                record.asked = time.time()
                record.pause = min(record.pause + POLL_STEP_SECONDS, _LONGEST_PAUSE)
                _query_controller(state, record)

            just_ended = active.keys() - _active_jobs(state, record).keys()
            if just_ended:
                record.pause = POLL_STEP_SECONDS
                hold = 0 if just_ended & known_to_snakemake else _HOLD_FOR_NEW_JOBS
                deadline = min(deadline, time.monotonic() + hold)
            if at_once or not active or time.monotonic() >= deadline or _run_is_over(state):
                break
    finally:
        state.save_poll_record(record)
    return {job_number(job): record.states.get(job, "PENDING") for job in state.submitted_jobs()}


def _active_jobs(state: SubmissionState, record: PollRecord) -> dict[str, str]:
    """Map each job that has not ended to the id under which it now runs."""
    return {
        job: record.successors.get(job, job)
        for job in state.submitted_jobs()
        if not has_ended(record.states.get(job, ""))
    }


def _record_successes(state: SubmissionState, record: PollRecord, active: dict[str, str]) -> None:
    """Wait a moment, and mark as completed the jobs that had reported their success."""
    succeeded = set(os.listdir(state.succeeded_folder))
    time.sleep(_CHECK_INTERVAL)  # lets SLURM, too, notice their end
    for job, current_id in active.items():
        if job_number(current_id) in succeeded:
            record.states[job] = "COMPLETED"


def _run_is_over(state: SubmissionState) -> bool:
    stop = state.stop()
    return stop is not None and stop.reason in (StopReason.INTERRUPTED, StopReason.RUN_ENDED)


def _query_controller(state: SubmissionState, record: PollRecord) -> None:
    """Update the record from SLURM's queue, and deal with jobs that were stopped or are stuck."""
    active = _active_jobs(state, record)
    clusters = {job_cluster(current_id) for current_id in active.values()}
    queue = queued_jobs(clusters, ["--states=all"])
    # In a federation a job can be listed twice. The entry that is not revoked replaces the other.
    revoked_first = sorted(queue, key=lambda queued: queued.state != REVOKED)
    listed = {queued.full_id: queued for queued in revoked_first}

    pending = {}
    for job, current_id in active.items():
        queued = listed.get(current_id)
        job_state = queued.state if queued else _state_of_unlisted_job(current_id)
        if queued and queued.state == "PENDING":
            pending[job] = queued
        reason = _reason_to_resubmit(state, current_id, job_state)
        if reason:
            job_state, record.successors[job] = _resubmit(state, job, current_id, reason)
        record.states[job] = _STATES_FOR_SNAKEMAKE.get(job_state, job_state)
    _handle_pending_jobs(state, record, pending)
    if state.uncertain_marker.exists() and active:
        _cancel_duplicates(state, record, list(active), queue)


def _job_details(job: str) -> dict[str, str]:
    """Return the fields that scontrol shows for a job, or none if it does not know the job."""
    options = [*cluster_options(job_cluster(job)), "--oneliner"]
    try:
        return parse_fields(run_command("scontrol", *options, "show", "job", job_number(job)))
    except SlurmError as error:
        if error_kind(str(error)) == "busy":
            raise
        return {}


def _state_of_unlisted_job(job: str) -> str:
    """Ask scontrol, and then the accounting database, about a job that squeue does not list."""
    job_state = _job_details(job).get("JobState")
    if job_state:
        return job_state
    query = ["-X", "--noheader", "--parsable2", "--format=State", f"--jobs={job_number(job)}"]
    try:
        words = run_command("sacct", *query, *cluster_options(job_cluster(job))).split()
    except SlurmError:
        return FORGOTTEN
    return words[0] if words else FORGOTTEN  # it may say "CANCELLED by 0"


def _reason_to_resubmit(state: SubmissionState, job: str, job_state: str) -> str:
    """Return the words that tell the user why a job runs again, or "" if it should not."""
    if job_state == "TIMEOUT" and has_progressed(state.run_folder, job_number(job)):
        return "reached its time limit, and goes on"
    # Before SLURM 24.05, a preempted job that ends within its GraceTime counts as failed.
    if job_state == "PREEMPTED" or (job_state == "FAILED" and _has_preempt_time(job)):
        return "was preempted, and runs again"
    return ""


def _has_preempt_time(job: str) -> bool:
    preempt_time = _job_details(job).get("PreemptTime", "")  # a date, or "None"
    return preempt_time[:1].isdigit()


def _resubmit(state: SubmissionState, job: str, current_id: str, reason: str) -> tuple[str, str]:
    """Submit a job again, and return the state to report and the id under which it now runs.

    Snakemake is not told, so that this uses up none of its retries.
    """
    if state.stop():
        return "CANCELLED", current_id
    result = submit_once(state, state.load_request(job))
    if result.returncode == 0:
        new_id = parse_job_id(result.stdout)
        state.add_note(f"Job {current_id} {reason} as {new_id}.")
        return "PENDING", new_id
    if error_kind(result.stderr) in ("submit_limit", "busy"):
        return "PENDING", current_id  # the next query tries again
    return "FAILED", current_id


def _handle_pending_jobs(
    state: SubmissionState, record: PollRecord, pending: dict[str, QueuedJob]
) -> None:
    """Tell the user why jobs are pending, and stop the run if one of them could never start."""
    counts: Counter[str] = Counter()
    for job, queued in pending.items():
        meaning = meaning_of_reason(queued.reason)
        is_lasting = record.reasons.get(job) == queued.reason
        explanation = f"{meaning.message} (SLURM's reason: {queued.reason})."
        if meaning.kind == "never_starts" or (meaning.kind == "may_never_start" and is_lasting):
            message = f"Job {queued.id} could never start: {explanation}"
            stop_submitting(state.run_folder, StopReason.CANNOT_GO_ON, message)
            _cancel(queued)
            record.states[job] = "CANCELLED"
        elif queued.reason != "None" or is_lasting:
            counts[explanation] += 1
            state.add_note(f"A job is pending: {explanation}")
    record.reasons = {job: queued.reason for job, queued in pending.items()}

    lines = [f"{counted(count, 'job')}: {text}\n" for text, count in counts.most_common()]
    with contextlib.suppress(InputError):  # a full disk is reported by what matters more
        write_atomically(state.run_folder / PENDING_FILE, "".join(lines))


def _cancel_duplicates(
    state: SubmissionState, record: PollRecord, jobs: list[str], queue: list[QueuedJob]
) -> None:
    """Cancel the copies of these jobs that SLURM accepted although sbatch had failed."""
    duplicates = []
    for job in jobs:
        for duplicate in find_duplicates(state, state.load_request(job), queue):
            if duplicate.full_id not in record.successors.values():
                duplicates.append(duplicate)
    for duplicate in duplicates:
        # Only when it is seen twice, since it may be a job whose sbatch has yet to return.
        if duplicate.full_id in record.strays and not has_ended(duplicate.state):
            _cancel(duplicate)
    record.strays = [duplicate.full_id for duplicate in duplicates]


def _cancel(job: QueuedJob) -> None:
    with contextlib.suppress(SlurmError):
        run_command("scancel", *cluster_options(job.cluster), job.id)

"""`Poller` keeps the states of a run's jobs up to date, with few questions to the controller."""

import contextlib
import os
import re
import time
from collections import Counter

from ...errors import InputError
from ...files import write_atomically
from ...text import counted
from ..signals import PENDING_FILE, StopReason, has_progressed, stop_submitting
from .limits import no_partition_allows
from .queue import (
    JobId,
    QueuedJob,
    SlurmError,
    cancel_jobs,
    cluster_options,
    parse_fields,
    queued_jobs,
    run_command,
)
from .state import Submission, SubmissionState
from .submitting import find_duplicates, submit_once
from .vocabulary import (
    FORGOTTEN,
    NODE_FAILURES,
    REVOKED,
    error_kind,
    has_ended,
    meaning_of_reason,
    one_line,
)

# The controller is asked after 10 s, and 10 s later each time that nothing has ended.
_PAUSE_STEP_SECONDS = 10
_LONGEST_PAUSE_SECONDS = 180


class Poller:
    """A poller also submits again the jobs that were preempted, and cancels hopeless ones."""

    def __init__(self, state: SubmissionState) -> None:
        self._state = state
        self._asked = time.monotonic()  # when the controller last was
        self._pause = _PAUSE_STEP_SECONDS
        self._succeeded: set[str] = set()  # the files that jobs had left, at the last poll
        self._duplicates: set[JobId] = set()  # that were seen at the last query

    def poll(self) -> None:
        """Update the active submissions, and remove those that have ended. Call this often."""
        state = self._state
        submissions = list(state.active.values())
        if not submissions:
            self._asked = time.monotonic()
            return
        # A success counts one poll after it is seen, which lets SLURM, too, notice the job's end.
        for submission in submissions:
            if submission.success_file in self._succeeded:
                submission.state = "COMPLETED"
        with contextlib.suppress(OSError):
            self._succeeded = set(os.listdir(state.succeeded_folder))

        unsettled = [each for each in submissions if each.success_file not in self._succeeded]
        if unsettled and time.monotonic() >= self._asked + self._pause:
            self._pause = min(self._pause + _PAUSE_STEP_SECONDS, _LONGEST_PAUSE_SECONDS)
            try:
                self._query_controller(unsettled)
            except SlurmError as error:
                words = one_line(str(error))
                state.note(f"SLURM does not say how the jobs are ({words}). Still asking.")
            self._asked = time.monotonic()

        for submission in submissions:
            if has_ended(submission.state):
                del state.active[submission.request.success_prefix]
                self._pause = _PAUSE_STEP_SECONDS

    def _query_controller(self, submissions: list[Submission]) -> None:
        """Take the states from SLURM's queue, and deal with jobs that were stopped or are stuck."""
        queue = queued_jobs({each.job.cluster for each in submissions}, ["--states=all"])
        # In a federation a job can be listed twice. The entry that is not revoked counts.
        revoked_first = sorted(queue, key=lambda queued: queued.state != REVOKED)
        listed = {queued.id: queued for queued in revoked_first}

        pending = []
        for submission in submissions:
            queued = listed.get(submission.job)
            job_state = queued.state if queued else _state_of_unlisted_job(submission.job)
            if queued and queued.state == "PENDING":
                pending.append((submission, queued))
            if job_state in NODE_FAILURES:
                self._avoid_the_failed_nodes(submission)
            reason = self._reason_to_resubmit(submission.job, job_state)
            submission.state = self._resubmit(submission, reason) if reason else job_state
        self._handle_pending_jobs(pending)
        if self._state.may_have_duplicates:
            self._cancel_duplicates(submissions, queue)

    def _avoid_the_failed_nodes(self, submission: Submission) -> None:
        """Keep the run's later jobs off them, since a faulty node often comes back by itself."""
        nodes = _failed_nodes_of(submission.job)
        if nodes:
            failed, cluster = self._state.failed_nodes, submission.request.placement.cluster
            failed[cluster] = failed.get(cluster, frozenset()) | set(nodes)
            self._state.note(f"A node has failed, so this run's jobs now avoid {','.join(nodes)}.")

    def _reason_to_resubmit(self, job: JobId, job_state: str) -> str:
        """Return the words that tell the user why a job runs again, or "" if it should not."""
        if job_state == "TIMEOUT" and has_progressed(self._state.run_folder, job.number):
            return "reached its time limit, and goes on"
        # Before SLURM 24.05, a preempted job that ends within its GraceTime counts as failed.
        if job_state == "PREEMPTED" or (job_state == "FAILED" and _has_preempt_time(job)):
            return "was preempted, and runs again"
        return ""

    def _resubmit(self, submission: Submission, reason: str) -> str:
        """Submit a job again, and return its state. Snakemake is not told, so no retry is used."""
        if self._state.stop():
            return "CANCELLED"
        try:
            successor = submit_once(self._state, submission.request)
        except SlurmError as error:
            if error_kind(str(error)) in ("submit_limit", "busy"):
                return "PENDING"  # the next query tries again
            return "FAILED"
        self._state.note(f"Job {submission.job} {reason} as {successor}.")
        submission.job = successor
        return "PENDING"

    def _handle_pending_jobs(self, pending: list[tuple[Submission, QueuedJob]]) -> None:
        """Tell the user why jobs are pending, and stop the run if one of them could never start."""
        state = self._state
        counts: Counter[str] = Counter()
        hopeless = []
        for submission, queued in pending:
            meaning = meaning_of_reason(queued.reason)
            explanation = f"{meaning.message} (SLURM's reason: {queued.reason})."
            if _can_never_start(submission, queued):
                message = f"Job {queued.id} could never start: {explanation}"
                stop_submitting(state.run_folder, StopReason.CANNOT_GO_ON, message)
                hopeless.append(queued.id)
                submission.state = "CANCELLED"
            elif queued.reason != "None" or submission.reason == queued.reason:
                if meaning.kind != "waits" and "," in queued.partitions:
                    explanation = (
                        f"it waits for one of {queued.partitions}. SLURM's reason, "
                        f"{queued.reason}, may hold for only some of them."
                    )
                counts[explanation] += 1
                state.note(f"A job is pending: {explanation}")
            submission.reason = queued.reason
        cancel_jobs(hopeless)

        lines = [f"{counted(count, 'job')}: {text}\n" for text, count in counts.most_common()]
        with contextlib.suppress(InputError):  # a full disk is reported by what matters more
            write_atomically(state.run_folder / PENDING_FILE, "".join(lines))

    def _cancel_duplicates(self, submissions: list[Submission], queue: list[QueuedJob]) -> None:
        """Cancel the copies of these jobs that SLURM accepted although sbatch had failed."""
        duplicates = set()
        for submission in submissions:
            for duplicate in find_duplicates(self._state, submission.request, queue):
                if not has_ended(duplicate.state):
                    duplicates.add(duplicate.id)
        # Only those that are seen twice, since one may be a job whose sbatch has yet to return.
        cancel_jobs(duplicates & self._duplicates)
        self._duplicates = duplicates


def _can_never_start(submission: Submission, queued: QueuedJob) -> bool:
    """Return whether it is certain that none of a pending job's partitions will take it.

    SLURM keeps one reason for a job, which may be that of any of its partitions.
    """
    kind = meaning_of_reason(queued.reason).kind
    if kind == "waits":
        return False
    if kind == "never_starts" and "," not in queued.partitions:
        return True
    return no_partition_allows(queued, submission.request.placement)


def _job_details(job: JobId) -> dict[str, str]:
    """Return the fields that scontrol shows for a job, or none if it does not know the job."""
    options = [*cluster_options(job.cluster), "--oneliner"]
    try:
        return parse_fields(run_command("scontrol", *options, "show", "job", job.number))
    except SlurmError as error:
        if error_kind(str(error)) == "busy":
            raise
        return {}


def _recorded(job: JobId, field: str, column: str) -> str:
    """Ask scontrol for a job's field, and then the accounting database for that column."""
    value = _job_details(job).get(field, "")
    if value not in ("", "(null)"):
        return value
    query = ["-X", "--noheader", "--parsable2", f"--format={column}", f"--jobs={job.number}"]
    try:
        listing = run_command("sacct", *query, *cluster_options(job.cluster))
    except SlurmError:
        return ""
    return listing.strip().partition("\n")[0]


def _state_of_unlisted_job(job: JobId) -> str:
    words = _recorded(job, "JobState", "State").split()
    return words[0] if words else FORGOTTEN  # it may say "CANCELLED by 0"


def _failed_nodes_of(job: JobId) -> list[str]:
    """Return those of a job's nodes that are down, or all of them if none is any longer."""
    nodes = _recorded(job, "NodeList", "NodeList")
    if nodes in ("", "None assigned"):
        return []
    query = ["--all", "--noheader", "--Node", f"--nodes={nodes}", "--format=%N %T"]
    try:
        listing = run_command("sinfo", *query, *cluster_options(job.cluster))
    except SlurmError:
        return [nodes]
    # A star marks a node that does not respond.
    down = re.findall(r"^(\S+) (?:down|fail|\w+\*)", listing, re.MULTILINE)
    return sorted(set(down)) or [nodes]


def _has_preempt_time(job: JobId) -> bool:
    preempt_time = _job_details(job).get("PreemptTime", "")  # a date, or "None"
    return preempt_time[:1].isdigit()

"""The run's answer to "how are my jobs?". It names every job, in words that Snakemake acts on.

Snakemake would wait for ever for a job that is preempted, or that its own query does not list. And
it sleeps longer after each answer without news, so the answer is held back until there is some.
"""

import contextlib
import os
import time
from collections import Counter
from dataclasses import asdict, dataclass, field

from ...errors import InputError
from ...files import write_atomically
from ...text import counted
from ..signals import CANNOT_GO_ON, PENDING_FILE, has_progressed, stop_submitting
from .desk import Desk
from .queue import Queued, SlurmError, ask, fields_in, on_cluster, queued_jobs
from .submitting import job_of, submit_once, twins_of
from .vocabulary import FORGOTTEN, REVOKED, kind_of, meaning_of

# The controller is asked after 10 s, and 10 s later each time that nothing has ended.
_PAUSE, _LONGEST_PAUSE = 10, 180
_LONGEST_HOLD = 30  # Snakemake gives an answer 60 s
_HOLD_FOR_LATECOMERS = 5  # jobs that Snakemake had not yet listed when it asked
_NAP = 0.4


@dataclass
class _Memory:
    """From one question to the next. Jobs go by the ids that Snakemake knows."""

    asked: float = field(default_factory=time.time)
    pause: float = _PAUSE
    states: dict[str, str] = field(default_factory=dict)
    successors: dict[str, str] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # of those that were pending
    strays: list[str] = field(default_factory=list)

    def current(self, desk: Desk) -> dict[str, str]:
        """Those that have not ended, each with the id under which it now runs."""
        going = (x for x in desk.submissions() if not kind_of("state", self.states.get(x, "")))
        return {job: self.successors.get(job, job) for job in going}


def states(desk: Desk, *, at_once: bool = False) -> dict[str, str]:
    """Raises SlurmError if the controller does not answer."""
    memory = _Memory(**desk.recall())
    listed, deadline = set(memory.current(desk)), time.monotonic() + _LONGEST_HOLD
    try:
        while True:
            before, succeeded = memory.current(desk), set(os.listdir(desk.ended))
            time.sleep(_NAP)  # lets SLURM, too, notice their end
            memory.states |= {k: "COMPLETED" for k, x in before.items() if _number(x) in succeeded}
            is_due = at_once or time.time() >= memory.asked + memory.pause
            if is_due and memory.current(desk):
                memory.asked, memory.pause = time.time(), min(memory.pause + _PAUSE, _LONGEST_PAUSE)
                _ask_the_controller(desk, memory)
            if news := before.keys() - memory.current(desk).keys():
                memory.pause = _PAUSE
                deadline = min(
                    deadline, time.monotonic() + _HOLD_FOR_LATECOMERS * (not news & listed)
                )
            if at_once or not before or time.monotonic() >= deadline or _has_ended(desk):
                break
    finally:
        desk.remember(asdict(memory))
    return {_number(job): memory.states.get(job, "PENDING") for job in desk.submissions()}


def _has_ended(desk: Desk) -> bool:
    return desk.reason_to_stop() in ("Interrupted.", "The run has ended.")


def _number(job: str) -> str:
    return job.partition(";")[0]


def _ask_the_controller(desk: Desk, memory: _Memory) -> None:
    current = memory.current(desk)
    queue = queued_jobs({job.partition(";")[2] for job in current.values()}, ["--states=all"])
    listed = {x.address: x for x in sorted(queue, key=lambda each: each.state != REVOKED)}
    for job, latest in current.items():
        state = listed[latest].state if latest in listed else _state_of_unlisted(latest)
        if why := _reason_to_go_on(desk, latest, state):
            state, memory.successors[job] = _run_again(desk, job, latest, why)
        memory.states[job] = {"SPECIAL_EXIT": "FAILED", REVOKED: "RUNNING"}.get(state, state)
    waiting = {
        k: listed[x] for k, x in current.items() if x in listed and listed[x].state == "PENDING"
    }
    _explain_waits(desk, memory, waiting)
    if desk.unsure.exists() and current:
        # Only when seen twice, since one may be on its way in.
        strays = [
            x for job in current for x in twins_of(desk, desk.request(job)["arguments"], queue)
        ]
        strays = [x for x in strays if x.address not in memory.successors.values()]
        for stray in (
            x for x in strays if x.address in memory.strays and not kind_of("state", x.state)
        ):
            _cancel(stray)
        memory.strays = [x.address for x in strays]


def _details(job: str) -> dict[str, str]:
    number, _, cluster = job.partition(";")
    try:
        return fields_in(ask("scontrol", *on_cluster(cluster), "--oneliner", "show", "job", number))
    except SlurmError as error:
        if kind_of("error", str(error)) == "busy":
            raise
    return {}


def _state_of_unlisted(job: str) -> str:
    if state := _details(job).get("JobState"):
        return state
    with contextlib.suppress(SlurmError, IndexError):
        query = ["-X", "--noheader", "--parsable2", "--format=State", f"--jobs={_number(job)}"]
        return ask("sacct", *query, *on_cluster(job.partition(";")[2])).split()[
            0
        ]  # "CANCELLED by 0"
    return FORGOTTEN


def _reason_to_go_on(desk: Desk, job: str, state: str) -> str:
    if state == "TIMEOUT" and has_progressed(desk.run_folder, _number(job)):
        return "reached its time limit, and goes on"
    # One that ends within its GraceTime counts as failed, before SLURM 24.05.
    was_warned = state == "FAILED" and _details(job).get("PreemptTime", "")[:1].isdigit()
    return "was preempted, and runs again" if state == "PREEMPTED" or was_warned else ""


def _run_again(desk: Desk, job: str, latest: str, why: str) -> tuple[str, str]:
    """Unknown to Snakemake, so that it uses up no retry."""
    if desk.reason_to_stop():
        return "CANCELLED", latest
    done = submit_once(desk, **desk.request(job))
    if not done.returncode:
        desk.note(f"Job {latest} {why} as {job_of(done.stdout)}.")
        return "PENDING", job_of(done.stdout)
    return "PENDING" if kind_of("error", done.stderr) in ("full", "busy") else "FAILED", latest


def _explain_waits(desk: Desk, memory: _Memory, waiting: dict[str, Queued]) -> None:
    counts = Counter[str]()
    for job, queued in waiting.items():
        meaning, is_lasting = (
            meaning_of("reason", queued.reason),
            memory.reasons.get(job) == queued.reason,
        )
        assert meaning
        words = f"{meaning.words} (SLURM's reason: {queued.reason})."
        if meaning.kind == "hopeless" or (meaning.kind == "doubtful" and is_lasting):
            stop_submitting(
                desk.run_folder, f"{CANNOT_GO_ON}Job {queued.id} could never start: {words}"
            )
            _cancel(queued)
            memory.states[job] = "CANCELLED"
        elif queued.reason != "None" or is_lasting:
            counts[words] += 1
            desk.note(f"A job is pending: {words}")
    memory.reasons = {job: queued.reason for job, queued in waiting.items()}
    lines = (f"{counted(count, 'job')}: {words}\n" for words, count in counts.most_common())
    with contextlib.suppress(InputError):  # a full disk is reported by what matters more
        write_atomically(desk.run_folder / PENDING_FILE, "".join(lines))


def _cancel(job: Queued) -> None:
    with contextlib.suppress(SlurmError):
        ask("scancel", *on_cluster(job.cluster), job.id)

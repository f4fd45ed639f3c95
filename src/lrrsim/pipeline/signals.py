"""The processes of a run tell each other how things stand through small files in its folder."""

import contextlib
import json
import os
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

PENDING_FILE = "pending"
WAITING_FILE = "waiting"  # jobs append a line when users' code keeps them waiting
_STOP_FILE = "stop"


class StopReason(StrEnum):
    """These are the reasons for which a run submits no more jobs."""

    INTERRUPTED = "interrupted"
    RUN_ENDED = "run ended"
    TRIAL_JOB_FAILED = "trial job failed"
    CANNOT_GO_ON = "cannot go on"  # only this one is reported apart from the failed jobs
    UNKNOWN = "unknown"  # its file is still being written


_OPENING_WORDS = {
    StopReason.INTERRUPTED: "Interrupted.",
    StopReason.RUN_ENDED: "The run has ended.",
    StopReason.TRIAL_JOB_FAILED: "",
    StopReason.CANNOT_GO_ON: "The run cannot go on. ",
    StopReason.UNKNOWN: "The run has stopped.",
}


class Stop(NamedTuple):
    """A stop is a request that a run submit no more jobs."""

    reason: StopReason
    explanation: str = ""

    @property
    def message(self) -> str:
        """Return the words with which a further job is refused."""
        return _OPENING_WORDS[self.reason] + self.explanation


def stop_submitting(run_folder: Path, reason: StopReason, explanation: str = "") -> None:
    """Let the run submit no more jobs, retries included. The first reason stays."""
    with contextlib.suppress(OSError), (run_folder / _STOP_FILE).open("x") as file:
        file.write(json.dumps(Stop(reason, explanation)))


def read_stop(run_folder: Path) -> Stop | None:
    """Return the request to stop that run, if there is one."""
    try:
        reason, explanation = json.loads((run_folder / _STOP_FILE).read_text())
        return Stop(StopReason(reason), explanation)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        return Stop(StopReason.UNKNOWN)


def note_progress(run_folder: Path) -> None:
    """Record that the SLURM job of this process has stored new work."""
    job = os.environ.get("SLURM_JOB_ID")
    if job:
        with contextlib.suppress(OSError):
            (run_folder / f"progress-{job}").touch()


def has_progressed(run_folder: Path, job: str) -> bool:
    """Return whether the SLURM job with that id has stored new work."""
    return (run_folder / f"progress-{job}").exists()

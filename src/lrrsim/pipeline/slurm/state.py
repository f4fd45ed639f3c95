"""The commands that submit and poll a run's jobs share their state through a folder."""

import json
import os
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...files import write_atomically
from ..signals import Stop, StopReason, read_stop

# The controller is asked after 10 s, and 10 s later each time that nothing has ended.
POLL_STEP_SECONDS = 10


class Request(NamedTuple):
    """A request is what sbatch was given. It is kept so that the job can be submitted again."""

    arguments: list[str]
    script: str | None = None


@dataclass
class PollRecord:
    """This is what one poll leaves for the next. Jobs go by the ids that Snakemake knows."""

    asked: float = field(default_factory=time.time)  # when the controller was last asked
    pause: float = POLL_STEP_SECONDS  # from then until it is asked again
    states: dict[str, str] = field(default_factory=dict)
    successors: dict[str, str] = field(default_factory=dict)  # new ids of resubmitted jobs
    reasons: dict[str, str] = field(default_factory=dict)  # why jobs were pending
    strays: list[str] = field(default_factory=list)  # ids of the duplicate jobs that were seen


@dataclass(frozen=True)
class SubmissionState:
    """Each wrapped command is a process of its own, so all that they share is in files."""

    folder: Path
    run_folder: Path
    snakemake_pid: int

    @property
    def succeeded_folder(self) -> Path:
        """Jobs that succeed leave their ids here, so that the controller need not be asked."""
        return self.folder / "ended"

    @property
    def uncertain_marker(self) -> Path:
        """This file exists once an sbatch has failed that may yet have been accepted."""
        return self.folder / "unsure"

    @property
    def notes_file(self) -> Path:
        return self.folder / "notes"

    @property
    def config_file(self) -> Path:
        return self.folder / "config"

    @property
    def poll_lock_file(self) -> Path:
        return self.folder / "turn"

    @property
    def _requests_folder(self) -> Path:
        return self.folder / "jobs"

    @property
    def _poll_record_file(self) -> Path:
        return self.folder / "memory.json"

    def create_folders(self) -> None:
        self._requests_folder.mkdir()
        self.succeeded_folder.mkdir()

    def add_note(self, text: str) -> None:
        """Leave a line for the main process to show to the user."""
        with self.notes_file.open("a") as file:
            print(text, file=file)

    def stop(self) -> Stop | None:
        """Return the reason for which no more jobs may be submitted, if there is one."""
        try:
            os.kill(self.snakemake_pid, 0)
        except ProcessLookupError:
            return Stop(StopReason.RUN_ENDED)
        return read_stop(self.run_folder)

    def submitted_jobs(self) -> list[str]:
        """Return the jobs as sbatch names them: an id, and perhaps a semicolon and a cluster."""
        return [name for name in os.listdir(self._requests_folder) if name[0].isdigit()]

    def load_request(self, job: str) -> Request:
        return Request(**json.loads((self._requests_folder / job).read_bytes()))

    def save_request(self, job: str, request: Request) -> None:
        write_atomically(self._requests_folder / job, json.dumps(request._asdict()))

    def load_poll_record(self) -> PollRecord:
        if not self._poll_record_file.exists():
            return PollRecord()
        return PollRecord(**json.loads(self._poll_record_file.read_bytes()))

    def save_poll_record(self, record: PollRecord) -> None:
        write_atomically(self._poll_record_file, json.dumps(asdict(record)))

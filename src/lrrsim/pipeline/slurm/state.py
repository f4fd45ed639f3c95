"""These classes hold what is known of the jobs that one run of a campaign has submitted."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..signals import Stop, StopReason, read_stop, stop_submitting
from .leftovers import job_name_prefix
from .limits import Placement
from .queue import JobId


class Request(NamedTuple):
    """A request is what sbatch is given. It is kept so that the job can be submitted again."""

    command: str  # for a shell, since the resource `slurm_extra` is; it lacks the script's name
    script: str
    name: str
    comment: str
    placement: Placement
    success_prefix: str  # if the job succeeds, it leaves a file named by this and its number
    excluded_nodes: str = ""  # those that the user names, with commas between them


@dataclass
class Submission:
    """A submission is one attempt of Snakemake's at a job. It may take several SLURM jobs."""

    request: Request
    job: JobId  # the latest of them
    state: str = "PENDING"
    reason: str = ""  # for which it was pending at the last query

    @property
    def success_file(self) -> str:
        """Return the name of the file that says that the job has succeeded."""
        return self.request.success_prefix + self.job.number


class SubmissionState:
    """This state is shared by the threads that submit and poll the jobs of one campaign's run."""

    def __init__(
        self, results: Path, run_folder: Path, scratch: Path, say: Callable[[str], None]
    ) -> None:
        self.results = results
        self.run_folder = run_folder.absolute()
        self.job_name_prefix = job_name_prefix(results)
        # Jobs that succeed leave a file here, so that the controller need not be asked.
        self.succeeded_folder = scratch / "ended"
        self.succeeded_folder.mkdir()
        self.active: dict[str, Submission] = {}  # by their requests' success_prefix
        self.known_jobs: set[JobId] = set()  # all that sbatch has named
        self.failed_nodes: dict[str, frozenset[str]] = {}  # by their placements' cluster
        self.may_have_duplicates = False  # an sbatch has failed that may yet have been accepted
        self._serial_numbers = itertools.count(1)
        self._say = say
        self._notes: set[str] = set()
        self._has_ended = False

    def new_success_prefix(self) -> str:
        """Return a prefix that no other request has. Two clusters may give out the same number."""
        return f"{next(self._serial_numbers)}-"

    def note(self, text: str, details: str = "") -> None:
        """Show a line to the user, unless it has been shown before with any details."""
        if text not in self._notes:
            self._notes.add(text)
            self._say(f"{text} {details}".strip())

    def end(self) -> None:
        """Let no more jobs be submitted. This holds on a full disk too."""
        self._has_ended = True
        stop_submitting(self.run_folder, StopReason.RUN_ENDED)

    def stop(self) -> Stop | None:
        """Return the reason for which no more jobs may be submitted, if there is one."""
        stop = read_stop(self.run_folder)
        if stop is None and self._has_ended:
            return Stop(StopReason.RUN_ENDED)
        return stop

"""A run is one start of snakemake. Its `RunPlan` says what it will do, and is saved for jobs."""

import contextlib
import json
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, Self

from ..errors import InputError
from ..files import write_atomically
from ..planning.jobs import Job, Site, SiteKind
from ..planning.limits import Limits
from ..planning.tasks import Task
from ..store.record import LOGS_FOLDER
from ..study.campaign import Campaign

RUNS_FOLDER = f"{LOGS_FOLDER}/.run"  # a plan has paths and code, so it is not for publishing
# This small job tries a cluster before any other is submitted.
TRIAL_JOB_NAME = "trial"
_TRIAL_JOB = Job([], ranks=2, seconds=60.0, most_rows=0)

_PLAN_FILE = "run.json"
# There may be thousands of jobs, so an index of offsets lets each read only its own line.
_JOBS_FILE, _OFFSETS_FILE = "jobs.jsonl", "jobs.index"
_OFFSET = struct.Struct("<Q")


@dataclass(frozen=True)
class RunPlan:
    """A plan has a run's jobs. It is made once, when the site is known, and never changes."""

    campaign: Campaign
    name: str  # random
    site: Site
    started: float = 0.0  # by the clock
    stored_seconds: float = 0.0  # of work in the store, by then
    most_audit_seconds: float = math.inf
    supervisor_pid: int = 0
    earlier_segments: Sequence[Path] = ()  # that runs before this one have left in the store
    # The rest is for submitting jobs, and is empty in a plan that was loaded. See `job`.
    jobs: Sequence[Job] = ()
    limits_by_rule: Mapping[str, Limits] = field(default_factory=dict)  # where they are known
    summary_seconds: float = 0.0

    @property
    def folder(self) -> Path:
        """Return the run's own folder. Jobs leave their markers there, so none is ever stale."""
        return run_folder(self.campaign, self.name)

    def job(self, name: str) -> Job:
        """Return the job of that name. A plan that was loaded reads just that one from its file."""
        if name == TRIAL_JOB_NAME:
            return _TRIAL_JOB
        index = int(name) - 1
        return self.jobs[index] if self.jobs else self._read_job(index)

    def job_markers(self) -> list[Path]:
        """Return the file that stands for each job in Snakemake's rules."""
        return [
            marker(self.folder, f"{number:04d}", with_mpi=job.uses_mpi)
            for number, job in enumerate(self.jobs, start=1)
        ]

    @cached_property
    def trial_markers(self) -> list[Path]:
        """Return the marker of the trial job, for which the others wait, if one is needed."""
        uses_mpi = any(job.uses_mpi for job in self.jobs)
        if self.site.submits:
            is_needed = uses_mpi or len(self.jobs) > 1
        else:
            is_needed = uses_mpi and self.site.kind == SiteKind.ALLOCATION
        return [marker(self.folder, TRIAL_JOB_NAME, with_mpi=uses_mpi)] if is_needed else []

    def stop_if_superseded(self) -> None:
        """Raise InputError if a later run has started. A job may outlive a killed snakemake."""
        if not (self.folder / _PLAN_FILE).exists():
            raise _superseded()

    def save(self) -> None:
        """Write what the jobs need to know into the run's folder."""
        lines = [json.dumps(job).encode() + b"\n" for job in self.jobs]
        write_atomically(self.folder / _JOBS_FILE, b"".join(lines))
        offsets = accumulate(map(len, lines), initial=0)
        write_atomically(self.folder / _OFFSETS_FILE, b"".join(map(_OFFSET.pack, offsets)))
        content = {
            "campaign": self.campaign.record(),
            "site": [self.site.kind, self.site.cores, self.site.jobs_at_once],
            "start": [self.started, self.stored_seconds],
            "most_audit_seconds": self.most_audit_seconds,
            "supervisor_pid": self.supervisor_pid,
            "earlier_segments": [path.name for path in self.campaign.store.segments()],
        }
        write_atomically(self.folder / _PLAN_FILE, json.dumps(content))

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Return the plan that was saved in a run's folder."""
        try:
            content = json.loads((folder / _PLAN_FILE).read_bytes())
        except FileNotFoundError:
            raise _superseded() from None
        kind, cores, jobs_at_once = content["site"]
        started, stored_seconds = content["start"]
        campaign = Campaign.from_record(content["campaign"])
        site = Site(SiteKind(kind), cores, jobs_at_once)
        return cls(
            campaign,
            folder.name,
            site,
            started,
            stored_seconds,
            most_audit_seconds=content["most_audit_seconds"],
            supervisor_pid=content["supervisor_pid"],
            earlier_segments=[
                campaign.store.segments_folder / name for name in content["earlier_segments"]
            ],
        )

    @classmethod
    def latest(cls, results: Path) -> Self | None:
        """Return the plan of the run that is going on in a results folder, or was cut short."""
        for file in (results / RUNS_FOLDER).glob(f"*/{_PLAN_FILE}"):
            with contextlib.suppress(InputError, OSError, KeyError):
                return cls.load(file.parent)
        return None

    def _read_job(self, index: int) -> Job:
        try:
            with (self.folder / _OFFSETS_FILE).open("rb") as offsets:
                offsets.seek(_OFFSET.size * index)
                (offset,) = _OFFSET.unpack(offsets.read(_OFFSET.size))
            with (self.folder / _JOBS_FILE).open("rb") as jobs:
                jobs.seek(offset)
                tasks, *other_fields = json.loads(jobs.readline())
        except FileNotFoundError:
            raise _superseded() from None
        return Job([_task_from_json(task) for task in tasks], *other_fields)


def run_folder(campaign: Campaign, name: str) -> Path:
    """Return the folder of the run with that name."""
    return campaign.folder / RUNS_FOLDER / name


def results_folder_of(folder: Path) -> Path:
    """Return the results folder that holds a run's folder."""
    return folder.parents[len(Path(RUNS_FOLDER).parts)]


def marker(folder: Path, job_name: str, *, with_mpi: bool) -> Path:
    """Return the file in a run's folder whose presence says that a job is done."""
    return folder / ("mpi" if with_mpi else "serial") / f"{job_name}.done"


def _task_from_json(fields: list[Any]) -> Task:
    task = Task(*fields)
    wanted = {family: tuple(names) for family, names in task.wanted.items()}
    return task._replace(wanted=wanted, siblings=tuple(task.siblings))


def _superseded() -> InputError:
    return InputError("A later run has taken over this results folder, so this job stops.")

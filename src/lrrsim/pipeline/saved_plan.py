"""One start of snakemake, saved so that each of its jobs can read its own part of the plan."""

import contextlib
import json
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, Self

from ..campaign.planning.jobs import Job, Site
from ..campaign.planning.tasks import Task
from ..campaign.settings.record import Campaign
from ..errors import InputError
from ..files import write_atomically

RUNS_FOLDER, LOGS_FOLDER = ".run", "logs"
TRIAL = "trial"  # the name of the job that tries a cluster before any other is submitted
_ABOUT, _JOBS, _PLACES = "run.json", "jobs.jsonl", "jobs.index"
_PLACE = struct.Struct("<Q")


def job_name(place: int) -> str:
    return f"{place + 1:04d}"


@dataclass(frozen=True)
class Run:
    """Jobs leave markers in a folder of the run's own, so no marker is ever stale."""

    campaign: Campaign
    name: str
    site: Site
    started: float = 0.0  # by the clock
    stored_seconds: float = 0.0  # of work, by then

    @classmethod
    def load(cls, folder: Path) -> Self:
        try:
            about = json.loads((folder / _ABOUT).read_bytes())
        except FileNotFoundError:
            raise superseded() from None
        return cls(
            Campaign.from_record(about["campaign"]),
            folder.name,
            Site(*about["site"]),
            *about["start"],
        )

    @classmethod
    def latest(cls, results: Path) -> Self | None:
        """The one that is going on there, or that was cut short."""
        for file in (results / RUNS_FOLDER).glob(f"*/{_ABOUT}"):
            with contextlib.suppress(InputError, OSError, KeyError):
                return cls.load(file.parent)
        return None

    def save(self, jobs: Sequence[Job]) -> None:
        lines = [json.dumps(job).encode() + b"\n" for job in jobs]
        write_atomically(self.folder / _JOBS, b"".join(lines))
        places = accumulate(map(len, lines), initial=0)
        write_atomically(self.folder / _PLACES, b"".join(map(_PLACE.pack, places)))
        about: dict[str, Any] = {"campaign": self.campaign.record(), "site": self.site[:3]}
        about["start"] = self.started, self.stored_seconds
        write_atomically(self.folder / _ABOUT, json.dumps(about))

    def job(self, name: str) -> Job:
        try:
            with (
                (self.folder / _PLACES).open("rb") as places,
                (self.folder / _JOBS).open("rb") as jobs,
            ):
                places.seek(_PLACE.size * (int(name) - 1))
                jobs.seek(*_PLACE.unpack(places.read(_PLACE.size)))
                tasks, *rest = json.loads(jobs.readline())
        except FileNotFoundError:
            raise superseded() from None
        return Job([_task_from_json(*task) for task in tasks], *rest)

    @property
    def folder(self) -> Path:
        return run_folder(self.campaign, self.name)

    def stop_if_superseded(self) -> None:
        """A job may outlive a killed snakemake. It gives way when the next run starts."""
        if not (self.folder / _ABOUT).exists():
            raise superseded()


def _task_from_json(*fields: Any) -> Task:
    task = Task(*fields)
    return task._replace(wanted={family: tuple(names) for family, names in task.wanted.items()})


def run_folder(campaign: Campaign, name: str) -> Path:
    return campaign.folder / RUNS_FOLDER / name


def superseded() -> InputError:
    return InputError("A later run has taken over this results folder, so this job stops.")

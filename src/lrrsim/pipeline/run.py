"""One start of snakemake: its jobs, saved so that every job sees the same plan."""

import json
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ..campaign.plan import Job
from ..campaign.record import Campaign
from ..errors import InputError
from ..files import write_atomically

RUNS_FOLDER, PLAN_FILE = ".run", "plan.json"
LOGS_FOLDER = "logs"


@dataclass(frozen=True)
class Run:
    """Jobs leave markers in a folder of the run's own, so no marker is ever stale."""

    campaign: Campaign
    jobs: dict[str, Job]
    on_cluster: bool
    name: str = field(default_factory=lambda: secrets.token_hex(4))

    @classmethod
    def load(cls, plan_file: Path) -> Self:
        try:
            plan = json.loads(plan_file.read_bytes())
        except FileNotFoundError:
            raise _superseded() from None
        jobs = {name: Job(*job) for name, job in plan["jobs"].items()}
        campaign = Campaign.from_record(plan["campaign"])
        return cls(campaign, jobs, plan["on_cluster"], plan_file.parent.name)

    def save(self) -> None:
        plan = {
            "campaign": self.campaign.record(),
            "jobs": self.jobs,
            "on_cluster": self.on_cluster,
        }
        write_atomically(self.plan_file, json.dumps(plan))

    @property
    def folder(self) -> Path:
        return self.campaign.folder / RUNS_FOLDER / self.name

    @property
    def plan_file(self) -> Path:
        return self.folder / PLAN_FILE

    def stop_if_superseded(self) -> None:
        """A job may outlive a killed snakemake. It gives way when the next run starts."""
        if not self.plan_file.exists():
            raise _superseded()


def _superseded() -> InputError:
    return InputError("A later run has taken over this results folder, so this job stops.")

"""What the rules ask of a run: its jobs, and the files that stand for them."""

import secrets
from functools import cached_property
from pathlib import Path
from typing import Protocol

from ...campaign.opening import open_campaign
from ...campaign.planning import cost
from ...campaign.planning.jobs import Job, Site, plan_jobs
from ...campaign.planning.limits import Limits
from ...campaign.planning.tasks import amount
from ...campaign.settings.record import Campaign
from ...reporting.dimensions import phrases, varying
from ...text import counted, duration
from ..outputs import Outputs
from ..saved_plan import TRIAL, Run, job_name, run_folder

TRIAL_JOB = Job([], ranks=2, seconds=60.0, most_rows=0)


class Schedule(Protocol):
    campaign: Campaign
    site: Site
    limits: dict[str, Limits]  # by rule, where they are known

    @property
    def folder(self) -> Path:
        """The run's own."""

    @property
    def is_unfinished(self) -> bool:
        """Whether the store lacks chunks, or has some to fold."""

    @property
    def summary_seconds(self) -> float: ...

    def job(self, name: str) -> Job: ...

    def markers(self) -> list[Path]:
        """One for each job."""

    def trial_marker(self) -> list[Path]:
        """That of the job which the others wait for, if there is one."""


def marker(folder: Path, job: str, *, with_mpi: bool) -> Path:
    return folder / ("mpi" if with_mpi else "serial") / f"{job}.done"


def describe(campaign: Campaign, job: Job) -> str:
    if not job.tasks:
        return "nothing: try the cluster with one small job"
    what = counted(len(job.configurations), "configuration")
    if len(job.configurations) == 1:
        grid = campaign.settings.grid
        values = grid.configuration(job.configurations[0]).values
        what = phrases({name: values[name] for name in varying(grid)}) or what
    work = f"{amount(campaign, job.tasks)} on {counted(job.ranks, 'rank')}"
    return f"{what}: {work}, about {duration(job.seconds)} of CPU"


class NewSchedule:
    """In the main process. Jobs are planned at first need, when the site is known."""

    def __init__(self, campaign: Campaign, site: Site) -> None:
        self.campaign, self.survey = open_campaign(campaign)
        self.limits: dict[str, Limits] = {}
        self.site, self.name = site, secrets.token_hex(4)
        self.folder = run_folder(campaign, self.name)
        is_complete = self.survey.is_folded and not self.survey.remainders
        self.is_unfinished = not (is_complete and Outputs(campaign).simulated.exists())

    @cached_property
    def jobs(self) -> list[Job]:
        return plan_jobs(self.survey.remainders, self.campaign, self.site)

    def limits_of_simulating(self) -> Limits:
        """Of the rule with the least time. In a module, its name may have gained a prefix."""
        ours = [x for rule, x in self.limits.items() if "simulate" in rule]
        return min(reversed(ours), key=lambda each: each.minutes, default=Limits())

    @property
    def summary_seconds(self) -> float:
        return cost.summary_seconds(self.campaign, self.survey.old_chunks)

    @cached_property
    def _uses_mpi(self) -> bool:
        return any(job.uses_mpi for job in self.jobs)

    def job(self, name: str) -> Job:
        return TRIAL_JOB if name == TRIAL else self.jobs[int(name) - 1]

    def markers(self) -> list[Path]:
        jobs = enumerate(self.jobs)
        return [marker(self.folder, job_name(i), with_mpi=job.uses_mpi) for i, job in jobs]

    def trial_marker(self) -> list[Path]:
        is_needed = self.site.submits and (self._uses_mpi or len(self.jobs) > 1)
        is_needed |= self.site.kind == "allocation" and self._uses_mpi
        return [marker(self.folder, TRIAL, with_mpi=self._uses_mpi)] * is_needed


class SavedSchedule:
    """Within a job, which parses the Snakefile again when the store has moved on."""

    is_unfinished, summary_seconds = False, 0.0

    def __init__(self, run: Run) -> None:
        self.campaign, self.site, self.folder, self._run = run.campaign, run.site, run.folder, run
        self.limits: dict[str, Limits] = {}

    def job(self, name: str) -> Job:
        return TRIAL_JOB if name == TRIAL else self._run.job(name)

    def markers(self) -> list[Path]:
        return []

    def trial_marker(self) -> list[Path]:
        return []

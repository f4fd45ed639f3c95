"""This module splits and packs the work that is left into jobs."""

import heapq
import math
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from ...simulation import CHUNK_SIZE
from ..definition import Campaign
from ..settings.keys import Settings
from . import cost
from .limits import Limits
from .progress import RemainingWork
from .tasks import Task, count_chunks

_MOST_AUTOMATIC_RANKS = 10
_SHORTEST_CLUSTER_SECONDS, _LONGEST_CLUSTER_SECONDS = 10.0, 3600.0
# A local job should outlast its start-up of about a second many times, yet show progress.
_SHORTEST_LOCAL_SECONDS, _USUAL_LOCAL_SECONDS = 1.0, 30.0
_SECONDS_WITH_EVERY_CORE = 600.0  # such a job leaves cores idle while it waits for its last fit
_SECONDS_WORTH_A_RANK = 2.0
_PIECES_IN_A_JOB = 8  # small pieces fill the jobs evenly


class SiteKind(StrEnum):
    """These are the kinds of place in which jobs run."""

    LOCAL = "local"
    ALLOCATION = "allocation"  # Snakemake itself runs within a SLURM job of several tasks
    SLURM = "slurm"
    OTHER_CLUSTER = "other cluster"


class Site(NamedTuple):
    """A site is where jobs run."""

    kind: SiteKind
    cores: int = 1  # this machine's, or the tasks of the allocation
    jobs_at_once: int = 1  # on a cluster
    limits: Limits = Limits()

    @property
    def submits(self) -> bool:
        """Return whether jobs are submitted to a cluster's queue."""
        return self.kind in (SiteKind.SLURM, SiteKind.OTHER_CLUSTER)


class Job(NamedTuple):
    """A job is the tasks that Snakemake starts as one command, whose ranks share them out."""

    tasks: list[Task]
    ranks: int
    seconds: float  # of all its ranks together
    most_rows: int  # in one replicate
    uses_mpi: bool = False  # otherwise its ranks are processes on one machine

    @property
    def chunks(self) -> int:
        """Return how many chunks it has work in."""
        return count_chunks(self.tasks)

    @property
    def grains(self) -> int:
        """Return into how many portions it could be cut at most."""
        return sum(len(task.grains) for task in self.tasks)

    @property
    def seconds_a_rank(self) -> float:
        """Return how long its busiest rank works, at worst."""
        slowest_grain = max((task.seconds_a_grain for task in self.tasks), default=self.seconds)
        if self.grains <= self.ranks:
            return slowest_grain
        return slowest_grain + (self.seconds - slowest_grain) / self.ranks

    @property
    def configurations(self) -> list[int]:
        """Return the indices of the configurations that it has work in."""
        return list(dict.fromkeys(task.configuration for task in self.tasks))


def core_seconds_charged(jobs: Sequence[Job], campaign: Campaign, limits: Limits) -> float:
    """Return the core-time that a site allocates to those jobs, idle cores included."""
    total = 0.0
    for job in jobs:
        megabytes = cost.worker_megabytes(job.most_rows, campaign.trials.values())
        cores = limits.cores_charged(job.ranks, megabytes)
        total += cores * (cost.SECONDS_TO_START_A_JOB + job.seconds_a_rank)
    return total


def share_of_work(jobs: Sequence[Job], campaign: Campaign, limits: Limits) -> float:
    """Return the share of the core-time allocated to those jobs that goes into their work."""
    return sum(job.seconds for job in jobs) / core_seconds_charged(jobs, campaign, limits)


def plan_jobs(
    remaining: Sequence[RemainingWork],
    campaign: Campaign,
    site: Site,
    settings: Settings | None = None,
) -> list[Job]:
    """Return jobs of about equal cost, the longest first. `settings` replace the campaign's."""
    settings = settings or campaign.settings
    if not remaining:
        return []
    # Users' fits differ in time, so on one machine they go to one job whose ranks share them out.
    has_slow_fits = any(task.grain < CHUNK_SIZE for work in remaining for task in work.tasks)
    forks_ranks = site.kind == SiteKind.LOCAL and settings.ranks == "auto" and has_slow_fits
    most_rows = max(work.rows for work in remaining)
    megabytes = cost.worker_megabytes(most_rows, campaign.trials.values())
    if settings.ranks == "auto":
        ranks = site.limits.ranks_that_fill(_automatic_ranks(site, forks_ranks), megabytes)
    else:
        ranks = site.limits.ranks(settings.ranks, megabytes)

    jobs = []
    for pieces in _distribute(remaining, settings, site, ranks):
        tasks = [task for piece in pieces for task in piece.tasks]
        tasks.sort(key=lambda task: (task.configuration, task.start))
        seconds = sum(piece.seconds for piece in pieces)
        job = Job(tasks, ranks, seconds, most_rows=max(piece.rows for piece in pieces))
        if settings.ranks == "auto" and ranks > 1:
            paid_for = site.limits.ranks_that_fill(_useful_ranks(job, forks_ranks), megabytes)
            job = job._replace(ranks=min(ranks, paid_for, job.grains))
        jobs.append(job._replace(uses_mpi=job.ranks > 1 and not forks_ranks))
    return sorted(jobs, key=lambda job: -job.seconds)


def _automatic_ranks(site: Site, forks_ranks: bool) -> int:
    if forks_ranks or site.kind == SiteKind.ALLOCATION:
        return site.cores
    # Only SLURM's executor is known to give a job the tasks that it asks for.
    return _MOST_AUTOMATIC_RANKS if site.kind == SiteKind.SLURM else 1


def _useful_ranks(job: Job, forks_ranks: bool) -> int:
    """Return as many of the job's ranks as it has work for."""
    useful = math.ceil(job.seconds / _SECONDS_WORTH_A_RANK)
    if not forks_ranks:
        useful = max(useful, job.chunks)  # a rank for each chunk, as in the paper
    return max(1, min(job.ranks, job.grains, useful))


def _distribute(
    remaining: Sequence[RemainingWork], settings: Settings, site: Site, ranks: int
) -> list[list[RemainingWork]]:
    """Cut the work into pieces, and return the pieces of each job."""
    most_configurations = settings.configurations_per_job
    # One configuration may be too little work for the cores that a site gives every job.
    fills_a_minimum = settings.ranks == "auto" and site.limits.cores_charged(1) > 1
    is_unset = most_configurations == "auto" and settings.minutes_per_job == "auto"
    if is_unset and site.submits and not fills_a_minimum:
        most_configurations = 1
    seconds_a_rank = _seconds_a_rank(remaining, settings, site, ranks)
    job_seconds = ranks * min(seconds_a_rank, site.limits.seconds_of_work(ranks))

    piece_seconds = job_seconds / _PIECES_IN_A_JOB if most_configurations == "auto" else job_seconds
    pieces = [piece for work in remaining for piece in _split(work, piece_seconds)]
    capacity = len(pieces) if most_configurations == "auto" else most_configurations
    jobs_for_the_count = math.ceil(len(pieces) / capacity)
    jobs_for_the_time = math.ceil(sum(piece.seconds for piece in pieces) / job_seconds - 1e-9)
    return _pack(pieces, min(max(jobs_for_the_count, jobs_for_the_time), len(pieces)), capacity)


def _seconds_a_rank(
    remaining: Sequence[RemainingWork], settings: Settings, site: Site, ranks: int
) -> float:
    """Return how long each rank of a job should work."""
    durations = [work.seconds / ranks for work in remaining]
    total = sum(durations)
    if settings.minutes_per_job != "auto":
        return 60.0 * settings.minutes_per_job
    if site.submits:
        return _seconds_that_fill_the_queue(durations, site.jobs_at_once)
    if settings.configurations_per_job != "auto":
        return _LONGEST_CLUSTER_SECONDS
    if site.kind == SiteKind.ALLOCATION and settings.ranks == "auto":
        return total
    # Plan whole rounds of the jobs that fit side by side, so that no core idles at the end.
    side_by_side = max(1, site.cores // ranks)
    has_every_core = side_by_side == 1 and ranks > 1
    usual = _SECONDS_WITH_EVERY_CORE if has_every_core else _USUAL_LOCAL_SECONDS
    job_count = side_by_side * math.ceil(total / side_by_side / usual)
    return total / min(job_count, math.ceil(total / _SHORTEST_LOCAL_SECONDS))


def _seconds_that_fill_the_queue(durations: list[float], jobs_at_once: int) -> float:
    """Return the length of job that spreads configurations of those durations over the queue."""
    even = sum(durations) / jobs_at_once
    even = min(max(even, _SHORTEST_CLUSTER_SECONDS), _LONGEST_CLUSTER_SECONDS)
    if len(durations) <= jobs_at_once:
        # Jobs may be up to half as long again, if that spares a second round for a few of them.
        for per_cent in range(50):
            seconds = even * (1 + per_cent / 100)
            if sum(math.ceil(duration / seconds) for duration in durations) <= jobs_at_once:
                return seconds
    return even


def _split(work: RemainingWork, most_seconds: float) -> list[RemainingWork]:
    """Cut the work into pieces of equal cost within that limit, as far as its grains allow."""
    if work.seconds <= most_seconds:
        return [work]
    grains = sum(len(task.grains) for task in work.tasks)
    count = min(math.ceil(work.seconds / most_seconds), grains)
    fragments = [
        RemainingWork([fragment], work.rows)
        for task in work.tasks
        for fragment in task.split(math.ceil(count * task.seconds / work.seconds))
    ]
    return [
        RemainingWork([task for fragment in group for task in fragment.tasks], work.rows)
        for group in _pack(fragments, min(count, len(fragments)), len(fragments))
    ]


def _pack(pieces: Sequence[RemainingWork], count: int, capacity: int) -> list[list[RemainingWork]]:
    """Pack the pieces into `count` groups of up to `capacity`, longest first (LPT scheduling)."""
    groups: list[list[RemainingWork]] = [[] for _ in range(count)]
    groups_with_room = [(0.0, number) for number in range(count)]  # a heap, by their seconds
    for piece in sorted(pieces, key=lambda piece: -piece.seconds):
        seconds, number = heapq.heappop(groups_with_room)
        groups[number].append(piece)
        if len(groups[number]) < capacity:
            heapq.heappush(groups_with_room, (seconds + piece.seconds, number))
    return groups

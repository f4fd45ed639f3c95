"""This module splits and packs the work that is left into jobs."""

import heapq
import math
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from ..errors import InputError
from ..simulation import CHUNK_SIZE
from ..study.campaign import Campaign
from ..study.settings.keys import Settings
from ..text import counted, duration
from . import cost, machine
from .limits import Limits
from .tasks import RemainingWork, Task, count_chunks

# Snakemake takes some milliseconds to plan each job, so beyond the first number they are packed.
# Only a site's time limit can then lead to more, up to the second.
MOST_JOBS, _MOST_JOBS_OF_LIMITED_TIME = 3000, 10_000
_MOST_AUTOMATIC_LOCAL_JOBS = 200
_MOST_AUTOMATIC_RANKS = 10
_SHORTEST_CLUSTER_SECONDS, _LONGEST_CLUSTER_SECONDS = 10.0, 3600.0
# A local job should outlast its start-up of about a second many times, yet show progress.
_SHORTEST_LOCAL_SECONDS, _USUAL_LOCAL_SECONDS = 1.0, 30.0
# A job of users' fits starts their processes again, and leaves cores idle during its last fit.
_LONG_LOCAL_SECONDS = 600.0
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
    idle_cores: int = 0  # of this machine, for which its memory is too small

    @property
    def submits(self) -> bool:
        """Return whether jobs are submitted to a cluster's queue."""
        return self.kind in (SiteKind.SLURM, SiteKind.OTHER_CLUSTER)


def local_site(cores: int, remaining: Sequence[RemainingWork], campaign: Campaign) -> Site:
    """Return this machine, with as many of those cores as its memory has ranks for."""
    megabytes = cost.local_worker_megabytes(max((x.rows for x in remaining), default=0), campaign)
    usable = max(1, min(cores, int(machine.megabytes_of_this_machine() / megabytes)))
    return Site(SiteKind.LOCAL, usable, idle_cores=cores - usable)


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
        return list(dict.fromkeys(index for task in self.tasks for index in task.configurations))


def core_seconds_charged(jobs: Sequence[Job], campaign: Campaign, limits: Limits) -> float:
    """Return the core-time that a site allocates to those jobs, idle cores included."""
    total = 0.0
    for job in jobs:
        megabytes = cost.worker_megabytes(job.most_rows, campaign)
        cores = limits.cores_charged(job.ranks, megabytes)
        total += cores * (cost.SECONDS_TO_START_A_JOB + job.seconds_a_rank)
    return total


def share_of_work(jobs: Sequence[Job], campaign: Campaign, limits: Limits) -> float:
    """Return the share of the core-time allocated to those jobs that goes into their work."""
    return sum(job.seconds for job in jobs) / core_seconds_charged(jobs, campaign, limits)


class _Packing(NamedTuple):
    """This says what shape a run's jobs have."""

    ranks: int
    forks_ranks: bool  # in place of MPI
    megabytes: int  # for each rank
    job_seconds: float  # of all its ranks together
    most_pieces: int | None  # in one job

    @property
    def piece_seconds(self) -> float:
        """Return the length into which work is cut, before it is packed."""
        return self.job_seconds if self.most_pieces else self.job_seconds / _PIECES_IN_A_JOB

    def count_jobs(self, remaining: Sequence[RemainingWork]) -> int:
        """Return how many jobs that work would make."""
        pieces = sum(_count_pieces(work, self.piece_seconds) for work in remaining)
        for_the_count = math.ceil(pieces / (self.most_pieces or pieces))
        for_the_time = math.ceil(sum(work.seconds for work in remaining) / self.job_seconds - 1e-9)
        return min(max(for_the_count, for_the_time), pieces)


def plan_jobs(
    remaining: Sequence[RemainingWork],
    campaign: Campaign,
    site: Site,
    settings: Settings | None = None,
) -> list[Job]:
    """Return jobs of about equal cost, the longest first. `settings` replace the campaign's.

    Raise InputError if the site's limits would need too many.
    """
    settings = settings or campaign.settings
    if not remaining:
        return []
    packing = _packing_as_asked(remaining, campaign, site, settings)
    if packing.count_jobs(remaining) > MOST_JOBS:
        packing = _packing_into_fewer_jobs(packing, remaining, site)
    ranks, forks_ranks = packing.ranks, packing.forks_ranks

    all_pieces = [piece for work in remaining for piece in _split(work, packing.piece_seconds)]
    capacity = packing.most_pieces or len(all_pieces)
    jobs = []
    for pieces in _pack(all_pieces, packing.count_jobs(remaining), capacity):
        tasks = [task for piece in pieces for task in piece.tasks]
        tasks.sort(key=lambda task: (task.configuration, task.start))
        seconds = sum(piece.seconds for piece in pieces)
        job = Job(tasks, ranks, seconds, most_rows=max(piece.rows for piece in pieces))
        if settings.ranks == "auto" and ranks > 1:
            useful = _useful_ranks(job, forks_ranks)
            paid_for = site.limits.ranks_that_fill(useful, packing.megabytes)
            job = job._replace(ranks=min(ranks, paid_for, job.grains))
        jobs.append(job._replace(uses_mpi=job.ranks > 1 and not forks_ranks))
    return sorted(jobs, key=lambda job: -job.seconds)


def count_jobs_as_asked(remaining: Sequence[RemainingWork], campaign: Campaign, site: Site) -> int:
    """Return how many jobs the settings would give, if there could be any number."""
    return _packing_as_asked(remaining, campaign, site, campaign.settings).count_jobs(remaining)


def _packing_as_asked(
    remaining: Sequence[RemainingWork], campaign: Campaign, site: Site, settings: Settings
) -> _Packing:
    """Return the ranks and the size of a job, from the settings and within the site's limits."""
    # Users' fits differ in time, so on one machine they go to one job whose ranks share them out.
    forks_ranks = (
        site.kind == SiteKind.LOCAL and settings.ranks == "auto" and _has_slow_fits(remaining)
    )
    most_rows = max(work.rows for work in remaining)
    megabytes = cost.worker_megabytes(most_rows, campaign)
    if settings.ranks == "auto":
        ranks = site.limits.ranks_that_fill(_automatic_ranks(site, forks_ranks), megabytes)
    else:
        ranks = site.limits.ranks(settings.ranks, megabytes)

    most_pieces = None
    if settings.configurations_per_job != "auto":
        in_a_piece = max(len(task.configurations) for work in remaining for task in work.tasks)
        most_pieces = max(1, settings.configurations_per_job // in_a_piece)
    elif settings.minutes_per_job == "auto" and site.submits:
        # One configuration may be too little work for the cores that a site gives every job.
        fills_a_minimum = settings.ranks == "auto" and site.limits.cores_charged(1) > 1
        most_pieces = None if fills_a_minimum else 1
    seconds_a_rank = _seconds_a_rank(remaining, settings, site, ranks)
    job_seconds = ranks * min(seconds_a_rank, site.limits.seconds_of_work(ranks))
    return _Packing(ranks, forks_ranks, megabytes, job_seconds, most_pieces)


def _packing_into_fewer_jobs(
    packing: _Packing, remaining: Sequence[RemainingWork], site: Site
) -> _Packing:
    """Put any number of configurations into a job, and make jobs longer as far as is allowed."""
    total = sum(work.seconds for work in remaining)
    job_seconds = max(packing.job_seconds, total / MOST_JOBS)
    if site.submits:
        limits = site.limits._replace(minutes=min(site.limits.minutes, cost.LONGEST_MINUTES))
        job_seconds = min(job_seconds, packing.ranks * limits.seconds_of_work(packing.ranks))
    packing = packing._replace(job_seconds=job_seconds, most_pieces=None)
    count = packing.count_jobs(remaining)
    if count > _MOST_JOBS_OF_LIMITED_TIME:
        raise InputError(
            f"The campaign needs about {total / 3600:,.0f} core-hours. Within the time limit, that "
            f"is {count:,} jobs of {duration(job_seconds / packing.ranks)} on "
            f"{counted(packing.ranks, 'rank')}, and a run can have "
            f"{_MOST_JOBS_OF_LIMITED_TIME:,}. Lower `replications`, which a later run can add to, "
            "or raise `ranks`, or choose a partition that allows longer jobs."
        )
    return packing


def _has_slow_fits(remaining: Sequence[RemainingWork]) -> bool:
    return any(task.grain < CHUNK_SIZE for work in remaining for task in work.tasks)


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
    is_long = has_every_core or _has_slow_fits(remaining)
    usual = _LONG_LOCAL_SECONDS if is_long else _USUAL_LOCAL_SECONDS
    rounds = min(total / usual, _MOST_AUTOMATIC_LOCAL_JOBS) / side_by_side
    job_count = side_by_side * math.ceil(rounds)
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


def _count_pieces(work: RemainingWork, most_seconds: float) -> int:
    if work.is_for_one_job:
        return 1
    return max(1, min(math.ceil(work.seconds / most_seconds), work.grains))


def _split(work: RemainingWork, most_seconds: float) -> list[RemainingWork]:
    """Cut the work into pieces of equal cost within that limit, as far as its grains allow."""
    count = _count_pieces(work, most_seconds)
    if count == 1:
        return [work]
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
    return [group for group in groups if group]

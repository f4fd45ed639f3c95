"""Splits and packs the work that is left into jobs."""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from ...simulation import CHUNK_SIZE
from ..settings.keys import Settings
from ..settings.record import Campaign
from . import cost
from .limits import Limits
from .survey import Remainder
from .tasks import Task, count_chunks

_MOST_AUTOMATIC_RANKS = 10
# Of a job on a cluster, as it fills the places that `jobs` allows.
_SHORTEST_SECONDS, _LONGEST_SECONDS = 10.0, 3600.0
# A local job should outlast its start-up of about a second many times, yet show progress.
_SHORTEST_LOCAL_SECONDS, _USUAL_LOCAL_SECONDS = 1.0, 30.0
_SHARED_LOCAL_SECONDS = 600.0  # of one that has every core, and so waits for its last fit
_SECONDS_WORTH_A_RANK = 2.0
_PARTS_OF_A_JOB = 8  # small ones fill the jobs evenly


class Site(NamedTuple):
    """Where jobs run."""

    kind: Literal["local", "slurm", "other cluster", "allocation"]
    cores: int = 1  # this machine's, or the tasks of the allocation
    places: int = 1  # for jobs at once, on a cluster
    limits: Limits = Limits()

    @property
    def submits(self) -> bool:
        return self.kind in ("slurm", "other cluster")


class Job(NamedTuple):
    tasks: list[Task]
    ranks: int
    seconds: float  # of all its ranks together
    most_rows: int  # in one replicate
    uses_mpi: bool = False  # otherwise its ranks are processes on one machine

    @property
    def chunks(self) -> int:
        return count_chunks(self.tasks)

    @property
    def grains(self) -> int:
        return sum(len(task.grains) for task in self.tasks)

    @property
    def seconds_a_rank(self) -> float:
        """Of the busiest, at worst."""
        dearest = max((task.seconds_a_grain for task in self.tasks), default=self.seconds)
        return dearest + (self.seconds - dearest) / self.ranks * (self.grains > self.ranks)

    @property
    def configurations(self) -> list[int]:
        return list(dict.fromkeys(task.configuration for task in self.tasks))


def share_of_work(jobs: Sequence[Job]) -> float:
    """In the core-time that a cluster allocates to them."""
    held = sum(job.ranks * (cost.SECONDS_TO_START_A_JOB + job.seconds_a_rank) for job in jobs)
    return sum(job.seconds for job in jobs) / held


def plan_jobs(
    remainders: Sequence[Remainder],
    campaign: Campaign,
    site: Site,
    settings: Settings | None = None,
) -> list[Job]:
    """Jobs of about equal cost, the dearest first. `settings` stand in for the campaign's."""
    settings = settings or campaign.settings
    if not remainders:
        return []
    # Fits differ in time, so on one machine they go to one job whose ranks share them out.
    has_fits = any(task.grain < CHUNK_SIZE for each in remainders for task in each.tasks)
    shares_cores = site.kind == "local" and settings.ranks == "auto" and has_fits
    ranks = _automatic_ranks(site, shares_cores) if settings.ranks == "auto" else settings.ranks
    most_rows = max(each.rows for each in remainders)
    ranks = site.limits.ranks(ranks, cost.worker_megabytes(most_rows, campaign.trials.values()))
    most = settings.configurations_per_job
    if most == "auto" and site.submits and settings.minutes_per_job == "auto":
        most = 1
    length = ranks * min(
        _length(remainders, settings, site, ranks), site.limits.seconds_of_work(ranks)
    )
    largest = length / _PARTS_OF_A_JOB if most == "auto" else length
    parts = [part for each in remainders for part in _split(each, largest)]
    capacity = len(parts) if most == "auto" else most
    total = sum(each.seconds for each in parts)
    count = max(math.ceil(len(parts) / capacity), math.ceil(total / length - 1e-9))

    jobs = []
    for members in _pack(parts, min(count, len(parts)), capacity):
        tasks = sorted((task for each in members for task in each.tasks), key=lambda t: t[:2])
        seconds, rows = sum(each.seconds for each in members), max(each.rows for each in members)
        job = Job(tasks, ranks, seconds, rows)
        if settings.ranks == "auto" and ranks > 1:
            useful = max(
                math.ceil(seconds / _SECONDS_WORTH_A_RANK), job.chunks * (not shares_cores)
            )
            job = job._replace(ranks=max(1, min(ranks, job.grains, useful)))
        jobs.append(job._replace(uses_mpi=job.ranks > 1 and not shares_cores))
    return sorted(jobs, key=lambda job: -job.seconds)


def _automatic_ranks(site: Site, shares_cores: bool) -> int:
    """Only SLURM's executor is known to give a job the tasks that it asks for."""
    if shares_cores or site.kind == "allocation":
        return site.cores
    return _MOST_AUTOMATIC_RANKS if site.kind == "slurm" else 1


def _length(remainders: Sequence[Remainder], settings: Settings, site: Site, ranks: int) -> float:
    """The seconds that each rank of a job should work."""
    costs = [each.seconds / ranks for each in remainders]
    if settings.minutes_per_job != "auto":
        return 60.0 * settings.minutes_per_job
    if site.submits:
        return _length_that_fills(costs, site.places)
    if settings.configurations_per_job != "auto":
        return _LONGEST_SECONDS
    if site.kind == "allocation" and settings.ranks == "auto":
        return sum(costs)
    # Whole rounds of the jobs that fit side by side, so that no core idles at the end.
    side_by_side = max(1, site.cores // ranks)
    usual = _SHARED_LOCAL_SECONDS if side_by_side == 1 < ranks else _USUAL_LOCAL_SECONDS
    count = side_by_side * math.ceil(sum(costs) / side_by_side / usual)
    return sum(costs) / min(count, math.ceil(sum(costs) / _SHORTEST_LOCAL_SECONDS))


def _length_that_fills(costs: list[float], places: int) -> float:
    """A little longer, if that spares a second round for a few jobs."""
    even = min(max(sum(costs) / places, _SHORTEST_SECONDS), _LONGEST_SECONDS)
    lengths = (even * (1 + step / 100) for step in range(50 * (len(costs) <= places)))
    return next((x for x in lengths if sum(math.ceil(y / x) for y in costs) <= places), even)


def _split(remainder: Remainder, largest: float) -> Iterator[Remainder]:
    """Into parts of equal cost, as far as the grains allow."""
    if remainder.seconds <= largest:
        yield remainder
        return
    grains = sum(len(task.grains) for task in remainder.tasks)
    count = min(math.ceil(remainder.seconds / largest), grains)
    pieces = [
        Remainder([piece], remainder.rows)
        for task in remainder.tasks
        for piece in task.split(math.ceil(count * task.seconds / remainder.seconds))
    ]
    for members in _pack(pieces, min(count, len(pieces)), len(pieces)):
        yield Remainder([task for each in members for task in each.tasks], remainder.rows)


def _pack(remainders: Sequence[Remainder], count: int, capacity: int) -> list[list[Remainder]]:
    """The dearest left goes to the cheapest job that has room."""
    packs: list[list[Remainder]] = [[] for _ in range(count)]
    with_room = [(0.0, place) for place in range(count)]
    for remainder in sorted(remainders, key=lambda each: -each.seconds):
        seconds, place = heapq.heappop(with_room)
        packs[place].append(remainder)
        if len(packs[place]) < capacity:
            heapq.heappush(with_room, (seconds + remainder.seconds, place))
    return packs

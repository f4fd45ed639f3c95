"""Splits and packs the work that is left into jobs."""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from ..settings.keys import Settings
from .survey import Remainder
from .tasks import Task, count_chunks, share

_MOST_AUTOMATIC_RANKS = 10
_LONGEST_SECONDS = 3600.0
# A local job should outlast its start-up of about a second many times, yet show progress.
_SHORTEST_LOCAL_SECONDS, _USUAL_LOCAL_SECONDS = 1.0, 30.0


class Site(NamedTuple):
    """Where jobs run. `cores` are this machine's, or the tasks of the allocation."""

    kind: Literal["local", "slurm", "other cluster", "allocation"]
    cores: int = 1

    @property
    def submits(self) -> bool:
        return self.kind in ("slurm", "other cluster")


class Job(NamedTuple):
    tasks: list[Task]
    ranks: int
    seconds: float  # of all its ranks together
    most_rows: int  # in one replicate

    @property
    def chunks(self) -> int:
        return count_chunks(self.tasks)

    @property
    def seconds_a_rank(self) -> float:
        """Of the busiest."""
        return self.seconds * math.ceil(self.chunks / self.ranks) / max(self.chunks, 1)

    @property
    def configurations(self) -> list[int]:
        return list(dict.fromkeys(task.configuration for task in self.tasks))


def plan_jobs(remainders: Sequence[Remainder], settings: Settings, site: Site) -> list[Job]:
    """Jobs of about equal cost, the dearest first."""
    if not remainders:
        return []
    ranks = _automatic_ranks(site) if settings.ranks == "auto" else settings.ranks
    total = sum(each.seconds for each in remainders)
    most, minutes = settings.configurations_per_job, settings.minutes_per_job
    if minutes != "auto":
        length = largest = 60.0 * minutes * ranks
    elif most != "auto" or site.submits:
        length = largest = _LONGEST_SECONDS * ranks
        most = 1 if most == "auto" else most
    elif site.kind == "allocation" and settings.ranks == "auto":
        length = largest = math.inf
    else:
        length = total / _local_job_count(total / ranks, max(1, site.cores // ranks))
        largest = length / 4  # small stretches fill the jobs evenly

    stretches = [part for each in remainders for part in _split(each, largest)]
    capacity = len(stretches) if most == "auto" else most
    count = max(math.ceil(len(stretches) / capacity), math.ceil(total / length - 1e-9))
    jobs = []
    for members in _pack(stretches, min(count, len(stretches)), capacity):
        tasks = sorted((task for each in members for task in each.tasks), key=lambda t: t[:2])
        seconds, rows = sum(each.seconds for each in members), max(each.rows for each in members)
        job = Job(tasks, ranks, seconds, rows)
        jobs.append(job._replace(ranks=min(ranks, job.chunks)) if settings.ranks == "auto" else job)
    return sorted(jobs, key=lambda job: -job.seconds)


def _automatic_ranks(site: Site) -> int:
    """Only SLURM's executor is known to give a job the tasks that it asks for."""
    return {"slurm": _MOST_AUTOMATIC_RANKS, "allocation": site.cores}.get(site.kind, 1)


def _local_job_count(seconds: float, side_by_side: int) -> int:
    """Whole rounds of the jobs that fit side by side, so that no core idles at the end."""
    count = side_by_side * math.ceil(seconds / side_by_side / _USUAL_LOCAL_SECONDS)
    return min(count, math.ceil(seconds / _SHORTEST_LOCAL_SECONDS))


def _split(remainder: Remainder, largest: float) -> Iterator[Remainder]:
    if remainder.seconds <= largest:
        yield remainder
        return
    chunks = remainder.chunks
    count = min(math.ceil(remainder.seconds / largest), chunks)
    for member in range(count):
        stretch = remainder._replace(tasks=list(share(remainder.tasks, member, count)))
        yield stretch._replace(seconds=remainder.seconds * stretch.chunks / chunks)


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

"""Packs the work that is left into jobs."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

from .settings import Settings
from .survey import Remainder

_MOST_AUTOMATIC_RANKS = 10
# A local job should outlast its start-up of about a second many times, yet show progress.
_SHORTEST_LOCAL_SECONDS, _USUAL_LOCAL_SECONDS = 1.0, 30.0


class Job(NamedTuple):
    configurations: list[int]  # places in the grid
    ranks: int
    chunks: int
    seconds: float  # of all its ranks together
    largest_k: int


def plan_jobs(
    remainders: Sequence[Remainder], settings: Settings, *, on_cluster: bool, cores: int
) -> dict[str, Job]:
    """Jobs of about equal cost, by name, the dearest first."""
    if not remainders:
        return {}
    per_job = settings.configurations_per_job
    if per_job == "auto" and not on_cluster:
        count = _local_job_count(
            remainders, cores, 1 if settings.ranks == "auto" else settings.ranks
        )
        per_job = len(remainders)
    else:
        per_job = 1 if per_job == "auto" else per_job
        count = math.ceil(len(remainders) / per_job)

    jobs = []
    for members in _pack(remainders, count, per_job):
        chunks, ranks = sum(each.chunks for each in members), settings.ranks
        if ranks == "auto":
            ranks = min(chunks, _MOST_AUTOMATIC_RANKS) if on_cluster else 1
        places = [each.configuration for each in members]
        seconds = sum(each.seconds for each in members)
        jobs.append(Job(places, ranks, chunks, seconds, max(each.k for each in members)))
    jobs.sort(key=lambda job: -job.seconds)
    return {f"{number:04d}": job for number, job in enumerate(jobs, start=1)}


def _local_job_count(remainders: Sequence[Remainder], cores: int, ranks: int) -> int:
    """Whole rounds of the jobs that fit side by side, so that no core idles at the end."""
    seconds = sum(each.seconds for each in remainders) / ranks
    side_by_side = max(1, cores // ranks)
    count = side_by_side * math.ceil(seconds / side_by_side / _USUAL_LOCAL_SECONDS)
    return min(count, math.ceil(seconds / _SHORTEST_LOCAL_SECONDS), len(remainders))


def _pack(remainders: Sequence[Remainder], count: int, capacity: int) -> list[list[Remainder]]:
    """The dearest configuration left goes to the cheapest job that has room."""
    packs: list[list[Remainder]] = [[] for _ in range(count)]
    with_room = [(0.0, place) for place in range(count)]
    for remainder in sorted(remainders, key=lambda each: -each.seconds):
        seconds, place = heapq.heappop(with_room)
        packs[place].append(remainder)
        if len(packs[place]) < capacity:
            heapq.heappush(with_room, (seconds + remainder.seconds, place))
    return packs

"""Work to do: replicates of a configuration, with the methods that they lack."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ...simulation import CHUNK_SIZE
from ...text import counted
from ..settings.record import Campaign
from ..store.stock import Covers, gaps

Wanted = dict[str, tuple[str, ...]]  # study estimators, by family

_LONGEST_PORTION = 1.0  # seconds
_PORTIONS_IN_HAND = 4  # for each rank, so that the last ones are small


class Task(NamedTuple):
    configuration: int  # its place in the grid
    start: int
    stop: int
    wanted: Wanted
    grain: int = CHUNK_SIZE  # it is cut only at multiples of this
    seconds: float = 0.0

    @property
    def grains(self) -> range:
        return range(self.start // self.grain, -(-self.stop // self.grain))

    @property
    def seconds_a_grain(self) -> float:
        return self.seconds / len(self.grains)

    def only(self, grains: range) -> "Task":
        start = max(self.start, grains.start * self.grain)
        stop = min(self.stop, grains.stop * self.grain)
        seconds = self.seconds * (stop - start) / (self.stop - self.start)
        return Task(self.configuration, start, stop, self.wanted, self.grain, seconds)

    def split(self, count: int) -> list["Task"]:
        """Into so many of equal length, or as many as it has grains."""
        grains = self.grains
        count = min(count, len(grains))
        edges = (len(grains) * part // count for part in range(count + 1))
        return [self.only(grains[start:stop]) for start, stop in pairwise(edges)]

    def by_chunk(self) -> Iterator[range]:
        for first in range(self.start - self.start % CHUNK_SIZE, self.stop, CHUNK_SIZE):
            yield range(max(first, self.start), min(first + CHUNK_SIZE, self.stop))


def count_chunks(tasks: Iterable[Task]) -> int:
    """That they have work in."""
    count, last = 0, (-1, 0)
    for place, start, stop in sorted(task[:3] for task in tasks):
        first, end = start // CHUNK_SIZE, -(-stop // CHUNK_SIZE)
        first = max(first, last[1]) if place == last[0] else first
        count, last = count + max(0, end - first), (place, max(first, end))
    return count


def count_fits(tasks: Sequence[Task], campaign: Campaign) -> int:
    """Of users' methods that take one replicate at a time."""
    families = [x.fingerprint for x in campaign.extra_methods if campaign.can_be_cut(x.fingerprint)]
    return sum((x.stop - x.start) * len(x.wanted.get(name, ())) for name in families for x in tasks)


def amount(campaign: Campaign, tasks: Sequence[Task]) -> str:
    fits = count_fits(tasks, campaign)
    return counted(fits, "fit") if fits else counted(count_chunks(tasks), "chunk")


def lacking(task: Task, covers: Covers, campaign: Campaign) -> Iterator[Task]:
    """What is left of `task`. What can be cut anywhere comes apart from what cannot."""
    changes: dict[int, dict[int, list[tuple[str, str, int]]]] = {}  # by grain and replicate
    for family, estimators in task.wanted.items():
        grain = 1 if campaign.can_be_cut(family) else CHUNK_SIZE
        for name in estimators:
            for gap in gaps(covers.get((family, name), ()), range(task.start, task.stop)):
                start, stop = (
                    gap.start - gap.start % grain,
                    min(gap.stop + -gap.stop % grain, task.stop),
                )
                changes.setdefault(grain, {}).setdefault(start, []).append((family, name, 1))
                changes[grain].setdefault(stop, []).append((family, name, -1))
    for grain, by_replicate in sorted(changes.items(), reverse=True):
        open_gaps: dict[tuple[str, str], int] = {}
        for start, stop in pairwise(sorted(by_replicate)):
            for family, name, change in by_replicate[start]:
                open_gaps[family, name] = open_gaps.get((family, name), 0) + change
            wanted = {
                family: left
                for family, names in task.wanted.items()
                if (left := tuple(name for name in names if open_gaps.get((family, name))))
            }
            if wanted:
                seconds = task.seconds * (stop - start) / (task.stop - task.start)
                yield Task(task.configuration, start, stop, wanted, grain, seconds)


def portions(tasks: Sequence[Task], ranks: int) -> Iterator[Task]:
    """What ranks take one after another: the dearest grains first, and less towards the end."""
    left = sum(task.seconds for task in tasks)
    for task in sorted(tasks, key=lambda each: -each.seconds_a_grain) if ranks > 1 else tasks:
        grains, each = task.grains, max(task.seconds_a_grain, 1e-9)
        while grains:
            seconds = left / (_PORTIONS_IN_HAND * ranks) if ranks > 1 else _LONGEST_PORTION
            count = max(1, int(min(seconds, _LONGEST_PORTION) / each))
            yield (portion := task.only(grains[:count]))
            grains, left = grains[count:], left - portion.seconds

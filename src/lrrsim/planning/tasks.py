"""A task is work to do: replicates of one configuration, with the methods that they still lack."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..simulation import CHUNK_SIZE
from ..simulation.design import AnyConfiguration
from ..study.campaign import Campaign
from ..study.validity import FamilyAndEstimator, UsableRanges, missing_from
from ..text import counted

Wanted = dict[str, tuple[str, ...]]  # study estimators, by the key of a family

_LONGEST_PORTION_SECONDS = 1.0
_PORTIONS_LEFT_FOR_EACH_RANK = 4  # so that the last ones are small


class Task(NamedTuple):
    """A task asks for some families to be fitted to the replicates from `start` up to `stop`."""

    configuration: int  # its index in the grid
    start: int
    stop: int
    wanted: Wanted
    grain: int = CHUNK_SIZE  # it is cut only at multiples of so many replicates
    seconds: float = 0.0  # of CPU, once it has been priced
    siblings: tuple[int, ...] = ()  # further configurations, which lack the same and share draws

    @property
    def configurations(self) -> tuple[int, ...]:
        """Return the indices of all its configurations."""
        return (self.configuration, *self.siblings)

    @property
    def replicates(self) -> range:
        """Return the numbers of its replicates."""
        return range(self.start, self.stop)

    @property
    def grains(self) -> range:
        """Return the numbers of the grains that it touches."""
        return range(self.start // self.grain, math.ceil(self.stop / self.grain))

    @property
    def seconds_a_grain(self) -> float:
        """Return the time of the least work that can be cut off."""
        return self.seconds / len(self.grains)

    def only(self, grains: range) -> "Task":
        """Return the part of the task within those grains."""
        start = max(self.start, grains.start * self.grain)
        stop = min(self.stop, grains.stop * self.grain)
        seconds = self.seconds * (stop - start) / (self.stop - self.start)
        return self._replace(start=start, stop=stop, seconds=seconds)

    def split(self, count: int) -> list["Task"]:
        """Cut it into `count` tasks of equal length, or into as many as it has grains."""
        grains = self.grains
        count = min(count, len(grains))
        edges = (len(grains) * part // count for part in range(count + 1))
        return [self.only(grains[start:stop]) for start, stop in pairwise(edges)]


class RemainingWork(NamedTuple):
    """This is what is left of one configuration or of some siblings, or a part of that."""

    tasks: list[Task]
    rows: int  # the most in one replicate
    is_for_one_job: bool = False  # which finds out on the way how much of it there is

    @property
    def seconds(self) -> float:
        """Return its CPU time."""
        return sum(task.seconds for task in self.tasks)

    @property
    def grains(self) -> int:
        """Return into how many parts it could be cut at most."""
        return sum(len(task.grains) for task in self.tasks)


def split_by_chunk(replicates: range) -> Iterator[range]:
    """Cut a range of replicates wherever a chunk ends."""
    first_chunk_start = replicates.start - replicates.start % CHUNK_SIZE
    for start in range(first_chunk_start, replicates.stop, CHUNK_SIZE):
        yield range(max(start, replicates.start), min(start + CHUNK_SIZE, replicates.stop))


def count_chunks(tasks: Iterable[Task]) -> int:
    """Count the distinct chunks that the tasks touch."""
    count = 0
    counted_up_to: dict[int, int] = defaultdict(int)  # by configuration
    for task in sorted(tasks, key=lambda task: task.start):
        stop = math.ceil(task.stop / CHUNK_SIZE)
        for configuration in task.configurations:
            first = max(task.start // CHUNK_SIZE, counted_up_to[configuration])
            if first < stop:
                count += stop - first
                counted_up_to[configuration] = stop
    return count


def count_fits(tasks: Iterable[Task], campaign: Campaign) -> int:
    """Count the tasks' fits of users' methods that take one replicate at a time."""
    count = 0
    for task in tasks:
        for key, estimators in task.wanted.items():
            if campaign.families[key].is_fitted_one_at_a_time:
                count += len(task.replicates) * len(estimators) * (1 + len(task.siblings))
    return count


def describe_amount(tasks: Sequence[Task], campaign: Campaign) -> str:
    """Return the size of the tasks in words: their slow fits if any, or else their chunks."""
    fits = count_fits(tasks, campaign)
    return counted(fits, "fit") if fits else counted(count_chunks(tasks), "chunk")


def all_tasks_at(index: int, configuration: AnyConfiguration, campaign: Campaign) -> list[Task]:
    """Return the tasks of a configuration as if it had nothing stored. They are not yet priced."""
    families, estimators = campaign.families_at(configuration), campaign.settings.study_estimators
    counts = {key: campaign.replications_of(x, configuration) for key, x in families.items()}
    tasks = []
    for can_be_cut in (False, True):
        own = {key: counts[key] for key, x in families.items() if x.can_be_cut == can_be_cut}
        for start, stop in pairwise(sorted({0, *own.values()})):
            wanted = {key: estimators for key, count in own.items() if count >= stop}
            tasks.append(Task(index, start, stop, wanted, 1 if can_be_cut else CHUNK_SIZE))
    return tasks


def remaining_tasks(task: Task, stored: UsableRanges, campaign: Campaign) -> list[Task]:
    """Return the parts of a task without siblings that are not stored.

    Families that can be cut at any replicate get other tasks than those that cannot.
    """
    missing_by_grain: dict[int, list[tuple[FamilyAndEstimator, range]]] = defaultdict(list)
    for family, estimators in task.wanted.items():
        grain = 1 if campaign.families[family].can_be_cut else CHUNK_SIZE
        for estimator in estimators:
            for gap in missing_from(stored.get((family, estimator), ()), task.replicates):
                start = gap.start // grain * grain
                stop = min(math.ceil(gap.stop / grain) * grain, task.stop)
                missing_by_grain[grain].append(((family, estimator), range(start, stop)))

    tasks = []
    for grain in sorted(missing_by_grain, reverse=True):
        for replicates, missing in _stretches(missing_by_grain[grain]):
            wanted = {}
            for family, estimators in task.wanted.items():
                left = tuple(name for name in estimators if (family, name) in missing)
                if left:
                    wanted[family] = left
            seconds = task.seconds * len(replicates) / len(task.replicates)
            start, stop = replicates.start, replicates.stop
            tasks.append(Task(task.configuration, start, stop, wanted, grain, seconds))
    return tasks


def _stretches(
    gaps: list[tuple[FamilyAndEstimator, range]],
) -> Iterator[tuple[range, set[FamilyAndEstimator]]]:
    """Cut overlapping gaps at each other's ends, and yield each stretch with all that it lacks."""
    changes: dict[int, Counter[FamilyAndEstimator]] = defaultdict(Counter)
    for key, gap in gaps:
        changes[gap.start][key] += 1
        changes[gap.stop][key] -= 1
    open_gaps = Counter[FamilyAndEstimator]()
    for start, stop in pairwise(sorted(changes)):
        open_gaps.update(changes[start])
        missing = {key for key, count in open_gaps.items() if count > 0}
        if missing:
            yield range(start, stop), missing


def portions(tasks: Sequence[Task], ranks: int) -> Iterator[Task]:
    """Cut a job's tasks into the portions that its ranks take one after another.

    Several ranks get the slowest grains first, and ever smaller portions, so that they finish
    together (guided self-scheduling).
    """
    seconds_left = sum(task.seconds for task in tasks)
    if ranks > 1:
        tasks = sorted(tasks, key=lambda task: -task.seconds_a_grain)
    for task in tasks:
        grains = task.grains
        seconds_a_grain = max(task.seconds_a_grain, 1e-9)
        while grains:
            seconds = _LONGEST_PORTION_SECONDS
            if ranks > 1:
                seconds = min(seconds, seconds_left / (_PORTIONS_LEFT_FOR_EACH_RANK * ranks))
            count = max(1, int(seconds / seconds_a_grain))
            portion = task.only(grains[:count])
            yield portion
            grains = grains[count:]
            seconds_left -= portion.seconds

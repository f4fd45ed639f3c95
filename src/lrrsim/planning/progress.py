"""This module finds how far a campaign has come, from its store alone. It writes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..store.blocks import IndexEntry
from ..store.index import FileState, StoreIndex
from ..study.campaign import Campaign
from ..study.validity import Unusable, stored_range_of, usable_for, why_unusable
from . import cost
from .machine import Slowness
from .siblings import with_siblings_joined
from .tasks import (
    RemainingWork,
    Task,
    all_tasks_at,
    count_chunks,
    count_fits,
    remaining_tasks,
)
from .timing import Timings


@dataclass(frozen=True)
class Progress:
    """This is the work that a campaign has left, and the state of its store."""

    remaining: list[RemainingWork]
    total_seconds: float  # that the whole campaign would take from nothing
    total_chunks: int
    total_fits: int  # of users' methods that take one replicate at a time
    stored_seconds: float  # that all the results of its series took
    repeated: set[tuple[str, Unusable]]  # families with stored fits that are made again, and why
    slowness: Slowness  # of this machine
    # The rest is from the StoreIndex, which may be too large to keep for a whole run.
    damaged: list[Path]
    is_compacted: bool
    intact_parts: dict[str, FileState]

    @property
    def tasks(self) -> list[Task]:
        """Return all the tasks that are left."""
        return [task for work in self.remaining for task in work.tasks]

    @property
    def seconds_left(self) -> float:
        """Return the CPU time of the tasks that are left."""
        return sum(task.seconds for task in self.tasks)

    @property
    def configurations_left(self) -> int:
        """Return how many configurations are not complete."""
        return len({index for task in self.tasks for index in task.configurations})

    @property
    def chunks_left(self) -> int:
        """Return how many chunks lack any of their results."""
        return count_chunks(self.tasks)

    @property
    def families_left(self) -> set[str]:
        """Return the keys of the families that have work left."""
        return {family for task in self.tasks for family in task.wanted}


def read_progress(campaign: Campaign, *, verify: bool = False) -> Progress:
    """Read the store's index, and return the campaign's progress. `verify` reads all numbers."""
    return progress_of(campaign, StoreIndex(campaign.store, verify=verify))


def progress_of(campaign: Campaign, index: StoreIndex) -> Progress:
    """Return the campaign's progress according to that index."""
    timings = Timings(campaign, index)
    everything, remaining = [], []
    repeated: set[tuple[str, Unusable]] = set()
    total_fits = 0
    for number, configuration in enumerate(campaign.settings.grid.configurations()):
        all_tasks = all_tasks_at(number, configuration, campaign)
        total_fits += count_fits(all_tasks, campaign)
        tasks = cost.priced(all_tasks, configuration, campaign, timings)
        rows = configuration.rows
        if tasks:
            everything.append(RemainingWork(tasks, rows))
        # An identity is slow to compute, so none is for an empty store.
        entries = [] if index.is_empty else index.entries_of(configuration.identity)
        if entries:
            stored = usable_for(campaign, configuration, entries)
            left = [part for task in all_tasks for part in remaining_tasks(task, stored, campaign)]
            tasks = cost.priced(left, configuration, campaign, timings)
            repeated.update(_repeated_work(campaign, entries, left))
        if tasks:
            remaining.append(RemainingWork(tasks, rows, bool(campaign.settings.precision)))

    everything = with_siblings_joined(everything, campaign, timings)
    return Progress(
        remaining=with_siblings_joined(remaining, campaign, timings),
        total_seconds=sum(work.seconds for work in everything),
        total_chunks=count_chunks(task for work in everything for task in work.tasks),
        total_fits=total_fits,
        stored_seconds=sum(entry.cost.total for entry in index.entries()),
        repeated=repeated,
        slowness=timings.slowness,
        damaged=index.damaged,
        is_compacted=index.is_compacted,
        intact_parts=index.intact_parts,
    )


def _repeated_work(
    campaign: Campaign, entries: list[IndexEntry], tasks: list[Task]
) -> Iterator[tuple[str, Unusable]]:
    """Yield the family of each block whose fits a task makes again, with the reason."""
    for task in tasks:
        for entry in entries:
            family = campaign.family_of(entry.key.result_set)
            if family is None or entry.key.study_estimator not in task.wanted.get(family.key, ()):
                continue
            stored = stored_range_of(entry).replicates
            if max(stored.start, task.replicates.start) < min(stored.stop, task.replicates.stop):
                yield family.key, why_unusable(entry, campaign) or Unusable.CHUNK_SIZE

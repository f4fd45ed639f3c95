"""A worker is one rank of a job. It takes portions of the work, and appends to its segment."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

from ..files import explaining_read_errors
from ..planning.tasks import Task, portions, remaining_tasks
from ..store.blocks import Block, IndexEntry, join_consecutive
from ..store.segments import BufferedWriter, Leases, Segment
from ..study.campaign import Campaign
from ..study.validity import usable_for
from .simulator import Simulator
from .world import World


class Rounds(Protocol):
    """Work whose amount is found out on the way. Only rank 0 asks it."""

    def first(self, own_segments: list[Path]) -> list[Task]:
        """Return the first tasks, given the segments of this job's earlier attempts."""

    def after(self, blocks: list[Block]) -> list[Task]:
        """Return the next tasks, given the results of the last. There are none at the end."""


def work(
    campaign: Campaign,
    tasks: Sequence[Task],
    world: World,
    job_name: str,
    after_each_result: Callable[[list[Block]], None] = lambda _: None,
    rounds: Rounds | None = None,
) -> list[Task]:
    """Do this rank's share of a job's tasks, or of its `rounds`, and return the portions done.

    All attempts at one job have the same `job_name`, so a retry skips what is stored.
    """
    leases = Leases(campaign.store.segments_folder, job_name)

    def prepare(_: object) -> tuple[list[Task], list[Path]]:
        earlier = leases.segments_of_earlier_attempts()
        left = rounds.first(earlier) if rounds else _not_yet_stored(campaign, tasks, earlier)
        return left, leases.take(world.size)

    def next_round(blocks_by_rank: list[list[Block]]) -> list[Task]:
        assert rounds
        return rounds.after([block for blocks in blocks_by_rank for block in blocks])

    # All ranks must count through the same list, which they would not if each looked for itself.
    left, segments = world.agree(None, prepare)
    segment = Segment(segments[world.rank], campaign.series)
    done = []
    with Simulator(campaign) as simulator, BufferedWriter(segment) as writer:
        while left:
            made: list[Block] = []
            for portion in _portions_for_tickets(portions(left, world.size), world.tickets()):
                for blocks in simulator.blocks(portion):
                    writer.add(blocks)
                    after_each_result(blocks)
                    made += blocks if rounds else []
                done.append(portion)
            left = world.agree(join_consecutive(made), next_round) if rounds else []
    world.agree(None, lambda _: leases.give_back(segments))
    return done


def _portions_for_tickets(all_portions: Iterator[Task], tickets: Iterator[int]) -> Iterator[Task]:
    """Yield the portions whose numbers are on this rank's tickets, until there are no more."""
    passed = 0
    for ticket in tickets:
        portion = next(islice(all_portions, ticket - passed, None), None)
        if portion is None:
            return
        yield portion
        passed = ticket + 1


def _not_yet_stored(campaign: Campaign, tasks: Sequence[Task], segments: list[Path]) -> list[Task]:
    """Return the tasks without what those segments already hold."""
    entries: dict[str, list[IndexEntry]] = defaultdict(list)
    for path in segments:
        if path.exists():
            with explaining_read_errors(path):
                for entry in Segment(path, campaign.series).entries(verify=True):
                    entries[entry.key.configuration].append(entry)
    if not entries:
        return list(tasks)
    left = []
    for task in tasks:
        # Siblings stay together as long as they lack the same.
        alike: dict[Any, list[Task]] = defaultdict(list)
        for index in task.configurations:
            configuration = campaign.settings.grid.configuration(index)
            stored = usable_for(campaign, configuration, entries[configuration.identity])
            alone = task._replace(configuration=index, siblings=())
            for part in remaining_tasks(alone, stored, campaign):
                alike[part.start, part.stop, *part.wanted.items()].append(part)
        for first, *others in alike.values():
            left.append(first._replace(siblings=tuple(each.configuration for each in others)))
    return left

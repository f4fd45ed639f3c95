"""One rank of a job: take portions of its work, and append the results to a segment."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from ..planning.tasks import Task, lacking, portions
from ..settings.record import Campaign
from ..store.pieces import Piece, reading
from ..store.segments import Segment
from ..store.stock import covers
from ..store.writing import Leases, Writer
from .simulator import Simulator
from .world import World


def work(
    campaign: Campaign,
    tasks: Sequence[Task],
    world: World,
    job_name: str,
    after_each_result: Callable[[], None] = lambda: None,
) -> list[Task]:
    """Return what this rank did. Attempts at one job have the same `job_name`."""
    leases, done = Leases(campaign.store.segments_folder, job_name), []
    # All ranks must count through the same list, which they would not if each looked for itself.
    tasks, segments = world.start(
        lambda: (_still_to_do(campaign, tasks, leases.held()), leases.take(world.size))
    )
    segment = Segment(segments[world.rank], campaign.series)
    with Simulator(campaign) as simulator, Writer(segment) as writer:
        for portion in _taken(portions(tasks, world.size), world.tickets()):
            for blocks in simulator.blocks(portion):
                writer.add(blocks)
                after_each_result()
            done.append(portion)
    world.wait_for_all()
    if world.rank == 0:
        leases.give_back(segments)
    return done


def _taken(offered: Iterator[Task], tickets: Iterator[int]) -> Iterator[Task]:
    passed = 0
    for ticket in tickets:
        if (portion := next(islice(offered, ticket - passed, None), None)) is None:
            return
        yield portion
        passed = ticket + 1


def _still_to_do(campaign: Campaign, tasks: Sequence[Task], segments: list[Path]) -> list[Task]:
    stored: dict[str, list[Piece]] = {}
    for path in filter(Path.exists, segments):
        with reading(path):
            for piece in Segment(path, campaign.series).pieces(thorough=True):
                stored.setdefault(piece.key.configuration, []).append(piece)
    if not stored:
        return list(tasks)
    grid, outdated = campaign.settings.grid, campaign.outdated or ()
    return [
        left
        for task in tasks
        for pieces in [stored.get(grid.configuration(task.configuration).identity, ())]
        for left in lacking(task, covers(pieces, campaign, outdated), campaign)
    ]

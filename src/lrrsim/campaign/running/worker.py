"""One rank's share of a job: simulate its chunks, and append them to a segment of its own."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ..planning.tasks import Task, lacking, share
from ..settings.record import Campaign
from ..store.holdings import SEGMENTS_FOLDER
from ..store.pieces import Piece
from ..store.segments import Leases, Segment, Writer
from .simulator import Simulator
from .world import World


def work(
    campaign: Campaign,
    tasks: Sequence[Task],
    world: World,
    job_name: str,
    after_each_chunk: Callable[[], None] = lambda: None,
) -> int:
    """Return how many chunks this rank computed. Attempts at one job have the same `job_name`."""
    leases = Leases(campaign.store.folder / SEGMENTS_FOLDER, job_name)
    # All ranks must deal out the same list, which they would not if each looked for itself.
    tasks, segments = world.from_first_rank(
        lambda: (_still_to_do(campaign, tasks, leases.held()), leases.take(world.size))
    )
    simulator = Simulator(campaign)
    writer, done = Writer(Segment(segments[world.rank], campaign.series)), 0
    try:
        for task in share(tasks, world.rank, world.size):
            for blocks in simulator.chunks(task):
                writer.add(blocks)
                done += 1
                after_each_chunk()
    finally:
        writer.flush()
    world.wait_for_all()
    if world.rank == 0:
        leases.give_back(segments)
    return done


def _still_to_do(campaign: Campaign, tasks: Sequence[Task], segments: list[Path]) -> list[Task]:
    stored: dict[str, list[Piece]] = {}
    for path in filter(Path.exists, segments):
        for piece in Segment(path, campaign.series).pieces(thorough=True):
            stored.setdefault(piece.key.configuration, []).append(piece)
    if not stored:
        return list(tasks)
    settings = campaign.settings
    return [
        left
        for task in tasks
        for pieces in [stored.get(settings.grid.configuration(task.configuration).identity, ())]
        for left in lacking(task, pieces, settings)
    ]

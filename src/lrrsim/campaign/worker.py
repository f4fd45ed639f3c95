"""One rank's share of a job: simulate its chunks, and append them to a segment of its own."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numba
import numpy as np

from .. import __version__
from ..simulation.chunk import Scorer, score_built_in, simulate
from ..simulation.design import Configuration
from .record import BUILT_IN, Campaign
from .store.holdings import SEGMENTS_FOLDER
from .store.pieces import LEFT_OUT, Block, Key, Piece
from .store.segments import Leases, Segment, Writer
from .tasks import Task, Wanted, lacking, share
from .world import World

_SOFTWARE = f"lrrsim {__version__}, numba {numba.__version__}, numpy {np.__version__}"


def work(
    campaign: Campaign,
    tasks: Sequence[Task],
    world: World,
    job_name: str,
    before_each_chunk: Callable[[], None] = lambda: None,
) -> int:
    """Return how many chunks this rank computed. Attempts at one job have the same `job_name`."""
    leases = Leases(campaign.store.folder / SEGMENTS_FOLDER, job_name)
    # All ranks must deal out the same list, which they would not if each looked for itself.
    tasks, segments = world.from_first_rank(
        lambda: (_still_to_do(campaign, tasks, leases.held()), leases.take(world.size))
    )
    scorers: dict[str, Scorer] = {BUILT_IN: score_built_in}
    scorers |= {method.fingerprint: method.load() for method in campaign.extra_methods}

    writer, done = Writer(Segment(segments[world.rank], campaign.series)), 0
    try:
        for task in share(tasks, world.rank, world.size):
            simulator = _Simulator(
                campaign, campaign.settings.grid.configuration(task.configuration)
            )
            for chunk in task.chunks:
                before_each_chunk()
                writer.add(simulator.blocks(chunk, task.wanted, scorers))
                done += 1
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


class _Simulator:
    def __init__(self, campaign: Campaign, configuration: Configuration) -> None:
        self._settings, self._identity = campaign.settings, configuration.identity
        self._design, self._description = configuration.design(), configuration.description

    def blocks(self, chunk: int, wanted: Wanted, scorers: Mapping[str, Scorer]) -> list[Block]:
        settings, started = self._settings, time.process_time()
        replicates = settings.replicates(chunk)
        by_scorer = {scorers[family]: estimators for family, estimators in wanted.items()}
        tallies = simulate(
            self._design, replicates, by_scorer, seed=settings.seed, level=settings.level
        )
        seconds = (time.process_time() - started) / sum(map(len, wanted.values()))
        return [
            Block(
                Key(self._identity, family, estimator, len(replicates)),
                chunk,
                (*tally.labels, LEFT_OUT),
                np.vstack([tally.sums, [len(replicates), tally.studies_left_out, 0]])[None],
                self._description,
                _SOFTWARE,
                seconds,
            )
            for family in wanted
            for estimator, tally in tallies[scorers[family]].items()
        ]

"""One rank's share of a job: simulate the chunks that the store lacks, and store each at once."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from itertools import islice

import numba
import numpy as np

from .. import __version__
from ..simulation.chunk import Scorer, score_built_in, simulate
from ..simulation.design import Configuration
from .chunk_format import encode
from .record import BUILT_IN, Campaign
from .store import Inventory, Store, Wanted
from .world import World

_SOFTWARE = f"lrrsim {__version__}, numba {numba.__version__}, numpy {np.__version__}"


def work(
    campaign: Campaign,
    configurations: Sequence[Configuration],
    world: World,
    before_each_chunk: Callable[[], None] = lambda: None,
) -> int:
    """Return how many chunks this rank computed."""
    settings, store = campaign.settings, Store(campaign)
    # All ranks must deal out the same list, which they would not if each looked for itself.
    stored = world.from_first_rank(lambda: [store.inventory(c).stored for c in configurations])
    inventories = (Inventory(campaign, chunks) for chunks in stored)
    tasks = _tasks(zip(configurations, inventories, strict=True), settings.chunks)

    scorers: dict[str, Scorer] = {BUILT_IN: score_built_in}
    scorers |= {method.fingerprint: method.load() for method in campaign.extra_methods}
    done = 0
    for configuration, chunk, wanted in islice(tasks, world.rank, None, world.size):
        before_each_chunk()
        started, replicates = time.process_time(), settings.replicates(chunk)
        tallies = simulate(
            configuration.design(),
            replicates,
            {scorers[family]: estimators for family, estimators in wanted.items()},
            seed=settings.seed,
            level=settings.level,
        )
        about = {
            "series": campaign.series,
            "configuration": asdict(configuration),
            "first_replicate": replicates.start + 1,
            "replications": len(replicates),
            "software": _SOFTWARE,
            "cpu_seconds": (time.process_time() - started) / len(wanted),
        }
        for family, estimators in wanted.items():
            content = encode(tallies[scorers[family]], about)
            store.write(configuration, chunk, family, estimators, content)
        done += 1
    world.wait_for_all()
    return done


def _tasks(
    inventories: Iterator[tuple[Configuration, Inventory]], chunks: int
) -> Iterator[tuple[Configuration, int, Wanted]]:
    for configuration, inventory in inventories:
        for chunk in range(chunks):
            if wanted := inventory.wanted(chunk):
                yield configuration, chunk, wanted

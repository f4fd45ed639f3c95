"""Where a trial gets its replicates."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...simulation.chunk import Batch, batches
from ...simulation.populations import Population

SECONDS_A_POINT = 0.3
MOST_REPLICATES = 96


class Point(NamedTuple):
    place: int  # in the grid
    rows: int
    population: Callable[[int], Population]  # of a campaign with so many replications


class Bench(NamedTuple):
    points: Sequence[Point]  # from the grid's small end to its large one
    estimators: Sequence[str]
    seed: int
    level: float

    def batch(self, point: Point, replicates: range, estimator: str) -> Batch:
        """As many of them as memory takes at once."""
        population = point.population(replicates.stop)
        return next(batches(population, replicates, [estimator], seed=self.seed, level=self.level))


def affordable(seconds_each: float) -> int:
    """How many replicates to try at one point."""
    return int(min(MOST_REPLICATES, SECONDS_A_POINT / max(seconds_each, 1e-9)))

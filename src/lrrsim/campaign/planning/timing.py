"""What users' code takes: as timed in its trial, and then as stored results took."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean

from ...simulation.design import AnyConfiguration
from ...user_code.trying.findings import GENERATOR, Trial
from ..store.pieces import Piece


class Rates:
    """Seconds for one replicate, and for a method with one study estimator."""

    def __init__(self, trials: Mapping[str, Trial]) -> None:
        self._trials = trials
        self._stored: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        self._own: dict[tuple[str, str], float] = {}
        self._curves: dict[str, list[tuple[int, float]]] = {}

    def learn(self, configuration: AnyConfiguration, pieces: Iterable[Piece]) -> None:
        seconds, replicates = defaultdict[str, float](float), defaultdict[str, int](int)
        for piece in pieces:
            # For a few replicates, a generator in Python still draws their whole chunk.
            draw = piece.cost.draw * (not (piece.key.by_replicate and piece.key.size))
            for name, taken in ((piece.key.family, piece.cost.fit), (GENERATOR, draw)):
                if taken > 0:  # format 1 does not say
                    seconds[name] += taken
                    replicates[name] += piece.replicates
        for name in seconds:
            self._own[name, configuration.identity] = seconds[name] / replicates[name]
            self._stored[name][configuration.rows].append(seconds[name] / replicates[name])

    def of(self, name: str, configuration: AnyConfiguration) -> float | None:
        """From its own results, or else by a power law between the nearest numbers of rows."""
        if self._own and (own := self._own.get((name, configuration.identity))):
            return own
        if name not in self._curves:
            tried = defaultdict(list)
            for rows, seconds in self._trials.get(name, Trial()).seconds:
                tried[rows].append(max(seconds, 1e-9))
            known = {**tried, **self._stored[name]}
            self._curves[name] = sorted((rows, fmean(each)) for rows, each in known.items())
        if not (curve := self._curves[name]):
            return None
        above = bisect.bisect_left(curve, (configuration.rows,))
        (rows0, low), (rows1, high) = curve[max(above - 1, 0)], curve[min(above, len(curve) - 1)]
        if rows0 == rows1:
            return low
        return float(low * (high / low) ** math.log(configuration.rows / rows0, rows1 / rows0))

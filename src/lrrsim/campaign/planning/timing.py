"""`Timings` knows how long users' code takes: first from its trial, then from stored results."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean

from ...simulation.design import AnyConfiguration
from ...user_code.references import UserFunction
from ..blocks import EstimatesBlock, IndexEntry
from ..definition import Campaign


class Timings:
    """This gives the seconds for one replicate: to draw it, or to fit it with one estimator."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        # All three are by the function's key.
        self._by_configuration: dict[str, dict[str, float]] = defaultdict(dict)
        self._by_rows: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        self._curves: dict[str, list[tuple[int, float]]] = {}

    def learn(self, configuration: AnyConfiguration, entries: Iterable[IndexEntry]) -> None:
        """Take note of what one configuration's stored blocks cost. Call this before `seconds`."""
        generator = self._campaign.generator
        seconds: dict[str, float] = defaultdict(float)
        replicates: dict[str, int] = defaultdict(int)

        def add(key: str, taken: float, entry: IndexEntry) -> None:
            if taken > 0:  # format 1 does not say
                seconds[key] += taken
                replicates[key] += entry.replicate_count

        for entry in entries:
            function = self._campaign.families[entry.key.family].function
            if function:
                add(function.key, entry.cost.fit, entry)
            # For a few replicates, a generator in Python still draws their whole chunk.
            may_overstate_draws = entry.block_type is EstimatesBlock and entry.key.chunk_size > 0
            if generator and not may_overstate_draws:
                add(generator.key, entry.cost.draw, entry)
        for key in seconds:
            seconds_each = seconds[key] / replicates[key]
            self._by_configuration[key][configuration.identity] = seconds_each
            self._by_rows[key][configuration.rows].append(seconds_each)

    def seconds(self, function: UserFunction, configuration: AnyConfiguration) -> float | None:
        """Return the function's time for one replicate, or None if it has never been timed.

        Without results of this configuration, it follows a power law between the nearest numbers
        of rows that were timed.
        """
        stored = self._by_configuration[function.key]
        if stored and configuration.identity in stored:
            return stored[configuration.identity]
        curve = self._curve(function)
        if not curve:
            return None
        above = bisect.bisect_left(curve, configuration.rows, key=lambda point: point[0])
        fewer_rows, low = curve[max(above - 1, 0)]
        more_rows, high = curve[min(above, len(curve) - 1)]
        if fewer_rows == more_rows:
            return low
        exponent = math.log(configuration.rows / fewer_rows, more_rows / fewer_rows)
        return float(low * (high / low) ** exponent)

    def _curve(self, function: UserFunction) -> list[tuple[int, float]]:
        """Return the mean time for each number of rows, in order. Stored results beat the trial."""
        if function.key not in self._curves:
            tried = defaultdict(list)
            for rows, seconds in self._campaign.trial_of(function).seconds:
                tried[rows].append(max(seconds, 1e-9))
            known = {**tried, **self._by_rows[function.key]}
            self._curves[function.key] = [(rows, fmean(known[rows])) for rows in sorted(known)]
        return self._curves[function.key]

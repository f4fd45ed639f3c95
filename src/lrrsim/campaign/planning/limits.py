"""The most that one job may ask of a site."""

import math
from typing import NamedTuple

_SECONDS_TO_START_AND_END = 30
_SHARE_TO_FILL = 0.5  # of the time, since costs are estimates


class Limits(NamedTuple):
    minutes: float = math.inf
    cores: float = math.inf
    core_minutes: float = math.inf
    megabytes: float = math.inf
    megabytes_a_core: float = math.inf
    # The cores and megabytes that it may use of each node, for as many as it may span.
    nodes: tuple[tuple[float, float], ...] = ((math.inf, math.inf),)

    def ranks(self, wanted: int, megabytes: float) -> int:
        """How many of them fit, with that much memory each."""
        each = min(megabytes, self.megabytes_a_core)
        room = sum(_whole(min(cores, memory / each)) for cores, memory in self.nodes)
        return max(1, int(min(wanted, self.cores, self.core_minutes, self.megabytes / each, room)))

    def megabytes_for(self, wanted: int, ranks: int) -> int:
        """For each rank: as much of it as still lets all of them run."""
        low, high = 1, int(min(wanted, self.megabytes_a_core))
        while low < high:
            middle = (low + high + 1) // 2
            fits = self.ranks(ranks, middle) == ranks and middle <= self._most_on_a_node
            low, high = (middle, high) if fits else (low, middle - 1)
        return low if low > 1 else wanted

    def minutes_for(self, wanted: float, ranks: int) -> float:
        return max(1, _whole(min(wanted, self.minutes, self.core_minutes / ranks)))

    def seconds_of_work(self, ranks: int) -> float:
        """What to plan for each rank."""
        return _SHARE_TO_FILL * (60 * self.minutes_for(math.inf, ranks) - _SECONDS_TO_START_AND_END)

    @property
    def _most_on_a_node(self) -> float:
        return min(self.megabytes, max(memory for _, memory in self.nodes))


def _whole(number: float) -> float:
    return number if math.isinf(number) else math.floor(number)

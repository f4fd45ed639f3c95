"""`Limits` is the most that one job may ask of a site."""

import math
from typing import NamedTuple

_SECONDS_TO_START_AND_END = 30
_SHARE_TO_FILL = 0.5  # of the time, since costs are estimates


class Limits(NamedTuple):
    """These are a site's limits for one job. One that is unknown is infinite."""

    minutes: float = math.inf
    cores: float = math.inf
    core_minutes: float = math.inf
    megabytes: float = math.inf
    megabytes_a_core: float = math.inf
    # The cores and megabytes that it may use of each node, for as many as it may span.
    nodes: tuple[tuple[float, float], ...] = ((math.inf, math.inf),)

    def ranks(self, wanted: int, megabytes: float) -> int:
        """Return how many of the wanted ranks fit, with that much memory each."""
        each = min(megabytes, self.megabytes_a_core)
        on_nodes = sum(_floor(min(cores, memory / each)) for cores, memory in self.nodes)
        most = min(self.cores, self.core_minutes, self.megabytes / each, on_nodes)
        return max(1, int(min(wanted, most)))

    def megabytes_for(self, wanted: int, ranks: int) -> int:
        """Return as much of the memory wanted for each rank as still lets all of them run."""
        most_on_a_node = min(self.megabytes, max(memory for _, memory in self.nodes))
        low, high = 1, int(min(wanted, self.megabytes_a_core))
        while low < high:
            middle = (low + high + 1) // 2
            if self.ranks(ranks, middle) == ranks and middle <= most_on_a_node:
                low = middle
            else:
                high = middle - 1
        return low if low > 1 else wanted

    def minutes_for(self, wanted: float, ranks: int) -> float:
        """Return as many of the wanted minutes as a job with so many ranks may have."""
        return max(1, _floor(min(wanted, self.minutes, self.core_minutes / ranks)))

    def seconds_of_work(self, ranks: int) -> float:
        """Return the most work to plan for each rank, so that a job ends well within its time."""
        return _SHARE_TO_FILL * (60 * self.minutes_for(math.inf, ranks) - _SECONDS_TO_START_AND_END)


def _floor(number: float) -> float:
    return number if math.isinf(number) else math.floor(number)

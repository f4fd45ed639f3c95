"""`Limits` is the least and the most that one job may ask of a site."""

import math
from typing import NamedTuple

_SECONDS_TO_START_AND_END = 30
_SHARE_TO_FILL = 0.5  # of the time, since costs are estimates


class Limits(NamedTuple):
    """These are a site's limits for one job. A maximum that is unknown is infinite."""

    minutes: float = math.inf
    cores: float = math.inf
    core_minutes: float = math.inf
    megabytes: float = math.inf
    megabytes_a_core: float = math.inf  # a rank that needs more takes further cores
    # The cores and megabytes that it may use of each node, for as many as it may span.
    nodes: tuple[tuple[float, float], ...] = ((math.inf, math.inf),)
    least_cores: int = 1
    least_nodes: int = 1
    least_megabytes: int = 0
    # Where jobs get whole nodes, these are the cores and megabytes of the smallest.
    whole_node: tuple[float, float] | None = None
    counts_memory: bool = True  # a site that does not refuses any request for it

    def cores_a_rank(self, megabytes: float) -> int:
        """Return how many cores a rank must have to get that much memory."""
        return max(1, math.ceil(megabytes / self.megabytes_a_core))

    def ranks(self, wanted: int, megabytes: float) -> int:
        """Return how many of the wanted ranks fit, with that much memory each."""
        return max(1, int(min(wanted, self._most_ranks(megabytes))))

    def ranks_that_fill(self, wanted: int, megabytes: float) -> int:
        """Return how many ranks use all that a job with the wanted ranks would be charged for."""
        wanted = max(wanted, math.ceil(self.least_cores / self.cores_a_rank(megabytes)))
        if not self.whole_node:
            return self.ranks(wanted, megabytes)
        on_a_node = int(max(1, self._ranks_on(self.whole_node, megabytes)))
        nodes = max(self.least_nodes, math.ceil(wanted / on_a_node))
        ranks = self.ranks(nodes * on_a_node, megabytes)
        return ranks if ranks < on_a_node else ranks - ranks % on_a_node

    def cores_charged(self, ranks: int, megabytes: float = 1) -> int:
        """Return how many cores the site allocates to a job with so many ranks."""
        cores = max(ranks * self.cores_a_rank(megabytes), self.least_cores)
        if not self.whole_node:
            return cores
        node_cores, _ = self.whole_node
        for_the_ranks = math.ceil(ranks / max(1, self._ranks_on(self.whole_node, megabytes)))
        return int(node_cores * max(self.least_nodes, for_the_ranks, math.ceil(cores / node_cores)))

    def megabytes_for(self, wanted: int, ranks: int) -> int:
        """Return as much of the memory wanted for each rank as still lets all of them run."""
        low, high = 1, wanted
        while low < high:
            middle = (low + high + 1) // 2
            if self._most_ranks(middle) >= ranks:
                low = middle
            else:
                high = middle - 1
        return low if low > 1 else wanted

    def minutes_for(self, wanted: float, ranks: int) -> float:
        """Return as many of the wanted minutes as a job with so many ranks may have."""
        for_its_cores = self.core_minutes / self.cores_charged(ranks)
        return max(1, _floor(min(wanted, self.minutes, for_its_cores)))

    def seconds_of_work(self, ranks: int) -> float:
        """Return the most work to plan for each rank, so that a job ends well within its time."""
        return _SHARE_TO_FILL * (60 * self.minutes_for(math.inf, ranks) - _SECONDS_TO_START_AND_END)

    def _most_ranks(self, megabytes: float) -> float:
        on_nodes = sum(self._ranks_on(node, megabytes) for node in self.nodes)
        by_cores = min(self.cores, self.core_minutes) / self.cores_a_rank(megabytes)
        return min(by_cores, self.megabytes / megabytes, on_nodes)

    def _ranks_on(self, node: tuple[float, float], megabytes: float) -> float:
        cores, memory = node
        return _floor(min(cores / self.cores_a_rank(megabytes), memory / megabytes))


def _floor(number: float) -> float:
    return number if math.isinf(number) else math.floor(number)

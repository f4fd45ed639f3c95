"""How far a campaign has come, from its store alone."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from . import cost
from .record import Campaign
from .store import Inventory, Store


class Remainder(NamedTuple):
    """What is left of one configuration."""

    configuration: int  # its place in the grid
    k: int
    chunks: int
    seconds: float


@dataclass
class Survey:
    remainders: list[Remainder] = field(default_factory=list)
    total_seconds: float = 0.0
    families_left: set[str] = field(default_factory=set)
    damaged: list[Path] = field(default_factory=list)
    unfinished_writes: list[Path] = field(default_factory=list)

    @property
    def seconds_left(self) -> float:
        return sum(remainder.seconds for remainder in self.remainders)

    @property
    def chunks_left(self) -> int:
        return sum(remainder.chunks for remainder in self.remainders)


def survey(campaign: Campaign) -> Survey:
    """Read and verify every stored chunk that the campaign needs. Writes nothing."""
    store, found = Store(campaign), Survey()
    all_work = Inventory(campaign).work_left()
    is_started = store.root.exists()
    for index, configuration in enumerate(campaign.settings.grid.configurations()):
        found.total_seconds += cost.seconds(configuration, all_work)
        work = all_work
        if is_started:
            inventory = store.inventory(configuration)
            found.damaged += inventory.damaged
            found.unfinished_writes += inventory.unfinished_writes
            work = inventory.work_left()
        if work:
            chunks, seconds = sum(each[0] for each in work), cost.seconds(configuration, work)
            found.remainders.append(Remainder(index, configuration.k, chunks, seconds))
            found.families_left.update(family for each in work for family in each[2])
    return found

"""How far a campaign has come, from its store alone."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ..running.trial import time_users_code
from ..settings.record import Campaign
from ..store.holdings import Holdings
from . import cost
from .tasks import Task, count_chunks, lacking
from .timing import Rates, Timings


class Remainder(NamedTuple):
    """What is left of one configuration, or a stretch of that."""

    tasks: list[Task]
    seconds: float
    rows: int  # in one replicate

    @property
    def chunks(self) -> int:
        return count_chunks(self.tasks)


@dataclass
class Survey:
    remainders: list[Remainder] = field(default_factory=list)
    total_seconds: float = 0.0
    damaged: list[Path] = field(default_factory=list)
    old_chunks: int = 0  # of format 1, once for each study estimator
    is_folded: bool = True
    intact_parts: dict[str, list[int]] = field(default_factory=dict)

    @property
    def seconds_left(self) -> float:
        return sum(remainder.seconds for remainder in self.remainders)

    @property
    def chunks_left(self) -> int:
        return sum(remainder.chunks for remainder in self.remainders)

    @property
    def families_left(self) -> set[str]:
        return {name for left in self.remainders for task in left.tasks for name in task.wanted}


def survey(campaign: Campaign, *, thorough: bool = False) -> Survey:
    """Writes nothing, and unless `thorough` reads only indexes."""
    settings, holdings = campaign.settings, Holdings(campaign.store, thorough=thorough)
    found = Survey(damaged=holdings.damaged, intact_parts=holdings.intact_parts)
    found.is_folded = holdings.is_folded
    if holdings.old_folders:
        old = (piece for piece in holdings.pieces() if isinstance(piece.address, str))
        found.old_chunks = sum(piece.stop - piece.first for piece in old)

    stored, rates = holdings.by_configuration, Rates(campaign.timings or Timings())
    if stored and (campaign.extra_methods or campaign.generator):
        for configuration in settings.grid.configurations():
            rates.learn(configuration, stored.get(configuration.identity, ()))
    everything = dict.fromkeys(campaign.families, settings.study_estimators)
    for place, configuration in enumerate(settings.grid.configurations()):
        tasks = [Task(place, 0, settings.chunks, everything)]
        seconds = cost.seconds(configuration, tasks, settings, rates)
        found.total_seconds += seconds
        if stored and (pieces := stored.get(configuration.identity)):
            tasks = list(lacking(tasks[0], pieces, settings))
            seconds = cost.seconds(configuration, tasks, settings, rates) if tasks else 0
        if tasks:
            found.remainders.append(Remainder(tasks, seconds, configuration.rows))
    return found


def tried_and_surveyed(campaign: Campaign) -> tuple[Campaign, Survey]:
    """Users' code is tried and timed if there is work left for it. Raises InputError."""
    found = survey(campaign)
    if found.remainders and (timings := time_users_code(campaign, found.families_left)).trials:
        campaign = replace(campaign, timings=timings)
        return campaign, survey(campaign)
    return campaign, found

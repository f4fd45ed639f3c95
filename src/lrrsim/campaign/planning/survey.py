"""How far a campaign has come, from its store alone."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..settings.record import Campaign, Outdated
from ..store.stock import Stock
from . import cost
from .tasks import Task, count_chunks, lacking
from .timing import Rates


class Remainder(NamedTuple):
    """What is left of one configuration, or some of that."""

    tasks: list[Task]
    rows: int  # in one replicate

    @property
    def seconds(self) -> float:
        return sum(task.seconds for task in self.tasks)


@dataclass
class Survey:
    remainders: list[Remainder] = field(default_factory=list)
    total_seconds: float = 0.0
    stored_seconds: float = 0.0  # that all results of the series took
    outdated: tuple[Outdated, ...] = ()
    damaged: list[Path] = field(default_factory=list)
    old_chunks: int = 0  # of format 1, once for each study estimator
    with_sums_alone: set[str] = field(default_factory=set)  # families
    is_folded: bool = True
    intact_parts: dict[str, list[int]] = field(default_factory=dict)

    @property
    def tasks(self) -> list[Task]:
        return [task for remainder in self.remainders for task in remainder.tasks]

    @property
    def seconds_left(self) -> float:
        return sum(task.seconds for task in self.tasks)

    @property
    def chunks_left(self) -> int:
        return count_chunks(self.tasks)

    @property
    def families_left(self) -> set[str]:
        return {name for task in self.tasks for name in task.wanted}


def everything(campaign: Campaign) -> list[Task]:
    """Of the first configuration, and not yet priced."""
    wanted = dict.fromkeys(campaign.families, campaign.settings.study_estimators)
    return list(lacking(Task(0, 0, campaign.settings.replications, wanted), {}, campaign))


def survey(campaign: Campaign, *, thorough: bool = False) -> Survey:
    """Writes nothing, and unless `thorough` reads only indexes."""
    settings, stock = campaign.settings, Stock(campaign, thorough=thorough)
    holdings, rates = stock.holdings, Rates(campaign.trials)
    found = Survey(outdated=stock.outdated, damaged=holdings.damaged)
    found.is_folded, found.intact_parts = holdings.is_folded, holdings.intact_parts
    for piece in holdings.pieces():
        found.stored_seconds += piece.cost.share
        if not piece.key.by_replicate and campaign.needs_estimates(piece.key.family):
            found.with_sums_alone.add(piece.key.family)
        found.old_chunks += (piece.stop - piece.first) * isinstance(piece.address, str)

    stored, whole = holdings.by_configuration, everything(campaign)
    if stored and campaign.functions:
        for configuration in settings.grid.configurations():
            covers = stock.covers(configuration.identity).values()
            rates.learn(configuration, (cover.piece for each in covers for cover in each))
    for place, configuration in enumerate(settings.grid.configurations()):
        tasks = [task._replace(configuration=place) for task in whole]
        priced = cost.priced(tasks, configuration, campaign, rates)
        found.total_seconds += sum(task.seconds for task in priced)
        if stored and (its_covers := stock.covers(configuration.identity)):
            tasks = [left for task in tasks for left in lacking(task, its_covers, campaign)]
            priced = cost.priced(tasks, configuration, campaign, rates) if tasks else []
        if priced:
            found.remainders.append(Remainder(priced, configuration.rows))
    return found

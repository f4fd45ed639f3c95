"""Adds a campaign's results up, always in the same order."""

import contextlib
import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ...simulation import CHUNK_SIZE
from ...simulation.design import AnyConfiguration
from ...simulation.messages import KINDS, gathered
from ...simulation.tallies import Tally
from ..settings.record import Campaign
from ..store.blocks import Block, sums_of
from ..store.stock import Cover, Stock
from .measuring import Measurer
from .reading import CoversOf, estimates_in, runs_of
from .table import Rows, Summary

_NO_TALLY = Tally((), np.zeros((0, 3)), 0, 0)
_MOST_MESSAGES = 5


class Aggregation:
    """Of the store, however much of it is there, unless `covers_of` has other results."""

    def __init__(self, campaign: Campaign, covers_of: CoversOf | None = None) -> None:
        self.campaign, self.covers_of = campaign, covers_of or _from_the_store(campaign)
        self.cpu_seconds, self.software, self.editions = 0.0, set[str](), set[str]()
        self.replicates_lacking = 0  # counted once for each family and study estimator
        self._messages: dict[tuple[str, str, str], dict[str, Any]] = {}

    def summary(self, with_new_sums: Callable[[Block], None] = lambda _: None) -> Summary:
        """Raises DamageError if a file is not what its index says."""
        campaign, settings = self.campaign, self.campaign.settings
        configurations = list(settings.grid.configurations())
        summary = Summary(campaign, configurations)
        wanted = len(campaign.families) * len(settings.study_estimators) * settings.replications
        with contextlib.closing(Measurer(campaign)) as measurer:
            # In the order in which they are stored.
            for place, each in sorted(enumerate(configurations), key=lambda x: x[1].identity):
                covers = self.covers_of(place, each)
                tallies = {
                    x: self._total(each, covers[x], with_new_sums)
                    for x in sorted(covers)
                    if covers[x]
                }
                lacking = wanted - sum(tally.replications for tally in tallies.values())
                self.replicates_lacking += lacking
                rows = {part: Rows.of(tally) for part, tally in tallies.items()}
                if settings.compares_estimates and not lacking:
                    rows = measurer.extend(rows, each, covers)
                summary.add(place, rows)
        return summary

    def _total(
        self,
        configuration: AnyConfiguration,
        covers: Iterable[Cover],
        with_new_sums: Callable[[Block], None],
    ) -> Tally:
        total = _NO_TALLY
        for run in runs_of(covers):
            self._note(run)
            if (block := run[0]).key.by_replicate:
                with_new_sums(block := _as_sums(run, configuration))
            replications, left_out, _ = block.numbers[:, -1].sum(axis=0)
            sums = block.labels[:-1], block.numbers[:, :-1]
            total = total.with_chunks(*sums, int(replications), int(left_out))
        return total

    def _note(self, run: list[Block]) -> None:
        self.cpu_seconds += sum(block.cost.share for block in run)
        self.software.update(block.software for block in run)
        self.editions.update(block.key.edition for block in run if block.key.edition)
        key, said = run[0].key, [message for block in run for message in block.messages]
        for message in gathered(said) if key.by_replicate else said:
            first = {
                "kind": message.kind,
                "text": message.text,
                "times": 0,
                "replicate": message.replicate,
            }
            first |= {
                "study_estimator": key.study_estimator,
                "values": json.loads(run[0].description),
            }
            self._messages.setdefault((key.family, *message.gist), first)["times"] += message.times

    def commonest_messages(self) -> list[dict[str, Any]]:
        """Of each kind and extra method, with a place where each occurred."""
        ranked = sorted(self._messages.items(), key=lambda item: -item[1]["times"])
        commonest = []
        for method, kind in product(self.campaign.extra_methods, KINDS):
            its_own = [message for key, message in ranked if key[:2] == (method.fingerprint, kind)]
            commonest += [{"method": method.name, **each} for each in its_own[:_MOST_MESSAGES]]
        return commonest


def _from_the_store(campaign: Campaign) -> CoversOf:
    stock = Stock(campaign, thorough=True)
    return lambda _, configuration: stock.covers(configuration.identity)


def _as_sums(run: list[Block], configuration: AnyConfiguration) -> Block:
    from ...simulation.chunk import tally_of_kept  # slow to import

    tally = tally_of_kept(estimates_in(run), configuration.values)
    key = run[0].key._replace(size=tally.replications, by_replicate=False, outlasted=0.0)
    (labels, numbers), chunk = sums_of(tally), run[0].first // CHUNK_SIZE
    return replace(run[0], key=key, first=chunk, labels=labels, numbers=numbers, messages=())

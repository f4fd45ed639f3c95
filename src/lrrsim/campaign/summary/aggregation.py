"""`Aggregation` adds a campaign's results up, always in the same order."""

import contextlib
import json
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

from ...simulation import CHUNK_SIZE
from ...simulation.design import AnyConfiguration
from ...simulation.estimates import Estimates
from ...simulation.measures import MEASURES, finite, mean_of
from ...simulation.messages import KINDS, merge_similar
from ...simulation.scores import scores_of
from ...simulation.tallies import Tally
from ..blocks import Block, SumsBlock
from ..definition import Campaign
from ..store.index import StoreIndex
from .measuring import Measurer
from .reading import estimates_in, group_by_chunk, stored_blocks
from .table import Rows, Summary

_EMPTY_TALLY = Tally((), np.zeros((0, 3)), 0, 0)
_MOST_MESSAGES = 5
_SMALLEST_RELATIVE_VARIANCE = 1e-11


class Aggregation:
    """This makes the summary of whatever results are stored, and notes where they came from."""

    def __init__(self, campaign: Campaign, *, without: Collection[str] = ()) -> None:
        """`without` has the keys of any families that are to be left out."""
        if without:
            campaign = campaign.without(without)
        self.campaign = campaign
        self.index = StoreIndex(campaign.store, verify=True)
        # `summary` fills these in.
        self.cpu_seconds = 0.0
        self.software: set[str] = set()
        self.result_sets: set[str] = set()
        self.null_is_true: dict[str, list[bool | None]] = {}  # see Measurer
        self.replicates_lacking = 0  # counted once for each family and study estimator
        self._messages: dict[tuple[str, str], dict[str, dict[str, Any]]] = {}

    def summary(self, on_new_sums: Callable[[SumsBlock], None] = lambda _: None) -> Summary:
        """Return the summary, or raise DamageError if a file is not what its index says.

        `on_new_sums` gets the sums of each chunk that is stored as estimates.
        """
        campaign, settings = self.campaign, self.campaign.settings
        configurations = list(settings.grid.configurations())
        summary = Summary(campaign, configurations)
        fits_a_family = len(settings.study_estimators) * settings.replications
        # Parts are sorted by identity, so in this order each row group is read once.
        indices = sorted(range(len(configurations)), key=lambda i: configurations[i].identity)
        with contextlib.closing(Measurer(campaign)) as measurer:
            for index in indices:
                configuration = configurations[index]
                blocks = stored_blocks(campaign, self.index, configuration)
                rows = {}
                for key in sorted(blocks):
                    rows[key] = Rows.of(self._add_up(blocks[key], configuration, on_new_sums))
                    if campaign.families[key[0]].function and blocks[key].are_all_estimates:
                        rows[key] = _with_exact_errors(
                            rows[key], blocks[key], configuration, campaign
                        )
                expected = len(campaign.families_at(configuration)) * fits_a_family
                lacking = expected - sum(each.replications for each in rows.values())
                self.replicates_lacking += lacking
                if settings.compares_estimates and not lacking:
                    rows = measurer.extend(rows, configuration, blocks)
                summary.add(index, rows)
        for target, by_identity in measurer.null_is_true.items():
            self.null_is_true[target] = [by_identity.get(each.identity) for each in configurations]
        return summary

    def _add_up(
        self,
        blocks: Iterable[Block],
        configuration: AnyConfiguration,
        on_new_sums: Callable[[SumsBlock], None],
    ) -> Tally:
        """Return the total of one family with one study estimator, chunk after chunk."""
        total = _EMPTY_TALLY
        for group in group_by_chunk(blocks):
            self._note_provenance(group)
            self._count_messages(group)
            if isinstance(group[0], SumsBlock):
                sums = group[0]
            else:
                sums = _sums_of_estimates(group, configuration, self.campaign)
                on_new_sums(sums)
            total = sums.added_to(total)
        return total

    def _note_provenance(self, group: list[Block]) -> None:
        self.cpu_seconds += sum(block.cost.total for block in group)
        for block in group:
            self.software.add(block.software)
            self.result_sets.add(block.key.result_set)

    def _count_messages(self, group: list[Block]) -> None:
        """Count similar messages together, and remember where each first occurred."""
        first = group[0]
        messages = [message for block in group for message in block.messages]
        if not isinstance(first, SumsBlock):
            messages = merge_similar(messages)
        family = self.campaign.family_of(first.key.result_set)
        assert family
        for message in messages:
            by_template = self._messages.setdefault((family.key, message.kind), {})
            if message.template not in by_template:
                by_template[message.template] = {
                    "kind": message.kind,
                    "text": message.text,
                    "times": 0,
                    "replicate": message.replicate,
                    "study_estimator": first.key.study_estimator,
                    "values": json.loads(first.description),
                }
            by_template[message.template]["times"] += message.times

    def commonest_messages(self) -> list[dict[str, Any]]:
        """Return each extra method's commonest messages of each kind, with a place for each."""
        commonest = []
        for method in self.campaign.extra_methods:
            for kind in KINDS:
                messages = self._messages.get((method.fingerprint, kind), {}).values()
                ranked = sorted(messages, key=lambda message: -message["times"])
                commonest += [{"method": method.name, **each} for each in ranked[:_MOST_MESSAGES]]
        return commonest


def _with_exact_errors(
    rows: Rows, blocks: Iterable[Block], configuration: AnyConfiguration, campaign: Campaign
) -> Rows:
    """Compute again each error that sums of squares lose to rounding, as for 1e9 ± 1."""
    count, mean, mcse = rows.numbers.T
    is_lost = mcse**2 * count < _SMALLEST_RELATIVE_VARIANCE * mean**2
    lost = [row for row in np.flatnonzero(is_lost) if not MEASURES[rows.labels[row].name].is_share]
    if not lost:
        return rows
    chunks = [estimates_in(group, campaign) for group in group_by_chunk(blocks)]
    by_method = Estimates.concatenate(chunks).by_method(configuration.values)
    numbers = rows.numbers.copy()
    for row in lost:
        target, method, measure = rows.labels[row]
        scores = scores_of(by_method[target, method], campaign.settings.level)[measure]
        exact = mean_of(scores - finite(scores)[0]).mcse
        if exact > 1e-15 * abs(mean[row]):  # a constant's error is rounding either way
            numbers[row, 2] = exact
    return rows._replace(numbers=numbers)


def _sums_of_estimates(
    group: list[Block], configuration: AnyConfiguration, campaign: Campaign
) -> SumsBlock:
    """Return the block of sums for the blocks of one chunk's estimates."""
    from ...simulation.chunk import tally_of_estimates  # slow to import

    first = group[0]
    tally = tally_of_estimates(estimates_in(group, campaign), configuration.values)
    labels, numbers = SumsBlock.content_of(tally)
    return SumsBlock(
        key=first.key._replace(chunk_size=tally.replications, timeout_seconds=0.0),
        first=first.first_replicate // CHUNK_SIZE,
        labels=labels,
        numbers=numbers,
        description=first.description,
        software=first.software,
        cost=first.cost,
    )

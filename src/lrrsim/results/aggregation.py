"""`Aggregation` adds a campaign's results up, always in the same order."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Collection

import numpy as np

from ..simulation import CHUNK_SIZE
from ..simulation.design import AnyConfiguration
from ..simulation.estimates import Estimates, Floats
from ..simulation.measures import finite
from ..simulation.tallies import Tally
from ..store.blocks import Block, SumsBlock
from ..store.index import StoreIndex
from ..study.campaign import Campaign, Family
from ..study.contents import is_the_null, null_values
from .failures import FailureList, MessageCounts
from .judging import with_truths_of_elements
from .measuring import Measurer, with_exact_errors
from .stopping import with_stops
from .stored_fits import StoredBlocks, estimates_in, fits_of, group_by_chunk, stored_blocks
from .summary_table import Rows, SummaryTable

_EMPTY_TALLY = Tally((), np.zeros((0, 3)), 0, 0)


class Aggregation:
    """This makes the summary of whatever results are stored, and notes where they came from."""

    def __init__(self, campaign: Campaign, *, without: Collection[str] = ()) -> None:
        """`without` has the keys of any families that are to be left out."""
        self.index = StoreIndex(campaign.store, verify=True)
        campaign = with_stops(campaign, self.index)
        if without:
            campaign = campaign.without(without)
        self.campaign = campaign
        self._null_values = null_values(campaign)

        # `summary` fills these in.
        self.cpu_seconds = 0.0
        self.software: set[str] = set()
        self.result_sets: set[str] = set()
        self.replicates_lacking = 0  # counted once for each family and study estimator
        self.messages = MessageCounts(campaign)
        self.failures = FailureList(campaign)
        self.configurations = list(campaign.settings.grid.configurations())

    def summary(self, on_new_sums: Callable[[SumsBlock], None] = lambda _: None) -> SummaryTable:
        """Return the summary, or raise DamageError if a file is not what its index says.

        `on_new_sums` gets the sums of each chunk that is stored as estimates.
        """
        campaign, settings = self.campaign, self.campaign.settings
        configurations = self.configurations
        summary = SummaryTable(campaign, configurations)
        # Parts are sorted by identity, so in this order each row group is read once.
        indices = sorted(range(len(configurations)), key=lambda i: configurations[i].identity)
        with contextlib.closing(Measurer(campaign)) as measurer:
            for index in indices:
                configuration = configurations[index]
                blocks = stored_blocks(campaign, self.index, configuration)
                rows = {
                    key: self._rows_of(
                        blocks[key], campaign.families[key[0]], configuration, on_new_sums
                    )
                    for key in sorted(blocks)
                }
                families = campaign.families_at(configuration).values()
                expected = sum(campaign.replications_of(each, configuration) for each in families)
                lacking = expected * len(settings.study_estimators)
                lacking -= sum(each.replications for each in rows.values())
                self.replicates_lacking += lacking
                if campaign.compares_estimates and not lacking:
                    rows = measurer.extend(rows, configuration, blocks)
                if not (campaign.scores_again and lacking):
                    summary.add(index, rows)
        return summary

    def _rows_of(
        self,
        blocks: StoredBlocks,
        family: Family,
        configuration: AnyConfiguration,
        on_new_sums: Callable[[SumsBlock], None],
    ) -> Rows:
        """Add up one family with one study estimator, chunk after chunk."""
        campaign, total = self.campaign, _EMPTY_TALLY
        truths: dict[str, list[Floats]] = defaultdict(list)
        for group in group_by_chunk(blocks):
            self._note_provenance(group)
            self.messages.add(group, family)
            estimates = None
            if isinstance(group[0], SumsBlock):
                sums = group[0]
            else:
                estimates = estimates_in(group, campaign)
                sums = _sums_of_estimates(group[0], estimates, configuration)
                on_new_sums(sums)
                for target, row in self._truths_by_replicate(estimates, configuration).items():
                    truths[target].append(row)
            if sums.has_failures:
                self.failures.add(group, family, estimates)
            total = sums.added_to(total)
        rows = Rows.of(total)
        if family.function and blocks.are_all_estimates:
            estimator = group[0].key.study_estimator
            own = {(family.key, estimator): blocks}
            rows = with_exact_errors(
                rows, lambda: fits_of(campaign, configuration, own, family, estimator)
            )
        # Whether others have estimates depends on how they were run, and the summary must not.
        if blocks.are_all_estimates and (family.needs_estimates or family.is_fitted_one_at_a_time):
            described = {
                x: _described(np.concatenate(truths[x]), self._null_values.get(x)) for x in truths
            }
            rows = rows._replace(truths=described)
        return rows

    def _truths_by_replicate(
        self, estimates: Estimates, configuration: AnyConfiguration
    ) -> dict[str, Floats]:
        targets = [name for name, truth in self.campaign.truths.items() if truth.stored_as]
        if not targets:
            return {}
        known = with_truths_of_elements(estimates, self.campaign).truths(configuration.values)
        return {x: np.broadcast_to(known[x], estimates.replicates) for x in targets if x in known}

    def _note_provenance(self, group: list[Block]) -> None:
        self.cpu_seconds += sum(block.cost.total for block in group)
        for block in group:
            self.software.add(block.software)
            self.result_sets.add(block.key.result_set)


def _described(truths: Floats, null_value: float | None) -> tuple[float, float]:
    """Return the mean of the replicates' truths, and the null value unless that would mislead.

    It would if the null is true in only some replicates, or true only of their mean.
    """
    truths = finite(truths)
    if not len(truths):
        return math.nan, math.nan
    mean = float(truths[0] if np.ptp(truths) == 0 else truths.mean())
    kinds = {is_the_null(each, null_value) for each in (mean, *np.unique(truths).tolist())}
    return mean, math.nan if null_value is None or len(kinds) > 1 else null_value


def _sums_of_estimates(
    first: Block, estimates: Estimates, configuration: AnyConfiguration
) -> SumsBlock:
    """Return the block of sums for one chunk's estimates, given the first of their blocks."""
    from ..simulation.chunk import tally_of_estimates  # slow to import

    tally = tally_of_estimates(estimates, configuration.values)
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

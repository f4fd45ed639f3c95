"""These functions read a configuration's results chunk by chunk, however its work was cut."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import cast

import numpy as np

from ..planning.tasks import split_by_chunk
from ..simulation import CHUNK_SIZE
from ..simulation.design import AnyConfiguration
from ..simulation.estimates import Estimates
from ..store.blocks import Block, EstimatesBlock
from ..store.index import StoreIndex
from ..study.campaign import Campaign, Family
from ..study.validity import FamilyAndEstimator, StoredRange, missing_from, usable_for
from .judging import FitsByMethod, true_values, with_truths_of_elements


class StoredBlocks:
    """These blocks are loaded only while they are iterated, since they may not fit into memory."""

    def __init__(self, ranges: list[StoredRange]) -> None:
        self._ranges = ranges

    @property
    def replications(self) -> int:
        """Return how many replicates they cover."""
        return sum(len(stored.replicates) for stored in self._ranges)

    @property
    def unbroken_replications(self) -> int:
        """Return how many of the first replicates they cover without a gap."""
        gap = next(missing_from(self._ranges, range(self.replications)), None)
        return self.replications if gap is None else gap.start

    def first(self, count: int) -> "StoredBlocks":
        """Return those of the first so many replicates."""
        cut = (
            x._replace(replicates=range(x.replicates.start, min(x.replicates.stop, count)))
            for x in self._ranges
        )
        return StoredBlocks([each for each in cut if each.replicates])

    def __iter__(self) -> Iterator[Block]:
        for stored in self._ranges:
            yield from stored.read()

    @property
    def are_all_estimates(self) -> bool:
        """Return whether every replicate's estimates are stored, and not only sums."""
        return all(stored.entry.block_type is EstimatesBlock for stored in self._ranges)


# One configuration's blocks, in the order of their replicates and without overlaps.
Blocks = Mapping[FamilyAndEstimator, StoredBlocks]


def stored_blocks(
    campaign: Campaign, index: StoreIndex, configuration: AnyConfiguration
) -> dict[FamilyAndEstimator, StoredBlocks]:
    """Return those blocks of a configuration in the store that count for the campaign."""
    usable = usable_for(campaign, configuration, index.entries_of(configuration.identity))
    return {key: StoredBlocks(ranges) for key, ranges in usable.items()}


def has_all_estimates(campaign: Campaign) -> bool:
    """Return whether every fit's estimates are stored, or are of built-in code alone."""
    index = StoreIndex(campaign.store)
    return all(
        blocks.are_all_estimates or not campaign.families[key].involves_user_code
        for configuration in campaign.settings.grid.configurations()
        for (key, _), blocks in stored_blocks(campaign, index, configuration).items()
    )


def group_by_chunk(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    """Yield each block of sums by itself, and all the blocks of one chunk's estimates together."""
    for _, group in groupby(blocks, key=lambda block: block.first_replicate // CHUNK_SIZE):
        yield list(group)


def estimates_in(group: list[Block], campaign: Campaign) -> Estimates:
    """Return the estimates of a group that holds estimates.

    A block that was cut short still has the labels of the replicates that it lost. So a label
    without any number here stays only if the method always returns it.
    """
    estimates = EstimatesBlock.estimates_of(cast(list[EstimatesBlock], group))
    family = campaign.family_of(group[0].key.result_set)
    trial = campaign.trial_of(family.function if family else None)
    if not trial.labels:
        return estimates
    always = set(trial.labels) - set(trial.occasional_labels)
    rows = zip(estimates.labels, estimates.values, strict=True)
    kept = tuple(label for label, row in rows if label in always or not np.isnan(row).all())
    return estimates if kept == estimates.labels else estimates.reindex(kept)


def estimates_by_chunk(
    campaign: Campaign,
    configuration: AnyConfiguration,
    blocks: Blocks,
    family: Family,
    estimator: str,
) -> Iterator[Estimates]:
    """Yield the estimates of each chunk of a complete configuration, for the chosen methods.

    Without users' code, estimates take microseconds to make again, so the store has only sums.
    """
    chunks: Iterator[Estimates]
    if family.involves_user_code:
        groups = group_by_chunk(blocks[family.key, estimator])
        chunks = (estimates_in(group, campaign) for group in groups)
    else:
        stored = blocks.get((family.key, estimator))  # a notebook's table of estimates has none
        count = stored.replications if stored else campaign.replications_of(family, configuration)
        chunks = _fit_again(campaign, configuration, family, estimator, count)
    for estimates in chunks:
        estimates = with_truths_of_elements(estimates, campaign)
        yield estimates.reindex(tuple(label for label in estimates.labels if family.shows(label)))


def fits_of(
    campaign: Campaign,
    configuration: AnyConfiguration,
    blocks: Blocks,
    family: Family,
    estimator: str,
) -> FitsByMethod:
    """Return all of a family's fits in a complete configuration, with their truths."""
    chunks = estimates_by_chunk(campaign, configuration, blocks, family, estimator)
    estimates = Estimates.concatenate(list(chunks))
    if not any(label.method for label in estimates.labels):  # every fit has failed
        labels = (*estimates.labels, *campaign.trial_of(family.function).labels)
        estimates = estimates.reindex(tuple(dict.fromkeys(labels)))
    return estimates.by_method(true_values(campaign, configuration))


def _fit_again(
    campaign: Campaign, configuration: AnyConfiguration, family: Family, estimator: str, count: int
) -> Iterator[Estimates]:
    # These are slow to import.
    from ..running.simulator import Simulator
    from ..simulation.built_in import FITTERS

    assert family.method_set
    fit = FITTERS[family.method_set]
    simulator = Simulator(campaign)
    population = simulator.population(configuration)
    for replicates in split_by_chunk(range(count)):
        batches = simulator.tables(population, replicates, estimator)
        yield Estimates.concatenate([fit(batch, with_tests=True) for batch in batches])

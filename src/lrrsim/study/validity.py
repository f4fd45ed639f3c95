"""This module decides which stored results still count. It never removes any.

A stored block counts for a campaign if all of these hold:

1. It is in the campaign's series: of the same kernel, seed, level and `common_draws`. Each series
   has a folder of its own, so no other is ever looked at.
2. Its result set counts for one of the campaign's families, as checking/history.py has chosen. Its
   configuration and study estimator are among the campaign's, and within the family's `where`.
   Its replicates are among those on which the family runs there.
3. If its fits timed out, they had at least today's time limit.
4. If the campaign needs that family's estimates, it has estimates, and not only sums.
5. If its numbers depend on the size of their chunk, that is the size that the chunk has now.

`usable_for` applies the last four, and takes each replicate once where blocks overlap.
"""

import math
from collections.abc import Iterable, Iterator
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from ..simulation import CHUNK_SIZE
from ..simulation.design import AnyConfiguration
from ..store.blocks import Block, IndexEntry, SumsBlock, gaps
from .campaign import Campaign

FamilyAndEstimator = tuple[str, str]  # a family's key, and a study estimator


class StoredRange(NamedTuple):
    """These are the replicates that a campaign takes from one stored block."""

    replicates: range
    entry: IndexEntry

    def read(self) -> Iterator[Block]:
        """Load just those replicates."""
        unit = self.entry.block_type.REPLICATES_A_POSITION
        positions = range(self.replicates.start // unit, math.ceil(self.replicates.stop / unit))
        return self.entry.read(positions)


UsableRanges = dict[FamilyAndEstimator, list[StoredRange]]  # each list in order, without overlaps


class Unusable(Enum):
    """These are the reasons for which a block does not count, in the order of rules 2 to 5."""

    NOT_WANTED = auto()
    TIMED_OUT = auto()
    ONLY_SUMS = auto()
    CHUNK_SIZE = auto()


class _Preference(IntEnum):
    """Where blocks overlap, a replicate is taken from the first of these that has it."""

    SUMS = 0
    SUMS_WITH_TIMEOUTS = 1  # a chunk's sums cannot be cut, so they go before any estimates
    ESTIMATES = 2
    TIMED_OUT = 3


def usable_for(
    campaign: Campaign, configuration: AnyConfiguration, entries: Iterable[IndexEntry]
) -> UsableRanges:
    """Return the stored replicates that count, given the entries of one configuration."""
    replications = campaign.settings.replications
    families = campaign.families_at(configuration)
    offers: dict[FamilyAndEstimator, dict[_Preference, list[StoredRange]]] = {}
    for entry in entries:
        family = campaign.family_of(entry.key.result_set)
        if family is None or family.key not in families or why_unusable(entry, campaign):
            continue
        matching = _replicates_in_matching_chunks(entry, replications)
        stop = min(matching.stop, campaign.replications_of(family, configuration))
        replicates = range(matching.start, stop)
        if replicates:
            by_preference = offers.setdefault((family.key, entry.key.study_estimator), {})
            by_preference.setdefault(_preference(entry), []).append(StoredRange(replicates, entry))

    usable: UsableRanges = {}
    for key, by_preference in offers.items():
        taken: list[StoredRange] = []
        for preference in sorted(by_preference):
            still_missing = list(missing_from(taken, range(replications)))
            taken += _fill_gaps(still_missing, by_preference[preference])
            taken.sort(key=lambda stored: stored.replicates.start)
        usable[key] = taken
    return usable


def missing_from(stored: Iterable[StoredRange], wanted: range) -> Iterator[range]:
    """Yield the stretches of the `wanted` replicates that are not stored."""
    return gaps((each.replicates for each in stored), wanted)


def why_unusable(entry: IndexEntry, campaign: Campaign) -> Unusable | None:
    """Apply rules 2 to 4, and return the first that the block breaks."""
    key, settings = entry.key, campaign.settings
    family = campaign.family_of(key.result_set)
    if family is None or key.study_estimator not in settings.study_estimators:
        return Unusable.NOT_WANTED
    if key.timeout_seconds and key.timeout_seconds < (settings.seconds_per_fit or math.inf):
        return Unusable.TIMED_OUT
    if family.needs_estimates and entry.block_type is SumsBlock:
        return Unusable.ONLY_SUMS
    return None


def _replicates_in_matching_chunks(entry: IndexEntry, replications: int) -> range:
    """Apply rule 5. A short last chunk is stored apart from the full chunk of that number."""
    short_size = replications % CHUNK_SIZE
    end_of_full_chunks = replications - short_size
    if entry.key.chunk_size == 0:
        allowed = range(replications)
    elif entry.key.chunk_size == CHUNK_SIZE:
        allowed = range(end_of_full_chunks)
    elif entry.key.chunk_size == short_size:
        allowed = range(end_of_full_chunks, replications)
    else:
        return range(0)
    unit = entry.block_type.REPLICATES_A_POSITION
    return range(max(allowed.start, entry.first * unit), min(allowed.stop, entry.stop * unit))


def _preference(entry: IndexEntry) -> _Preference:
    if entry.block_type is SumsBlock:
        return _Preference.SUMS_WITH_TIMEOUTS if entry.key.timeout_seconds else _Preference.SUMS
    return _Preference.TIMED_OUT if entry.key.timeout_seconds else _Preference.ESTIMATES


def _fill_gaps(missing: list[range], offers: list[StoredRange]) -> Iterator[StoredRange]:
    """Yield what the offers have of the missing replicates, each replicate once."""
    remaining = iter(missing)
    gap = next(remaining, None)
    for offer in sorted(offers, key=lambda each: (each.replicates.start, each.replicates.stop)):
        start, stop = offer.replicates.start, offer.replicates.stop
        while gap is not None and gap.start < stop:
            overlap = range(max(start, gap.start), min(stop, gap.stop))
            if overlap:
                yield StoredRange(overlap, offer.entry)
            rest_of_gap = range(stop, gap.stop)
            gap = rest_of_gap if rest_of_gap else next(remaining, None)


def stored_range_of(entry: IndexEntry) -> StoredRange:
    """Return all the replicates of a block, whether or not any campaign takes them."""
    first = entry.first * entry.block_type.REPLICATES_A_POSITION
    return StoredRange(range(first, first + entry.replicate_count), entry)

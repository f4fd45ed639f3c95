"""This module decides which stored results still count. It never removes any.

A stored block counts for a campaign if all of these hold:

1. It is in the campaign's series: of the same kernel, seed, level and generator. Each series has
   a folder of its own, so no other is ever looked at.
2. Its configuration, family and study estimator are among the campaign's. The key of a user's
   method is a digest of its name and file, so after an edit its old results match nothing.
3. The further files that users' code had loaded for it are unchanged. `find_outdated` checks that
   once, when the campaign is opened, and `check_nothing_was_edited` again before the summary.
4. If its fits timed out, they had at least today's time limit.
5. If the campaign needs that family's estimates, it has estimates, and not only sums.
6. If its numbers depend on the size of their chunk, that is the size that the chunk has now.

`usable_for` applies the last five, and takes each replicate once where blocks overlap.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from ..simulation import CHUNK_SIZE
from ..user_code.dependencies import edited_files
from ..user_code.references import edited_during_the_run
from .blocks import Block, IndexEntry, SumsBlock, gaps
from .definition import Campaign, CampaignSpec, Outdated
from .legacy.format_2 import reason_to_doubt
from .store.index import StoreIndex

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


class _Preference(IntEnum):
    """Where blocks overlap, a replicate is taken from the first of these that has it."""

    SUMS = 0
    ESTIMATES = 1
    TIMED_OUT = 2


def usable_for(campaign: Campaign, entries: Iterable[IndexEntry]) -> UsableRanges:
    """Return the stored replicates that count, given the entries of one configuration."""
    replications = campaign.settings.replications
    offers: dict[FamilyAndEstimator, dict[_Preference, list[StoredRange]]] = {}
    for entry in entries:
        if not _still_counts(entry, campaign):
            continue
        replicates = _replicates_in_matching_chunks(entry, replications)
        if replicates:
            by_preference = offers.setdefault((entry.key.family, entry.key.study_estimator), {})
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


def _still_counts(entry: IndexEntry, campaign: Campaign) -> bool:
    """Apply rules 2 to 5."""
    key, settings = entry.key, campaign.settings
    family = campaign.families.get(key.family)
    if family is None or key.study_estimator not in settings.study_estimators:
        return False
    for outdated in campaign.outdated:
        if outdated.family == key.family and outdated.dependency_digests == key.dependency_digests:
            return False
    if key.timeout_seconds and key.timeout_seconds < (settings.seconds_per_fit or math.inf):
        return False
    return not (family.needs_estimates and entry.block_type is SumsBlock)


def _replicates_in_matching_chunks(entry: IndexEntry, replications: int) -> range:
    """Apply rule 6. A short last chunk is stored apart from the full chunk of that number."""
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
        return _Preference.SUMS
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


def find_outdated(spec: CampaignSpec, index: StoreIndex) -> tuple[Outdated, ...]:
    """Apply rule 3: return the stored results that users' code, as it is now, might not give."""
    if not spec.functions:
        return ()
    family_keys = set(spec.family_keys)
    groups: dict[tuple[str, str], list[IndexEntry]] = defaultdict(list)
    for entry in index.entries():
        if entry.key.family in family_keys:
            groups[entry.key.family, entry.key.dependency_digests].append(entry)

    outdated = []
    for family, digests in sorted(groups):
        if digests:
            edited = edited_files(json.loads(digests))
            reason = f"{', '.join(edited)} has been edited since" if edited else ""
        else:
            reason = _reason_to_doubt_format_2(spec, family, groups[family, digests])
        if reason:
            outdated.append(Outdated(family, digests, reason))
    return tuple(outdated)


def _reason_to_doubt_format_2(spec: CampaignSpec, family: str, entries: list[IndexEntry]) -> str:
    """Judge results from before format 3, which do not say what their code had loaded."""
    neighbours = set(spec.functions)
    previous = spec.previous()
    if previous:
        for earlier in previous.outdated:
            if earlier.family == family and not earlier.dependency_digests:
                return earlier.reason  # the function that affected them may since have gone
        if previous.format_version >= 3:
            neighbours.clear()  # they were judged then, and no later function ran beside them
        else:
            neighbours.update(previous.functions)
    functions = [each for each in spec.functions if each is spec.generator or each.key == family]
    messages = (message for entry in entries for message in entry.messages)
    return reason_to_doubt(functions, neighbours, spec.settings.grid.axes, messages)


def check_nothing_was_edited(campaign: Campaign, digests_of_blocks: Iterable[str]) -> None:
    """Raise InputError if a file behind the summary's blocks or measures changed during the run."""
    of_blocks = [json.loads(digests) for digests in digests_of_blocks]
    of_measures = [campaign.trial_of(measure).files for measure in campaign.own_measures]
    for digests in of_blocks + of_measures:
        for file in edited_files(digests):
            raise edited_during_the_run(file)

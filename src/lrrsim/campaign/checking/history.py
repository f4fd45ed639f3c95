"""`History` finds a campaign's stored result sets, and among them those nearest to today's code.

It runs none of the user's code.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import count

from ...user_code.references import UserFunction
from ...user_code.surroundings import Surroundings, machine_digest, package_states
from ..blocks import IndexEntry
from ..definition import Campaign, CampaignSpec, Trials, trial_of
from ..legacy import format_3
from ..store.index import Store, StoreIndex
from ..study_files import study_files
from .comparing import CodeComparer, Comparison, Slot
from .ledger import KnownCode, Ledger, ResultSet

_FIRST_FORMAT_WITH_A_LEDGER = 4


class History:
    """This is what a results folder holds of one campaign's methods and generator."""

    def __init__(self, spec: CampaignSpec, trials: Trials) -> None:
        self.spec = spec
        self.ledger = Ledger(spec.folder)
        self.comparer = CodeComparer(self.ledger, trials)
        self._entries: dict[str, dict[str, list[IndexEntry]]] = {}
        self._indexes: dict[str, StoreIndex] = {}
        self._files = study_files(spec, trials) if spec.functions else {}
        previous = spec.previous()
        for result_set in _result_sets_of_an_earlier_format(previous):
            if not self.ledger.find(result_set.series, result_set.key):
                self.ledger.put(result_set)
        self._add_unlisted_result_sets()

    @property
    def trials(self) -> Trials:
        """Return the latest trials of the user's functions."""
        return self.comparer.trials

    @cached_property
    def slots(self) -> list[Slot]:
        """Return the campaign's families that involve users' code."""
        return _slots_of(self.spec)

    @cached_property
    def series(self) -> str:
        """Return the series of today's generator, or of one from which it differs cosmetically."""
        generator = self.spec.generator
        if generator is None:
            return self.spec.fresh_series
        known = [
            (each.series, each.generator)
            for each in self._listed_result_sets()
            if each.generator and each.generator.name == generator.name
        ]
        for series, code in known:
            if generator.fingerprint in code.fingerprints:
                return series
        for series, code in known:
            if self.comparer.has_only_cosmetic_edits(code, generator):
                return series
        return self.spec.fresh_series

    def index(self, series: str) -> StoreIndex:
        """Return the index of a series."""
        if series not in self._indexes:
            self._indexes[series] = StoreIndex(Store(self.spec.folder, series))
        return self._indexes[series]

    def result_sets(self, slot: Slot | None = None, series: str = "") -> Iterator[ResultSet]:
        """Yield the result sets that have results, the latest first.

        They are of today's seed and level, and of the slot and series if those are given.
        """
        for each in self._listed_result_sets():
            if slot and (each.name, bool(each.method)) != (slot.name, bool(slot.method)):
                continue
            if series in ("", each.series) and each.key in self._entries_by_key(each.series):
                yield each

    def entries(self, result_set: ResultSet) -> list[IndexEntry]:
        """Return the entries of a result set's accepted groups."""
        accepted = set(result_set.accepted_groups)
        entries = self._entries_by_key(result_set.series).get(result_set.key, [])
        return [entry for entry in entries if entry.key.dependency_digests in accepted]

    def closest(self, slot: Slot) -> Comparison | None:
        """Return the comparison with the result set that is likeliest to be of today's code."""
        comparisons = [self.compare(each, slot) for each in self.result_sets(slot, self.series)]
        return min(
            (each for each in comparisons if each.may_count),
            key=lambda each: (len(each.moved), len(each.changed_files), each.has_other_software),
            default=None,
        )

    def compare(self, stored: ResultSet, slot: Slot) -> Comparison:
        """Return how the slot's code and its surroundings differ from those of a result set."""
        entries = self._entries_by_key(stored.series).get(stored.key, [])
        groups = {entry.key.dependency_digests for entry in entries}
        return self.comparer.compare(stored, slot, groups, self.surroundings(slot))

    def surroundings(self, slot: Slot) -> Surroundings:
        """Return today's surroundings of a slot's functions."""
        packages = [
            path for each in slot.functions for path in trial_of(each, self.trials).packages
        ]
        return Surroundings(self._files, package_states(packages), machine_digest())

    def new_result_set(self, slot: Slot) -> ResultSet:
        """Return an empty result set of today's code, under a key that has no results."""
        in_use = self._entries_by_key(self.series)
        keys = (slot.fresh_key if n == 1 else f"{slot.fresh_key}-{n}" for n in count(1))
        key = next(key for key in keys if key not in in_use)
        method, generator = _known_code(slot, self.trials)
        surroundings = self.surroundings(slot)
        return ResultSet(self.series, key, slot.name, method, generator, surroundings=surroundings)

    def save(self, result_sets: Iterable[ResultSet]) -> None:
        """Put result sets into the ledger and write it. The caller must hold the folder's lock."""
        files: dict[str, str] = {}
        for result_set in result_sets:
            self.ledger.put(result_set)
            for code in filter(None, (result_set.method, result_set.generator)):
                files |= {path: digests[-1] for path, digests in code.files.items()}
        self.ledger.save_code(self.spec.functions, files)
        self.ledger.save()

    def _listed_result_sets(self) -> Iterator[ResultSet]:
        for each in reversed(self.ledger.result_sets):
            start, has_a_generator, _ = each.series.partition("_generator")
            is_alike = bool(has_a_generator) == bool(self.spec.generator)
            if is_alike and start == self.spec.series_without_generator:
                yield each

    def _entries_by_key(self, series: str) -> dict[str, list[IndexEntry]]:
        if series not in self._entries:
            self._entries[series] = {}
            for entry in self.index(series).entries():
                self._entries[series].setdefault(entry.key.family, []).append(entry)
        return self._entries[series]

    def _add_unlisted_result_sets(self) -> None:
        """Add results under today's fingerprints that the ledger does not list."""
        series = self.spec.fresh_series
        for slot in self.slots:
            keys = [
                key for key in self._entries_by_key(series) if key.split("-")[0] == slot.fresh_key
            ]
            for key in sorted(keys, key=lambda key: (len(key), key)):
                if not self.ledger.find(series, key):
                    method, generator = _known_code(slot, {})
                    for code in filter(None, (method, generator)):
                        code.source = ""
                    self.ledger.put(ResultSet(series, key, slot.name, method, generator))


def _slots_of(spec: CampaignSpec) -> list[Slot]:
    built_in = spec.built_in_keys if spec.generator else []
    slots = [Slot(key, key, None, spec.generator) for key in built_in]
    return slots + [Slot(x.name, x.fingerprint, x, spec.generator) for x in spec.extra_methods]


def _known_code(slot: Slot, trials: Trials) -> tuple[KnownCode | None, KnownCode | None]:
    """Return the slot's method and generator, with the dependencies that those trials saw."""

    def known(function: UserFunction | None) -> KnownCode | None:
        if function is None:
            return None
        return KnownCode.of(function, format_3.without_listings(trial_of(function, trials).files))

    return known(slot.method), known(slot.generator)


def _result_sets_of_an_earlier_format(previous: Campaign | None) -> Iterator[ResultSet]:
    """Yield what the campaign.json of a release without a ledger says of its results."""
    if previous is None or previous.format_version >= _FIRST_FORMAT_WITH_A_LEDGER:
        return
    for slot in _slots_of(previous):
        method, generator = _known_code(slot, previous.trials)
        # Format 3 had doubted these blocks of format 2, and computed them again.
        was_doubted = any(
            x.family == slot.fresh_key and not x.dependency_digests for x in previous.outdated
        )
        rejected = [""] if was_doubted else []
        yield ResultSet(
            previous.series, slot.fresh_key, slot.name, method, generator, rejected_groups=rejected
        )

"""`History` finds a campaign's stored result sets, and compares their code with today's.

It runs none of the user's code.
"""

import copy
import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ...files import explaining_read_errors
from ...user_code.dependencies import digest_of, is_code, stored_name
from ...user_code.outlines import is_cosmetic, names_of, outline
from ...user_code.references import Role, UserFunction, is_file
from ...user_code.surroundings import Surroundings, machine_digest, package_states
from ..blocks import IndexEntry
from ..definition import Campaign, CampaignSpec, Trials, trial_of
from ..legacy import format_3
from ..store.index import Store, StoreIndex
from ..study_files import study_files
from .ledger import KnownCode, Ledger, ResultSet

_FIRST_FORMAT_WITH_A_LEDGER = 4


class Slot(NamedTuple):
    """A slot is a family of the campaign that involves users' code, before it has a key."""

    name: str  # as in a result set
    fresh_key: str  # the key that it gets in an empty folder
    method: UserFunction | None
    generator: UserFunction | None

    @property
    def functions(self) -> list[UserFunction]:
        """Return the user's functions behind it."""
        return [function for function in (self.generator, self.method) if function]

    @property
    def title(self) -> str:
        """Return what messages call it."""
        return self.method.name if self.method else "the built-in methods"

    @property
    def name_in_commands(self) -> str:
        """Return its NAME for `lrrsim keep` and `lrrsim redo`."""
        return self.method.name if self.method else Role.GENERATOR.value


@dataclass
class Comparison:
    """This says how today's code differs from that of one result set."""

    # This is a copy, with today's paths. Changing it changes nothing until it is put in the ledger.
    result_set: ResultSet
    edited: dict[Role, list[str]] = field(default_factory=lambda: defaultdict(list))
    cosmetic: list[str] = field(default_factory=list)  # files with only such edits
    moved: list[str] = field(default_factory=list)  # the new paths of functions
    outdated_groups: dict[str, list[str]] = field(default_factory=dict)  # with the files to blame
    changed_files: list[str] = field(default_factory=list)  # in the study's folders
    has_other_software: bool = False

    @property
    def may_count(self) -> bool:
        """Return whether nothing but a check could still speak against the results."""
        return not (self.result_set.is_retired or any(self.edited.values()))

    @property
    def differences_in_the_study(self) -> list[str]:
        """Return the files that have changed in any way, or that a function has moved to."""
        return list(dict.fromkeys([*self.cosmetic, *self.moved, *self.changed_files]))


class History:
    """This is what a results folder holds of one campaign's methods and generator."""

    def __init__(self, spec: CampaignSpec, trials: Trials) -> None:
        self.spec = spec
        self.trials = trials
        self.ledger = Ledger(spec.folder)
        self._entries: dict[str, dict[str, list[IndexEntry]]] = {}
        self._digests: dict[str, str] = {}
        self._indexes: dict[str, StoreIndex] = {}
        self._files = study_files(spec, trials) if spec.functions else {}
        previous = spec.previous()
        for result_set in _result_sets_of_an_earlier_format(previous):
            if not self.ledger.find(result_set.series, result_set.key):
                self.ledger.put(result_set)
        self._add_unlisted_result_sets()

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
            if self._is_cosmetic(code, generator, *generator.read(), code.fingerprints):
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
        result_set = copy.deepcopy(stored)
        comparison = Comparison(result_set)
        self._sort_out_groups(comparison, slot)
        for code, function in _pair_up(result_set, slot):
            self._compare_code(comparison, code, function)
        if result_set.surroundings:
            today = self.surroundings(slot)
            changed = today.changed_files(result_set.surroundings)
            comparison.changed_files = [path for path in changed if not self._is_an_output(path)]
            comparison.has_other_software = today.has_other_software_than(result_set.surroundings)
        return comparison

    def note_loaded_files(
        self, comparison: Comparison, slot: Slot, loaded: Mapping[Role, Mapping[str, str]]
    ) -> None:
        """Count code as an edit if it is loaded today, is new since, and does more than define."""
        for code, function in _pair_up(comparison.result_set, slot):
            for path in loaded.get(function.role, {}):
                is_new = path not in code.files and path in comparison.changed_files
                if is_new and is_code(path):
                    names = self._names_in_use(code, function)
                    if not is_cosmetic(path, b"", _content_of(path), names):
                        comparison.edited[function.role].append(path)

    def accept_todays_code(self, result_set: ResultSet, function: UserFunction) -> None:
        """Record that a function, with its dependencies as they are now, gives those results."""
        code = result_set.generator if function.role is Role.GENERATOR else result_set.method
        assert code
        code.name, code.source, code.call = function.name, function.source, function.call
        code.fingerprints = list(dict.fromkeys([*code.fingerprints, function.fingerprint]))
        today = trial_of(function, self.trials).files | {x: self._digest_of(x) for x in code.files}
        code.files = {
            path: list(dict.fromkeys([*code.files.get(path, ()), digest]))
            for path, digest in today.items()
            if digest
        }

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

    def _is_an_output(self, path: str) -> bool:
        """Return whether the user's code was seen to write a file, such as a log or a cache."""
        return any(path in trial.outputs for trial in self.trials.values())

    def _digest_of(self, path: str) -> str:
        """Return a file's digest as it was first seen, so that a later edit is not accepted too."""
        is_rebuilt_by_loading = path.endswith((".so", ".dylib"))
        if is_rebuilt_by_loading or path not in self._digests:
            self._digests[path] = digest_of(path)
        return self._digests[path]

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

    def _sort_out_groups(self, comparison: Comparison, slot: Slot) -> None:
        """Accept each new group whose files agree with the known code, or else with today's."""
        result_set = comparison.result_set
        pairs = list(_pair_up(result_set, slot))
        # A file that the trial did not see load could be either function's.
        owner, owners_function = pairs[-1]
        entries = self._entries_by_key(result_set.series).get(result_set.key, [])
        for group in sorted({entry.key.dependency_digests for entry in entries}):
            if group in result_set.accepted_groups:
                continue
            if group in result_set.rejected_groups:
                comparison.outdated_groups[group] = []
                continue
            digests = json.loads(group or "{}")
            edited = format_3.changed_listings(digests)
            unknown = {}
            for path, digest in format_3.without_listings(digests).items():
                known = [each for code, _ in pairs for each in code.files.get(path, ())]
                if not known:
                    unknown[path] = [digest]
                    today = self._todays_path(path, owner, owners_function)
                    if not self._is_as_good_as(owner, owners_function, today, [digest]):
                        edited.append(today)
                elif digest not in known and not self._is_an_output(path):
                    edited.append(path)
            if edited:
                comparison.outdated_groups[group] = edited
            else:
                owner.files |= unknown
                result_set.accepted_groups.append(group)

    def _compare_code(
        self, comparison: Comparison, code: KnownCode, function: UserFunction
    ) -> None:
        if code.source and os.path.normpath(code.source) != os.path.normpath(function.source):
            comparison.moved.append(function.source)
            code.files = {
                self._todays_path(path, code, function): digests
                for path, digests in code.files.items()
            }
        if function.fingerprint not in code.fingerprints and function.call != code.call:
            comparison.edited[function.role].append("its entry in extra_methods")
        elif function.fingerprint not in code.fingerprints:
            file, content = function.read()
            is_the_same_function = code.name == function.name
            if is_the_same_function and self._is_cosmetic(
                code, function, file, content, code.fingerprints
            ):
                comparison.cosmetic.append(file)
            else:
                comparison.edited[function.role].append(file)
        for path, digests in code.files.items():
            if self._digest_of(path) in digests:
                continue
            if self._is_as_good_as(code, function, path, digests):
                comparison.cosmetic.append(path)
            else:
                comparison.edited[function.role].append(path)

    def _todays_path(self, path: str, code: KnownCode, function: UserFunction) -> str:
        """Return where a dependency is now, if it may have moved along with its function."""
        is_still_loaded = path in trial_of(function, self.trials).files
        if is_still_loaded or not (is_file(code.source) and is_file(function.source)):
            return path
        old_folder, new_folder = (os.path.dirname(x.source) or os.curdir for x in (code, function))
        moved = os.path.join(os.path.expanduser(new_folder), os.path.relpath(path, old_folder))
        if old_folder == new_folder or not os.path.exists(moved):
            return path
        return stored_name(moved, function.source)

    def _is_as_good_as(
        self, code: KnownCode, function: UserFunction, path: str, digests: list[str]
    ) -> bool:
        """Return whether a dependency has one of those digests, or a spot check may settle it."""
        today = self._digest_of(path)
        if today in digests or self._is_an_output(path):
            return True
        if not (today and is_code(path)):
            return False
        return self._is_cosmetic(code, function, path, _content_of(path), digests)

    def _is_cosmetic(
        self, code: KnownCode, function: UserFunction, path: str, new: bytes, digests: list[str]
    ) -> bool:
        """Return whether a file differs only cosmetically from the saved copy with any digest."""
        names = self._names_in_use(code, function, but_for=digests)
        copies = (self.ledger.saved_code(digest) for digest in reversed(digests))
        return any(old is not None and is_cosmetic(path, old, new, names) for old in copies)

    def _names_in_use(
        self, code: KnownCode, function: UserFunction, but_for: list[str] | None = None
    ) -> set[str]:
        """Return the global names of the known R code. In Python, each file has its own."""
        names: set[str] = set()
        if function.is_r:
            for path, digests in {function.source: code.fingerprints, **code.files}.items():
                if digests != but_for:
                    old = self.ledger.saved_code(digests[0])
                    names |= names_of(outline(path, old) or ()) if old else set()
        return names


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


def _pair_up(result_set: ResultSet, slot: Slot) -> Iterator[tuple[KnownCode, UserFunction]]:
    """Yield the known code of the generator and of the method, each with today's function."""
    if result_set.generator and slot.generator:
        yield result_set.generator, slot.generator
    if result_set.method and slot.method:
        yield result_set.method, slot.method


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


def _content_of(path: str) -> bytes:
    with explaining_read_errors(Path(path)):
        return Path(path).read_bytes()

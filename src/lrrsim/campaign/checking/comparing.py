"""`CodeComparer` finds how today's code differs from that which gave a result set."""

import copy
import json
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...files import explaining_read_errors
from ...user_code.dependencies import digest_of, is_code, stored_name
from ...user_code.outlines import is_cosmetic, names_of, outline
from ...user_code.references import Role, UserFunction, is_file
from ...user_code.surroundings import Surroundings
from ..definition import Trials, trial_of
from ..legacy import format_3
from .ledger import KnownCode, Ledger, ResultSet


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


class CodeComparer:
    """This compares files with the ledger's digests and copies. It runs none of the user's code."""

    def __init__(self, ledger: Ledger, trials: Trials) -> None:
        self.ledger = ledger
        self.trials = trials
        self._digests: dict[str, str] = {}

    def compare(
        self, stored: ResultSet, slot: Slot, groups: set[str], today: Surroundings
    ) -> Comparison:
        """Return what has changed. `groups` has the dependency_digests of the stored blocks."""
        result_set = copy.deepcopy(stored)
        comparison = Comparison(result_set)
        self._sort_out_groups(comparison, slot, groups)
        for code, function in _pair_up(result_set, slot):
            self._compare_code(comparison, code, function)
        if result_set.surroundings:
            changed = today.changed_files(result_set.surroundings)
            comparison.changed_files = [path for path in changed if not self._is_an_output(path)]
            comparison.has_other_software = today.has_other_software_than(result_set.surroundings)
        return comparison

    def has_only_cosmetic_edits(self, code: KnownCode, function: UserFunction) -> bool:
        """Return whether a function's own file differs only cosmetically from a known version."""
        return self._is_cosmetic(code, function, *function.read(), code.fingerprints)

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

    def _is_an_output(self, path: str) -> bool:
        """Return whether the user's code was seen to write a file, such as a log or a cache."""
        return any(path in trial.outputs for trial in self.trials.values())

    def _digest_of(self, path: str) -> str:
        """Return a file's digest as it was first seen, so that a later edit is not accepted too."""
        is_rebuilt_by_loading = path.endswith((".so", ".dylib"))
        if is_rebuilt_by_loading or path not in self._digests:
            self._digests[path] = digest_of(path)
        return self._digests[path]

    def _sort_out_groups(self, comparison: Comparison, slot: Slot, groups: set[str]) -> None:
        """Accept each new group whose files agree with the known code, or else with today's."""
        result_set = comparison.result_set
        pairs = list(_pair_up(result_set, slot))
        # A file that the trial did not see load could be either function's.
        owner, owners_function = pairs[-1]
        for group in sorted(groups):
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
        """Note in the comparison which of a function's files have moved or been edited, and how."""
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


def _pair_up(result_set: ResultSet, slot: Slot) -> Iterator[tuple[KnownCode, UserFunction]]:
    """Yield the known code of the generator and of the method, each with today's function."""
    if result_set.generator and slot.generator:
        yield result_set.generator, slot.generator
    if result_set.method and slot.method:
        yield result_set.method, slot.method


def _content_of(path: str) -> bytes:
    with explaining_read_errors(Path(path)):
        return Path(path).read_bytes()

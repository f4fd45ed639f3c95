"""`Today` makes the recipe of a function as it is now, and finds how a stored one differs."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from ..store.private_notes import remembered_paths
from ..study.campaign import Campaign
from ..study.study_files import code_files, other_files, study_files
from ..trials.inputs import context_of
from ..user_code.digests import digest_of, digest_of_text
from ..user_code.named_files import outline_of_file, reachable_statements
from ..user_code.outlines import Statement, outline
from ..user_code.recipes import (
    ELSEWHERE,
    SEEDS,
    File,
    Recipe,
    call_of,
    files_of,
    portable_name,
    source_of,
)
from ..user_code.references import UserFunction
from ..user_code.software import installed_versions, is_the_same_version


class Changes(NamedTuple):
    """How a function differs today from a stored recipe, in words."""

    edits: Sequence[str] = ()  # the files or entries; any of these means that it is computed again
    software: Sequence[str] = ()  # the user must decide on these, and on other seeds
    has_other_seeds: bool = False
    fault: str = ""

    def __bool__(self) -> bool:
        return any(self)

    @property
    def is_only_a_question(self) -> bool:
        """Return whether there is a change, but none that outdates the results by itself."""
        return bool(self) and not (self.edits or self.fault)


class Today:
    """The user's files and software as they are now. It runs none of their code."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._digests: dict[str, str] = {}

    @cached_property
    def study(self) -> dict[str, str]:
        """Return the size and time of each file of the study."""
        return study_files(self._campaign, self._campaign.trials)

    def inputs(self, function: UserFunction) -> dict[str, str]:
        """Return the digests of the files that a function was seen to load, or that it names."""
        trial = self._campaign.trial_of(function)
        digests = trial.named | trial.files
        return {x: digest for x, digest in digests.items() if digest and x not in trial.outputs}

    def edited_inputs(self, function: UserFunction) -> list[str]:
        """Return those of its inputs that have changed since its trial, which may be an old one."""
        return [x for x, digest in self.inputs(function).items() if self._digest_of(x) != digest]

    def code_of(self, function: UserFunction) -> list[str]:
        """Return a function's own file and its inputs, all of which its recipe covers."""
        return [os.path.normpath(function.read()[0]), *self.inputs(function)]

    def recipe(self, function: UserFunction, like: Recipe | None = None) -> Recipe:
        """Return a function's recipe. It also covers whatever further things that one has."""
        trial, (main_file, _) = self._campaign.trial_of(function), function.read()
        digests, software = self.inputs(function), dict(trial.software)
        outputs = set(map(digest_of_text, trial.outputs))
        if like:
            paths = (path for file in like.files for path in self._paths_of(file, function))
            digests |= {path: self._digest_of(path) for path in paths if os.path.isfile(path)}
            for name in like.software.keys() - software.keys():
                software[name] = next(iter(installed_versions(name, trial.packages)), "")
            outputs.update(like.outputs)
        recipe = Recipe(
            call_of(function),
            source_of(function),
            files_of(digests, main_file),
            outputs=sorted(outputs),
            software={name: version for name, version in software.items() if version},
        )
        if trial.starts_programs or (like and like.starts_programs):
            others = other_files(self.study, self._campaign, self._campaign.trials)
            recipe = replace(recipe, study={digest_of_text(x): self._digest_of(x) for x in others})
        return recipe

    def changes(self, recipe: Recipe, function: UserFunction, outputs: Collection[str]) -> Changes:
        """Return what has changed. `outputs` has a digest of each path that it has written to."""
        trial = self._campaign.trial_of(function)
        outputs = {*outputs, *map(digest_of_text, trial.outputs)}
        return Changes(
            edits=list(dict.fromkeys(self._edits(recipe, function, outputs))),
            software=list(self._other_software(recipe, function)),
            has_other_seeds=function.is_r and trial.draws and recipe.seeds != SEEDS,
            fault=recipe.fault,
        )

    def differing_files(self, files: Sequence[File], function: UserFunction) -> Iterator[str]:
        """Yield those of some stored files that differ today in any way."""
        for file in files:
            paths = self._paths_of(file, function)
            if file.digest not in map(self._digest_of, paths):
                yield paths[0]

    def _edits(self, recipe: Recipe, function: UserFunction, outputs: set[str]) -> Iterator[str]:
        """Yield what has been edited in a way that could change a result."""
        if recipe.source.digest != function.fingerprint and recipe.call != call_of(function):
            yield (
                f"the entry of {function.name} in the settings" if recipe.call else function.source
            )
            return
        paths_by_file = [(file, self._paths_of(file, function)) for file in recipe.files]
        known = {path for _, paths in paths_by_file for path in paths}
        new = list(self._new_inputs(recipe, function, known))
        judge = _Judge(function, self._campaign, known | self.inputs(function).keys())

        main_file, code = function.read()
        is_unchanged = recipe.source.digest == function.fingerprint
        if not (is_unchanged or judge.is_harmless(recipe.source, outline(main_file, code))):
            yield main_file
        for file, paths in [*paths_by_file, *((File("", "", []), [path]) for path in new)]:
            if not any(
                self._digest_of(path) == file.digest
                or digest_of_text(path) in outputs
                or judge.is_harmless(file, outline_of_file(path))
                for path in paths
            ):
                yield paths[0]
        starts_programs = self._campaign.trial_of(function).starts_programs
        if recipe.study is not None and (starts_programs or not recipe.lacks):
            yield from self._edits_in_the_study(recipe.study, outputs, known)

    def _new_inputs(self, recipe: Recipe, function: UserFunction, known: set[str]) -> Iterator[str]:
        """Yield the files that every fit depends on today, and that the recipe does not have.

        One that only a call has loaded is not among them: the stored fits did without it.
        """
        trial = self._campaign.trial_of(function)
        for path, digest in self.inputs(function).items():
            kind = "loaded" if path in trial.loaded_at_start else "named"
            if path in known or (kind == "named" and path not in trial.named):
                continue
            before = (recipe.study or {}).get(digest_of_text(path))
            is_comparable = recipe.study is not None and path in self.study
            has_changed = is_comparable and before not in (digest, self.study[path])
            if kind not in recipe.lacks or has_changed:
                yield path

    def _edits_in_the_study(
        self, stored: dict[str, str], outputs: set[str], judged: set[str]
    ) -> Iterator[str]:
        """Yield the files that a program may have read, and that differ. A new one is no edit."""
        paths = {digest_of_text(path): path for path in self.study}
        judged = judged.union(code_files(self._campaign, self._campaign.trials))
        for name, digest in stored.items():
            path = paths.get(name)
            if name in outputs or path in judged:
                continue
            if path is None:
                has_moved = digest in map(self._digest_of, self.study)
                if not (has_moved or name in self._names_left_out):
                    yield "a file that the study no longer has"
            elif digest not in (self._digest_of(path), self.study[path]):
                yield path

    @cached_property
    def _names_left_out(self) -> set[str]:
        """Return a digest of each path near the top that has a file, but is not of the study."""
        return {digest_of_text(name) for name in os.listdir() if name not in self.study}

    def _other_software(self, recipe: Recipe, function: UserFunction) -> Iterator[str]:
        trial = self._campaign.trial_of(function)
        for name, stored in recipe.software.items():
            if name in trial.software:
                today = [trial.software[name]]
            elif trial.packages and not recipe.lacks:
                today = installed_versions(name, trial.packages)
            else:
                continue
            if not any(is_the_same_version(stored, version) for version in today):
                yield f"{name} was {stored} and is {today[0] if today else 'not installed'} now"

    def _paths_of(self, file: File, function: UserFunction) -> list[str]:
        """Return the paths at which a stored file may be today. There is at least one."""
        main_file, _ = function.read()
        paths = [x for x in self.inputs(function) if portable_name(x, main_file) == file.name]
        if file.name.startswith(ELSEWHERE):
            return paths + remembered_paths(self._campaign.folder, [file]) or [file.name]
        if paths:
            return paths
        # The function may have moved to another folder, and left the file behind.
        places = [os.path.join(os.path.dirname(main_file), file.name), file.name]
        if file.name.startswith("./"):
            places.reverse()
        return [os.path.normpath(next(filter(os.path.exists, places), places[0]))]

    def _digest_of(self, path: str) -> str:
        if path not in self._digests:
            self._digests[path] = digest_of(path)
        return self._digests[path]


class _Judge:
    """The judge of whether an edit to code is only comments, layout, or additions out of reach."""

    def __init__(self, function: UserFunction, campaign: Campaign, files: Collection[str]) -> None:
        self._function, self._campaign, self._files = function, campaign, files

    def is_harmless(self, stored: File, today: Sequence[Statement] | None) -> bool:
        if stored.statements is None or today is None:
            return False
        before, after = Counter(stored.statements), Counter(each.digest for each in today)
        if before - after:
            return False
        definitions = Counter(name for each in set(today) for name in each.defines)
        # A function or an import with one definition means the same wherever that stands.
        is_settled = {
            each.digest: each.only_defines
            and not each.is_a_constant
            and all(definitions[x] == 1 for x in each.defines)
            for each in today
        }
        in_order = [x.digest for x in today if x.digest in before and not is_settled[x.digest]]
        if in_order != [digest for digest in stored.statements if not is_settled[digest]]:
            return False
        added = {each for each in today if each.digest not in before}
        return not added or added.isdisjoint(self._reachable)

    @cached_property
    def _reachable(self) -> set[Statement]:
        function, campaign = self._function, self._campaign
        context = context_of(function, campaign.trial_of(function), campaign)
        return reachable_statements(function, self._files, context)

"""The result set into which a job puts its fits, given all that the user's code has used so far."""

import os
import time
from dataclasses import replace

from ..errors import InputError
from ..store.private_notes import Surroundings, remember_paths
from ..store.result_sets import ResultSet, read_result_set, read_result_sets, save_result_set
from ..study.campaign import Campaign, Family
from ..study.study_files import other_files, study_files
from ..user_code.digests import digest_of, digest_of_text
from ..user_code.languages.function import Function
from ..user_code.recipes import Recipe, files_of, in_order, portable_name
from ..user_code.references import UserFunction, edited_during_the_run
from ..user_code.software import versions_of
from ..user_code.surroundings import state_at

_SHARE_OF_TIME_FOR_WATCHING = 0.02


class SetKeeper:
    """The keeper of one family's result set in one process.

    A fit may load a file or a package, or start a program, that no fit of the trial did. From then
    on, fits go into a set whose recipe has that too.
    """

    def __init__(self, campaign: Campaign, family: Family) -> None:
        self._campaign = campaign
        planned = read_result_set(campaign.store, campaign.choice_of(family).key)
        if planned is None:
            raise InputError(f"A file in {campaign.store.sets_folder} is lost. Run again.")
        self._planned = planned
        self._key = planned.key
        self._seen: object = None
        # R and Python do not open these themselves, so nothing else would notice an edit.
        self._watched: dict[str, str] = {}
        self._states: dict[str, str] = {}
        self._next_look = 0.0

    def key_now(self, loaded: dict[UserFunction, Function]) -> str:
        """Return the key for the fits just made, or raise InputError if a file was edited."""
        outputs = {reference: _outputs_of(function) for reference, function in loaded.items()}
        seen = [
            (x.dependency_digests(), x.software, x.observations.starts_programs, outputs[reference])
            for reference, x in loaded.items()
        ]
        if seen != self._seen:
            self._seen = seen
            recipes = {each.role: self._recipe(each, loaded[each]) for each in loaded}
            if recipes != self._planned.recipes:
                self._key = self._save(replace(self._planned, recipes=recipes))
        self._refuse_edits(set().union(*outputs.values()))
        return self._key

    def _save(self, result_set: ResultSet) -> str:
        derived = replace(result_set, derived_from=self._planned.key, begun=time.time())
        save_result_set(self._campaign.store, derived)
        return derived.key

    def _recipe(self, reference: UserFunction, function: Function) -> Recipe:
        """Return the planned recipe of a function, with whatever more it has used."""
        planned, seen = self._planned.recipes[reference.role], function.observations
        trial, (main_file, _) = self._campaign.trial_of(reference), reference.read()
        outputs = _outputs_of(function).union(trial.outputs)
        self._watched |= {path: digest for path, digest in trial.named.items() if digest}

        names = {file.name for file in planned.files}
        further = {
            path: digest
            for path, digest in function.dependency_digests().items()
            if path not in outputs
            if path not in trial.files or portable_name(path, main_file) not in names
        }
        remember_paths(self._campaign.folder, further, main_file)
        study = planned.study
        if seen.starts_programs or trial.starts_programs:
            study = self._study(planned.study or {}, outputs)
        return replace(
            planned,
            files=in_order([*planned.files, *files_of(further, main_file)]),
            study=study,
            outputs=sorted({*planned.outputs, *map(digest_of_text, outputs)}),
            software=planned.software | versions_of(seen.packages, function.software),
        )

    def _study(self, planned: dict[str, str], outputs: set[str]) -> dict[str, str]:
        """Return the digests of the files that the study had when the run began."""
        campaign = self._campaign
        at_first = Surroundings.saved_in(campaign.folder)
        states = at_first.files if at_first else study_files(campaign, campaign.trials)
        study = dict(planned)
        for path in other_files(states, campaign, campaign.trials):
            name = digest_of_text(path)
            digest = "" if path in outputs else study.get(name) or digest_of(path)
            if digest:
                study[name] = self._watched[path] = digest
                self._states.setdefault(path, states[path] if at_first else "")
        return study

    def _refuse_edits(self, outputs: set[str]) -> None:
        started = time.monotonic()
        if started < self._next_look:
            return
        for path, digest in self._watched.items():
            state = state_at(path)
            if self._states.get(path) != state and path not in outputs:
                if digest_of(path) != digest and not self._is_a_known_output(path):
                    raise InputError(
                        f"{edited_during_the_run(path)} If your code writes that file, give it a "
                        "temporary one, or a name that ends in .log."
                    )
                self._states[path] = state
        self._next_look = started + (time.monotonic() - started) / _SHARE_OF_TIME_FOR_WATCHING

    def _is_a_known_output(self, path: str) -> bool:
        """Return whether a fit in another process, or in another run, has written to a file."""
        recipes = (
            x for each in read_result_sets(self._campaign.store) for x in each.recipes.values()
        )
        return any(digest_of_text(path) in recipe.outputs for recipe in recipes)


def _outputs_of(function: Function) -> set[str]:
    """Return the files that it has made or added to. An input may be opened for writing too."""
    seen = function.observations
    written = {path for path in seen.written if _time_of(path) > seen.since}
    return seen.appended | written | {x for x in seen.read_back if _time_of(x) > seen.since}


def _time_of(path: str) -> float:
    try:
        return os.path.getmtime(path)
    except OSError:
        return 0.0  # a scratch file that is gone again is in no recipe

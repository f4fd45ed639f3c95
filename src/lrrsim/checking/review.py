"""Before a run, the review chooses the stored results that count, and checks them.

history.py judges what the recipes show. Any other change of the study, of a variable or of the
machine gets a spot check, and so does a function that starts other programs. What the user
reads of all this is in review_wording.py.
"""

from collections.abc import Collection, Iterator
from functools import cached_property

from ..errors import InputError
from ..planning.progress import Progress, progress_of
from ..simulation.design import digest
from ..store.private_notes import Surroundings, remember_paths
from ..store.result_sets import ResultSet, is_derived_from_any, read_decisions, save_result_set
from ..study.campaign import Campaign, Choice, Family
from ..user_code.references import UserFunction
from ..user_code.surroundings import differing, machine_digest, package_states
from . import review_wording as wording
from .failed_audits import failed_audits
from .history import History, Verdict
from .outcome import Check, describe_failures, entries_of
from .same_data import refuse_other_data
from .spot_checks import spot_check


class Review:
    """What counts for one run. Making it runs none of the user's code, and writes nothing."""

    def __init__(self, history: History, cannot_run: Collection[UserFunction] = ()) -> None:
        self.history = history
        self._cannot_run = cannot_run
        self._new_sets: list[ResultSet] = []
        self._checks: dict[str, Check] = {}  # by family
        self.campaign = history.with_choices({x.key: self._choose(x) for x in history.families})

    @cached_property
    def progress(self) -> Progress:
        """Return what is left to do."""
        return progress_of(self.campaign, self.history.index)

    def check(self) -> None:
        """Raise InputError if the user must decide something before any result is used."""
        self._ask_about_software_and_seeds()
        for family in self.history.families:
            keys = self.keys_in_doubt(family)
            if keys and self._can_run(family):
                self._checks[family.key] = spot_check(self.history, family, keys)
        self._ask_about_differences()
        refuse_other_data(self.campaign, self.history)

    def save(self) -> None:
        """Add the new result sets to the store, before any job. Hold the folder's lock for this."""
        campaign = self.campaign
        if read_decisions(campaign.store) != self.history.decisions:
            raise InputError(
                "`lrrsim keep`, `redo` or `merge` was used while this run was starting. Run the "
                "same command again, so that it follows that."
            )
        for result_set in self._new_sets:
            save_result_set(campaign.store, result_set)
        for function in campaign.functions:
            remember_paths(campaign.folder, self.history.today.inputs(function), function.read()[0])
        if self.history.families:
            self._surroundings._replace(trusted=sorted(self._trusted_keys())).save(campaign.folder)

    def notes(self) -> Iterator[str]:
        """Yield what the plan says of all this."""
        verdicts = {x.key: self._verdict_behind_repeated_work(x) for x in self.history.families}
        replaced = {key: verdict for key, verdict in verdicts.items() if verdict}
        yield from wording.notes_on_repeated_work(self.campaign, replaced)
        passed = {key: check for key, check in self._checks.items() if check.fits}
        if passed:
            changed = self._changed_files_beyond_the_recipes(passed)
            yield wording.note_on_passed_checks(self.campaign, passed, changed)

    def would_spare_work(self, further: dict[str, list[Verdict]]) -> bool:
        """Return whether less would be left to do if further sets counted, given by family."""
        choices = dict(self.campaign.choices)
        for key, verdicts in further.items():
            family = self.campaign.families[key]
            choices[key] = self.history.choice(family, choices[key].key, verdicts)
        progress = progress_of(self.history.with_choices(choices), self.history.index)
        return _amount_left(progress) < _amount_left(self.progress)

    def keys_in_doubt(self, family: Family) -> list[str]:
        """Return the keys of a family's results that count, but need a spot check first."""
        campaign, choice = self.campaign, self.campaign.choice_of(family)
        functions = campaign.functions_of(family)
        if any(function.unchecked for function in functions):
            return []
        keys = [key for key in choice.counting if key not in choice.vouched]
        recipes = [
            recipe
            for each in self.history.verdicts(family)
            if each.key in keys
            for recipe in each.result_set.recipes.values()
        ]
        starts_programs = any(campaign.trial_of(each).starts_programs for each in functions) or any(
            recipe.starts_programs for recipe in recipes
        )
        if starts_programs or family.key in failed_audits(campaign):
            return keys
        return [key for key in keys if not self._is_still_trusted(key)]

    def _choose(self, family: Family) -> Choice:
        history, previous = self.history, self.history.previous
        if not self._can_run(family):  # then an edit of R code cannot even be read
            as_before = history.previous_choice(family)
            functions = history.campaign.functions_of(family)
            if as_before and previous and set(functions) <= set(previous.functions):
                edited = (x for each in functions for x in history.today.edited_inputs(each))
                if next(edited, None) is None:
                    counting = [key for key in history.entries if as_before.includes(key)]
                    return as_before._replace(counting=sorted(counting))
        result_set = history.set_for_new_fits(family)
        if self._can_run(family):
            self._new_sets.append(result_set)
        return history.choice(family, result_set.key)

    def _can_run(self, family: Family) -> bool:
        functions = self.history.campaign.functions_of(family)
        return not any(function in self._cannot_run for function in functions)

    @cached_property
    def _surroundings(self) -> Surroundings:
        trials = map(self.campaign.trial_of, self.campaign.functions)
        libraries = package_states(
            {x for each in trials for x in each.packages if _is_a_library(x)}
        )
        return Surroundings(self.history.today.study, digest([machine_digest(), libraries]), [])

    @cached_property
    def _last_surroundings(self) -> Surroundings | None:
        return Surroundings.saved_in(self.campaign.folder)

    def _is_still_trusted(self, key: str) -> bool:
        last = self._last_surroundings
        if last is None or last._replace(trusted=[]) != self._surroundings:
            return False
        return is_derived_from_any(key, last.trusted)

    def _trusted_keys(self) -> set[str]:
        last = self._last_surroundings
        keys = set(filter(self._is_still_trusted, last.trusted if last else ()))
        for family in filter(self._can_run, self.history.families):
            choice = self.campaign.choice_of(family)
            keys |= {choice.key, *choice.counting}
        return keys

    def _changed_files(self) -> list[str]:
        last = self._last_surroundings
        return differing(last.files, self._surroundings.files) if last else []

    def _ask_about_software_and_seeds(self) -> None:
        history = self.history
        questions = {}
        for family in filter(self._can_run, history.families):
            found = [
                x
                for x in history.verdicts(family)
                if x.is_a_question and history.has_results(x.key)
            ]
            if found and self.would_spare_work({family.key: found}):
                questions[family.key] = found
        if questions:
            raise InputError(wording.question_on_software_and_seeds(self.campaign, questions))

    def _ask_about_differences(self) -> None:
        keys = [key for key, check in self._checks.items() if check.differ]
        if not keys:
            return
        failed = {key: x for key, x in failed_audits(self.campaign).items() if key in keys}
        if failed:
            entries = entries_of(self.campaign, failed)
            raise InputError(" ".join(describe_failures(entries, self.campaign.settings)))
        changed = self._changed_files()
        raise InputError(wording.question_on_differences(self.campaign, self._checks, changed))

    def _verdict_behind_repeated_work(self, family: Family) -> Verdict | None:
        """Return the verdict on the results that a family is about to replace, if there are any."""
        if family.key not in self.progress.families_left:
            return None
        history, choice = self.history, self.campaign.choice_of(family)
        lost = [x for x in history.verdicts(family) if x.obstacles and history.has_results(x.key)]
        before = history.previous_choice(family)
        if choice.counting:  # then only what the last run still used is news
            lost = [each for each in lost if before and before.includes(each.key)]
        lost.sort(key=lambda each: not (before and before.includes(each.key)))
        return lost[0] if lost and self.would_spare_work({family.key: lost}) else None

    def _changed_files_beyond_the_recipes(self, keys: Collection[str]) -> list[str]:
        """Leave out a file in all these families' recipes. Its edit has been read and judged."""
        in_recipes = [
            {
                file
                for function in self.campaign.functions_of(self.campaign.families[key])
                for file in self.history.today.code_of(function)
            }
            for key in keys
        ]
        return [x for x in self._changed_files() if not all(x in each for each in in_recipes)]


def _is_a_library(path: str) -> bool:
    """Return whether one of a trial's packages stands for all that is installed in some place."""
    return not path.endswith(("DESCRIPTION", ".py", ".so"))


def _amount_left(progress: Progress) -> int:
    return sum(
        len(task.configurations) * len(task.replicates) * len(estimators)
        for task in progress.tasks
        for estimators in task.wanted.values()
    )


def audited_campaign(history: History) -> Campaign:
    """Return the campaign with the results of today's code, or else with those of the last run."""
    choices = dict(Review(history).campaign.choices)
    for family in history.families:
        stored = [each.key for each in history.verdicts(family) if history.has_results(each.key)]
        if stored and not choices[family.key].counting:
            before = history.previous_choice(family) or Choice(stored[0].partition(".")[0])
            choices[family.key] = before._replace(counting=list(filter(before.includes, stored)))
    return history.with_choices(choices)

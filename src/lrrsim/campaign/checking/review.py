"""Before a run, the review decides which results of users' code are kept, and says why.

| what has changed | what follows |
|---|---|
| nothing | They are kept, and nothing is run |
| code that was loaded, more than cosmetically | They are computed again |
| any other file of the study, or a path | A spot check. If it differs, they are computed again |
| only packages, variables or the machine | A spot check. If it differs, the user must decide |

Results are computed again under a new key, so none is ever removed.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from ...errors import InputError
from ...text import announcing, counted
from ...user_code.references import Role, UserFunction
from ..definition import Campaign, Outdated, StoredAs
from ..planning.progress import Progress
from ..validity import Unusable, stored_range_of
from .comparing import Comparison, Slot
from .history import History
from .ledger import ResultSet
from .outcome import Check, commands

_FEWEST_FITS, _MOST_FITS, _SPARE_SECONDS = 8, 100, 2.0
_FEWEST_SLOW_FITS, _SECONDS_OF_A_SLOW_FIT = 4, 15.0
_MOST_FILES_NAMED = 5


class Reason(NamedTuple):
    """This says why a family's stored results are computed again."""

    text: str
    names_to_keep: Sequence[str] = ()  # for `lrrsim keep`, in order, if that could spare the work


@dataclass
class Review:
    """A review has a result set for each family that involves users' code."""

    history: History
    result_sets: dict[Slot, ResultSet] = field(default_factory=dict)
    outdated: list[Outdated] = field(default_factory=list)
    reasons: dict[Slot, Reason] = field(default_factory=dict)
    checks: dict[Slot, Check] = field(default_factory=dict)
    changed_files: dict[Slot, list[str]] = field(default_factory=dict)  # of those that passed
    undecided: list[Slot] = field(default_factory=list)  # they differ, and no file is to blame
    changed_functions: set[UserFunction] = field(default_factory=set)  # whose trials are stale

    @property
    def stored_as(self) -> StoredAs:
        """Return where the campaign's results are."""
        return stored_as(self.history.series, self.result_sets)

    def save(self) -> None:
        """Record the decisions, before any job. The caller must hold the folder's lock."""
        for slot, result_set in self.result_sets.items():
            for function in slot.functions:
                self.history.comparer.accept_todays_code(result_set, function)
        if self.result_sets:
            self.history.save(self.result_sets.values())

    def notes(self, progress: Progress) -> Iterator[str]:
        """Yield what the plan says of the decisions."""
        if self.history.ledger.is_damaged:
            yield f"{self.history.ledger.path} is damaged, so stored results are checked anew."
        yield from self._notes_on_repeated_work(progress)
        yield from self._notes_on_checks()

    def question(self) -> str:
        """Return the words with which the user is asked about the undecided results."""
        settings = self.history.spec.settings
        titles = dict.fromkeys(slot.title for slot in self.undecided)
        names = list(dict.fromkeys(slot.name_in_commands for slot in self.undecided))
        if Role.GENERATOR.value in names:
            names = [Role.GENERATOR.value]
        cause = "No file of the study has changed, but a package, a variable or the machine has."
        if any(self.result_sets[slot].surroundings is None for slot in self.undecided):
            cause = "A file, a package or the machine has changed since they were stored."
        redo, keep = commands(settings, "redo", names), commands(settings, "keep", names, "--force")
        return (
            f"Stored fits of {', '.join(titles)} differ when they are run again. {cause} Before "
            f"adding to them, either compute them again, with {redo}, or accept the difference, "
            f"with {keep}."
        )

    def _notes_on_repeated_work(self, progress: Progress) -> Iterator[str]:
        slots_by_reason = defaultdict(list)
        for slot, (reason, _) in self.reasons.items():
            key = self.result_sets[slot].key
            is_repeated = key in progress.families_left
            if any(each.family == key for each in self.outdated):  # these may have been made anew
                is_repeated = (key, Unusable.OUTDATED) in progress.repeated
            if is_repeated:
                slots_by_reason[reason].append(slot)
        for reason, slots in slots_by_reason.items():
            titles = ", ".join(dict.fromkeys(slot.title for slot in slots))
            note = f"Stored results of {titles} are computed again: {reason}."
            names = [name for slot in slots for name in self.reasons[slot].names_to_keep]
            if names:
                keep = commands(self.history.spec.settings, "keep", names)
                note += f" If that cannot change them, run {keep} to check and keep them."
            yield note

    def _notes_on_checks(self) -> Iterator[str]:
        """Yield the plan's notes on results that are kept, whether or not they were checked."""
        slots_by_files = defaultdict(list)
        for slot, files in self.changed_files.items():
            slots_by_files[tuple(files)].append(slot)
        for changed, slots in slots_by_files.items():
            checked = [x for x in slots if self.checks[x].fits and not self.checks[x].problem]
            subject = f"{_listed(changed)} changed. " if changed else ""
            if checked:
                titles = ", ".join(dict.fromkeys(slot.title for slot in checked))
                fits = counted(sum(self.checks[slot].fits for slot in checked), "stored fit")
                note = f"{subject}{fits} of {titles} came out the same again, so all are kept."
                if changed:
                    redo = commands(
                        self.history.spec.settings, "redo", [x.name_in_commands for x in checked]
                    )
                    note += f" If the change could matter for other fits, run {redo}."
                yield note
            for slot in slots:
                check = self.checks[slot]
                if check.problem or (changed and not check.fits):
                    redo = commands(self.history.spec.settings, "redo", [slot.name_in_commands])
                    yield (
                        f"Warning: {subject}Stored results of {slot.title} are kept unchecked: "
                        f"{check.problem or 'none could be compared'}. To compute them again, run "
                        f"{redo}."
                    )


def review_results(history: History, cannot_run: Mapping[UserFunction, object]) -> Review:
    """Decide on each family's stored results. `cannot_run` has the errors of any functions."""
    review = Review(history)
    for slot in history.slots:
        comparison = history.closest(slot)
        if comparison is None:
            review.result_sets[slot] = history.new_result_set(slot)
            _explain_the_latest(review, slot)
            continue
        review.result_sets[slot] = comparison.result_set
        errors = [cannot_run[function] for function in slot.functions if function in cannot_run]
        if errors and comparison.differences_in_the_study:
            review.checks[slot] = Check(problem=str(errors[0]).rstrip("."))
            review.changed_files[slot] = comparison.differences_in_the_study
        elif not errors and _needs_a_check(comparison):
            _decide_by_a_spot_check(review, slot, comparison)
        if review.result_sets[slot] is comparison.result_set:
            _note_outdated_groups(review, slot, comparison)
    return review


def _needs_a_check(comparison: Comparison) -> bool:
    was_never_checked = comparison.result_set.surroundings is None
    has_changed = comparison.differences_in_the_study or comparison.has_other_software
    return was_never_checked or bool(has_changed)


def _decide_by_a_spot_check(review: Review, slot: Slot, comparison: Comparison) -> None:
    """Keep a slot's results, start a new set of them, or leave that to the user."""
    history, result_set = review.history, comparison.result_set
    check = review.checks[slot] = spot_check(history, slot, comparison)
    changed = comparison.differences_in_the_study
    # Release 0.2 ran all functions in one process, and had other faults that have been mended.
    is_of_format_2 = "" in result_set.accepted_groups and result_set.surroundings is None

    if not comparison.may_count:
        review.reasons[slot] = _reason_from_edits(comparison, slot)
    elif check.differ and changed:
        also = (
            ", as did a package, a variable or the machine" if comparison.has_other_software else ""
        )
        reason = f"{_listed(changed)} changed{also}, and stored fits now come out differently"
        review.reasons[slot] = Reason(reason)
    elif check.differ and is_of_format_2:
        reason = "an earlier release stored them, and they now come out differently"
        review.reasons[slot] = Reason(reason)
    elif check.differ:
        review.undecided.append(slot)
        return
    else:
        # Cosmetic edits were read, so only other changes are worth a second thought.
        review.changed_files[slot] = [path for path in changed if path not in comparison.cosmetic]
        if check.fits and not check.problem:
            result_set.surroundings = history.surroundings(slot)
        return
    review.result_sets[slot] = history.new_result_set(slot)
    review.changed_functions.update(slot.functions)


def spot_check(history: History, slot: Slot, comparison: Comparison) -> Check:
    """Run a few of a result set's fits again, and add what the code loads to the comparison."""
    from .refits import Checker, Effort, without_expected_files  # slow to import

    campaign = without_expected_files(Campaign.of(history.spec, history.trials))
    family = campaign.families[slot.fresh_key]
    is_slow = campaign.trial_of(slot.method).slowest_seconds > _SECONDS_OF_A_SLOW_FIT
    fewest = _FEWEST_SLOW_FITS if is_slow else _FEWEST_FITS
    effort = Effort(fewest, _MOST_FITS, _SPARE_SECONDS)
    stored = list(map(stored_range_of, history.entries(comparison.result_set)))
    note = f"Running a few stored fits of {slot.title} again…"
    with announcing(note), Checker(campaign) as checker:
        check = checker.check(family, stored, effort)
        loaded = {}
        if check.fits:
            with contextlib.suppress(InputError):  # as if a file was edited just now
                loaded = {
                    x.role: checker.simulator.load(x).dependency_digests() for x in slot.functions
                }
    history.comparer.note_loaded_files(comparison, slot, loaded)
    return check


def _explain_the_latest(review: Review, slot: Slot) -> None:
    """Say why the results that a family stored last do not count, if it has any."""
    history = review.history
    latest = next(chain(history.result_sets(slot, history.series), history.result_sets(slot)), None)
    if latest and latest.is_retired:
        review.reasons[slot] = Reason("`lrrsim redo` asked for that")
    elif latest:
        review.reasons[slot] = _reason_from_edits(history.compare(latest, slot), slot)


def _reason_from_edits(comparison: Comparison, slot: Slot) -> Reason:
    """Return why edits make results outdated."""
    edited = {role: files for role, files in comparison.edited.items() if files}
    if not edited:
        return Reason("they are of another version of the generator")
    files = list(dict.fromkeys(file for each in edited.values() for file in each))
    names = [Role.GENERATOR.value if role is Role.GENERATOR else slot.name for role in edited]
    verb = "has" if len(files) == 1 else "have"
    return Reason(f"{_listed(files)} {verb} been edited since", names)


def _note_outdated_groups(review: Review, slot: Slot, comparison: Comparison) -> None:
    for group, files in comparison.outdated_groups.items():
        reason = f"{_listed(files)} has been edited since" if files else "an earlier release erred"
        review.outdated.append(Outdated(comparison.result_set.key, group, reason))
        review.reasons[slot] = Reason(reason, [slot.name_in_commands] if files else [])


def stored_as(series: str, result_sets: dict[Slot, ResultSet]) -> StoredAs:
    """Return where a campaign's results are, if its families have those result sets."""
    keys = {slot.fresh_key: each.key for slot, each in result_sets.items()}
    kept = [note for each in result_sets.values() for note in each.kept]
    distinct = [note for position, note in enumerate(kept) if note not in kept[:position]]
    groups = [[each.key, group] for each in result_sets.values() for group in each.accepted_groups]
    return StoredAs(series, keys, distinct, groups)


def _listed(files: Sequence[str]) -> str:
    shown, others = files[:_MOST_FILES_NAMED], files[_MOST_FILES_NAMED:]
    return ", ".join(shown) + (f" and {counted(len(others), 'more file')}" if others else "")

"""These functions word what the review found: its notes in the plan, and its questions.

Each takes the findings by the key of the family that they concern.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from ..study.campaign import Campaign, Family
from ..text import counted
from ..user_code.references import Role
from .history import Verdict
from .outcome import Check, commands

_MOST_FILES_NAMED = 5
_GENERATOR = Role.GENERATOR.value


def question_on_software_and_seeds(
    campaign: Campaign, questions: Mapping[str, list[Verdict]]
) -> str:
    """Return the choice that the user has about results from other software or other seeds."""
    names: list[str] = []
    software: list[str] = []
    has_other_seeds = False
    for key, verdicts in questions.items():
        for role, changes in (each for verdict in verdicts for each in verdict.changes.items()):
            if changes:
                names.append(_name_in_commands(campaign.families[key], role))
                software += changes.software
                has_other_seeds |= changes.has_other_seeds
    causes = []
    if software:
        causes.append(f"were computed with other software: {_listed(software)}")
    if has_other_seeds:
        causes.append(
            "have random numbers that R drew from seeds of an earlier lrrsim. Those were "
            "correlated between replicates, so a Monte Carlo error may be up to 1.8 times too "
            "small"
        )
    names.sort(key=lambda name: name != _GENERATOR)
    limit = ""
    if has_other_seeds and _GENERATOR in names:
        limit = " No method can then be added or edited, since it would get other data."
    redo = commands(campaign.settings, "redo", [_GENERATOR] if _GENERATOR in names else names)
    return (
        f"Stored results of {_titles(campaign, questions)} {'. They also '.join(causes)}. To "
        f"compute them again, run {redo}. To go on with them, run "
        f"{commands(campaign.settings, 'keep', names)}.{limit}"
    )


def question_on_differences(
    campaign: Campaign, checks: Mapping[str, Check], changed_files: Sequence[str]
) -> str:
    """Return the choice that the user has when some of these spot checks found differences."""
    keys = [key for key, check in checks.items() if check.differ]
    names = [_name_in_commands(campaign.families[key], Role.METHOD) for key in keys]
    is_the_data = campaign.generator and 1 < len(keys) == len(checks)
    if is_the_data or _GENERATOR in names:
        names = [_GENERATOR]
    cause = "A file, a program, a package, a variable or the machine has changed."
    if changed_files:
        cause = f"Since the last run, {_listed(changed_files)} changed."
    redo = commands(campaign.settings, "redo", names)
    return (
        f"Stored fits of {_titles(campaign, keys)} differ when they are run again. {cause} Either "
        f"compute them again, with {redo}, or accept the difference, with "
        f"{commands(campaign.settings, 'keep', names, '--force')}."
    )


def notes_on_repeated_work(campaign: Campaign, replaced: Mapping[str, Verdict]) -> Iterator[str]:
    """Yield a note for each reason for which stored results are computed again."""
    keys_by_reason = defaultdict(list)
    names_by_reason: dict[str, list[str]] = defaultdict(list)
    for key, verdict in replaced.items():
        reason, roles = _reason_against(verdict)
        keys_by_reason[reason].append(key)
        names_by_reason[reason] += [_name_in_commands(campaign.families[key], x) for x in roles]
    for reason, keys in keys_by_reason.items():
        stored = "Some stored" if any(campaign.choices[x].counting for x in keys) else "Stored"
        note = f"{stored} results of {_titles(campaign, keys)} are computed again: {reason}."
        if names_by_reason[reason]:
            keep = commands(campaign.settings, "keep", names_by_reason[reason])
            note += f" If that cannot change them, run {keep} to check and keep them."
        yield note


def note_on_passed_checks(
    campaign: Campaign, passed: Mapping[str, Check], changed_files: Sequence[str]
) -> str:
    """Return the note that these results stay, although those files may have a bearing on them."""
    fits = counted(sum(check.fits for check in passed.values()), "stored fit")
    note = f"{fits} of {_titles(campaign, passed)} came out the same again, so those results stay."
    if not changed_files:
        return note
    names = [_name_in_commands(campaign.families[key], Role.METHOD) for key in passed]
    return (
        f"{_listed(changed_files)} may have changed. {note} If a change could matter for other "
        f"fits, run {commands(campaign.settings, 'redo', names)}."
    )


def _reason_against(verdict: Verdict) -> tuple[str, list[Role]]:
    """Return why a set does not count, and the functions that `lrrsim keep` would have to name."""
    if verdict.retired_by:
        return "`lrrsim redo` asked for that", []
    for changes in verdict.changes.values():
        if changes.fault:
            return changes.fault, []
    files = list(dict.fromkeys(x for each in verdict.changes.values() for x in each.edits))
    roles = [role for role, changes in verdict.changes.items() if changes]
    return f"{_listed(files)} {'has' if len(files) == 1 else 'have'} been edited since", roles


def _name_in_commands(family: Family, role: Role) -> str:
    return family.function.name if family.function and role is Role.METHOD else _GENERATOR


def _titles(campaign: Campaign, keys: Collection[str]) -> str:
    return ", ".join(dict.fromkeys(campaign.families[key].name for key in keys))


def _listed(items: Sequence[str]) -> str:
    items = list(dict.fromkeys(items))
    shown, others = items[:_MOST_FILES_NAMED], items[_MOST_FILES_NAMED:]
    return ", ".join(shown) + (f" and {len(others):,} more" if others else "")

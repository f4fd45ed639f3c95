"""With `keep` and `redo`, the user overrides what the review would decide.

The caller must hold the results folder's lock.
"""

import datetime
import json
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ...text import counted
from ...user_code.references import Role, UserFunction
from ..definition import CampaignSpec
from ..legacy import format_3
from .comparing import Comparison, Slot
from .history import History
from .ledger import ResultSet
from .outcome import Check, commands
from .review import spot_check

_GENERATOR = Role.GENERATOR.value
_MOST_VERSIONS_TRIED = 3


def function_named(spec: CampaignSpec, name: str) -> UserFunction:
    """Return the method of that name, or the generator, or raise InputError."""
    by_name = {function.name: function for function in spec.functions}
    if spec.generator:
        by_name[_GENERATOR] = spec.generator
    if not spec.folder.is_dir():
        raise InputError(f"No campaign has run in {spec.folder}, so nothing is stored.")
    if name not in by_name:
        names = [_GENERATOR] if spec.generator else []
        names += [method.name for method in spec.extra_methods]
        choices = f"Name one of {', '.join(names)}." if names else "It has no code of yours."
        raise InputError(f"The campaign in {spec.folder} has no {name}. {choices}")
    return by_name[name]


def redo(history: History, function: UserFunction) -> str:
    """Make the next run compute a function's results again, and return a line that says so."""
    found = [each for slot in _slots_of(history, function) for each in history.result_sets(slot)]
    if function.role is Role.GENERATOR:  # this includes methods that today's settings leave out
        series = {
            each.series for each in found if each.generator and each.generator.name == function.name
        }
        found = [each for each in history.result_sets() if each.series in series]
    if not found:
        return f"Nothing of {function.name} is stored, so the next run computes it anyway."
    for result_set in found:
        result_set.is_retired = True
    history.ledger.save()
    what = "everything" if function.role is Role.GENERATOR else function.name
    return f"The next run computes {what} again. The stored results stay, but no longer count."


def keep(history: History, function: UserFunction, *, force: bool) -> str:
    """Take stored results as those of a function's code today, and return a line that says so."""
    name = _GENERATOR if function.role is Role.GENERATOR else function.name
    versions = _versions(history, function)[:_MOST_VERSIONS_TRIED]
    if not versions:
        raise InputError(_why_nothing_can_be_kept(history, function))

    tried = []
    for version in versions:
        checks = {slot: spot_check(history, slot, each) for slot, each in version.items()}
        tried.append((version, checks))
        if _passes(_telling(version, checks, function)):
            break
    else:
        version, checks = tried[0]
    telling = _telling(version, checks, function)
    fits, differ = sum(x.fits for x in telling), sum(x.differ for x in telling)
    if not (_passes(telling) or force):
        raise InputError(_refusal(history.spec, name, telling))

    note = {"name": name, "date": datetime.date.today().isoformat(), "fits": fits, "differ": differ}
    _record(history, function, version, note | {"forced": not _passes(telling)})
    outcome = (
        f"{counted(differ, 'fit')} of {fits:,} differed"
        if differ
        else f"{counted(fits, 'fit')} came out the same"
    )
    return f"Kept the stored results of {function.name} as those of today's code: {outcome}."


def _slots_of(history: History, function: UserFunction) -> list[Slot]:
    return [slot for slot in history.slots if function in slot.functions]


def _versions(history: History, function: UserFunction) -> list[dict[Slot, Comparison]]:
    """Return the stored versions of a function that the user may mean, the likeliest first.

    A method's version is one result set. A generator's has one for each family.
    """
    by_slot = {slot: _candidates(history, slot, function) for slot in _slots_of(history, function)}
    if function.role is Role.METHOD:
        ((slot, candidates),) = by_slot.items()
        return [{slot: candidate} for candidate in candidates]
    by_series: dict[str, dict[Slot, Comparison]] = {}
    for slot, candidates in by_slot.items():
        for candidate in candidates:
            by_series.setdefault(candidate.result_set.series, {}).setdefault(slot, candidate)
    return list(by_series.values())


def _candidates(history: History, slot: Slot, function: UserFunction) -> list[Comparison]:
    """Return one family's result sets that could be kept, the latest first.

    If the user has edited, started a run and thought better of it, the latest is the small one
    that this run began. So while today's code has results, only a larger set comes before them.
    """
    comparisons = [history.compare(each, slot) for each in history.result_sets(slot)]
    if function.role is Role.METHOD:
        comparisons = [each for each in comparisons if not each.edited[Role.GENERATOR]]
        comparisons = [each for each in comparisons if each.result_set.series == history.series]
    for comparison in comparisons:
        _accept_groups_with_edited_files(comparison)
    current = history.closest(slot)
    if current is None:
        return comparisons
    _accept_groups_with_edited_files(current)
    is_in_doubt = current.differences_in_the_study or current.has_other_software
    if is_in_doubt or current.outdated_groups or not current.result_set.surroundings:
        return [current]

    def size(comparison: Comparison) -> int:
        return sum(entry.replicate_count for entry in history.entries(comparison.result_set))

    return [*(each for each in comparisons if size(each) > size(current)), current]


def _accept_groups_with_edited_files(comparison: Comparison) -> None:
    """Accept the groups that are outdated only by files which the trial never saw load."""
    result_set = comparison.result_set
    codes = [code for code in (result_set.generator, result_set.method) if code]
    known = {path for code in codes for path in code.files}
    for group, files in comparison.outdated_groups.items():
        if files and known.isdisjoint(files):
            result_set.accepted_groups.append(group)
            for path, digest in format_3.without_listings(json.loads(group)).items():
                if path not in known:
                    codes[-1].files.setdefault(path, []).append(digest)


def _telling(
    version: dict[Slot, Comparison], checks: dict[Slot, Check], function: UserFunction
) -> list[Check]:
    """Return the checks that speak of that function. An edited method cannot blame a generator."""
    if function.role is Role.METHOD:
        return list(checks.values())
    telling = [
        check
        for slot, check in checks.items()
        if not (check.differ and version[slot].edited[Role.METHOD])
    ]
    return telling or list(checks.values())


def _passes(checks: list[Check]) -> bool:
    return any(check.fits for check in checks) and not any(check.differ for check in checks)


def _refusal(spec: CampaignSpec, name: str, checks: list[Check]) -> str:
    finding = "differ when they are run again"
    if not any(check.differ for check in checks):
        problem = next((check.problem for check in checks if check.problem), "none can be compared")
        finding = f"cannot be checked: {problem}"
    return (
        f"Stored fits of {name} {finding}. So nothing was changed. To keep them all the same, run "
        f"{commands(spec.settings, 'keep', [name], '--force')}."
    )


def _why_nothing_can_be_kept(history: History, function: UserFunction) -> str:
    if any(each for slot in _slots_of(history, function) for each in history.result_sets(slot)):
        first = commands(history.spec.settings, "keep", [_GENERATOR])
        return f"The results of {function.name} are of another generator. First run {first}."
    return (
        f"Nothing of {function.name} is stored in {history.spec.folder}, with this seed and level."
    )


def _record(
    history: History, function: UserFunction, version: dict[Slot, Comparison], note: dict[str, Any]
) -> None:
    for slot, comparison in version.items():
        result_set = comparison.result_set
        history.comparer.accept_todays_code(result_set, function)
        result_set.is_retired = False
        result_set.kept.append(note)
        if function.role is Role.METHOD or not comparison.edited[Role.METHOD]:
            result_set.surroundings = history.surroundings(slot)
    for result_set in _others_of_the_series(history, function, version):
        history.comparer.accept_todays_code(result_set, function)
        result_set.kept.append(note)
    history.save(comparison.result_set for comparison in version.values())


def _others_of_the_series(
    history: History, function: UserFunction, version: dict[Slot, Comparison]
) -> Iterator[ResultSet]:
    """Yield the result sets of other methods that had the very generator which is being kept."""
    if function.role is not Role.GENERATOR:
        return
    kept = [comparison.result_set for comparison in version.values()]
    for each in history.ledger.result_sets:
        if each.series != kept[0].series or each.key in [x.key for x in kept]:
            continue
        assert each.generator
        assert kept[0].generator
        known = kept[0].generator.files
        if all(set(known.get(path, ())) >= set(x) for path, x in each.generator.files.items()):
            yield each

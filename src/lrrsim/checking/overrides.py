"""With `keep` and `redo`, the user overrides what the review would decide.

The caller must hold the results folder's lock.
"""

import datetime
from collections import defaultdict
from collections.abc import Iterator

from ..errors import InputError
from ..store.result_sets import Decision, is_derived_from_any, save_decision
from ..study.campaign import CampaignSpec, Family
from ..text import counted
from ..user_code.references import Role, UserFunction
from .failed_audits import failed_audits
from .history import History, Verdict
from .outcome import Check, commands
from .review import Review
from .spot_checks import spot_check

_GENERATOR = Role.GENERATOR.value
_MOST_VERSIONS_TRIED = 3

# These are the result sets of one version of a function, by the key of each family.
_Version = dict[str, list[Verdict]]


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
    review = Review(history)
    questions = _questions(review, function)
    if questions:  # results that were made with today's software stay
        keys = {each.key for verdicts in questions.values() for each in verdicts}
    else:
        families = _families_of(history, function)
        keys = {each.key for family in families for each in history.verdicts(family)}
        keys |= {review.campaign.choice_of(family).key for family in families}
        if function.role is Role.GENERATOR:  # also of methods that today's settings leave out
            keys |= {each.key for each in history.result_sets}
    if not any(is_derived_from_any(key, keys) for key in history.entries):
        return f"Nothing of {function.name} is stored, so the next run computes it anyway."
    decision = Decision("redo", function.role, _name_of(function), _today(), dict.fromkeys(keys))
    save_decision(history.campaign.store, decision)
    what = "everything" if function.role is Role.GENERATOR else function.name
    return f"The next run computes {what} again. The stored results stay, but no longer count."


def keep(history: History, function: UserFunction, *, force: bool) -> str:
    """Take stored results as those of a function's code today, and return a line that says so."""
    tried = []
    for version in _versions(Review(history), function):
        tried.append((version, _check(history, version, function)))
        if _passes(tried[-1][1]) or len(tried) == _MOST_VERSIONS_TRIED:
            break
    if not tried:
        raise InputError(_why_nothing_can_be_kept(history, function))
    version, check = tried[-1] if _passes(tried[-1][1]) else tried[0]
    verdicts = [each for verdicts in version.values() for each in verdicts]
    has_other_seeds = _differs_by_its_seeds(history, verdicts, function)
    if not (_passes(check) or force or has_other_seeds):
        raise InputError(_refusal(history.campaign, function, check))

    result_sets = [each.result_set for each in verdicts]
    if function.role is Role.GENERATOR:  # also for methods that today's settings leave out
        kept = [each.recipes[Role.GENERATOR] for each in result_sets]
        result_sets = [x for x in history.result_sets if x.recipes[Role.GENERATOR] in kept]
    recipes = {x.key: history.today.recipe(function, x.recipes[function.role]) for x in result_sets}
    findings = check.fits, check.differ, not _passes(check)
    decision = Decision("keep", function.role, _name_of(function), _today(), recipes, *findings)
    save_decision(history.campaign.store, decision)
    if has_other_seeds and check.differ:
        return (
            f"Kept the stored results of {function.name}, with the random numbers that they have."
        )
    outcome = f"{counted(check.fits, 'fit')} came out the same"
    if check.differ:
        outcome = f"{counted(check.differ, 'fit')} of {check.fits:,} differed"
    return f"Kept the stored results of {function.name} as those of today's code: {outcome}."


def _families_of(history: History, function: UserFunction) -> list[Family]:
    return [x for x in history.families if function in history.campaign.functions_of(x)]


def _stored(history: History, function: UserFunction) -> Iterator[tuple[Family, Verdict]]:
    """Yield the verdict on each set that has results of a function, with its family."""
    for family in _families_of(history, function):
        for verdict in history.verdicts(family):
            if history.has_results(verdict.key):
                yield family, verdict


def _questions(review: Review, function: UserFunction) -> _Version:
    """Return the sets on which a run would ask the user to decide, because of that function."""
    found: _Version = defaultdict(list)
    for family, verdict in _stored(review.history, function):
        if verdict.is_a_question and verdict.changes[function.role]:
            found[family.key].append(verdict)
    return found if found and review.would_spare_work(found) else {}


def _versions(review: Review, function: UserFunction) -> Iterator[_Version]:
    """Yield the stored versions of a function that the user may mean, the likeliest first."""
    history, role = review.history, function.role
    questions = _questions(review, function)
    if questions:
        yield questions
        return

    current: _Version = defaultdict(list)
    earlier: dict[object, _Version] = defaultdict(lambda: defaultdict(list))
    for family, verdict in _stored(history, function):
        before = history.previous_choice(family)
        if verdict.key in review.campaign.choice_of(family).counting:
            current[family.key].append(verdict)
        elif any(changes.fault for changes in verdict.changes.values()):
            continue
        elif role in verdict.obstacles and min(verdict.obstacles, key=list(Role).index) is role:
            # All that the last run used is one version, even if several edits lie between.
            was_in_use = before and before.includes(verdict.key)
            recipe = verdict.result_set.recipes[role]
            origin = recipe.source.digest, *(file.digest for file in recipe.files)
            if role is Role.METHOD:
                origin = (verdict.key.partition(".")[0],)
            earlier[None if was_in_use else origin][family.key].append(verdict)

    if current and _is_in_dispute(review, current, function):
        yield current
        return
    useful = [earlier[x] for x in sorted(earlier, key=bool) if review.would_spare_work(earlier[x])]
    yield from useful or filter(None, [current])


def _is_in_dispute(review: Review, current: _Version, function: UserFunction) -> bool:
    """Return whether results that count have failed their audit, or would fail a spot check."""
    if not current.keys().isdisjoint(failed_audits(review.campaign)):
        return True
    is_in_doubt = any(review.keys_in_doubt(review.campaign.families[key]) for key in current)
    return is_in_doubt and _check(review.history, current, function).differ > 0


def _check(history: History, version: _Version, function: UserFunction) -> Check:
    """Make a spot check of a version. An edited method cannot blame the generator."""
    telling = {
        key: verdicts
        for key, verdicts in version.items()
        if function.role is Role.METHOD or not any(x.changes.get(Role.METHOD) for x in verdicts)
    }
    checks = [
        spot_check(history, history.campaign.families[key], [each.key for each in verdicts])
        for key, verdicts in (telling or version).items()
    ]
    if not telling and any(map(_passes, checks)):
        checks = list(filter(_passes, checks))
    return sum(checks, Check())


def _passes(check: Check) -> bool:
    return check.fits > 0 and check.differ == 0


def _differs_by_its_seeds(
    history: History, verdicts: list[Verdict], function: UserFunction
) -> bool:
    """Return whether no check could pass, since the random numbers are no longer the same."""
    # Data of such classes may also have reached the methods damaged.
    if history.campaign.trial_of(history.campaign.generator).has_classes:
        return False
    changes = [each.changes[function.role] for each in verdicts]
    return all(each.has_other_seeds and each.is_only_a_question for each in changes)


def _refusal(spec: CampaignSpec, function: UserFunction, check: Check) -> str:
    finding = "differ when they are run again"
    if not check.differ:
        finding = f"cannot be checked: {check.problem or 'none can be compared'}"
    force = commands(spec.settings, "keep", [_name_of(function)], "--force")
    return (
        f"Stored fits of {_name_of(function)} {finding}. So nothing was changed. To keep them all "
        f"the same, run {force}."
    )


def _why_nothing_can_be_kept(history: History, function: UserFunction) -> str:
    campaign = history.campaign
    if any(Role.GENERATOR in verdict.obstacles for _, verdict in _stored(history, function)):
        first = commands(campaign.settings, "keep", [_GENERATOR])
        return f"The results of {function.name} are of another generator. First run {first}."
    return (
        f"Nothing of {function.name} that these settings need is stored in {campaign.folder}, "
        "with this seed and level."
    )


def _name_of(function: UserFunction) -> str:
    return _GENERATOR if function.role is Role.GENERATOR else function.name


def _today() -> str:
    return datetime.date.today().isoformat()

"""These functions make a `Campaign` from a spec: they try its code, and judge what is stored."""

from ..errors import InputError
from ..user_code.references import Role, UserFunction
from .contents import check_contents
from .definition import Campaign, CampaignSpec
from .planning.progress import Progress, progress_of
from .store.index import StoreIndex
from .trials import try_functions
from .validity import find_outdated


def open_campaign(spec: CampaignSpec) -> tuple[Campaign, Progress]:
    """Return the campaign in its results folder, and what is left to do.

    Code that cannot run here stops only a campaign that still needs it.
    """
    _check_folder(spec)
    previous = spec.previous()
    spec, trials, errors = try_functions(spec, previous.trials if previous else {}, use_cache=True)
    index = StoreIndex(spec.store)
    campaign = Campaign.of(spec, trials, find_outdated(spec, index))
    progress = progress_of(campaign, index)
    for function, error in errors.items():
        if _is_still_needed(function, progress):
            raise error
    if all(function.key in trials for function in spec.functions):
        check_contents(campaign)
    return campaign, progress


def open_without_trials(spec: CampaignSpec) -> Campaign:
    """Return the campaign in its results folder, without running any of the user's code."""
    _check_folder(spec)
    outdated = find_outdated(spec, StoreIndex(spec.store)) if spec.functions else ()
    return Campaign.of(spec, {}, outdated)


def open_in_memory(spec: CampaignSpec) -> Campaign:
    """Return a campaign that uses no folder, neither for results nor for its trials."""
    spec, trials, errors = try_functions(spec, {}, use_cache=False)
    for error in errors.values():
        raise error
    campaign = Campaign.of(spec, trials)
    check_contents(campaign)
    return campaign


def _check_folder(spec: CampaignSpec) -> None:
    if spec.folder.exists() and not spec.folder.is_dir():
        raise InputError(f"results: {spec.folder} is a file. Name a folder.")


def _is_still_needed(function: UserFunction, progress: Progress) -> bool:
    if function.role is Role.GENERATOR:
        return bool(progress.remaining)
    if function.role is Role.METHOD:
        return function.fingerprint in progress.families_left
    return True

"""These functions make a `Campaign` from a spec: they try its code, and judge what is stored."""

from typing import NamedTuple

from ..errors import InputError
from ..planning.progress import Progress
from ..study.campaign import Campaign, CampaignSpec
from ..study.coherence import check_contents
from ..trials.trying import TrialResults, try_functions
from ..user_code.references import Role, UserFunction
from .history import History
from .review import Review


class Opened(NamedTuple):
    """This is a campaign in its results folder. Opening it has written nothing there."""

    campaign: Campaign
    progress: Progress
    review: Review  # a run must save this before it stores anything


def open_campaign(spec: CampaignSpec) -> Opened:
    """Return the campaign, what is left to do, and what was decided of its stored results.

    Code that cannot run here stops only a campaign that still needs it.
    """
    trials, errors = try_in_the_folder(spec)
    review = Review(History(spec, trials), cannot_run=errors)
    campaign, progress = review.campaign, review.progress
    for function, error in errors.items():
        if _is_still_needed(function, progress):
            raise error
    if all(function.key in trials for function in spec.functions):
        check_contents(campaign)
    review.check()
    return Opened(campaign, progress, review)


def try_in_the_folder(spec: CampaignSpec) -> TrialResults:
    """Try the user's functions, or take the trials of an earlier run where they still hold."""
    _check_folder(spec)
    previous = spec.previous()
    return try_functions(spec, previous.trials if previous else {}, use_cache=True)


def open_without_trials(spec: CampaignSpec) -> Campaign:
    """Return the campaign in its results folder, without running any of the user's code."""
    _check_folder(spec)
    return Review(History(spec, {})).campaign


def open_in_memory(spec: CampaignSpec) -> Campaign:
    """Return a campaign that takes neither results nor trials from any folder."""
    trials, errors = try_functions(spec, {}, use_cache=False)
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

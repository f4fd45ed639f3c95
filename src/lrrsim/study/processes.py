"""Which processes run the user's functions, what each must load, and how much memory they need."""

from collections.abc import Hashable

from ..simulation.design import digest
from ..user_code.references import Role, UserFunction
from .campaign import Campaign, CampaignSpec, Trials, trial_of


def process_of(function: UserFunction, trials: Trials) -> Hashable:
    """Return a value that is equal for functions that run in one process.

    Variants of a function do, unless their trials showed that they use different things.
    """
    trial = trials.get(function.key)
    if trial is None or function.role is not Role.METHOD or trial.outputs or not function.source:
        return function
    uses = [trial.files, trial.named, trial.software, trial.starts_programs]
    return function.source, function.name_in_file, function.unchecked, digest(uses)


def megabytes_of_users_code(campaign: Campaign) -> float:
    """Return the memory of the processes that one rank needs for the user's functions."""
    by_process: dict[Hashable, float] = {}
    for function in campaign.functions:
        process = process_of(function, campaign.trials)
        by_process[process] = max(by_process.get(process, 0), campaign.trial_of(function).megabytes)
    return sum(by_process.values())


def generators_file_for(function: UserFunction, spec: CampaignSpec, trials: Trials) -> str:
    """Return the generator's file if a method is known to need the classes that it loads."""
    is_needed = function.role is Role.METHOD and trial_of(spec.generator, trials).has_classes
    return spec.generator.source if spec.generator and is_needed else ""

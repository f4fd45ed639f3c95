"""The check that the jobs of one run have not used two versions of a file."""

from collections.abc import Iterable

from ..store.result_sets import read_result_set
from ..study.campaign import Campaign
from ..user_code.references import edited_during_the_run
from .comparing import Today


def refuse_edits_during_the_run(campaign: Campaign, result_sets: Iterable[str]) -> None:
    """Raise InputError if a file has changed that only the jobs, or the measures, have loaded.

    Each job has made sure of the files that the run was planned with.
    """
    today = Today(campaign)
    for key in result_sets:
        family = campaign.family_of(key)
        assert family
        choice = campaign.choice_of(family)
        if key == choice.key or key in choice.counting:
            continue
        planned, derived = (read_result_set(campaign.store, each) for each in (choice.key, key))
        if planned is None or derived is None:
            raise edited_during_the_run(str(campaign.store.sets_folder))
        for function in campaign.functions_of(family):
            known = planned.recipes[function.role].files
            further = [file for file in derived.recipes[function.role].files if file not in known]
            for path in today.differing_files(further, function):
                raise edited_during_the_run(path)
    for measure in campaign.own_measures:
        for path in today.edited_inputs(measure):
            raise edited_during_the_run(path)

"""The check that methods which are compared have seen the same data.

A generator that was kept by force draws other data today than it did for the kept results. So each
replicate must be of the one kind or the other for all methods.
"""

from collections.abc import Iterable

from ..errors import InputError
from ..study.campaign import Campaign
from ..study.validity import StoredRange, usable_for
from ..user_code.references import Role
from .history import History
from .outcome import commands


def refuse_other_data(campaign: Campaign, history: History) -> None:
    """Raise InputError if some method would fit a replicate on other data than another has."""
    first_forcing: dict[str, int] = {}  # by result set, the number of a decision
    for number, decision in enumerate(history.decisions):
        if decision.role is Role.GENERATOR and decision.forced:
            first_forcing = dict.fromkeys(decision.recipes, number) | first_forcing
    if not any(map(campaign.family_of, first_forcing)):
        return

    for configuration in campaign.settings.grid.configurations():
        usable = usable_for(
            campaign, configuration, history.index.entries_of(configuration.identity)
        )
        names_by_data = {
            _stretches(usable.get((key, estimator), ()), first_forcing): family.name
            for key, family in campaign.families_at(configuration).items()
            for estimator in campaign.settings.study_estimators
        }
        if len(names_by_data) > 1:
            names = " and ".join(list(dict.fromkeys(names_by_data.values()))[:2])
            redo = commands(campaign.settings, "redo", [Role.GENERATOR.value])
            raise InputError(
                f"The fits of {names} would not all be of the same data. Some were kept from a "
                f"generator that now draws other data, and others are new. Run {redo} to compute "
                "all of them again, or go back to the methods and settings that were kept."
            )


def _stretches(
    stored: Iterable[StoredRange], first_forcing: dict[str, int]
) -> tuple[tuple[int, int, int], ...]:
    """Return the decision, start and stop of each run of replicates that have earlier data."""
    stretches: list[tuple[int, int, int]] = []
    for each in stored:
        number, start = first_forcing.get(each.entry.key.result_set), each.replicates.start
        if number is None:
            continue
        if stretches and (stretches[-1][0], stretches[-1][2]) == (number, start):
            _, start, _ = stretches.pop()
        stretches.append((number, start, each.replicates.stop))
    return tuple(stretches)

"""Which measures of which targets a campaign shows unasked.

The Snakefile needs this module, so it must be quick to import.
"""

from typing import NamedTuple

from ..results.shown import DIFFERENCE_SUFFIX, Catalogue
from ..simulation.measures import FAILURES
from ..study.campaign import Campaign
from ..study.contents import expected_rows, quantities

MOST_TARGETS_APART = 6
OTHER_TARGETS = "all targets"


class Topic(NamedTuple):
    """What one plot shows: a measure of a target."""

    target: str
    measure: str


def target_groups(campaign: Campaign) -> dict[str, list[str]]:
    """Return the targets that are shown together, by a name for them. A few each stand alone."""
    targets = list(dict.fromkeys(target for target, _ in quantities(campaign)))
    main = campaign.settings.grid.terms.main_targets
    targets.sort(key=lambda target: (*main, target).index(target))
    if len(targets) <= MOST_TARGETS_APART:
        return {target: [target] for target in targets}
    name_of = {element: name for name, elements in campaign.vectors.items() for element in elements}
    alone = [target for target in targets if target not in name_of and target not in main]
    if len(alone) + len(campaign.vectors) > MOST_TARGETS_APART:
        name_of = {target: OTHER_TARGETS for target in targets if target not in main}
    groups: dict[str, list[str]] = {}
    for target in targets:
        groups.setdefault(name_of.get(target, target), []).append(target)
    return groups


def topics(campaign: Campaign) -> list[Topic]:
    """Return the topics that are drawn, beginning with those of the design's main targets."""
    main = campaign.settings.grid.terms.main_targets
    methods: dict[str, dict[str, set[str]]] = {target: {} for target in main}
    for target, method, measure in expected_rows(campaign):
        methods.setdefault(target, {}).setdefault(measure, set()).add(method)
    return [
        Topic(target, measure)
        for target, methods_by_measure in methods.items()
        for measure in _measures_to_draw(campaign, methods_by_measure)
    ]


def _measures_to_draw(campaign: Campaign, methods_by_measure: dict[str, set[str]]) -> list[str]:
    """Return a target's main measures, those that the settings ask for, and their differences."""
    if not methods_by_measure:
        return []
    main: list[str] = [name for name in ("coverage", "bias", "mean") if name in methods_by_measure]
    wanted = dict.fromkeys([*(main or ["width"]), *campaign.measures])
    measures = [name for name in wanted if name in methods_by_measure]
    catalogue, differences = Catalogue.of(campaign), []
    for name in measures:
        methods = methods_by_measure[name]
        can_compare = campaign.settings.baseline in methods and len(methods) > 1
        if can_compare and catalogue.look_up(name).row.has_differences:
            differences.append(name + DIFFERENCE_SUFFIX)
    return measures + differences + [FAILURES] * (FAILURES in campaign.measures)

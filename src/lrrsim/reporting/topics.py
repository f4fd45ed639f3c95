"""These functions choose which measures of which targets are drawn, and how.

The Snakefile needs this module, so it must be quick to import.
"""

from typing import NamedTuple

from ..campaign.contents import expected_rows
from ..campaign.definition import Campaign
from ..simulation.measures import FAILURES, MEASURES, Measure

DIFFERENCE_SUFFIX = " difference"  # after a measure's name, for its difference from the baseline
REJECTION = "rejection"
TYPE_I_ERROR, POWER = "type_I_error", "power"  # it is shown as these, by whether the null is true
_KINDS_OF_REJECTION = {
    TYPE_I_ERROR: MEASURES[REJECTION]._replace(title="Type I error"),
    POWER: MEASURES[REJECTION]._replace(title="Power", ideal=None, better_sign=1),
}


class Topic(NamedTuple):
    """A topic is what one plot shows: a measure of a target."""

    target: str
    measure: str


PAPERS_TOPICS = (
    Topic("lrr", "coverage"),
    Topic("lrr", "bias"),
    Topic("tau2", "coverage"),
    Topic("tau2", "bias"),
)


def topics(campaign: Campaign) -> list[Topic]:
    """Return the topics that are drawn, beginning with any of the paper's λ and τ²."""
    methods: dict[str, dict[str, set[str]]] = {}
    if not campaign.settings.conditions:
        methods = {"lrr": {}, "tau2": {}}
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
    if not main:
        main = ["width"]
    wanted = dict.fromkeys([*main, *campaign.measures])
    measures = [name for name in wanted if name in methods_by_measure]

    differences = []
    for name in measures:
        methods = methods_by_measure[name]
        can_compare = campaign.settings.baseline in methods and len(methods) > 1
        is_ours = name not in (measure.name for measure in campaign.own_measures)
        if can_compare and is_ours and MEASURES[name].has_differences:
            differences.append(name + DIFFERENCE_SUFFIX)
    measures += differences
    if FAILURES in campaign.measures:
        measures.append(FAILURES)
    return measures


def look_up(name: str) -> Measure:
    """Return a measure's row in the table. One of the user's own has just its name."""
    return MEASURES.get(name) or _KINDS_OF_REJECTION.get(name) or Measure(title=name, needs=[])


def reference_value(measure: str, level: float) -> float | None:
    """Return the measure's value for a method that does what it promises, if there is one."""
    if measure.endswith(DIFFERENCE_SUFFIX):
        return 0.0
    ideal = look_up(measure).ideal
    return ideal(level) if ideal else None


def has_error_band(measure: str) -> bool:
    """Return whether Monte Carlo error is drawn as one band, and not as a bar on each point."""
    return look_up(measure).has_error_band

"""Which measures of which targets are drawn, and how each is named. Quick to import."""

from typing import NamedTuple

from ..campaign.settings.contents import measured
from ..campaign.settings.keys import ALWAYS_MEASURED
from ..campaign.settings.record import Campaign
from ..text import percent
from .dimensions import symbol

FAILURES, DIFFERENCE = "failures", " difference"  # the second follows a measure's name
_TITLES = {
    "bias": "Bias",
    "mse": "Mean squared error",
    "coverage": "Coverage",
    "miss_below": "Share of intervals below the truth",
    "miss_above": "Share of intervals above the truth",
    "width": "Width",
    "empty": "Share of empty intervals",
    "mean": "Mean",
    FAILURES: "Share of failures",
}
_OF_INTERVALS = ("coverage", "width")


class Topic(NamedTuple):
    target: str
    measure: str


PAPERS_TOPICS = tuple(Topic(x, y) for x in ("lrr", "tau2") for y in ("coverage", "bias"))


def topics(campaign: Campaign) -> list[Topic]:
    """Each target's main measures, those that the settings ask for, and their differences."""
    labels, found = measured(campaign), list[Topic]()
    for target in dict.fromkeys(["lrr", "tau2", *(label[0] for label in labels)]):
        present = {name for its_target, _, name in labels if its_target == target}
        main: list[str] = [x for x in ("coverage", "bias", "mean") if x in present]
        names = [
            x for x in dict.fromkeys([*(main or ["width"]), *campaign.measures]) if x in present
        ]
        givers = {x: {label[1] for label in labels if label[::2] == (target, x)} for x in names}
        paired = [x for x in names if givers[x] > {campaign.settings.baseline}]
        names += [x + DIFFERENCE for x in paired if x in (*ALWAYS_MEASURED, "rejection")]
        names += [FAILURES] * (FAILURES in campaign.measures and bool(present))
        found += [Topic(target, name) for name in names]
    return found


def measure_title(measure: str, baseline: str | None = None) -> str:
    from ..simulation.measures import MEASURES  # needs NumPy

    if measure.endswith(DIFFERENCE):
        return f"{measure_title(measure.removesuffix(DIFFERENCE))}, less that of {baseline}"
    return MEASURES[measure].title if measure in MEASURES else _TITLES.get(measure, measure)


def subject(target: str, measure: str, level: float, baseline: str | None = None) -> str:
    """Such as "Coverage of 95% intervals for λ"."""
    if measure.endswith(DIFFERENCE):
        return (
            f"{subject(target, measure.removesuffix(DIFFERENCE), level)}, less that of {baseline}"
        )
    what = "of estimators of" if measure in ("bias", "mse", "mean") else "for"
    if measure in _OF_INTERVALS:
        what = f"of {percent(level)} intervals for"
    return f"{measure_title(measure)} {what} {symbol(target)}"


def reference(measure: str, level: float) -> float | None:
    """The value of a method that does what it promises."""
    if measure.endswith(DIFFERENCE) or measure in ("bias", "median_bias"):
        return 0.0
    tail = (1 - level) / 2
    return {"coverage": level, "rejection": 2 * tail, "miss_below": tail, "miss_above": tail}.get(
        measure
    )

"""Titles and captions."""

from ..campaign.settings.keys import Settings
from ..methods.catalogue import STUDY_ESTIMATORS, method_key
from ..text import percent
from .dimensions import MEASURE_NAMES, phrase, phrases, symbol, worth_stating
from .layout import Page


def subject(target: str, measure: str, level: float) -> str:
    """Such as "Coverage of 95% intervals for λ"."""
    what = f"{percent(level)} intervals for" if measure == "coverage" else "estimators of"
    return f"{MEASURE_NAMES[measure]} of {what} {symbol(target)}"


def conditions(page: Page, settings: Settings) -> str:
    """What is the same in all of a figure's panels."""
    single = {a.dimension: a.values[0] for a in (page.rows, page.columns) if len(a.values) == 1}
    stated = phrases(worth_stating(settings.grid, page.fixed | single))
    return "; ".join(filter(None, [stated, STUDY_ESTIMATORS[page.study_estimator]]))


def caption(page: Page, settings: Settings, most_failures: dict[str, int]) -> str:
    methods = list(most_failures)
    worst = max(methods, key=most_failures.__getitem__)
    failed = f", less those that failed: up to {most_failures[worst]:,}, for {worst}"
    panels = [
        f" {name}: {phrase(axis.dimension, *axis.values)}."
        for name, axis in (("Rows", page.rows), ("Columns", page.columns))
        if len(axis.values) > 1
    ]
    if page.measure == "coverage":
        reference = "the nominal level, and the band holds 95% of the results of an exact interval"
    else:
        reference = "zero, and the band is ±1.96 of the methods' largest Monte Carlo standard error"
    weighting = (
        " DL, REML, MP and J pool with inverse-variance weights."
        if page.target == "lrr" and "DL" in methods
        else ""
    )
    return (
        f"Figure {page.number}. {subject(page.target, page.measure, settings.level)}, against "
        f"{symbol(page.x.dimension)} ({conditions(page, settings)}).{''.join(panels)} "
        f"Each point rests on {settings.replications:,} replications"
        f"{failed if most_failures[worst] else ''}. The grey line marks {reference}. "
        f"{method_key(methods)}{weighting}"
    )

"""Titles and captions."""

from ..campaign.settings.keys import Settings
from ..campaign.settings.record import Campaign
from ..methods.catalogue import CAMPAIGNS_ESTIMATORS, method_key
from .dimensions import phrase, phrases, symbol, worth_stating
from .layout import Page
from .results import Results
from .topics import reference


def conditions(page: Page, settings: Settings) -> str:
    """What is the same in all of a figure's panels."""
    single = {a.dimension: a.values[0] for a in (page.rows, page.columns) if len(a.values) == 1}
    stated = phrases(worth_stating(settings.grid, page.fixed | single))
    linked = (f"{symbol(x)} varies with {symbol(y)}" for x, y in settings.grid.leaders.items())
    return "; ".join(filter(None, [stated, *linked, CAMPAIGNS_ESTIMATORS[page.study_estimator]]))


def share(failures: float, campaign: Campaign) -> str:
    """Never 0% or 100% unless it is."""
    percent = 100 * failures / campaign.settings.replications
    return f"{percent:.2g}%" if percent < 99.5 else "100%" if percent == 100 else "over 99%"


def failure_note(most_failures: dict[str, int], campaign: Campaign) -> str:
    """Empty if no method failed. The worst come first."""
    groups: dict[str, list[str]] = {}
    for method in sorted(filter(most_failures.get, most_failures), key=lambda x: -most_failures[x]):
        groups.setdefault(share(most_failures[method], campaign), []).append(method)
    parts = "; ".join(f"{', '.join(names)} up to {most}" for most, names in groups.items())
    return f"Failed replicates, which are left out: {parts}." * bool(groups)


def has_band(measure: str) -> bool:
    """For the Monte Carlo error. Otherwise each point has a bar."""
    return measure in ("coverage", "bias", "median_bias")


def caption(page: Page, results: Results, most_failures: dict[str, int]) -> str:
    methods, settings = list(most_failures), results.settings
    worst = max(methods, key=most_failures.__getitem__, default="")
    failed = worst and f", less those that failed: up to {most_failures[worst]:,}, for {worst}"
    panels = [
        f" {name}: {phrase(axis.dimension, *axis.values)}."
        for name, axis in (("Rows", page.rows), ("Columns", page.columns))
        if len(axis.values) > 1
    ]
    marks = (
        "The grey line marks zero, and the band is ±1.96 of the methods' largest Monte Carlo "
        "standard error"
    )
    if page.measure == "coverage":
        marks = (
            "The grey line marks the nominal level, and the band holds 95% of the results of an "
            "exact interval"
        )
    elif not has_band(page.measure):
        marks = "Bars are ±1.96 Monte Carlo standard errors"
        marks += ", and the grey line marks the nominal rate" * bool(
            reference(page.measure, settings.level)
        )
    is_pooling = page.target == "lrr" and "DL" in methods and "paper" in settings.methods
    return (
        f"Figure {page.number}. {results.subject(page.target, page.measure)}, against "
        f"{symbol(page.x.dimension)} ({conditions(page, settings)}).{''.join(panels)} "
        f"Each point rests on {settings.replications:,} replications"
        f"{failed if most_failures.get(worst) else ''}. {marks}. "
        f"{method_key(methods, results.title_of)}"
        f"{' DL, REML, MP and J pool with inverse-variance weights.' * is_pooling}"
    )

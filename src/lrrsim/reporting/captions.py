"""These functions write the subtitles, notes and captions of figures."""

from collections.abc import Mapping

from ..campaign.settings.keys import Settings
from ..methods.catalogue import CAMPAIGNS_ESTIMATORS, GIVEN
from .dimensions import without_paper_defaults
from .layout import Page
from .names import Names
from .results import Results
from .topics import has_error_band, reference_value

ERRORS_IN_COMMON = (
    "All configurations share their random numbers, so neighbouring values err together."
)


def conditions(page: Page, settings: Settings) -> str:
    """Describe what is the same in all of a figure's panels."""
    names = Names.of(settings)
    constant = dict(page.fixed)
    for axis in (page.rows, page.columns):
        if len(axis.values) == 1:
            constant[axis.dimension] = axis.values[0]
    parts = [names.phrases(without_paper_defaults(settings.grid, constant))]
    for follower, leader in settings.grid.leaders.items():
        parts.append(f"{names.symbol(follower)} varies with {names.symbol(leader)}")
    parts.append(describe_estimator(page.study_estimator, settings))
    return "; ".join(part for part in parts if part)


def describe_estimator(name: str, settings: Settings) -> str:
    """Return a study estimator in words, or "" if the study has only its generator's own data."""
    if settings.conditions and settings.study_estimators == (GIVEN,):
        return ""
    return settings.labels.get(name, CAMPAIGNS_ESTIMATORS[name])


def failure_note(most_failures: Mapping[str, float], replications: int) -> str:
    """Say how often each method failed, the worst first. Return "" if none did."""
    shares = _list_shares(most_failures, replications)
    return f"Failed replicates, which are left out: {shares}." if shares else ""


def unbounded_note(largest_shares: Mapping[str, float]) -> str:
    """Say how often each method's interval had no width. Return "" if all had one."""
    shares = _list_shares(largest_shares, 1)
    return f"Unbounded intervals, which the width leaves out: {shares}." if shares else ""


def _list_shares(counts: Mapping[str, float], replications: int) -> str:
    methods_by_share: dict[str, list[str]] = {}
    for method in sorted(filter(counts.__getitem__, counts), key=lambda method: -counts[method]):
        methods_by_share.setdefault(_format_share(counts[method], replications), []).append(method)
    return "; ".join(f"{', '.join(x)} up to {share}" for share, x in methods_by_share.items())


def _format_share(failures: float, replications: int) -> str:
    """Return a percentage that is never rounded to 0% or 100%."""
    percent = 100 * failures / replications
    if percent < 99.5:
        return f"{percent:.2g}%"
    return "100%" if percent == 100 else "over 99%"


def caption(page: Page, results: Results, most_failures: dict[str, int]) -> str:
    """Return a figure's caption. `most_failures` has an entry for each method in the figure."""
    settings, names = results.settings, results.names
    methods = list(most_failures)
    sentences = [
        f"Figure {page.number}. {names.subject(page.target, page.shown_as)}, against "
        f"{names.symbol(page.x.dimension)} ({conditions(page, settings)})."
    ]
    for name, axis in (("Rows", page.rows), ("Columns", page.columns)):
        if len(axis.values) > 1:
            sentences.append(f"{name}: {names.phrase(axis.dimension, *axis.values)}.")
    sentences.append(_describe_replications(settings.replications, results.labelled(most_failures)))
    sentences.append(_describe_marks(page.shown_as, settings.level))
    if settings.common_draws:
        sentences.append(f"{ERRORS_IN_COMMON} A smooth curve is no surer than each of its points.")
    titles = (f"{names.method(method)}, {results.method_title(method)}" for method in methods)
    sentences.append(f"{'; '.join(titles)}.")
    if page.target == "lrr" and "DL" in methods and "paper" in settings.methods:
        sentences.append("DL, REML, MP and J pool with inverse-variance weights.")
    return " ".join(sentences)


def _describe_replications(replications: int, most_failures: dict[str, int]) -> str:
    start = f"Each point rests on {replications:,} replications"
    if not any(most_failures.values()):
        return f"{start}."
    worst = max(most_failures, key=lambda method: most_failures[method])
    return f"{start}, less those that failed: up to {most_failures[worst]:,}, for {worst}."


def _describe_marks(measure: str, level: float) -> str:
    """Explain a figure's reference line, and its band or bars."""
    if measure == "coverage":
        return (
            "The grey line marks the nominal level, and the band holds 95% of the results of an "
            "exact interval."
        )
    if has_error_band(measure):
        return (
            "The grey line marks zero, and the band is ±1.96 of the methods' largest Monte Carlo "
            "standard error."
        )
    bars = "Bars are ±1.96 Monte Carlo standard errors"
    if reference_value(measure, level) in (None, 0):
        return f"{bars}."
    return f"{bars}, and the grey line marks the nominal rate."

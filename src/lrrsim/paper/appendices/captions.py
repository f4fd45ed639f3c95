"""The subtitles and captions of the appendices' figures."""

from ...study.campaign import Campaign
from ...study.settings.columns import METHOD
from ...views.arranging import with_followers
from ...views.arrays import Results
from ...views.names import Names
from ...views.notes import ERRORS_IN_COMMON, describe_estimator, describe_replications
from ...views.selection import Selection
from .pages import Page


def conditions(page: Page, campaign: Campaign) -> str:
    """Describe what is the same in all of a figure's panels, and what varies with its axis."""
    names, grid = Names.of(campaign), campaign.settings.grid
    constant = dict(page.fixed)
    for axis in (page.rows, page.columns):
        if len(axis.values) == 1:
            constant[axis.dimension] = axis.values[0]
    if grid.leaders:
        for key, value in list(constant.items()):
            constant |= with_followers(grid, key)[value]
    unremarkable = grid.unremarkable_keys
    parts = [names.phrases({key: x for key, x in constant.items() if key not in unremarkable})]
    along_x = with_followers(grid, page.x.dimension)
    for key in list(along_x[page.x.values[0]])[1:]:
        values = (along_x[value][key] for value in page.x.values)
        parts.append(f"{names.phrase(key, *values)} along the axis")
    parts.append(describe_estimator(page.study_estimator, campaign.settings))
    return "; ".join(part for part in parts if part)


def caption(page: Page, results: Results, selection: Selection | None) -> str:
    """Return a figure's caption. It has no selection if no method has a value in it."""
    settings, names = results.settings, results.names
    sentences = [
        f"Figure {page.number}. {names.subject(page.target, page.shown_as)}, against "
        f"{names.symbol(page.x.dimension)} ({conditions(page, results.campaign)})."
    ]
    for name, axis in (("Rows", page.rows), ("Columns", page.columns)):
        if len(axis.values) > 1:
            sentences.append(f"{name}: {names.phrase(axis.dimension, *axis.values)}.")
    if selection is None:
        return " ".join(sentences)
    sentences += [_describe_replications(selection), _describe_marks(page, names)]
    if settings.common_draws:
        sentences.append(f"{ERRORS_IN_COMMON} A smooth curve is no surer than each of its points.")
    methods = selection.values_of(METHOD)
    titles = (f"{names.method(method)}, {results.method_title(method)}" for method in methods)
    sentences.append(f"{'; '.join(titles)}.")
    if page.target == "lrr" and "DL" in methods and "paper" in settings.methods:
        sentences.append("DL, REML, MP and J pool with inverse-variance weights.")
    return " ".join(sentences)


def _describe_replications(selection: Selection) -> str:
    start, rows = f"Each point rests on {describe_replications(selection)}", selection.rows
    if not rows["failures"].any():
        return f"{start}."
    worst = rows.iloc[int(rows["failures"].argmax())]
    method = selection.names.method(str(worst[METHOD]))
    return f"{start}, of which some failed: up to {worst['failures']:,}, for {method}."


def _describe_marks(page: Page, names: Names) -> str:
    """Explain a figure's reference line, and its band or bars."""
    shown = names.measures.look_up(page.shown_as)
    if page.shown_as == "coverage":
        return (
            "The grey line marks the nominal level, and the band holds 95% of the results of an "
            "exact interval."
        )
    if shown.has_error_band:
        return (
            "The grey line marks zero, and the band is ±1.96 of the methods' largest Monte Carlo "
            "standard error."
        )
    bars = "Bars are ±1.96 Monte Carlo standard errors"
    return f"{bars}, and the grey line marks the nominal rate." if shown.reference else f"{bars}."

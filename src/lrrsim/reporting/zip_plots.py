"""Zip plots (Morris, White and Crowther 2019): each interval, ranked by how nearly it misses."""

import math
import textwrap
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..campaign.settings.record import Campaign
from ..campaign.store.stock import Stock
from ..campaign.summary.reading import estimates_by_chunk
from ..methods.catalogue import CAMPAIGNS_ESTIMATORS
from ..simulation.design import AnyConfiguration
from ..simulation.estimates import Estimates
from ..simulation.measures import Fits, by_method
from ..text import percent
from .dimensions import phrases, symbol, varying
from .figure import WIDTH
from .results import Results

MOST_CONFIGURATIONS = 6
_MOST_CHUNKS, _MOST_INTERVALS, _MOST_COLUMNS = 100, 500, 4
_COVERS, _MISSES = "#8DBBD9", "#A8420C"


class Zip(NamedTuple):
    study_estimator: str
    target: str
    place: int  # of its configuration
    by_method: dict[str, Fits]


def kept_families(campaign: Campaign) -> list[str]:
    is_any = campaign.settings.uses_estimates
    return [
        x
        for x in campaign.families
        if is_any or (x in campaign.functions and campaign.can_be_cut(x))
    ]


def zips(results: Results) -> Iterator[Zip]:
    """Of a few configurations, spread evenly from the lowest coverage to the highest."""
    campaign = results.campaign
    if not kept_families(campaign):
        return
    stock, topics = Stock(campaign), results.block.query("measure == 'coverage'")
    for estimator, target in topics[["study_estimator", "target"]].drop_duplicates().to_numpy():
        series = results.series(estimator, target, "coverage")
        is_kept = [
            campaign.settings.uses_estimates or x not in campaign.settings.built_in_methods
            for x in series.methods
        ]
        ranked = (
            np.nan_to_num(series.value[is_kept], nan=2)
            .min(axis=0, initial=2)
            .argsort(kind="stable")
        )
        steps = np.linspace(0, len(ranked) - 1, min(len(ranked), MOST_CONFIGURATIONS))
        for place in sorted(ranked[steps.round().astype(int)].tolist()) if any(is_kept) else ():
            configuration = campaign.settings.grid.configuration(place)
            found = _intervals(campaign, stock, configuration, estimator, target)
            yield from [Zip(estimator, target, place, found)] * bool(found)


def _intervals(
    campaign: Campaign, stock: Stock, configuration: AnyConfiguration, estimator: str, target: str
) -> dict[str, Fits]:
    covers, found = stock.covers(configuration.identity), {}
    for family in kept_families(campaign):
        # An earlier release stored only sums.
        if family in campaign.functions and not all(
            x.piece.key.by_replicate for x in covers[family, estimator]
        ):
            continue
        chunks = estimates_by_chunk(campaign, configuration, covers, family, estimator)
        estimates = Estimates.side_by_side(list(islice(chunks, _MOST_CHUNKS)))
        for (its_target, method), fits in by_method(estimates, configuration.values).items():
            if its_target == target and fits.keys() >= {"lower", "truth"}:
                found[method] = fits
    return found


def describe(plot: Zip, results: Results) -> str:
    values = results.values[plot.place]
    where = phrases({name: values[name] for name in varying(results.settings.grid)})
    what = f"{percent(results.settings.level)} intervals for {symbol(plot.target)}"
    return "; ".join(filter(None, [what, where, CAMPAIGNS_ESTIMATORS[plot.study_estimator]]))


def draw_zip(plot: Zip, results: Results) -> Figure:
    rows = math.ceil(len(plot.by_method) / _MOST_COLUMNS)
    columns = math.ceil(len(plot.by_method) / rows)
    figure = Figure(figsize=(WIDTH, 0.9 + 2.1 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    reach = [
        _draw_panel(axes, *each) for axes, each in zip(panels, plot.by_method.items(), strict=False)
    ]
    for axes in panels[: len(reach)]:
        axes.axhline(
            100 * results.settings.level, color="black", linewidth=0.6, linestyle=(0, (4, 2))
        )
        axes.axvline(0, color="black", linewidth=0.6)
        axes.tick_params(labelbottom=True)
    for axes in panels[len(reach) :]:
        axes.remove()
    panels[0].set(ylim=(0, 100), xlim=np.array([-1.1, 1.1]) * (max(reach) or 1))
    figure.suptitle(textwrap.fill(describe(plot, results), 105), size=9)
    figure.supylabel("Centile of the distance from the truth", size=8)
    figure.supxlabel(
        f"Interval less the true {symbol(plot.target)}. Dark ones miss it; the dashed line is the "
        "nominal level.",
        size=8,
    )
    return figure


def _draw_panel(axes: Any, method: str, fits: Fits) -> float:
    """Return how far nearly all of its intervals reach."""
    bounds = np.array([fits["lower"], fits["upper"]]) - fits["truth"]
    total, (lower, upper) = bounds.shape[1], bounds[:, np.isfinite(bounds).all(axis=0)]
    misses = (lower > 0) | (upper < 0)
    failed = f"\nfailed in {total - len(lower):,} of {total:,}" * (len(lower) < total)
    axes.set_title(f"{method}: {f'{1 - misses.mean():.1%}' if len(lower) else 'none'}{failed}")
    if not len(lower):
        return 0.0
    with np.errstate(all="ignore"):
        order = np.lexsort([np.abs(lower + upper) / (upper - lower), misses])
    count = min(len(order), _MOST_INTERVALS)
    centiles = (np.arange(count) + 0.5) / count
    shown = order[(centiles * len(order)).astype(int)]
    colours = np.where(misses[shown], _MISSES, _COVERS)
    axes.hlines(
        100 * centiles, lower[shown], upper[shown], colors=colours, linewidth=min(2, 120 / count)
    )
    return float(np.quantile(np.maximum(-lower, upper), 0.99))

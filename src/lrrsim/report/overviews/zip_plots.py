"""A zip plot (Morris, White and Crowther 2019) ranks intervals by how nearly they miss."""

import math
import textwrap
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ...results.judging import true_values
from ...results.stored_fits import estimates_by_chunk, stored_blocks
from ...simulation.design import AnyConfiguration
from ...simulation.estimates import Estimates, Fits
from ...store.index import StoreIndex
from ...study.campaign import Campaign, Family
from ...text import percent
from ...views.arranging import describe_configuration
from ...views.arrays import Results
from ...views.legends import TITLE_CHARACTERS
from ...views.notes import describe_estimator
from ...views.style import FIGURE_WIDTH
from ...views.topics import target_groups

_MOST_CONFIGURATIONS = 6
_MOST_PANELS = 36  # in all plots together, unless one configuration of each target has more
_MOST_CHUNKS = 100
_MOST_INTERVALS = 500
_MOST_COLUMNS = 4
_FAR_BEYOND = 1000  # times the furthest finite bound, so that an open end leaves every panel
_COVERING_COLOUR = "#8DBBD9"
_MISSING_COLOUR = "#A8420C"


class ZipPlot(NamedTuple):
    """A zip plot shows each method's intervals for one target in one configuration."""

    study_estimator: str
    target: str
    configuration_index: int
    fits_by_method: dict[str, Fits]


def families_with_estimates(campaign: Campaign) -> list[Family]:
    """Return the families of methods for which each replicate's estimates are at hand."""
    if campaign.uses_estimates:
        return list(campaign.families.values())
    return [family for family in campaign.families.values() if family.is_fitted_one_at_a_time]


def load_zip_plots(results: Results) -> Iterator[ZipPlot]:
    """Yield the intervals of a few configurations, for each study estimator and target."""
    campaign = results.campaign
    if not families_with_estimates(campaign):
        return
    store_index = StoreIndex(campaign.store)
    # Of many targets in a group, the first stands for all.
    targets = [group[0] for group in target_groups(campaign).values()]
    labels = results.labels[
        (results.labels["measure"] == "coverage") & results.labels["target"].isin(targets)
    ]
    methods = {
        x for family in families_with_estimates(campaign) for x in campaign.methods_of(family)
    }
    labels = labels[labels["method"].isin(methods)]
    count = min(_MOST_CONFIGURATIONS, max(1, _MOST_PANELS // max(1, len(labels))))
    for estimator, target in labels[["study_estimator", "target"]].drop_duplicates().to_numpy():
        series = results.series(estimator, target, "coverage")
        for index in _spread(series.value[[x in methods for x in series.methods]], count):
            configuration = campaign.settings.grid.configuration(index)
            fits_by_method = _read_intervals(
                campaign, store_index, configuration, estimator, target
            )
            if fits_by_method:
                yield ZipPlot(estimator, target, index, fits_by_method)


def _spread(coverages: np.ndarray, count: int) -> list[int]:
    """Return so many configurations' indices, spread evenly from lowest coverage to highest."""
    # No coverage is as high as 2, so configurations without any come last.
    lowest_coverage = np.nan_to_num(coverages, nan=2).min(axis=0)
    ranked = lowest_coverage.argsort(kind="stable")
    ranks = np.linspace(0, len(ranked) - 1, min(len(ranked), count))
    return sorted(ranked[ranks.round().astype(int)].tolist())


def _read_intervals(
    campaign: Campaign,
    index: StoreIndex,
    configuration: AnyConfiguration,
    estimator: str,
    target: str,
) -> dict[str, Fits]:
    """Return the stored fits of each method that has an interval for the target."""
    blocks = stored_blocks(campaign, index, configuration)
    truths, fits_by_method = true_values(campaign, configuration), {}
    for family in families_with_estimates(campaign):
        if not family.applies_to(configuration):
            continue
        if family.function and not blocks[family.key, estimator].are_all_estimates:
            continue
        chunks = estimates_by_chunk(campaign, configuration, blocks, family, estimator)
        estimates = Estimates.concatenate(list(islice(chunks, _MOST_CHUNKS)))
        for (fitted_target, method), fits in estimates.by_method(truths).items():
            if fitted_target == target and "lower" in fits and "truth" in fits:
                fits_by_method[method] = fits
    return fits_by_method


def zip_plot_title(plot: ZipPlot, results: Results) -> str:
    """Return what the plot shows, and in which configuration."""
    settings = results.settings
    parts = [
        f"{percent(settings.level)} intervals for {results.names.symbol(plot.target)}",
        describe_configuration(results.campaign, results.configurations[plot.configuration_index]),
        describe_estimator(plot.study_estimator, settings),
    ]
    return "; ".join(part for part in parts if part)


def draw_zip_plot(plot: ZipPlot, results: Results) -> Figure:
    """Draw a panel for each method, all on the same scale."""
    method_count = len(plot.fits_by_method)
    rows = math.ceil(method_count / _MOST_COLUMNS)
    columns = math.ceil(method_count / rows)
    figure = Figure(figsize=(FIGURE_WIDTH, 0.9 + 2.1 * rows), layout="constrained")
    all_axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    panels, spare_axes = all_axes[:method_count], all_axes[method_count:]

    extents = []
    for axes, (method, fits) in zip(panels, plot.fits_by_method.items(), strict=True):
        extents.append(_draw_intervals(axes, textwrap.fill(results.names.method(method), 24), fits))
    nominal_centile = 100 * results.settings.level
    for axes in panels:
        axes.axhline(nominal_centile, color="black", linewidth=0.6, linestyle=(0, (4, 2)))
        axes.axvline(0, color="black", linewidth=0.6)
        axes.tick_params(labelbottom=True)
    for axes in spare_axes:
        axes.remove()
    extent = max(extents)
    if extent == 0:
        extent = 1
    panels[0].set(ylim=(0, 100), xlim=(-1.1 * extent, 1.1 * extent))

    figure.suptitle(textwrap.fill(zip_plot_title(plot, results), TITLE_CHARACTERS), size=9)
    figure.supylabel("Centile of the distance from the truth", size=8)
    figure.supxlabel(
        f"Interval less the true {results.names.symbol(plot.target)}. "
        "Dark ones miss it; the dashed line is the "
        "nominal level.",
        size=8,
    )
    return figure


def _draw_intervals(axes: Any, method: str, fits: Fits) -> float:
    """Draw one method's panel, and return how far from the truth nearly all its intervals reach."""
    bounds = np.array([fits["lower"], fits["upper"]]) - fits["truth"]
    total = bounds.shape[1]
    lower, upper = bounds[:, ~np.isnan(bounds).any(axis=0)]
    failures = total - len(lower)
    misses = (lower > 0) | (upper < 0)

    coverage = f"{1 - misses.mean():.1%}" if failures < total else "none"
    title = f"{method}: {coverage}"
    if failures:
        title += f"\nfailed in {failures:,} of {total:,}"
    axes.set_title(title)
    if failures == total:
        return 0.0

    with np.errstate(all="ignore"):
        distance = np.abs(lower + upper) / (upper - lower)  # of the centre, in half-widths
    # An interval that is open at one end has no centre, so its other bound ranks it.
    order = np.lexsort([np.maximum(lower, -upper), np.nan_to_num(distance), misses])
    reaches = np.maximum(-lower, upper)
    if np.isinf(reaches).any():
        reaches = np.append(np.abs(bounds[np.isfinite(bounds)]), 0)
        lower, upper = np.clip(
            [lower, upper], -_FAR_BEYOND * reaches.max() - 1, _FAR_BEYOND * reaches.max() + 1
        )
    count = min(len(order), _MOST_INTERVALS)
    centiles = (np.arange(count) + 0.5) / count
    shown = order[(centiles * len(order)).astype(int)]
    colours = np.where(misses[shown], _MISSING_COLOUR, _COVERING_COLOUR)
    axes.hlines(
        100 * centiles, lower[shown], upper[shown], colors=colours, linewidth=min(2, 120 / count)
    )
    return float(np.quantile(reaches, 0.99))

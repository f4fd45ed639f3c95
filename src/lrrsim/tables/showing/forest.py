"""The forest plot of an analysis: a line for each study, and the overall results beneath."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...methods.arms import Floats
from ...methods.catalogue import PAPER
from ...methods.quantiles import normal
from ...text import percent
from ..analysing.findings import Findings
from ..analysing.pooling import Pooled
from .axes import BLUE, add_percent_axis, label_rows, limits, mark_overflow, name_effects
from .layout import shortened

_MOST_LABELLED = 150  # beyond that, studies are sorted by effect and drawn without labels
_ROW = 0.15  # inches
_LARGEST_SQUARE, _WEIGHTS_WIDTH = 45, 34  # in points, the first squared


def forest_plot(findings: Findings) -> Figure:
    best, overall = findings.recommended, _overall_results(findings)
    rows, (means, _, shares) = best.rows, best.study_means
    margins = normal(findings.level) * sampling_errors(best)
    studies, pooled = np.c_[means, means - margins, means + margins], np.array([*overall.values()])
    has_repeats, is_labelled = rows.studies < len(rows), rows.studies <= _MOST_LABELLED

    heights = [_ROW * (rows.studies + 1) if is_labelled else 6, _ROW * 1.2 * (len(pooled) + 1)]
    figure = Figure(figsize=(7.5, sum(heights) + 1.7), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=heights)
    bottom.set_xlim(limits(np.r_[studies.ravel(), pooled.ravel()], best.lrr))

    order = np.arange(rows.studies) if is_labelled else np.argsort(means)
    labels = [shortened(name) for name in rows.study_names] if is_labelled else []
    if has_repeats:
        style = {"color": "#56B4E9", "markersize": 2.5 if is_labelled else 1, "markeredgewidth": 0}
        top.plot(best.y, np.argsort(order)[rows.study], "o", rasterized=len(rows) > 5000, **style)
        mark_overflow(top, np.argsort(order)[rows.study], best.y, best.y)
        labels = [f"{x} ({n})" for x, n in zip(labels, np.bincount(rows.study), strict=False)]
    decimals = _decimals(studies, pooled)
    _draw(top, studies[order], labels, decimals, shares[order])
    top.set_ylabel("" if is_labelled else f"{rows.studies:,} studies, by effect")
    top.axvline(best.lrr, color=BLUE, linewidth=0.7, linestyle="--")
    add_percent_axis(top)

    _draw(bottom, pooled, list(overall), decimals)
    bottom.get_yticklabels()[0].set_fontweight("bold")
    bottom.axhspan(-0.5, 0.5, color="#d9ecf7", linewidth=0, zorder=0)
    name_effects(bottom, findings.recommended.rows.is_flipped)
    figure.suptitle(
        f"Estimates and {percent(findings.level)} intervals. Recommended (dashed): {best.method}"
        + "\nA bar shows a study's sampling error, and a square's area its weight"
        + "\nDots are its rows, counted in brackets" * has_repeats,
        size=9,
    )
    return figure


def sampling_errors(result: Pooled) -> Floats:
    """Of each study's mean: from its own SDs, or else the typical study's. NaN without any."""
    m1, sd1, n1, m2, sd2, n2 = result.rows.summaries
    with np.errstate(over="ignore"):
        own = (sd1 / m1) ** 2 / n1 + (sd2 / m2) ** 2 / n2
    variances = np.where(np.isnan(own) | (result.multilevel is None), result.v, own)
    return np.sqrt(np.bincount(result.rows.study, result.study_means.parts**2 * variances))


def _decimals(studies: Floats, pooled: Floats) -> int:
    """The same for all: three, or more if the intervals are narrow."""
    widths = np.r_[studies[:, 2] - studies[:, 1], pooled[:1, 2] - pooled[:1, 1]]
    return int(np.clip(1 - np.floor(np.log10(np.nanmedian(widths) or 1)), 3, 8))


def _overall_results(findings: Findings) -> dict[str, tuple[float, ...]]:
    best, context, paper = findings.recommended, findings.context, findings.paper
    results: dict[str, tuple[float, ...]] = {"Recommended": (best.lrr, *best.interval)}
    if beneath := findings.with_missing_sds:
        results["With rows that lack SDs"] = beneath.lrr, *beneath.interval
    if context is None:
        for method, bounds in paper.intervals["lrr"].items():
            results[method] = paper.estimates["lrr"][PAPER.centre(method)], *bounds
        return results
    if context.heterogeneity:
        results["Prediction interval"] = best.lrr, *context.heterogeneity.prediction_interval
    if usual := context.fits.get("usual"):
        results["The usual rma.mv"] = usual.lrr, *usual.interval
    return results


def _draw(
    axes: Any, values: Floats, labels: list[str], decimals: int, shares: Floats | None = None
) -> None:
    """`values` has an estimate and its bounds in each row. Studies have `shares` of the weight."""
    places, is_dense, (estimate, lower, upper) = np.arange(len(values)), not labels, values.T
    line = {"color": "0.7", "linewidth": 0.3} if is_dense else {"color": "0.2", "linewidth": 0.7}
    axes.hlines(places, lower, upper, **line)
    areas = 12 if shares is None else (3 if is_dense else _LARGEST_SQUARE) * shares / shares.max()
    axes.scatter(
        estimate,
        places,
        areas,
        "black",
        marker="D" if shares is None else "s",
        linewidths=0,
        zorder=3,
    )
    axes.set_ylim(len(values) * (1 + 0.01 * is_dense), -1 - 0.01 * len(values) * is_dense)
    mark_overflow(axes, places, np.fmin(lower, estimate), np.fmax(upper, estimate))
    beside = [
        f"{centre:.{decimals}f}"
        + f" [{low:.{decimals}f}, {high:.{decimals}f}]" * (not math.isnan(low))
        for centre, low, high in values[: len(labels)].tolist()
    ]
    label_rows(axes, labels, beside, indent=_WEIGHTS_WIDTH * bool(labels))
    if shares is not None and labels:
        for place, text in enumerate(["Weight", *(f"{x:.1%}" for x in shares)], start=-1):
            at = {
                "xycoords": axes.get_yaxis_transform(),
                "textcoords": "offset points",
                "annotation_clip": False,
            }
            axes.annotate(
                text, (1.02, place), (_WEIGHTS_WIDTH - 10, 0), size=7, ha="right", va="center", **at
            )

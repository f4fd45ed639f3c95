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
from .axes import BLUE, add_percent_axis, label_rows, limits, mark_overflow
from .layout import shortened
from .scales import number

_MOST_LABELLED = 150  # beyond that, studies are sorted by effect and drawn without labels
_ROW = 0.15  # inches


def forest_plot(findings: Findings) -> Figure:
    best, overall = findings.recommended, _overall_results(findings)
    rows, (means, variances, _) = best.rows, best.study_means
    margins = normal(findings.level) * np.sqrt(variances)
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
    _draw(top, studies[order], labels, "s")
    top.set_ylabel("" if is_labelled else f"{rows.studies:,} studies, by effect")
    top.axvline(best.lrr, color=BLUE, linewidth=0.7, linestyle="--")
    add_percent_axis(top)

    _draw(bottom, pooled, list(overall), "D")
    bottom.get_yticklabels()[0].set_fontweight("bold")
    bottom.axhspan(-0.5, 0.5, color="#d9ecf7", linewidth=0, zorder=0)
    bottom.set_xlabel("Log response ratio, treatment over control")
    figure.suptitle(
        f"Estimates and {percent(findings.level)} intervals. Recommended (dashed): {best.method}"
        + "\nSquares are the studies' means, and dots their rows, counted in brackets"
        * has_repeats,
        size=9,
    )
    return figure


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


def _draw(axes: Any, values: Floats, labels: list[str], marker: str) -> None:
    """`values` has an estimate and its bounds in each row."""
    places, is_dense, (estimate, lower, upper) = np.arange(len(values)), not labels, values.T
    line = {"color": "0.7", "linewidth": 0.3} if is_dense else {"color": "0.2", "linewidth": 0.7}
    axes.hlines(places, lower, upper, **line)
    axes.plot(estimate, places, "." if is_dense else marker, color="black", ms=1 if is_dense else 3)
    axes.set_ylim(len(values) * (1 + 0.01 * is_dense), -1 - 0.01 * len(values) * is_dense)
    mark_overflow(axes, places, np.fmin(lower, estimate), np.fmax(upper, estimate))
    beside = [
        number(centre) + f" [{number(low)}, {number(high)}]" * (not math.isnan(low))
        for centre, low, high in values[: len(labels)].tolist()
    ]
    label_rows(axes, labels, beside)

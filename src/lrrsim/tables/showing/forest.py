"""This module draws the forest plot: a line for each study, and the overall results beneath.

An array of *intervals* here has a row for each line, with its estimate, lower and upper bound.
"""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...methods.arms import Floats, Integers
from ...methods.catalogue import PAPER
from ...methods.quantiles import normal
from ...text import percent
from ..analysing.findings import Findings
from ..analysing.pooling import PooledResult
from .axes import (
    MAX_VECTOR_POINTS,
    add_doubts,
    add_percent_axis,
    effect_limits,
    label_effect_axis,
    label_rows,
    mark_overflow,
)
from .formatting import shorten

_MAX_LABELLED_STUDIES = 150  # beyond that, they are sorted by effect and drawn without labels
_LINE_HEIGHT = 0.15  # inches
_UNLABELLED_HEIGHT = 6  # inches, for all the studies
_LARGEST_SQUARE = 45  # square points
_LARGEST_UNLABELLED_SQUARE = 3
_DIAMOND = 12
_WEIGHT_COLUMN_WIDTH = 34  # points


def forest_plot(findings: Findings) -> Figure:
    """Return the forest plot of the recommended result."""
    result = findings.recommended
    rows = result.rows
    means = result.study_means.mean
    margins = normal(findings.level) * _sampling_errors(result)
    study_intervals = np.column_stack([means, means - margins, means + margins])
    overall = _overall_results(findings)
    overall_intervals = np.array(list(overall.values()))
    decimals = _count_decimals(study_intervals, result)

    is_labelled = rows.study_count <= _MAX_LABELLED_STUDIES
    top_height = _LINE_HEIGHT * (rows.study_count + 1) if is_labelled else _UNLABELLED_HEIGHT
    bottom_height = _LINE_HEIGHT * 1.2 * (len(overall) + 1)
    figure = Figure(figsize=(7.5, top_height + bottom_height + 1.7), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[top_height, bottom_height])
    values = np.concatenate([study_intervals.ravel(), overall_intervals.ravel()])
    bottom.set_xlim(effect_limits(values, always_shown=result.lrr))

    if is_labelled:
        _draw_labelled_studies(top, result, study_intervals, decimals)
    else:
        _draw_unlabelled_studies(top, result, study_intervals)
    top.axvline(result.lrr, color="#0072B2", linewidth=0.7, linestyle="--")
    add_percent_axis(top)

    _draw_intervals(bottom, overall_intervals, marker="D", areas=_DIAMOND)
    _label_intervals(bottom, overall_intervals, list(overall), decimals)
    bottom.get_yticklabels()[0].set_fontweight("bold")
    bottom.axhspan(-0.5, 0.5, color="#d9ecf7", linewidth=0, zorder=0)
    label_effect_axis(bottom, rows.is_flipped)

    method = f"{result.method}, widened" if result.widening else result.method
    title = (
        f"Estimates and {percent(findings.level)} intervals. Recommended (dashed): {method}"
        "\nA bar shows a study's sampling error, and a square's area its weight"
    )
    if rows.has_repeated_studies:
        title += "\nDots are its rows, counted in brackets"
    figure.suptitle(title, size=9)
    add_doubts(figure, [doubt.text for doubt in findings.doubts])
    return figure


def _sampling_errors(result: PooledResult) -> Floats:
    """Return the standard error of each study's mean.

    It comes from the study's own SDs, or else from the typical study's. Without any, it is NaN.
    """
    variances = result.v
    if result.multilevel:  # its variances come from the typical study's CV
        m1, sd1, n1, m2, sd2, n2 = result.rows.summaries
        with np.errstate(over="ignore"):
            own = (sd1 / m1) ** 2 / n1 + (sd2 / m2) ** 2 / n2
        variances = np.where(np.isnan(own), result.v, own)
    shares = result.study_means.share_within_study
    return np.sqrt(np.bincount(result.rows.study, shares**2 * variances))


def _overall_results(findings: Findings) -> dict[str, tuple[float, ...]]:
    """Return the estimate and bounds of each line of the lower panel, by its label."""
    recommended = findings.recommended
    results: dict[str, tuple[float, ...]] = {
        "Recommended": (recommended.lrr, *recommended.interval)
    }
    if second := findings.with_missing_sds:
        results["With rows that lack SDs"] = (second.lrr, *second.interval)
    if findings.diagnostics is None:
        paper = findings.paper
        for method, bounds in paper.intervals["lrr"].items():
            results[method] = (paper.estimates["lrr"][PAPER.centre(method)], *bounds)
        return results
    if heterogeneity := findings.diagnostics.heterogeneity:
        results["Prediction interval"] = (recommended.lrr, *heterogeneity.prediction_interval)
    if usual := findings.diagnostics.fits.get("usual"):
        results["The usual rma.mv"] = (usual.lrr, *usual.interval)
    return results


def _count_decimals(study_intervals: Floats, result: PooledResult) -> int:
    """Return the number of decimals for the whole plot: three, or more for narrow intervals."""
    _, lower, upper = study_intervals.T
    overall_lower, overall_upper = result.interval
    typical_width = np.nanmedian(np.append(upper - lower, overall_upper - overall_lower))
    if typical_width == 0:
        return 3
    return int(np.clip(1 - np.floor(np.log10(typical_width)), 3, 8))


def _draw_labelled_studies(
    axes: Any, result: PooledResult, intervals: Floats, decimals: int
) -> None:
    """Draw the studies in the table's order, each with its name, weight and numbers."""
    rows = result.rows
    shares = result.study_means.share
    labels = [shorten(name) for name in rows.study_names]
    if rows.has_repeated_studies:
        _draw_row_effects(axes, result, heights=rows.study, marker_size=2.5)
        counts = np.bincount(rows.study)
        labels = [f"{label} ({count})" for label, count in zip(labels, counts, strict=True)]
    _draw_intervals(axes, intervals, marker="s", areas=_LARGEST_SQUARE * shares / shares.max())
    _label_intervals(axes, intervals, labels, decimals)
    _write_weights(axes, shares)


def _draw_unlabelled_studies(axes: Any, result: PooledResult, intervals: Floats) -> None:
    """Draw many studies close together, sorted by their effect."""
    rows = result.rows
    order = np.argsort(result.study_means.mean)
    if rows.has_repeated_studies:
        height_of_study = np.argsort(order)
        _draw_row_effects(axes, result, heights=height_of_study[rows.study], marker_size=1)
    shares = result.study_means.share[order]
    areas = _LARGEST_UNLABELLED_SQUARE * shares / shares.max()
    _draw_intervals(axes, intervals[order], marker="s", areas=areas, is_dense=True)
    label_rows(axes, left=[], right=[])
    axes.set_ylabel(f"{rows.study_count:,} studies, by effect")


def _draw_row_effects(
    axes: Any, result: PooledResult, heights: Integers, marker_size: float
) -> None:
    """Draw a dot for each row, on the line of its study."""
    axes.plot(
        result.y,
        heights,
        "o",
        color="#56B4E9",
        markersize=marker_size,
        markeredgewidth=0,
        rasterized=len(result.rows) > MAX_VECTOR_POINTS,
    )
    mark_overflow(axes, heights, result.y, result.y)


def _draw_intervals(
    axes: Any, intervals: Floats, *, marker: str, areas: Floats | float, is_dense: bool = False
) -> None:
    """Draw a bar for each interval, from the top down, with a marker at its estimate."""
    count = len(intervals)
    heights = np.arange(count)
    estimate, lower, upper = intervals.T
    if is_dense:
        axes.hlines(heights, lower, upper, color="0.7", linewidth=0.3)
        limits = (count * 1.01, -1 - 0.01 * count)
    else:
        axes.hlines(heights, lower, upper, color="0.2", linewidth=0.7)
        limits = (count, -1)
    axes.scatter(estimate, heights, areas, "black", marker=marker, linewidths=0, zorder=3)
    axes.set_ylim(limits)
    mark_overflow(axes, heights, np.fmin(lower, estimate), np.fmax(upper, estimate))


def _label_intervals(axes: Any, intervals: Floats, labels: list[str], decimals: int) -> None:
    """Write each line's label on the left, and its estimate and any bounds on the right."""
    numbers = []
    for estimate, lower, upper in intervals.tolist():
        text = f"{estimate:.{decimals}f}"
        if not math.isnan(lower):
            text += f" [{lower:.{decimals}f}, {upper:.{decimals}f}]"
        numbers.append(text)
    label_rows(axes, labels, numbers, indent=_WEIGHT_COLUMN_WIDTH)


def _write_weights(axes: Any, shares: Floats) -> None:
    """Write a column with each study's share of the weight, between the plot and the numbers."""
    texts = ["Weight", *(f"{share:.1%}" for share in shares)]
    for height, text in enumerate(texts, start=-1):
        axes.annotate(
            text,
            xy=(1.02, height),
            xycoords=axes.get_yaxis_transform(),
            xytext=(_WEIGHT_COLUMN_WIDTH - 10, 0),
            textcoords="offset points",
            annotation_clip=False,
            size=7,
            ha="right",
            va="center",
        )

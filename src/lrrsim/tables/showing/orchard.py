"""This module draws each group's rows and result, as an orchard plot (Nakagawa et al. 2021)."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...methods.arms import Floats
from ...text import counted, percent
from ..analysing.diagnostics import prediction_interval
from ..analysing.findings import Findings, Group
from ..analysing.pooling import Interval, PooledResult
from .axes import (
    MAX_VECTOR_POINTS,
    add_doubts,
    add_percent_axis,
    effect_limits,
    label_effect_axis,
    label_rows,
    mark_overflow,
)
from .formatting import format_change, shorten

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
_GREY = "0.55"
_GOLDEN_RATIO = 0.6180339887  # its multiples scatter evenly, and the same in every run


def orchard_plot(findings: Findings) -> Figure:
    """Return a plot with a line for each group of --by, and a last one for all together."""
    overall = findings.recommended
    together = Group("All together", overall.rows, overall, findings.doubts, findings.cautions)
    groups = [*findings.groups, together]
    line_height = 0.62 if len(groups) <= 15 else 0.36
    figure = Figure(figsize=(7.5, line_height * len(groups) + 1.7), layout="constrained")
    axes = figure.subplots()
    results = [group.result for group in groups if group.result]
    values = np.concatenate([np.append(result.y, result.interval) for result in results])
    axes.set_xlim(effect_limits(values, always_shown=[result.lrr for result in results]))
    axes.set_ylim(len(groups) - 0.4, -0.6)

    typical_size = float(np.median(overall.rows.effective_sizes))
    for height, group in enumerate(groups):
        if group.result:
            colour = _GREY if group is together else _COLOURS[height % len(_COLOURS)]
            _draw_rows(axes, height, group.result, colour, typical_size)
            _draw_result(axes, height, group.result, findings.level)
    names = [shorten(group.name) for group in groups]
    label_rows(axes, names, [_summarize(group) for group in groups])
    axes.get_yticklabels()[-1].set_fontweight("bold")
    label_effect_axis(axes, overall.rows.is_flipped)
    add_percent_axis(axes)

    title = (
        f"By {shorten(findings.table.by or '')}. Thick lines are {percent(findings.level)} "
        "intervals, and thin ones prediction intervals\nCircles are rows, larger with more subjects"
    )
    if any(group.cautions for group in groups):
        title += ". * has a caution in the text"
    figure.suptitle(title, size=9)
    doubts = [doubt.text for doubt in findings.doubts]
    if doubted := [
        shorten(group.name) for group in findings.groups if group.doubts and group.result
    ]:
        doubts.append(f"The text has one about each of these groups: {', '.join(doubted)}.")
    add_doubts(figure, doubts)
    return figure


def _summarize(group: Group) -> str:
    """Return the text beside a group: its result and size, with a star if it has a caution."""
    result = group.result
    if result is None:
        return f"{counted(len(group.usable), 'usable row')}: {group.why_no_result}"
    lower, upper = map(format_change, result.interval)
    text = (
        f"{format_change(result.lrr)} [{lower}, {upper}]\n"
        f"{counted(len(result.rows), 'row')}, {counted(group.study_count, 'study', 'studies')}"
    )
    if group.cautions:
        text += " *"
    return text


def _draw_rows(
    axes: Any, height: int, result: PooledResult, colour: str, typical_size: float
) -> None:
    """Draw a circle for each row, larger with more subjects."""
    sizes = result.rows.effective_sizes
    areas = np.clip(16 * np.sqrt(sizes / typical_size), 3, 120)
    heights = height + 0.36 * _jitter(result.y, axis_width=np.ptp(axes.get_xlim()))
    axes.scatter(
        result.y,
        heights,
        areas,
        color=colour,
        alpha=0.35,
        linewidth=0,
        rasterized=len(sizes) > MAX_VECTOR_POINTS,
    )
    mark_overflow(axes, heights, result.y, result.y)


def _jitter(values: Floats, axis_width: float) -> Floats:
    """Return a vertical offset within ±1 for each value, larger where the values are crowded."""
    order = np.argsort(values)
    ascending = values[order]
    window = axis_width / 40
    first_neighbour = np.searchsorted(ascending, values - window)
    neighbour_count = np.searchsorted(ascending, values + window) - first_neighbour
    ranks = np.argsort(order)
    offsets = (ranks * _GOLDEN_RATIO) % 1 * 2 - 1
    return np.asarray(offsets * np.sqrt(neighbour_count / max(neighbour_count.max(), 8)))


def _draw_result(axes: Any, height: int, result: PooledResult, level: float) -> None:
    """Draw the estimate, with a thick line for its interval and a thin one for prediction."""
    _draw_interval(axes, height, result.interval, line_width=2.6)
    if prediction := prediction_interval(result, level):
        _draw_interval(axes, height, prediction, line_width=0.7)
    axes.plot(result.lrr, height, "o", color="black", markerfacecolor="white", markersize=5)


def _draw_interval(axes: Any, height: int, interval: Interval, line_width: float) -> None:
    lower, upper = interval
    axes.hlines(height, lower, upper, color="black", linewidth=line_width)
    mark_overflow(axes, [height], np.array([lower]), np.array([upper]))

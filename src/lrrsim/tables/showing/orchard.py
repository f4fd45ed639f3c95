"""Each group's rows and result, in the manner of the orchard plot of Nakagawa et al. (2021)."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...methods.arms import Floats
from ...text import counted, percent
from ..analysing.context import prediction_interval
from ..analysing.findings import Findings, Group
from .axes import add_percent_axis, label_rows, limits, mark_overflow, name_effects
from .layout import shortened
from .scales import change

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
_GOLDEN = 0.6180339887  # its multiples scatter evenly, and the same in every run


def orchard_plot(findings: Findings) -> Figure:
    best = findings.recommended
    together = Group("All together", best.rows, best, findings.cautions)
    groups = [*findings.groups, together]
    row_height = 0.62 if len(groups) <= 15 else 0.36
    figure = Figure(figsize=(7.5, row_height * len(groups) + 1.7), layout="constrained")
    axes = figure.subplots()
    results = [group.result for group in groups if group.result]
    values = np.concatenate([np.r_[result.y, result.interval] for result in results])
    axes.set_xlim(limits(values, [result.lrr for result in results]))
    axes.set_ylim(len(groups) - 0.4, -0.6)

    typical_size = float(np.median(best.rows.arms.effective_sizes))
    for place, (group, colour) in enumerate(zip(groups, cycle(_COLOURS), strict=False)):
        _draw(axes, place, group, "0.55" if group is together else colour, typical_size, findings)
    label_rows(axes, [shortened(group.name) for group in groups], list(map(_beside, groups)))
    axes.get_yticklabels()[-1].set_fontweight("bold")
    name_effects(axes, best.rows.is_flipped)
    add_percent_axis(axes)
    has_cautions = any(group.cautions for group in groups)
    figure.suptitle(
        f"By {shortened(findings.table.by or '')}. Thick lines are {percent(findings.level)} "
        "intervals, and thin ones prediction intervals\nCircles are rows, larger with more subjects"
        + ". * has a caution in the text"
        * has_cautions,
        size=9,
    )
    return figure


def _beside(group: Group) -> str:
    if (result := group.result) is None:
        return f"{counted(len(group.usable), 'usable row')}: too few"
    studies = counted(min(result.rows.studies, group.usable.studies), "study", "studies")
    return (
        f"{change(result.lrr)} [{', '.join(map(change, result.interval))}]\n"
        f"{counted(len(result.rows), 'row')}, {studies}{' *' * bool(group.cautions)}"
    )


def _draw(
    axes: Any, place: int, group: Group, colour: str, typical_size: float, findings: Findings
) -> None:
    if (result := group.result) is None:
        return
    sizes = result.rows.in_table_order(result.rows.arms.effective_sizes)
    areas = np.clip(16 * np.sqrt(sizes / typical_size), 3, 120)
    heights = place + 0.36 * _swarm(result.y, np.ptp(axes.get_xlim()))
    style = {"color": colour, "alpha": 0.35, "linewidth": 0, "rasterized": len(sizes) > 5000}
    axes.scatter(result.y, heights, areas, **style)
    mark_overflow(axes, heights, result.y, result.y)

    lines = {2.6: result.interval, 0.7: prediction_interval(result, findings.level)}
    for width, bounds in lines.items():
        if bounds:
            axes.hlines(place, *bounds, color="black", linewidth=width)
            mark_overflow(axes, [place], *np.array(bounds)[:, None])
    axes.plot(result.lrr, place, "o", color="black", markerfacecolor="white", markersize=5)


def _swarm(values: Floats, span: float) -> Floats:
    """Offsets within ±1, wide where the values crowd."""
    order, window = np.argsort(values), span / 40
    ranked = values[order]
    crowd = np.searchsorted(ranked, values + window) - np.searchsorted(ranked, values - window)
    scatter = (np.argsort(order) * _GOLDEN) % 1 * 2 - 1
    return np.asarray(scatter * np.sqrt(crowd / max(crowd.max(), 8)))

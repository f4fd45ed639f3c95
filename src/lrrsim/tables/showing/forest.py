"""The forest plot of an analysis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...reporting.wording import percent
from .export import result_rows

_MOST_LABELLED = 150  # beyond that, studies are sorted by effect and drawn without labels
_LONGEST_LABEL = 34
_REACH = 4  # of the axis beyond the middle 80% of the bounds, in widths of that middle
_ROW = 0.15  # inches


def forest_plot(results: Mapping[str, Any]) -> Figure:
    rows = result_rows(results)
    studies = rows[rows["kind"] == "study"]
    pooled = rows[rows["kind"].isin(["recommended_lrr", "lrr"]) & rows["lower"].notna()]
    is_labelled = len(studies) <= _MOST_LABELLED
    heights = [_ROW * (len(studies) + 1) if is_labelled else 6, _ROW * 1.2 * (len(pooled) + 1)]
    figure = Figure(figsize=(7.5, sum(heights) + 1.2), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=heights)

    if is_labelled:
        pairs = zip(studies["label"], studies["line"], strict=True)
        _draw(top, studies, [_shortened(label) or f"line {line}" for label, line in pairs], "s")
    else:
        studies = studies.sort_values("estimate")
        _draw(top, studies, [], ".")
        top.set_ylabel(f"{len(studies):,} studies, by effect")
    _draw(bottom, pooled, ["Recommended", *pooled["method"].iloc[1:]], "D")
    bottom.get_yticklabels()[0].set_fontweight("bold")
    bottom.axhspan(-0.5, 0.5, color="#d9ecf7", linewidth=0, zorder=0)
    top.axvline(pooled["estimate"].iloc[0], color="#0072B2", linewidth=0.7, linestyle="--")

    low, high = _limits(pd.concat([studies, pooled]))
    bottom.set_xlim(low, high)
    _mark_overflow(top, studies, low, high)
    _mark_overflow(bottom, pooled, low, high)
    bottom.set_xlabel("Log response ratio, treatment over control")
    figure.suptitle(
        f"Estimates and {percent(results['level'])} intervals ({results['study_estimator']} study "
        "estimator)\nRecommended (dashed): SSW with the bias-corrected effect, and its t interval",
        size=9,
    )
    return figure


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def _draw(axes: Any, rows: pd.DataFrame, labels: list[str], marker: str) -> None:
    places, is_dense = np.arange(len(rows)), not labels
    line_style = (
        {"color": "0.7", "linewidth": 0.3} if is_dense else {"color": "0.2", "linewidth": 0.7}
    )
    axes.hlines(places, rows["lower"], rows["upper"], **line_style)
    axes.plot(rows["estimate"], places, marker, color="black", markersize=1 if is_dense else 3)
    axes.axvline(0, color="0.45", linewidth=0.6)
    axes.set_ylim(len(rows) * (1 + 0.01 * is_dense), -1 - 0.01 * len(rows) * is_dense)
    axes.set_yticks(places[: len(labels)], labels)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    beside = axes.get_yaxis_transform()
    for place, row in enumerate(rows.head(len(labels)).itertuples()):
        numbers = f"{row.estimate:#.4g} [{row.lower:#.4g}, {row.upper:#.4g}]".replace("-", "−")
        axes.text(1.02, place, numbers, transform=beside, va="center", size=7)


def _limits(rows: pd.DataFrame) -> tuple[float, float]:
    """Every bound that is not far beyond most: one vague study must not flatten the rest."""
    bounds = np.array([0, *rows["lower"], *rows["upper"]])
    low, high = np.quantile(bounds, [0.1, 0.9], method="nearest")
    reach = _REACH * (high - low)
    shown = bounds[(bounds >= low - reach) & (bounds <= high + reach)]
    low, high = min(0, shown.min()), max(0, shown.max())
    return low - 0.03 * (high - low), high + 0.03 * (high - low)


def _mark_overflow(axes: Any, rows: pd.DataFrame, low: float, high: float) -> None:
    for edge, marker, passes in (
        (low, "<", rows["lower"] < low),
        (high, ">", rows["upper"] > high),
    ):
        if len(places := np.flatnonzero(passes)):
            axes.plot(
                [edge] * len(places), places, marker, color="0.2", markersize=3, clip_on=False
            )

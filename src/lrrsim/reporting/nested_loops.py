"""A nested-loop plot (Rücker and Schwarzer 2014): every configuration along one axis."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..methods.catalogue import CAMPAIGNS_ESTIMATORS
from .dimensions import label, nesting, symbol
from .figure import WIDTH, add_legend
from .results import Results
from .style import line_options
from .topics import Topic, measure_title, reference
from .wording import failure_note

_MOST_MARKED, _MOST_LABELS = 60, 8
_STAIR = 0.36  # inches


def places_on_axes(results: Results) -> NDArray[np.int64]:
    """A row a configuration, and a column a dimension."""
    axes = {
        name: {x: i for i, x in enumerate(axis)}
        for name, axis in results.settings.grid.axes.items()
    }
    return np.array([[axes[name][each[name]] for name in axes] for each in results.values])


def draw_loop(results: Results, study_estimator: str, topic: Topic) -> Figure:
    campaign, axes = results.campaign, results.settings.grid.axes
    series, loops = results.series(study_estimator, *topic), nesting(results.settings.grid)
    places = places_on_axes(results)[:, [list(axes).index(name) for name in loops]]
    order = np.lexsort(places.T[::-1]) if loops else np.arange(1)
    heights = 3.0, _STAIR * len(loops) + 0.01
    figure = Figure(figsize=(WIDTH, sum(heights) + 1.2), layout="constrained")
    plot, stairs = figure.subplots(2, sharex=True, height_ratios=heights)
    edges, options = (
        np.arange(len(order) + 1) - 0.5,
        [line_options(results.looks[x]) for x in series.methods],
    )
    for values, look in zip(series.value[:, order], options, strict=True):
        plot.plot(
            edges,
            [*values, values[-1]],
            drawstyle="steps-post",
            **look | {"marker": "", "linewidth": 0.7},
        )
        if len(order) <= _MOST_MARKED:
            plot.plot(values, **look | {"linestyle": "none"})
    if (line := reference(topic.measure, results.settings.level)) is not None:
        plot.axhline(line, color="0.45", linewidth=0.6, zorder=1)
    plot.set(
        xticks=[],
        xlim=edges[[0, -1]],
        ylabel=measure_title(topic.measure, results.settings.baseline),
    )

    for depth, (name, steps) in enumerate(zip(loops, places[order].T, strict=True)):
        stairs.stairs(
            0.4 * steps / steps.max() - depth, edges, baseline=None, color="0.45", linewidth=0.6
        )
        labels = list(map(label, axes[name]))
        shown = f"{labels[0]} … {labels[-1]}" if len(labels) > _MOST_LABELS else ", ".join(labels)
        stairs.text(
            edges[0], 0.48 - depth, textwrap.shorten(f"{symbol(name)}: {shown}", 110), size=7
        )
    stairs.set_ylim(0.9 - max(1, len(loops)), 0.9)
    stairs.set_axis_off()

    figure.suptitle(f"{results.subject(*topic)}\n{CAMPAIGNS_ESTIMATORS[study_estimator]}", size=9)
    most = dict(zip(series.methods, series.failures.max(axis=1), strict=True))
    largest = np.nan_to_num(series.mcse, posinf=0).max(initial=0)
    note = f"Monte Carlo standard errors are at most {largest:.2g}. {failure_note(most, campaign)}"
    add_legend(
        figure,
        series.methods,
        options,
        loc="outside lower center",
        title=textwrap.fill(note, 125),
        title_fontsize=7,
    )
    return figure

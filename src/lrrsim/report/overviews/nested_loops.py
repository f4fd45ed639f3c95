"""A nested-loop plot (Rücker and Schwarzer 2014) shows every configuration along one axis."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...study.settings.columns import STUDY_ESTIMATOR
from ...study.settings.presentation import FigureSpec
from ...views.arranging import Axis, loop_order
from ...views.arrays import Results
from ...views.legends import NOTE_CHARACTERS, add_legend
from ...views.names import Names
from ...views.notes import ERRORS_IN_COMMON, describe_estimator, failures_note, unbounded_note
from ...views.selection import select
from ...views.style import FIGURE_WIDTH, line_options
from ...views.topics import Topic

_MOST_MARKERS = 60  # on a line; with more configurations it has none
_MOST_LABELS = 8
_PLOT_HEIGHT = 3.0  # inches
_STAIRS_HEIGHT = 0.36  # for each dimension


def draw_nested_loop_plot(results: Results, study_estimator: str, topic: Topic) -> Figure:
    """Draw each method's values, above stairs that show each dimension's value at that point."""
    settings = results.settings
    loops = [Axis(name, settings.grid.axes[name]) for name in loop_order(settings.grid)]
    dimensions = list(settings.grid.axes)
    value_indices = results.value_indices()[:, [dimensions.index(loop.dimension) for loop in loops]]
    # `lexsort` sorts by its last key first. Where nothing varies, there is one configuration.
    order = np.lexsort(value_indices.T[::-1]) if loops else np.arange(1)
    edges = np.arange(len(order) + 1) - 0.5

    heights = (_PLOT_HEIGHT, _STAIRS_HEIGHT * len(loops) + 0.01)
    figure = Figure(figsize=(FIGURE_WIDTH, sum(heights) + 1.2), layout="constrained")
    plot, stairs = figure.subplots(2, sharex=True, height_ratios=heights)

    series = results.series(study_estimator, topic.target, topic.measure)
    styles = [line_options(results.looks[method]) for method in series.methods]
    for values, style in zip(series.value[:, order], styles, strict=True):
        _draw_method(plot, edges, values, style)
    reference = results.names.measures.look_up(topic.measure).reference
    if reference is not None:
        plot.axhline(reference, color="0.45", linewidth=0.6, zorder=1)
    y_title = textwrap.fill(results.names.measure(topic.measure), 45)
    plot.set(xticks=[], xlim=(edges[0], edges[-1]), ylabel=y_title)
    _draw_stairs(stairs, edges, loops, value_indices[order], results.names)

    subject = results.names.subject(topic.target, topic.measure)
    figure.suptitle(f"{subject}\n{describe_estimator(study_estimator, settings)}".strip(), size=9)
    note = textwrap.fill(_note(results, study_estimator, topic), NOTE_CHARACTERS)
    methods = [results.names.method(method) for method in series.methods]
    add_legend(figure, methods, styles, loc="outside lower center", title=note, title_fontsize=7)
    return figure


def _draw_method(
    axes: Any, edges: NDArray[Any], values: NDArray[Any], style: dict[str, Any]
) -> None:
    """Draw a step for each configuration, with a marker in its middle if there is room."""
    step_style = style | {"marker": "", "linewidth": 0.7}
    axes.plot(edges, [*values, values[-1]], drawstyle="steps-post", **step_style)
    if len(values) <= _MOST_MARKERS:
        marker_style = style | {"linestyle": "none"}
        axes.plot(values, **marker_style)


def _draw_stairs(
    axes: Any, edges: NDArray[Any], loops: list[Axis], value_indices: NDArray[Any], names: Names
) -> None:
    """Draw a labelled flight of stairs for each loop, with the outermost at the top."""
    for depth, loop in enumerate(loops):
        steps = value_indices[:, depth]
        heights = 0.4 * steps / steps.max() - depth
        axes.stairs(heights, edges, baseline=None, color="0.45", linewidth=0.6)
        labels = [names.value(value) for value in loop.values]
        listed = f"{labels[0]} … {labels[-1]}" if len(labels) > _MOST_LABELS else ", ".join(labels)
        text = textwrap.shorten(f"{names.symbol(loop.dimension)}: {listed}", 110)
        axes.text(edges[0], 0.48 - depth, text, size=7)
    axes.set_ylim(0.9 - max(1, len(loops)), 0.9)
    axes.set_axis_off()


def _note(results: Results, study_estimator: str, topic: Topic) -> str:
    """State the largest Monte Carlo error, and how often methods failed."""
    series = results.series(study_estimator, *topic)
    if not series.methods:
        return ""
    where, labels = {STUDY_ESTIMATOR: [study_estimator]}, dict(results.settings.labels)
    spec = FigureSpec(measure=[topic.measure], target=[topic.target], where=where, labels=labels)
    selection = select(results.summary, spec)
    largest = np.nan_to_num(series.mcse, posinf=0).max()
    sentences = [
        f"Monte Carlo standard errors are at most {largest:.2g}.",
        ERRORS_IN_COMMON if results.settings.common_draws else "",
        failures_note(selection),
        unbounded_note(selection),
    ]
    return " ".join(filter(None, sentences))

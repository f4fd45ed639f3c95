"""This module presents a calibration as JSON, as text and as a plot.

Throughout, `summary` is the DataFrame that `calibrate` returns.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...methods.catalogue import STUDY_ESTIMATORS
from ...simulation.measures import lowest_safe_coverage
from ...spreadsheets.writing import as_plain_text
from ...views.names import built_in_names
from ...views.style import line_options, looks
from ..analysing.calibration import RECOMMENDED, USUAL_FIT
from ..analysing.findings import Findings
from . import export
from .axes import add_doubts
from .calibration_verdict import conclusions, rate_intervals, rows_by_method
from .formatting import format_caution, format_doubt, format_table, paragraph
from .printing import describe_input

_ANALYSIS_KEYS = (
    "k",
    "level",
    "study_estimator",
    "doubts",
    "warnings",
    "source",
    "columns",
    "excluded",
)

_TOPICS = [(target, name) for target in ("lrr", "tau2") for name in ("coverage", "bias")]


def as_dict(summary: pd.DataFrame, findings: Findings) -> dict[str, Any]:
    """Return what `lrrsim calibrate --json` prints."""
    analysis = export.as_dict(findings)
    return {key: analysis[key] for key in _ANALYSIS_KEYS} | {
        "intervals": rate_intervals(summary, findings.level),
        "conclusions": list(conclusions(summary, findings)),
        "measures": summary.astype(object).where(summary.notna(), None).to_dict("records"),
    }


def as_csv(summary: pd.DataFrame, findings: Findings) -> str:
    """Return the file of --csv. It has a column of the doubts if --as-is overrode any."""
    if findings.doubts:
        doubts = " ".join(doubt.text for doubt in findings.doubts)
        summary = summary.assign(doubt=as_plain_text(doubts))
    return summary.to_csv(index=False)


def describe_calibration(summary: pd.DataFrame, findings: Findings) -> str:
    """Return what `lrrsim calibrate` prints: the conclusions, the input, and then the numbers."""
    verdict, *other_conclusions = map(paragraph, conclusions(summary, findings))
    doubts = [format_doubt(doubt.text) for doubt in findings.doubts]
    blocks = ["\n".join([verdict, *doubts, *map(format_caution, findings.table.cautions)])]
    blocks += other_conclusions
    blocks += describe_input(findings, findings.notes)

    tau2_titles, scenarios = zip(*_scenario_titles(summary), strict=True)
    for target, measure in _TOPICS:
        methods = rows_by_method(summary, target, measure)
        if not methods:
            continue
        table = [["", *tau2_titles], ["", *scenarios]]
        for method, rows in methods.items():
            pairs = zip(rows["value"], rows["mcse"], strict=True)
            table.append([method, *(_with_error(value, mcse, measure) for value, mcse in pairs)])
        title = built_in_names(findings.level).subject(target, measure)
        blocks.append(f"{title} (± Monte Carlo error)\n{format_table(table)}")
    return "\n\n".join(blocks)


def _scenario_titles(summary: pd.DataFrame) -> list[tuple[str, str]]:
    """Return the two lines of each scenario's title: its τ² and its name."""
    pairs = summary[["tau2", "scenario"]].drop_duplicates().itertuples(index=False)
    return [(f"τ² = {tau2:.3g}", scenario) for tau2, scenario in pairs]


def _with_error(value: float, mcse: float, measure: str) -> str:
    """Format a value with its Monte Carlo error: in per cent, or to two digits of that error."""
    if measure == "coverage":
        return f"{100 * value:.1f}% ± {100 * mcse:.1f}"
    decimals = int(np.clip(1 - np.floor(np.log10(mcse)), 0, 12)) if mcse > 0 else 4
    return f"{value:+.{decimals}f} ± {mcse:.{decimals}f}"


def calibration_plot(summary: pd.DataFrame, findings: Findings) -> Figure:
    """Return a plot of each method's bias and coverage, for τ² and for λ, in each scenario."""
    figure = Figure(figsize=(7.5, 7), layout="constrained")
    for axes, (target, measure) in zip(figure.subplots(2, 2).flat, _TOPICS, strict=True):
        _draw_panel(axes, summary, target, measure, findings.level)
    figure.suptitle(
        f"Tables like this one: {_describe_simulated_tables(findings)}\n"
        "Bars: ±1.96 Monte Carlo standard errors. "
        "Grey band: below the level, but counted as holding it",
        size=9,
    )
    add_doubts(figure, [doubt.text for doubt in findings.doubts])
    return figure


def _draw_panel(axes: Any, summary: pd.DataFrame, target: str, measure: str, level: float) -> None:
    """Draw one measure, with the methods side by side within each scenario."""
    methods = rows_by_method(summary, target, measure)
    if not methods:
        axes.set_axis_off()
        return
    titles = _scenario_titles(summary)
    shifts = np.linspace(-0.3, 0.3, len(methods))
    for shift, (method, rows) in zip(shifts, methods.items(), strict=True):
        style = line_options(looks([USUAL_FIT, RECOMMENDED])[method]) | {
            "linestyle": "none",
            "markersize": 4.5,
        }
        x = np.arange(len(titles)) + shift
        axes.errorbar(x, rows["value"], 1.96 * rows["mcse"], label=method, **style)
    if measure == "coverage":
        axes.axhline(level, color="0.45", linewidth=0.6)
        axes.axhspan(lowest_safe_coverage(level), level, color="0.92", linewidth=0, zorder=0)
    else:
        axes.axhline(0, color="0.45", linewidth=0.6)
    axes.set_xticks(range(len(titles)), ["\n".join(lines) for lines in titles])
    axes.set(xlim=(-0.5, len(titles) - 0.5), ylabel=built_in_names().measure(measure))

    # The legend stands between the title and the panel.
    legend_lines = max(2, math.ceil(len(methods) / 4))
    axes.set_title(
        built_in_names(level).subject(target, measure), pad=8 + 12 * legend_lines, weight="bold"
    )
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=5 if len(methods) == 5 else 4,
        fontsize=7,
        columnspacing=0.6,
        handletextpad=0.1,
        borderaxespad=0,
    )


def _describe_simulated_tables(findings: Findings) -> str:
    estimator = findings.study_estimator
    if findings.recommended.multilevel:
        rows = findings.recommended.rows
        return (
            f"{len(rows):,} rows in {rows.study_count:,} studies. "
            f"MLMA and CR2 methods use typical_cv, and the paper's {estimator}"
        )
    return f"{len(findings.paper.rows):,} independent studies, with {STUDY_ESTIMATORS[estimator]}"

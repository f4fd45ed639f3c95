"""A calibration as text and as a plot."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...methods.catalogue import STUDY_ESTIMATORS
from ...reporting.overview import lowest_safe_coverage
from ...reporting.style import line_options, looks
from ...reporting.topics import PAPERS_TOPICS, measure_title, subject
from ..analysing.calibration import USUAL_FIT
from ..analysing.findings import Findings
from . import export
from .calibration_verdict import by_method, conclusions, rate_intervals
from .layout import aligned, paragraph
from .printing import as_caution, describe_input


def _scenario_titles(rows: pd.DataFrame) -> list[tuple[str, str]]:
    pairs = rows[["tau2", "scenario"]].drop_duplicates().itertuples(index=False)
    return [(f"τ² = {tau2:.3g}", scenario) for tau2, scenario in pairs]


def as_dict(rows: pd.DataFrame, findings: Findings) -> dict[str, Any]:
    kept = ("k", "level", "study_estimator", "warnings", "source", "columns", "excluded")
    analysis = export.as_dict(findings)
    return {key: analysis[key] for key in kept} | {
        "intervals": rate_intervals(rows, findings.level),
        "conclusions": list(conclusions(rows, findings)),
        "measures": rows.astype(object).where(rows.notna(), None).to_dict("records"),
    }


def describe_calibration(rows: pd.DataFrame, findings: Findings) -> str:
    level, (verdict, *others) = findings.level, map(paragraph, conclusions(rows, findings))
    blocks = ["\n".join([verdict, *map(as_caution, findings.table.doubts)]), *others]
    blocks += describe_input(findings, findings.notes)
    for target, measure in PAPERS_TOPICS:
        table = [["", *line] for line in zip(*_scenario_titles(rows), strict=True)]
        for method, cells in by_method(rows, target, measure):
            pairs = zip(cells["value"], cells["mcse"], strict=True)
            table.append([method, *(_with_error(*pair, measure) for pair in pairs)])
        if len(table) > 2:
            blocks.append(
                f"{subject(target, measure, level)} (± Monte Carlo error)\n{aligned(table)}"
            )
    return "\n\n".join(blocks)


def _with_error(value: float, mcse: float, measure: str) -> str:
    if measure == "coverage":
        return f"{100 * value:.1f}% ± {100 * mcse:.1f}"
    digits = int(np.clip(1 - np.floor(np.log10(mcse)), 0, 12)) if mcse > 0 else 4
    return f"{value:+.{digits}f} ± {mcse:.{digits}f}"


def calibration_plot(rows: pd.DataFrame, findings: Findings) -> Figure:
    level, titles = findings.level, _scenario_titles(rows)
    figure = Figure(figsize=(7.5, 7), layout="constrained")
    for axes, (target, measure) in zip(figure.subplots(2, 2).flat, PAPERS_TOPICS, strict=True):
        if not (methods := by_method(rows, target, measure)):
            axes.set_axis_off()
            continue
        for shift, (method, cells) in zip(
            np.linspace(-0.3, 0.3, len(methods)), methods, strict=True
        ):
            options = line_options(looks([USUAL_FIT])[method]) | {
                "linestyle": "none",
                "markersize": 4.5,
            }
            places = np.arange(len(titles)) + shift
            axes.errorbar(places, cells["value"], 1.96 * cells["mcse"], label=method, **options)
        axes.axhline(level if measure == "coverage" else 0, color="0.45", linewidth=0.6)
        if measure == "coverage":
            axes.axhspan(lowest_safe_coverage(level), level, color="0.92", linewidth=0, zorder=0)
        axes.set_xticks(range(len(titles)), map("\n".join, titles))
        axes.set(xlim=(-0.5, len(titles) - 0.5), ylabel=measure_title(measure))
        axes.set_title(
            subject(target, measure, level),
            pad=8 + 12 * max(2, -(-len(methods) // 4)),
            weight="bold",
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
    used, estimator = findings.recommended.rows, findings.study_estimator
    about = f"{len(findings.paper.rows):,} independent studies, with {STUDY_ESTIMATORS[estimator]}"
    if findings.recommended.multilevel:
        about = f"{len(used):,} rows in {used.studies:,} studies. "
        about += f"MLMA and CR2 methods use typical_cv, and the paper's {estimator}"
    figure.suptitle(
        f"Tables like this one: {about}\nBars: ±1.96 Monte Carlo standard errors. "
        "Grey band: below the level, but counted as holding it",
        size=9,
    )
    return figure

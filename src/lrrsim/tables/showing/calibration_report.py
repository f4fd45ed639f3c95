"""A calibration as text, ending in a plain verdict, and as a plot."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...methods.catalogue import STUDY_ESTIMATORS
from ...reporting.dimensions import MEASURE_NAMES, SYMBOLS
from ...reporting.overview import TOPICS, lowest_safe_coverage
from ...reporting.style import line_options, looks
from ...reporting.wording import subject
from ...text import counted, percent
from ..analysing.cautions import noise_in_means
from ..analysing.findings import Findings
from . import export
from .layout import aligned, paragraph
from .printing import describe_input


def _methods(rows: pd.DataFrame, target: str, measure: str) -> list[tuple[Any, pd.DataFrame]]:
    chosen = rows[(rows["target"] == target) & (rows["measure"] == measure)]
    return list(chosen.groupby("method", sort=False))


def _scenario_titles(rows: pd.DataFrame) -> list[tuple[str, str]]:
    pairs = rows[["tau2", "scenario"]].drop_duplicates().itertuples(index=False)
    return [(f"τ² = {tau2:.3g}", scenario) for tau2, scenario in pairs]


def rate_intervals(rows: pd.DataFrame, level: float) -> dict[str, dict[str, list[str]]]:
    """By target: the intervals that hold at every τ², that fall short at one, and the unclear."""
    ratings: dict[str, dict[str, list[str]]] = {}
    for target in ("lrr", "tau2"):
        ratings[target] = {"hold": [], "unclear": [], "fall_short": []}
        for method, cells in _methods(rows, target, "coverage"):
            room = cells["value"] - lowest_safe_coverage(level)
            # At the nominal level, since an estimated error is 0 when every replicate covers.
            noise = 2 * np.sqrt(level * (1 - level) / cells["replications"])
            rating = "hold" if (room > noise).all() else "unclear"
            ratings[target][rating if (room >= -noise).all() else "fall_short"].append(method)
    return ratings


def as_dict(rows: pd.DataFrame, findings: Findings) -> dict[str, Any]:
    kept = ("k", "level", "study_estimator", "warnings", "source", "columns", "excluded")
    analysis = export.as_dict(findings)
    return {key: analysis[key] for key in kept} | {
        "intervals": rate_intervals(rows, findings.level),
        "conclusions": list(conclusions(rows, findings)),
        "measures": rows.astype(object).where(rows.notna(), None).to_dict("records"),
    }


def describe_calibration(rows: pd.DataFrame, findings: Findings) -> str:
    level, blocks = (
        findings.level,
        list(describe_input(findings, findings.left_out_of(findings.paper.rows))),
    )
    for target, measure in TOPICS:
        table = [["", *line] for line in zip(*_scenario_titles(rows), strict=True)]
        for method, cells in _methods(rows, target, measure):
            pairs = zip(cells["value"], cells["mcse"], strict=True)
            table.append([method, *(_with_error(*pair, measure) for pair in pairs)])
        blocks.append(f"{subject(target, measure, level)} (± Monte Carlo error)\n{aligned(table)}")
    return "\n\n".join([*blocks, *map(paragraph, conclusions(rows, findings))])


def _with_error(value: float, mcse: float, measure: str) -> str:
    if measure == "coverage":
        return f"{100 * value:.1f}% ± {100 * mcse:.1f}"
    digits = int(np.clip(1 - np.floor(np.log10(mcse)), 0, 12)) if mcse > 0 else 4
    return f"{value:+.{digits}f} ± {mcse:.{digits}f}"


def _advice(ratings: Mapping[str, list[str]], lowest: Mapping[str, float]) -> str:
    if "SSW_MP" in ratings["hold"]:
        return (
            "So the recommended interval, SSW_MP, can be used here. For coverage, this simulation "
            "says more about this table than the paper's limits on study size do."
        )
    if ratings["hold"]:
        best = max(ratings["hold"], key=lowest.__getitem__)
        return f"So {best} is safer here than the recommended interval, SSW_MP."
    return "So no interval for λ is shown to be safe here, the recommended SSW_MP included."


def conclusions(rows: pd.DataFrame, findings: Findings) -> Iterator[str]:
    level, first = findings.level, rows.iloc[0]
    is_like_the_table = not (noise_in_means(findings.paper.rows) > 1).any()
    for target, ratings in rate_intervals(rows, level).items():
        lowest = {m: cells["value"].min() for m, cells in _methods(rows, target, "coverage")}
        listed = {
            rating: ", ".join(f"{method} ({lowest[method]:.1%})" for method in methods)
            for rating, methods in ratings.items()
        }
        yield (
            f"For a table like this one, the intervals for {SYMBOLS[target]} that hold their level "
            f"are: {listed['hold'] or 'none'}."
            + f" Too close to call, without more --replications: {listed['unclear']}."
            * bool(listed["unclear"])
            + f" These fall short: {listed['fall_short']}." * bool(listed["fall_short"])
        )
        if target == "lrr" and findings.recommended.multilevel:
            yield (
                "That is for independent, complete rows, which this table does not have. It does "
                f"not judge the recommended interval, {findings.recommended.method}."
            )
        elif target == "lrr" and is_like_the_table and findings.study_estimator != "usual":
            yield _advice(ratings, lowest)
    yield (
        f"To hold is to cover at least {percent(lowest_safe_coverage(level))} at each τ² tried, "
        "beyond Monte Carlo error. The brackets give each interval's lowest coverage."
    )
    if not is_like_the_table:
        yield (
            "This verdict may not carry over to the table itself. Some of its means are smaller "
            "than their standard errors, which the simulated, positive observations never give. "
            "`lrrsim analyze` names those rows."
        )
    if rows["studies_left_out"].any():
        yield (
            f"At worst, {rows['studies_left_out'].max():,} simulated studies were unusable and "
            f"{rows['failures'].max():,} replicates failed. The figures cover the rest."
        )
    yield (
        f"The simulation drew {counted(first['replications'], 'table')} at each τ² (the MP "
        f"estimate and its QP bounds), and fitted them with the {findings.study_estimator} study "
        f"estimator. It assumed {len(findings.paper.rows):,} independent studies; "
        "lognormal observations; true "
        f"effects that are normal around λ = {first['lrr']:.4g} and unrelated to a study's size or "
        "spread; and each arm's own size, rounded, and coefficient of variation. It took those "
        "coefficients as true, although small arms estimate them poorly."
    )


def calibration_plot(rows: pd.DataFrame, findings: Findings) -> Figure:
    level, titles = findings.level, _scenario_titles(rows)
    figure = Figure(figsize=(7.5, 6.5), layout="constrained")
    for axes, (target, measure) in zip(figure.subplots(2, 2).flat, TOPICS, strict=True):
        methods = _methods(rows, target, measure)
        for shift, (method, cells) in zip(
            np.linspace(-0.3, 0.3, len(methods)), methods, strict=True
        ):
            options = line_options(looks()[method]) | {"linestyle": "none", "markersize": 4.5}
            places = np.arange(len(titles)) + shift
            axes.errorbar(places, cells["value"], 1.96 * cells["mcse"], label=method, **options)
        axes.axhline(level if measure == "coverage" else 0, color="0.45", linewidth=0.6)
        if measure == "coverage":
            axes.axhspan(lowest_safe_coverage(level), level, color="0.92", linewidth=0, zorder=0)
        axes.set_xticks(range(len(titles)), map("\n".join, titles))
        axes.set(xlim=(-0.5, len(titles) - 0.5), ylabel=MEASURE_NAMES[measure])
        axes.set_title(subject(target, measure, level), pad=32, weight="bold")
        axes.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=5 if len(methods) == 5 else 4,
            columnspacing=0.6,
            handletextpad=0.1,
            borderaxespad=0,
        )
    figure.suptitle(
        f"Tables like this one of {len(findings.paper.rows):,} studies, with "
        f"{STUDY_ESTIMATORS[findings.study_estimator]}\nBars: ±1.96 Monte Carlo standard errors. "
        "Grey band: below the level, but counted as holding it",
        size=9,
    )
    return figure

"""This module decides which intervals held their level in a calibration, and says so in words.

Throughout, `summary` is the DataFrame that `calibrate` returns.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ...simulation.measures import lowest_safe_coverage
from ...text import counted, percent
from ...views.names import built_in_names
from ..analysing.calibration import RECOMMENDED, USUAL_FIT
from ..analysing.cautions import has_mean_near_zero
from ..analysing.designs import LARGEST_ARM_DRAWN, calibration_designs
from ..analysing.findings import Findings
from ..analysing.pooling import shared_controls

# For a multilevel result, these intervals get a sentence each, in this order.
_INTERVAL_TITLES = {
    RECOMMENDED: "The recommended {level} interval (typical_cv, MLMA_CR2, widened where needed)",
    USUAL_FIT: "The usual rma.mv interval, on the complete rows,",
    "SSW_MP": "The paper's interval (SSW_MP), which takes the complete rows as independent,",
}
_VERDICT_BY_RATING = {
    "hold": "it holds its level",
    "unclear": "it is too close to call without more --replications",
    "fall_short": "it falls short",
}

MethodsByRating = dict[str, list[str]]


def rows_by_method(summary: pd.DataFrame, target: str, measure: str) -> dict[str, pd.DataFrame]:
    """Return each method's rows for one measure of one target, which are one for each scenario."""
    chosen = summary[(summary["target"] == target) & (summary["measure"] == measure)]
    return {str(method): rows for method, rows in chosen.groupby("method", sort=False)}


def rate_intervals(summary: pd.DataFrame, level: float) -> dict[str, MethodsByRating]:
    """Return, for each target, the intervals that hold, are unclear, or fall short."""
    ratings: dict[str, MethodsByRating] = {}
    for target in ("lrr", "tau2"):
        ratings[target] = {rating: [] for rating in _VERDICT_BY_RATING}
        for method, rows in rows_by_method(summary, target, "coverage").items():
            ratings[target][_rate_coverage(rows, level)].append(method)
    return ratings


def _rate_coverage(rows: pd.DataFrame, level: float) -> str:
    """Rate one interval. To hold, it has to do so in every scenario, beyond Monte Carlo error."""
    surplus = rows["value"] - lowest_safe_coverage(level)
    # This is the error at the nominal level, as an estimated one is 0 when every replicate covers.
    margin = 2 * np.sqrt(level * (1 - level) / rows["replications"])
    if (surplus > margin).all():
        return "hold"
    if (surplus >= -margin).all():
        return "unclear"
    return "fall_short"


def conclusions(summary: pd.DataFrame, findings: Findings) -> Iterator[str]:
    """Yield the paragraphs that interpret a calibration, the main verdict first."""
    has_means_near_zero = bool(has_mean_near_zero(findings.recommended.rows).any())
    if findings.recommended.multilevel:
        yield from _multilevel_verdicts(summary, findings.level)
        yield _multilevel_methods_section(summary, findings)
    else:
        gives_advice = not has_means_near_zero and findings.study_estimator != "usual"
        yield from _independent_verdicts(summary, findings.level, gives_advice=gives_advice)
        yield _independent_assumptions(summary, findings)
    if has_means_near_zero:
        yield (
            "This verdict may not carry over to the table itself. Some of its means are smaller "
            "than their standard errors, which the simulated, positive observations never give. "
            "`lrrsim analyze` names those rows."
        )
    if summary["failures"].any():
        most_failures = summary["failures"].max()
        yield f"At worst, {most_failures:,} replicates failed. The figures cover the rest."


def _multilevel_verdicts(summary: pd.DataFrame, level: float) -> Iterator[str]:
    """Yield a verdict on each main interval, and alternatives if the recommended one fails."""
    coverage = rows_by_method(summary, "lrr", "coverage")
    for method, title in _INTERVAL_TITLES.items():
        if method not in coverage:
            continue
        with_fixed_cvs, with_fixed_sds = coverage[method]["value"]
        verdict = _VERDICT_BY_RATING[_rate_coverage(coverage[method], level)]
        yield (
            f"{title.format(level=percent(level))} covered the true log ratio in "
            f"{with_fixed_cvs:.1%} of tables like this one with fixed CVs, and in "
            f"{with_fixed_sds:.1%} with fixed SDs: {verdict}."
        )
    if _rate_coverage(coverage[RECOMMENDED], level) == "fall_short":
        if holding := rate_intervals(summary, level)["lrr"]["hold"]:
            yield f"These hold here: {', '.join(holding)}."
        else:
            yield "No interval is shown to be safe here."


def _multilevel_methods_section(summary: pd.DataFrame, findings: Findings) -> str:
    """Return a description of the simulation that the user can put in a paper."""
    design = calibration_designs(findings)["CVs fixed"]
    replications = summary["replications"].iloc[0]
    sharing_a_control = sum(row != first for row, first in enumerate(design.control_row))
    lacking_an_sd = len({row for _, row in design.never_reported})
    within = design.tau2 * design.within_share
    distribution = "lognormal"
    if max(*design.treatment_sizes, *design.control_sizes) > LARGEST_ARM_DRAWN:
        distribution += f" (means were normal in arms of over {LARGEST_ARM_DRAWN:,})"
    return (
        "For a methods section: we checked the interval by simulating "
        f"{counted(replications, 'table')} under each of two assumptions, with lrrsim. "
        f"Each had the {len(design.study):,} rows and {max(design.study) + 1:,} studies of our "
        "data, with their sample sizes, shared control groups "
        f"({counted(sharing_a_control, 'row')}) and missing SDs ({counted(lacking_an_sd, 'row')}). "
        f"True log ratios were normal around {design.lrr:.3g}, with variances of "
        f"{design.tau2 - within:.3g} between studies and {within:.3g} within them, as estimated. "
        f"Observations were {distribution}, with each arm's observed CV, or the median study's "
        "where it had none. As its true effect varied, a treatment arm kept either its CV or its "
        "SD. An interval was taken to hold its level if it covered at least "
        f"{percent(lowest_safe_coverage(findings.level))} under both, beyond Monte Carlo error."
    )


def _independent_verdicts(
    summary: pd.DataFrame, level: float, *, gives_advice: bool
) -> Iterator[str]:
    """Yield the ratings of the paper's intervals for each target, and what a rating means."""
    for target, ratings in rate_intervals(summary, level).items():
        coverage = rows_by_method(summary, target, "coverage")
        lowest = {method: rows["value"].min() for method, rows in coverage.items()}
        holding = _list_methods(ratings["hold"], lowest) or "none"
        text = (
            f"For a table like this one, the intervals for {built_in_names().symbol(target)} "
            "that hold their level "
            f"are: {holding}."
        )
        if unclear := _list_methods(ratings["unclear"], lowest):
            text += f" Too close to call, without more --replications: {unclear}."
        if falling_short := _list_methods(ratings["fall_short"], lowest):
            text += f" These fall short: {falling_short}."
        yield text
        if target == "lrr" and gives_advice:
            yield _advise_on_the_interval(ratings["hold"], lowest)
    yield (
        f"To hold is to cover at least {percent(lowest_safe_coverage(level))} at each τ² tried, "
        "beyond Monte Carlo error. The brackets give each interval's lowest coverage."
    )


def _list_methods(methods: list[str], lowest_coverage: Mapping[str, float]) -> str:
    return ", ".join(f"{method} ({lowest_coverage[method]:.1%})" for method in methods)


def _advise_on_the_interval(holding: list[str], lowest_coverage: Mapping[str, float]) -> str:
    """Say which interval for λ to use, given those that hold their level."""
    if RECOMMENDED in holding:
        return (
            "So the recommended interval, which is SSW_MP widened where needed, can be used here. "
            "For coverage, this simulation says more about this table than the paper's limits on "
            "study size do."
        )
    if holding:
        best = max(holding, key=lambda method: lowest_coverage[method])
        return f"So {best} is safer here than the recommended interval."
    return "So no interval for λ is shown to be safe here, the recommended one included."


def _independent_assumptions(summary: pd.DataFrame, findings: Findings) -> str:
    """Return a description of what was simulated for a table of independent rows."""
    first = summary.iloc[0]
    rows = findings.paper.rows
    units = (
        "rows with the table's shared controls" if shared_controls(rows) else "independent studies"
    )
    return (
        f"The simulation drew {counted(first['replications'], 'table')} at each τ² (the MP "
        f"estimate and its QP bounds), and fitted them with the {findings.study_estimator} study "
        f"estimator. It assumed {len(rows):,} {units}; lognormal "
        f"observations; true effects that are normal around λ = {first['lrr']:.4g} and unrelated "
        "to a study's size or spread; and each arm's own size, rounded, and coefficient of "
        "variation. It took those coefficients as true, although small arms estimate them poorly."
    )

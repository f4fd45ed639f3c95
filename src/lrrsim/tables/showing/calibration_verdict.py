"""What a calibration means, in sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...reporting.dimensions import symbol
from ...reporting.overview import lowest_safe_coverage
from ...text import counted, percent
from ..analysing.calibration import USUAL_FIT
from ..analysing.cautions import noise_in_means
from ..analysing.findings import Findings
from ..analysing.lookalikes import LARGEST_ARM_DRAWN, lookalikes

_JUDGED = {
    "MLMA_CR2": "The recommended {level} interval (typical_cv, MLMA_CR2)",
    USUAL_FIT: "The usual rma.mv interval, on the complete rows,",
    "SSW_MP": "The paper's interval (SSW_MP), which takes the complete rows as independent,",
}
_VERDICTS = {
    "hold": "it holds its level",
    "unclear": "it is too close to call without more --replications",
    "fall_short": "it falls short",
}


def by_method(rows: pd.DataFrame, target: str, measure: str) -> list[tuple[Any, pd.DataFrame]]:
    chosen = rows[(rows["target"] == target) & (rows["measure"] == measure)]
    return list(chosen.groupby("method", sort=False))


def rate_intervals(rows: pd.DataFrame, level: float) -> dict[str, dict[str, list[str]]]:
    """By target: the intervals that hold in every scenario, fall short in one, or are unclear."""
    ratings: dict[str, dict[str, list[str]]] = {}
    for target in ("lrr", "tau2"):
        ratings[target] = {"hold": [], "unclear": [], "fall_short": []}
        for method, cells in by_method(rows, target, "coverage"):
            room = cells["value"] - lowest_safe_coverage(level)
            # At the nominal level, since an estimated error is 0 when every replicate covers.
            noise = 2 * np.sqrt(level * (1 - level) / cells["replications"])
            rating = "hold" if (room > noise).all() else "unclear"
            ratings[target][rating if (room >= -noise).all() else "fall_short"].append(method)
    return ratings


def conclusions(rows: pd.DataFrame, findings: Findings) -> Iterator[str]:
    has_noisy_means = bool((noise_in_means(findings.recommended.rows) > 1).any())
    if findings.recommended.multilevel:
        yield from _on_its_shape(rows, findings)
    else:
        yield from _on_independent_rows(rows, findings, gives_advice=not has_noisy_means)
    if has_noisy_means:
        yield (
            "This verdict may not carry over to the table itself. Some of its means are smaller "
            "than their standard errors, which the simulated, positive observations never give. "
            "`lrrsim analyze` names those rows."
        )
    if rows["failures"].any():
        yield f"At worst, {rows['failures'].max():,} replicates failed. The figures cover the rest."


def _on_its_shape(rows: pd.DataFrame, findings: Findings) -> Iterator[str]:
    level, cells = findings.level, dict(by_method(rows, "lrr", "coverage"))
    ratings = rate_intervals(rows, level)["lrr"]
    rating_of = {method: rating for rating, methods in ratings.items() for method in methods}
    for method in filter(cells.__contains__, _JUDGED):
        with_cvs, with_sds = cells[method]["value"]
        yield (
            f"{_JUDGED[method].format(level=percent(level))} covered the true log ratio in "
            f"{with_cvs:.1%} of tables like this one with fixed CVs, and in {with_sds:.1%} with "
            f"fixed SDs: {_VERDICTS[rating_of[method]]}."
        )
    if rating_of["MLMA_CR2"] == "fall_short":
        safer = ", ".join(ratings["hold"])
        yield f"These hold here: {safer}." if safer else "No interval is shown to be safe here."

    design = lookalikes(findings)["CVs fixed"]
    shared = sum(row != first for row, first in enumerate(design.control_row))
    lacking = len({row for _, row in design.never_reported})
    within, first = design.tau2 * design.within_share, rows.iloc[0]
    has_large = max(*design.treatment_sizes, *design.control_sizes) > LARGEST_ARM_DRAWN
    yield (
        f"For a methods section: we checked the interval by simulating "
        f"{counted(first['replications'], 'table')} under each of two assumptions, with lrrsim. "
        f"Each had the {len(design.study):,} rows and {max(design.study) + 1:,} studies of our "
        f"data, with their sample sizes, shared control groups ({counted(shared, 'row')}) and "
        f"missing SDs ({counted(lacking, 'row')}). True log ratios were normal around "
        f"{design.lrr:.3g}, with variances of {design.tau2 - within:.3g} between studies and "
        f"{within:.3g} within them, as estimated. Observations were lognormal"
        + f" (means were normal in arms of over {LARGEST_ARM_DRAWN:,})"
        * has_large
        + ", with each arm's observed CV, or the median study's where it had none. As its true "
        "effect varied, a treatment arm kept either its CV or its SD. An interval was taken to "
        f"hold its level if it covered at least {percent(lowest_safe_coverage(level))} under both, "
        "beyond Monte Carlo error."
    )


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


def _on_independent_rows(
    rows: pd.DataFrame, findings: Findings, *, gives_advice: bool
) -> Iterator[str]:
    level, first = findings.level, rows.iloc[0]
    for target, ratings in rate_intervals(rows, level).items():
        lowest = {m: cells["value"].min() for m, cells in by_method(rows, target, "coverage")}
        listed = {
            rating: ", ".join(f"{method} ({lowest[method]:.1%})" for method in methods)
            for rating, methods in ratings.items()
        }
        yield (
            f"For a table like this one, the intervals for {symbol(target)} that hold their level "
            f"are: {listed['hold'] or 'none'}."
            + f" Too close to call, without more --replications: {listed['unclear']}."
            * bool(listed["unclear"])
            + f" These fall short: {listed['fall_short']}." * bool(listed["fall_short"])
        )
        if target == "lrr" and gives_advice and findings.study_estimator != "usual":
            yield _advice(ratings, lowest)
    yield (
        f"To hold is to cover at least {percent(lowest_safe_coverage(level))} at each τ² tried, "
        "beyond Monte Carlo error. The brackets give each interval's lowest coverage."
    )
    yield (
        f"The simulation drew {counted(first['replications'], 'table')} at each τ² (the MP "
        f"estimate and its QP bounds), and fitted them with the {findings.study_estimator} study "
        f"estimator. It assumed {len(findings.paper.rows):,} independent studies; lognormal "
        f"observations; true effects that are normal around λ = {first['lrr']:.4g} and unrelated "
        "to a study's size or spread; and each arm's own size, rounded, and coefficient of "
        "variation. It took those coefficients as true, although small arms estimate them poorly."
    )

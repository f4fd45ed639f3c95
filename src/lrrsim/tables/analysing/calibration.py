"""Simulates tables like a user's own, to see which methods hold there."""

import functools
import operator
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...campaign.settings import LARGEST_LRR, MOST_REPLICATIONS, MOST_STUDIES, MOST_SUBJECTS
from ...errors import InputError
from ...simulation import CHUNK_SIZE
from ...simulation.chunk import Scorer, score_built_in, simulate
from ...simulation.design import Design
from ...simulation.tallies import Tally
from ..reading.checking import Rows
from .findings import Findings

LARGEST_TAU2 = 2500.0  # beyond it, a study's mean could leave double precision


def scenarios(findings: Findings) -> dict[float, str]:
    """The values of τ² to simulate, in rising order, each with where it comes from."""
    if len(findings.paper.rows) < 2:
        raise InputError("A calibration needs two rows with both SDs, to take the CVs from.")
    lower, upper = findings.paper.intervals["tau2"]["QP"]
    sources: dict[float, list[str]] = {}
    for name, tau2 in {
        "lower": lower,
        "estimate": findings.paper.estimates["tau2"]["MP"],
        "upper": upper,
    }.items():
        name = f"{name} (capped)" if tau2 > LARGEST_TAU2 else name
        sources.setdefault(min(tau2, LARGEST_TAU2), []).append(name)
    return {tau2: " = ".join(names) for tau2, names in sorted(sources.items())}


def _centre(findings: Findings) -> float:
    """The estimated λ, unless means near zero have wrecked it. With fixed CVs, any λ will do."""
    estimates = (findings.recommended.lrr, findings.paper.estimates["lrr"]["MP"])
    return next((lrr for lrr in estimates if abs(lrr) <= LARGEST_LRR), 0.0)


def design_like(rows: Rows, lrr: float) -> Design:
    """The table's own arm sizes, rounded, and its own coefficients of variation."""
    m1, sd1, n1, m2, sd2, n2 = rows.summaries
    k, subjects = len(rows), (n1 + n2).sum()
    if k > MOST_STUDIES or subjects > MOST_SUBJECTS:
        raise InputError(
            f"The table has {k:,} rows and {subjects:,.0f} subjects; a simulation can have "
            f"{MOST_STUDIES:,} and {MOST_SUBJECTS:,}. Calibrate a random sample of its rows."
        )
    return Design(
        identity="calibration",
        lrr=lrr,
        tau2=0.0,
        distribution="lognormal",
        control_mean=1.0,
        treatment_sizes=tuple(np.floor(n1 + 0.5).astype(int).tolist()),
        control_sizes=tuple(np.floor(n2 + 0.5).astype(int).tolist()),
        treatment_cvs=tuple((sd1 / m1).tolist()),
        control_cvs=tuple((sd2 / m2).tolist()),
        constant_variance=False,
    )


def calibrate(
    findings: Findings,
    *,
    replications: int,
    seed: int,
    on_progress: Callable[[int], None] = lambda replicates: None,
) -> pd.DataFrame:
    """Rows like those of a campaign's summary, for the table that gave `findings`."""
    if not 2 <= replications <= MOST_REPLICATIONS:
        raise InputError(f"--replications is from 2 to {MOST_REPLICATIONS:,}, not {replications}.")
    estimator, template = (
        findings.study_estimator,
        design_like(findings.paper.rows, _centre(findings)),
    )

    def chunks(design: Design) -> Iterator[Tally]:
        for first in range(0, replications, CHUNK_SIZE):
            replicates = range(first, min(first + CHUNK_SIZE, replications))
            wanted: dict[Scorer, list[str]] = {score_built_in: [estimator]}
            tallies = simulate(design, replicates, wanted, seed=seed, level=findings.level)
            on_progress(len(replicates))
            yield tallies[score_built_in][estimator]

    blocks = []
    for place, (tau2, source) in enumerate(scenarios(findings).items()):
        design = replace(template, tau2=tau2, identity=f"{template.identity} {place}")
        total = functools.reduce(operator.add, chunks(design))
        targets, methods, measures = zip(*total.labels, strict=True)
        labels = {"target": targets, "method": methods, "measure": measures}
        truth = {"lrr": design.lrr, "tau2": tau2, "scenario": source, "study_estimator": estimator}
        blocks.append(pd.DataFrame(truth | labels | total.measures()))
    return pd.concat(blocks, ignore_index=True)

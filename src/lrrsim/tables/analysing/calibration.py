"""Simulates tables like a user's own, to see which methods hold there."""

import functools
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...campaign.settings import LARGEST_LRR, MOST_REPLICATIONS, MOST_STUDIES, MOST_SUBJECTS
from ...errors import InputError
from ...methods.effects import Arms
from ...simulation import CHUNK_SIZE
from ...simulation.chunk import Scorer, score_built_in, simulate
from ...simulation.design import Design
from ...simulation.tallies import Tally

LARGEST_TAU2 = 2500.0  # beyond it, a study's mean could leave double precision


def scenarios(results: Mapping[str, Any]) -> dict[float, str]:
    """The values of τ² to simulate, in rising order, each with where it comes from."""
    lower, upper = results["tau2_interval"]["QP"]
    sources: dict[float, list[str]] = {}
    for name, tau2 in {"lower": lower, "estimate": results["tau2"]["MP"], "upper": upper}.items():
        name = f"{name} (capped)" if tau2 > LARGEST_TAU2 else name
        sources.setdefault(min(tau2, LARGEST_TAU2), []).append(name)
    return {tau2: " = ".join(names) for tau2, names in sorted(sources.items())}


def _centre(results: Mapping[str, Any]) -> float:
    """The estimated λ, unless means near zero have wrecked it. With fixed CVs, any λ will do."""
    estimates = (results["recommended"]["lrr"], results["lrr"]["MP"])
    return next((lrr for lrr in estimates if abs(lrr) <= LARGEST_LRR), 0.0)


def design_like(arms: Arms, lrr: float) -> Design:
    """The table's own arm sizes, rounded, and its own coefficients of variation."""
    k, subjects = len(arms.n1i), (arms.n1i + arms.n2i).sum()
    if k > MOST_STUDIES or subjects > MOST_SUBJECTS:
        raise InputError(
            f"The table has {k:,} studies and {subjects:,.0f} subjects; a simulation can have "
            f"{MOST_STUDIES:,} and {MOST_SUBJECTS:,}. Calibrate a random sample of its rows."
        )
    return Design(
        identity="calibration",
        lrr=lrr,
        tau2=0.0,
        distribution="lognormal",
        control_mean=1.0,
        treatment_sizes=tuple(np.floor(arms.n1i + 0.5).astype(int).tolist()),
        control_sizes=tuple(np.floor(arms.n2i + 0.5).astype(int).tolist()),
        treatment_cvs=tuple((arms.sd1i / arms.m1i)[0].tolist()),
        control_cvs=tuple((arms.sd2i / arms.m2i)[0].tolist()),
        constant_variance=False,
    )


def calibrate(
    arms: Arms,
    results: Mapping[str, Any],
    *,
    replications: int,
    seed: int,
    on_progress: Callable[[int], None] = lambda replicates: None,
) -> pd.DataFrame:
    """Rows like those of a campaign's summary, for the table that gave `results`."""
    if not 2 <= replications <= MOST_REPLICATIONS:
        raise InputError(f"--replications is from 2 to {MOST_REPLICATIONS:,}, not {replications}.")
    estimator, template = results["study_estimator"], design_like(arms, _centre(results))

    def chunks(design: Design) -> Iterator[Tally]:
        for first in range(0, replications, CHUNK_SIZE):
            replicates = range(first, min(first + CHUNK_SIZE, replications))
            wanted: dict[Scorer, list[str]] = {score_built_in: [estimator]}
            tallies = simulate(design, replicates, wanted, seed=seed, level=results["level"])
            on_progress(len(replicates))
            yield tallies[score_built_in][estimator]

    blocks = []
    for place, (tau2, source) in enumerate(scenarios(results).items()):
        design = replace(template, tau2=tau2, identity=f"{template.identity} {place}")
        total = functools.reduce(operator.add, chunks(design))
        targets, methods, measures = zip(*total.labels, strict=True)
        labels = {"target": targets, "method": methods, "measure": measures}
        truth = {"lrr": design.lrr, "tau2": tau2, "scenario": source, "study_estimator": estimator}
        blocks.append(pd.DataFrame(truth | labels | total.measures()))
    return pd.concat(blocks, ignore_index=True)

"""Simulates tables like a user's own, to see which methods hold there."""

import functools
import operator
from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from ...campaign.settings.keys import MOST_REPLICATIONS
from ...errors import InputError
from ...methods.multilevel import fit_multilevel
from ...methods.quantiles import normal
from ...simulation import CHUNK_SIZE
from ...simulation.chunk import Batch, Scorer, score_built_in, score_multilevel, simulate
from ...simulation.design import Design
from ...simulation.populations import Sampled
from ...simulation.scores import Scores, score_estimates, score_intervals
from ...simulation.tallies import Tally
from .findings import Findings
from .lookalikes import lookalikes

USUAL_FIT = "rma.mv"


def _score_usual_fit(batch: Batch) -> list[Scores]:
    """The three-level model with a z interval."""
    pooled, truth = fit_multilevel(batch.y, batch.v, batch.arms).by_model, batch.design.lrr
    lrr, margin = pooled.lrr[None], normal(batch.level) * pooled.model_se
    return [
        score_estimates("lrr", [USUAL_FIT], lrr, truth),
        score_intervals("lrr", [USUAL_FIT], lrr - margin, lrr + margin, truth),
    ]


def calibrate(
    findings: Findings,
    *,
    replications: int,
    seed: int,
    on_progress: Callable[[float], None] = lambda share: None,
) -> pd.DataFrame:
    """Rows like those of a campaign's summary. `on_progress` hears of each share that is done."""
    if not 2 <= replications <= MOST_REPLICATIONS:
        raise InputError(f"--replications is from 2 to {MOST_REPLICATIONS:,}, not {replications}.")
    designs = lookalikes(findings)
    wanted: dict[Scorer, list[str]] = {score_built_in: [findings.study_estimator]}
    if findings.recommended.multilevel:
        wanted = {score_multilevel: ["typical_cv"], _score_usual_fit: ["usual"], **wanted}

    def chunks(design: Design) -> Iterator[Mapping[Scorer, Mapping[str, Tally]]]:
        for first in range(0, replications, CHUNK_SIZE):
            replicates = range(first, min(first + CHUNK_SIZE, replications))
            yield simulate(Sampled(design), replicates, wanted, seed=seed, level=findings.level)
            on_progress(len(replicates) / replications / len(designs))

    blocks = []
    for scenario, design in designs.items():
        tallies = list(chunks(design))
        for scorer, (estimator,) in wanted.items():
            total = functools.reduce(operator.add, (each[scorer][estimator] for each in tallies))
            targets, methods, measures = zip(*total.labels, strict=True)
            truth = {"lrr": design.lrr, "tau2": design.tau2, "scenario": scenario}
            labels = {"study_estimator": estimator, "target": targets, "method": methods}
            if total.sums.any():  # with one complete row, only the recommended method can be fitted
                blocks.append(
                    pd.DataFrame(truth | labels | {"measure": measures} | total.measures())
                )
    return pd.concat(blocks, ignore_index=True)

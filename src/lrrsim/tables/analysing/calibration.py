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
from ...simulation.built_in import multilevel_methods, papers_methods
from ...simulation.chunk import Batch, Fitter, simulate
from ...simulation.design import Design
from ...simulation.estimates import Estimates
from ...simulation.populations import Sampled
from ...simulation.tallies import Tally
from .findings import Findings
from .lookalikes import lookalikes

USUAL_FIT = "rma.mv"


def _usual_fit(batch: Batch) -> Estimates:
    """The three-level model with a z interval."""
    pooled = fit_multilevel(batch.y, batch.v, batch.arms).by_model
    margin = normal(batch.level) * pooled.model_se
    given = {"estimate": pooled.lrr, "lower": pooled.lrr - margin, "upper": pooled.lrr + margin}
    return Estimates.of({("lrr", USUAL_FIT, quantity): x for quantity, x in given.items()})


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
    wanted: dict[Fitter, list[str]] = {papers_methods: [findings.study_estimator]}
    if findings.recommended.multilevel:
        wanted = {multilevel_methods: ["typical_cv"], _usual_fit: ["usual"], **wanted}

    def chunks(design: Design) -> Iterator[Mapping[Fitter, Mapping[str, Tally]]]:
        for first in range(0, replications, CHUNK_SIZE):
            replicates = range(first, min(first + CHUNK_SIZE, replications))
            yield simulate(Sampled(design), replicates, wanted, seed=seed, level=findings.level)
            on_progress(len(replicates) / replications / len(designs))

    blocks = []
    for scenario, design in designs.items():
        tallies = list(chunks(design))
        for fitter, (estimator,) in wanted.items():
            total = functools.reduce(operator.add, (each[fitter][estimator] for each in tallies))
            targets, methods, measures = zip(*total.labels, strict=True)
            truth = {"lrr": design.lrr, "tau2": design.tau2, "scenario": scenario}
            labels = {"study_estimator": estimator, "target": targets, "method": methods}
            if total.sums.any():  # with one complete row, only the recommended method can be fitted
                count, value, mcse = total.means().T
                numbers = {"value": value, "mcse": mcse, "replications": total.replications}
                numbers |= {
                    "failures": total.replications - count.astype(int),
                    "studies_left_out": total.studies_left_out,
                }
                blocks.append(pd.DataFrame(truth | labels | {"measure": measures} | numbers))
    return pd.concat(blocks, ignore_index=True)

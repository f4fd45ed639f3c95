"""This module simulates tables like a user's own, to see which methods hold there."""

import functools
import operator
from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from ...errors import InputError
from ...methods.fitting import fit
from ...methods.multilevel import fit_multilevel
from ...methods.quantiles import normal
from ...simulation import CHUNK_SIZE, Label
from ...simulation.batches import Batch
from ...simulation.built_in import multilevel_methods, papers_methods
from ...simulation.chunk import Fitter, simulate
from ...simulation.design import Design
from ...simulation.estimates import Estimates
from ...simulation.sampler import Sampled
from ...simulation.tallies import Tally
from ...study.settings.keys import MOST_REPLICATIONS
from .designs import calibration_designs
from .findings import Findings
from .pooling import shared_controls
from .widening import Bounds, SharedControls, independent_bounds, multilevel_bounds

USUAL_FIT = "rma.mv"
RECOMMENDED = "recommended"  # the interval of `analyze`, which is widened where a table needs it


def recommended_multilevel(batch: Batch) -> Estimates:
    """Return the interval that `analyze` recommends for each table with several rows a study."""
    fits = fit_multilevel(batch.y, batch.v, batch.arms)
    return _as_estimates(multilevel_bounds(batch.arms, batch.v, fits, batch.level))


def recommended_independent(batch: Batch, shared: SharedControls | None = None) -> Estimates:
    """Return the interval that `analyze` recommends for each table of independent rows."""
    fits = fit(batch.y, batch.v, batch.arms.effective_sizes, batch.level)
    return _as_estimates(independent_bounds(batch.arms, batch.v, fits, batch.level, shared))


def _as_estimates(bounds: Bounds) -> Estimates:
    return Estimates.from_rows(
        {
            Label("lrr", RECOMMENDED, "lower"): bounds.lower,
            Label("lrr", RECOMMENDED, "upper"): bounds.upper,
        }
    )


def _usual_fit(batch: Batch) -> Estimates:
    """Fit the three-level model with a z interval, as metafor's rma.mv does by default."""
    pooled = fit_multilevel(batch.y, batch.v, batch.arms).by_model
    margin = normal(batch.level) * pooled.model_se
    return Estimates.from_rows(
        {
            Label("lrr", USUAL_FIT, "estimate"): pooled.lrr,
            Label("lrr", USUAL_FIT, "lower"): pooled.lrr - margin,
            Label("lrr", USUAL_FIT, "upper"): pooled.lrr + margin,
        }
    )


def calibrate(
    findings: Findings,
    *,
    replications: int,
    seed: int,
    on_progress: Callable[[float], None] = lambda share: None,
) -> pd.DataFrame:
    """Simulate each scenario, and return rows like those of a campaign's summary.

    After each chunk, `on_progress` is called with that chunk's share of all the work.
    """
    if not 2 <= replications <= MOST_REPLICATIONS:
        raise InputError(f"--replications is from 2 to {MOST_REPLICATIONS:,}, not {replications}.")
    designs = calibration_designs(findings)
    wanted: dict[Fitter, list[str]]
    if findings.recommended.multilevel:
        wanted = {
            recommended_multilevel: ["typical_cv"],
            multilevel_methods: ["typical_cv"],
            _usual_fit: ["usual"],
        }
    else:
        shared = shared_controls(findings.paper.rows)
        fitter: Fitter = functools.partial(recommended_independent, shared=shared)
        wanted = {fitter: [findings.recommended.study_estimator]}
    wanted[papers_methods] = [findings.study_estimator]

    def simulate_chunks(design: Design) -> Iterator[Mapping[Fitter, Mapping[str, Tally]]]:
        for first in range(0, replications, CHUNK_SIZE):
            replicates = range(first, min(first + CHUNK_SIZE, replications))
            yield simulate(Sampled(design), replicates, wanted, seed=seed, level=findings.level)
            on_progress(len(replicates) / replications / len(designs))

    summaries = []
    for scenario, design in designs.items():
        chunks = list(simulate_chunks(design))
        for fitter, (estimator,) in wanted.items():
            total = functools.reduce(operator.add, (chunk[fitter][estimator] for chunk in chunks))
            if total.sums.any():  # with one complete row, only the recommended method can be fitted
                summaries.append(_summarize(total, design, scenario, estimator))
    return pd.concat(summaries, ignore_index=True)


def _summarize(total: Tally, design: Design, scenario: str, study_estimator: str) -> pd.DataFrame:
    """Return a row for each measure of each method in the tally."""
    targets, methods, measures = zip(*total.labels, strict=True)
    count, value, mcse = total.means().T
    return pd.DataFrame(
        {
            "lrr": design.lrr,
            "tau2": design.tau2,
            "scenario": scenario,
            "study_estimator": study_estimator,
            "target": targets,
            "method": methods,
            "measure": measures,
            "value": value,
            "mcse": mcse,
            "replications": total.replications,
            "failures": total.replications - count.astype(int),
            "studies_left_out": total.studies_left_out,
        }
    )

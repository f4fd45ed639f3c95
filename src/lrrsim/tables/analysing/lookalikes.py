"""Designs that imitate a user's table, to be simulated."""

import math
from dataclasses import replace

import numpy as np

from ...campaign.settings.grid import LARGEST_LRR, MOST_ROWS, MOST_SUBJECTS
from ...errors import InputError
from ...methods.arms import Floats
from ...methods.common_cv import common_cvs, own_cvs
from ...simulation.design import Design
from ..reading.checking import Rows
from .findings import Findings

LARGEST_TAU2 = 2500.0  # beyond it, a study's mean could leave double precision
LARGEST_ARM_DRAWN = 1000


def lookalikes(findings: Findings) -> dict[str, Design]:
    """By scenario."""
    if findings.recommended.method == "SSW_CR2":
        raise InputError(
            "A calibration takes its CVs from the table, so it needs SDs in both arms."
        )
    return (
        _with_its_shape(findings) if findings.recommended.multilevel else _as_independent(findings)
    )


def _centre(findings: Findings) -> float:
    """The estimated λ, unless extreme means have wrecked it. With fixed CVs, any λ will do."""
    estimates = (findings.recommended.lrr, findings.paper.estimates["lrr"]["MP"])
    return next((lrr for lrr in estimates if abs(lrr) <= LARGEST_LRR), 0.0)


def _design(sizes: Floats, cvs: Floats, lrr: float, largest_drawn: float = math.inf) -> Design:
    """Of independent rows, with each arm's size rounded."""
    rows, subjects = sizes.shape[1], sizes[sizes <= largest_drawn].sum()
    if rows > MOST_ROWS or subjects > MOST_SUBJECTS:
        raise InputError(
            f"The table has {rows:,} rows and {subjects:,.0f} subjects; a simulation can have "
            f"{MOST_ROWS:,} and {MOST_SUBJECTS:,}. Calibrate a random sample of its studies."
        )
    treatment_sizes, control_sizes = np.floor(sizes + 0.5).astype(int).tolist()
    return Design(
        identity="calibration",
        lrr=lrr,
        tau2=0.0,
        distribution="lognormal",
        control_mean=1.0,
        treatment_sizes=tuple(treatment_sizes),
        control_sizes=tuple(control_sizes),
        treatment_cvs=tuple(cvs[0].tolist()),
        control_cvs=tuple(cvs[1].tolist()),
        constant_variance=False,
        study=tuple(range(rows)),
        control_row=tuple(range(rows)),
        largest_drawn=largest_drawn,
    )


def design_like(rows: Rows, lrr: float) -> Design:
    return _design(rows.summaries[2::3], rows.summaries[1::3] / rows.summaries[::3], lrr)


def _as_independent(findings: Findings) -> dict[str, Design]:
    """At MP's estimate of τ² and at its QP bounds, in rising order."""
    paper = findings.paper
    if len(paper.rows) < 2:
        raise InputError(f"Fewer than two rows suit {findings.study_estimator}. Choose another.")
    lower, upper = paper.intervals["tau2"]["QP"]
    sources: dict[float, list[str]] = {}
    for name, tau2 in {
        "lower": lower,
        "estimate": paper.estimates["tau2"]["MP"],
        "upper": upper,
    }.items():
        name = f"{name} (capped)" if tau2 > LARGEST_TAU2 else name
        sources.setdefault(min(tau2, LARGEST_TAU2), []).append(name)
    template = design_like(paper.rows, _centre(findings))
    return {
        " = ".join(names): replace(template, tau2=tau2, identity=f"{template.identity} {place}")
        for place, (tau2, names) in enumerate(sorted(sources.items()))
    }


def _with_its_shape(findings: Findings) -> dict[str, Design]:
    """Its studies, shared controls and missing SDs, with both variances from missing_cases."""
    best, context, lrr = findings.recommended, findings.context, _centre(findings)
    arms, own = best.rows.arms, own_cvs(best.rows.arms)
    cvs = np.where(np.isnan(own), common_cvs(arms, own, by_median=True)[:, None], own)[..., 0]
    between, within = (
        context.heterogeneity[:2] if context and context.heterogeneity else best.variances
    )

    is_flipped = best.rows.is_flipped[best.rows.by_study]
    sizes, cvs, lacks_sd = (
        np.where(is_flipped, by_arm[::-1], by_arm)  # each arm in the place that the table gives it
        for by_arm in (np.vstack([arms.n1i, arms.n2i]), cvs, np.isnan(own[..., 0]))
    )
    controls = list(zip(best.rows.study.tolist(), best.rows.controls, strict=True))
    first_with: dict[object, int] = {}
    fixed_cvs = replace(
        _design(sizes, cvs, lrr, LARGEST_ARM_DRAWN),
        identity="calibration with fixed CVs",
        tau2=min(between + within, LARGEST_TAU2),
        within_share=within / (between + within or 1),
        study=tuple(arms.study[0].tolist()),
        control_row=tuple(
            first_with.setdefault(controls[x], row) for row, x in enumerate(best.rows.by_study)
        ),
        never_reported=tuple((arm, row) for arm, row in np.argwhere(lacks_sd).tolist()),
        reversed_rows=tuple(np.flatnonzero(is_flipped).tolist()),
    )
    # A treatment arm then has its own CV where its true effect is the overall one.
    ratios = np.where(is_flipped, math.exp(-lrr), math.exp(lrr))
    fixed_sds = replace(
        fixed_cvs,
        identity="calibration with fixed SDs",
        constant_variance=True,
        treatment_cvs=tuple((cvs[0] * ratios).tolist()),
    )
    return {"CVs fixed": fixed_cvs, "SDs fixed": fixed_sds}

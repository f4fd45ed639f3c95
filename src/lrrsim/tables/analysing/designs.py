"""This module builds the simulation designs that imitate a user's table in a calibration."""

import math
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...methods.arms import Floats
from ...methods.common_cv import common_cvs, own_cvs
from ...simulation.design import Design
from ...study.settings.grid import LARGEST_LRR, MOST_ROWS, MOST_SUBJECTS
from ..parsing.cells import Mask
from ..reading.rows import Rows
from .findings import Findings
from .pooling import shared_controls
from .repeats import first_row_with_the_same_control

_LARGEST_TAU2 = 2500.0  # beyond it, a study's mean could leave double precision
LARGEST_ARM_DRAWN = 1000  # in a clustered table, a larger arm gets a normal mean


def calibration_designs(findings: Findings) -> dict[str, Design]:
    """Return the designs to simulate, by the name of their scenario."""
    if findings.recommended.method == "SSW_CR2":
        raise InputError(
            "A calibration takes its CVs from the table, so it needs SDs in both arms."
        )
    if findings.recommended.multilevel:
        return _multilevel_designs(findings)
    return _independent_designs(findings)


def design_like(rows: Rows, lrr: float) -> Design:
    """Return a design of independent rows that have the sizes and CVs of these."""
    return _base_design(rows.sizes, rows.sds / rows.means, lrr)


def _true_lrr(findings: Findings) -> float:
    """Return the estimate of λ, unless extreme means have wrecked it.

    With fixed CVs, any λ will do.
    """
    for lrr in (findings.recommended.lrr, findings.paper.estimates["lrr"]["MP"]):
        if abs(lrr) <= LARGEST_LRR:
            return lrr
    return 0.0


def _base_design(sizes: Floats, cvs: Floats, lrr: float, largest_drawn: float = math.inf) -> Design:
    """Return a design of independent rows, with τ² = 0 and rounded sizes.

    `sizes` and `cvs` have the shape (2, rows), with the treatment first.
    """
    row_count = sizes.shape[1]
    subjects = sizes[sizes <= largest_drawn].sum()
    if row_count > MOST_ROWS or subjects > MOST_SUBJECTS:
        raise InputError(
            f"The table has {row_count:,} rows and {subjects:,.0f} subjects; a simulation can have "
            f"{MOST_ROWS:,} and {MOST_SUBJECTS:,}. Calibrate a random sample of its studies."
        )
    treatment_sizes, control_sizes = np.floor(sizes + 0.5).astype(int).tolist()
    treatment_cvs, control_cvs = cvs.tolist()
    return Design(
        identity="calibration",
        lrr=lrr,
        tau2=0.0,
        distribution="lognormal",
        control_mean=1.0,
        treatment_sizes=tuple(treatment_sizes),
        control_sizes=tuple(control_sizes),
        treatment_cvs=tuple(treatment_cvs),
        control_cvs=tuple(control_cvs),
        constant_variance=False,
        study=tuple(range(row_count)),
        control_row=tuple(range(row_count)),
        largest_drawn=largest_drawn,
    )


def _independent_designs(findings: Findings) -> dict[str, Design]:
    """Return designs at MP's estimate of τ² and at its QP bounds, in rising order.

    Values that coincide share one design, with a name such as "lower = estimate".
    """
    paper = findings.paper
    if len(paper.rows) < 2:
        raise InputError(f"Fewer than two rows suit {findings.study_estimator}. Choose another.")
    lower, upper = paper.intervals["tau2"]["QP"]
    tau2_by_name = {"lower": lower, "estimate": paper.estimates["tau2"]["MP"], "upper": upper}
    names_by_tau2: dict[float, list[str]] = {}
    for name, tau2 in tau2_by_name.items():
        if tau2 > _LARGEST_TAU2:
            names_by_tau2.setdefault(_LARGEST_TAU2, []).append(f"{name} (capped)")
        else:
            names_by_tau2.setdefault(tau2, []).append(name)

    template = design_like(paper.rows, _true_lrr(findings))
    if shared := shared_controls(paper.rows):
        sizes = _unflip(paper.rows.sizes, shared.is_flipped)
        cvs = _unflip(paper.rows.sds / paper.rows.means, shared.is_flipped)
        template = replace(
            _base_design(sizes, cvs, template.lrr),
            control_row=tuple(shared.first_row.tolist()),
            reversed_rows=tuple(np.flatnonzero(shared.is_flipped).tolist()),
        )
    designs = {}
    for index, tau2 in enumerate(sorted(names_by_tau2)):
        scenario = " = ".join(names_by_tau2[tau2])
        designs[scenario] = replace(template, tau2=tau2, identity=f"{template.identity} {index}")
    return designs


def _multilevel_designs(findings: Findings) -> dict[str, Design]:
    """Return two designs that have the table's studies, shared controls and missing SDs.

    As its true effect varies, a treatment arm keeps its CV in one, and its SD in the other.
    """
    rows = findings.recommended.rows
    arms = rows.arms
    lrr = _true_lrr(findings)
    between, within = _true_variances(findings)
    tau2 = between + within
    is_flipped = rows.is_flipped[rows.study_order]

    observed_cvs = own_cvs(arms)
    typical_cvs = common_cvs(arms, observed_cvs, by_median=True)[:, None]
    cvs = _unflip(np.where(np.isnan(observed_cvs), typical_cvs, observed_cvs)[..., 0], is_flipped)
    lacks_sd = np.isnan(_unflip(observed_cvs[..., 0], is_flipped))
    sizes = _unflip(np.vstack([arms.n1i, arms.n2i]), is_flipped)
    first_rows = first_row_with_the_same_control(rows, within_studies=True)
    position_of_row = np.argsort(rows.study_order)

    fixed_cvs = replace(
        _base_design(sizes, cvs, lrr, LARGEST_ARM_DRAWN),
        identity="calibration with fixed CVs",
        tau2=min(tau2, _LARGEST_TAU2),
        within_share=within / tau2 if tau2 else 0.0,
        study=tuple(arms.study[0].tolist()),
        control_row=tuple(position_of_row[first_rows[rows.study_order]].tolist()),
        never_reported=tuple((arm, row) for arm, row in np.argwhere(lacks_sd).tolist()),
        reversed_rows=tuple(np.flatnonzero(is_flipped).tolist()),
    )
    # With these factors, a treatment arm has its own CV where its true effect is the overall one.
    ratios = np.where(is_flipped, math.exp(-lrr), math.exp(lrr))
    fixed_sds = replace(
        fixed_cvs,
        identity="calibration with fixed SDs",
        constant_variance=True,
        treatment_cvs=tuple((ratios * fixed_cvs.treatment_cvs).tolist()),
    )
    return {"CVs fixed": fixed_cvs, "SDs fixed": fixed_sds}


def _true_variances(findings: Findings) -> tuple[float, float]:
    """Return the variances between and within studies, from the missing_cases fit if possible."""
    if findings.diagnostics and findings.diagnostics.heterogeneity:
        heterogeneity = findings.diagnostics.heterogeneity
        return heterogeneity.between, heterogeneity.within
    return findings.recommended.variances


def _unflip(by_arm: Floats, is_flipped: Mask) -> Floats:
    """Put each arm back where the table has it."""
    return np.where(is_flipped, by_arm[::-1], by_arm)

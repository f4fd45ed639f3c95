"""A calibration simulates tables like the user's, and says which intervals hold there."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from lrrsim.errors import InputError
from lrrsim.simulation.sampler import draw
from lrrsim.tables.analysing.calibration import calibrate
from lrrsim.tables.analysing.designs import calibration_designs, design_like
from lrrsim.tables.analysing.findings import analyze_table
from lrrsim.tables.reading.table import from_frame, read_table
from lrrsim.tables.showing.calibration_report import as_dict
from lrrsim.tables.showing.calibration_verdict import conclusions, rate_intervals
from support.campaigns import summarise
from support.tables import CLUSTERED_EXAMPLE, EXAMPLE


def analyze_columns(**columns):
    """Return the findings for a table with those columns, even if its numbers repeat."""
    table = from_frame(pd.DataFrame(columns), cluster="study" if "study" in columns else None)
    return analyze_table(table, "corrected", 0.95, as_is=True)


def test_a_table_shaped_like_a_configuration_agrees_with_the_campaign(tmp_path):
    findings = analyze_columns(m1i=[np.e] * 10, sd1i=1, n1i=5, m2i=1, sd2i=1, n2i=5)
    ours = calibrate(findings, replications=20_000, seed=1)
    grid = {"lrr": 1, "tau2": 0, "k": 10, "n": 10}
    theirs = summarise(tmp_path, grid=grid, study_estimators="corrected", replications=20_000)
    both = ours.merge(theirs, on=["tau2", "target", "method", "measure"])
    assert len(both) == len(ours.query("method != 'recommended'")) == 62
    error = np.hypot(both["mcse_x"], both["mcse_y"])
    assert ((both["value_x"] - both["value_y"]).abs() <= 4 * error).all()


def test_each_arm_keeps_its_own_size_and_cv_whatever_the_true_effect():
    findings = analyze_columns(
        m1i=[10, 2], sd1i=[1, 0], n1i=[400.4, 2.5], m2i=5, sd2i=[1, 2], n2i=900
    )
    design = design_like(findings.paper.rows, lrr=3.0)
    drawn = draw(design, 1, 0, 2000)
    assert (drawn.n1i.tolist(), drawn.n2i.tolist()) == ([[400, 3]], [[900, 900]])
    assert np.mean(drawn.sd1i / drawn.m1i, axis=0) == pytest.approx([0.1, 0], rel=0.01)
    assert np.mean(drawn.sd2i / drawn.m2i, axis=0) == pytest.approx([0.2, 0.4], rel=0.01)


def test_an_enormous_upper_bound_is_capped_and_said_to_be():
    findings = analyze_columns(m1i=[1e-3, 1e3], sd1i=[1e-4, 10], n1i=5, m2i=1, sd2i=0.1, n2i=5)
    rows = calibrate(findings, replications=500, seed=1)
    assert rows["scenario"].unique().tolist() == ["lower", "estimate", "upper (capped)"]
    assert not rows["failures"].any()
    assert json.loads(json.dumps(as_dict(rows, findings), allow_nan=False))["k"] == 2


def test_an_interval_holds_only_if_it_does_at_every_tau2():
    lowest = {"good": 0.945, "close": 0.931, "bad": 0.9}
    cells = [(method, value) for method, low in lowest.items() for value in (0.95, low)]
    rows = pd.DataFrame(cells, columns=["method", "value"])
    rows = rows.assign(target="lrr", measure="coverage", replications=10_000)
    expected = {"hold": ["good"], "unclear": ["close"], "fall_short": ["bad"]}
    assert rate_intervals(rows, 0.95)["lrr"] == expected


@pytest.mark.parametrize(
    ("coverages", "advice"),
    [
        ({"recommended": 0.94, "SSW_MP": 0.9}, "widened where needed, can be used here"),
        ({"recommended": 0.9, "DL": 0.94, "HKSJ": 0.95}, "So HKSJ is safer here"),
        ({"recommended": 0.931, "HKSJ": 0.9}, "no interval for λ is shown to be safe"),
    ],
)
def test_the_verdict_says_which_interval_to_use(coverages, advice):
    rows = pd.DataFrame(coverages.items(), columns=["method", "value"])
    rows = rows.assign(target="lrr", measure="coverage", replications=10_000, lrr=0, failures=0)
    findings = analyze_columns(m1i=[1, 2], sd1i=1, n1i=9, m2i=1, sd2i=1, n2i=9)
    assert advice in list(conclusions(rows, findings))[1]


def test_means_near_zero_are_simulated_but_qualify_the_verdict():
    findings = analyze_columns(m1i=[1e-4, 12, 15, 9], sd1i=2, n1i=10, m2i=10, sd2i=2, n2i=10)
    rows = calibrate(findings, replications=500, seed=1)
    assert rows["lrr"].unique().tolist() == [findings.recommended.lrr]
    assert not rows["failures"].any()
    text = " ".join(conclusions(rows, findings))
    assert "may not carry over" in text
    assert "can be used" not in text


def test_a_clustered_table_keeps_its_studies_shared_controls_and_missing_sds():
    columns = {"study": list("abacb"), "m1i": [12, 30, 14, 9, 8], "sd1i": [2, 3, None, 1, 2]}
    findings = analyze_columns(
        **columns, n1i=6, m2i=[10, 9, 10, 10, 7], sd2i=2, n2i=[5, 5, 5, 5, 10**9]
    )
    fixed_cvs, fixed_sds = calibration_designs(findings).values()
    assert (fixed_cvs.constant_variance, fixed_sds.constant_variance) == (False, True)
    between, within = findings.diagnostics.fits["missing_cases"].variances
    assert (fixed_sds.tau2, fixed_sds.within_share) == (
        between + within,
        within / (between + within),
    )
    drawn = draw(fixed_cvs, 1, 0, 50)
    assert drawn.study.tolist() == [[0, 0, 1, 1, 2]]
    shares_the_first_control = (drawn.m2i == drawn.m2i[:, [0]]).all(axis=0)
    assert shares_the_first_control.tolist() == [True, True, False, False, False]
    assert np.isnan([drawn.sd1i, drawn.sd2i]).mean(axis=1).tolist() == [[0, 1, 0, 0, 0], [0] * 5]


def test_the_recommended_interval_is_judged_first_then_the_usual_then_the_papers():
    findings = analyze_table(read_table(CLUSTERED_EXAMPLE), "lajeunesse", 0.95)
    first, second, third, for_methods = conclusions(
        calibrate(findings, replications=4000, seed=1), findings
    )
    assert re.fullmatch(
        r"The recommended 95% .* 9[45]\.\d% with fixed SDs: it holds its level.", first
    )
    assert second.startswith("The usual rma.mv")
    assert third.startswith("The paper's interval")
    assert "the 102 rows and 29 studies of our data" in for_methods


def test_a_table_of_independent_rows_gives_the_first_releases_numbers():
    rows = calibrate(
        analyze_table(read_table(EXAMPLE), "lajeunesse", 0.95), replications=300, seed=1
    )
    rows = rows.query("method != 'recommended'")
    assert rows["value"].sum() == pytest.approx(34.98650812296568, rel=1e-12)


def test_a_table_without_sds_is_refused():
    with pytest.raises(InputError, match="needs SDs"):
        calibrate(analyze_columns(m1i=[1, 2], n1i=5, m2i=1, n2i=5), replications=10, seed=1)


def test_a_table_too_large_to_simulate_is_refused():
    with pytest.raises(InputError, match="Calibrate a random sample"):
        design_like(
            analyze_columns(m1i=[1, 2], sd1i=1, n1i=1e7, m2i=1, sd2i=1, n2i=5).paper.rows, 0.0
        )

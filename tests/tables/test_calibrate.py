import json

import numpy as np
import pandas as pd
import pytest

from lrrsim.errors import InputError
from lrrsim.simulation.sampler import draw
from lrrsim.tables.analysing.calibration import calibrate, design_like
from lrrsim.tables.analysing.findings import analyze_table
from lrrsim.tables.reading.table import from_frame
from lrrsim.tables.showing.calibration_report import as_dict, conclusions, rate_intervals
from support.campaigns import summarise


def analysed(**columns):
    return analyze_table(from_frame(pd.DataFrame(columns)), "corrected", 0.95)


def test_a_table_shaped_like_a_configuration_agrees_with_the_campaign(tmp_path):
    table = analysed(m1i=[np.e] * 10, sd1i=1, n1i=5, m2i=1, sd2i=1, n2i=5)
    ours = calibrate(table, replications=20_000, seed=1)
    grid = {"lrr": 1, "tau2": 0, "k": 10, "n": 10}
    theirs = summarise(tmp_path, grid=grid, study_estimators="corrected", replications=20_000)
    both = ours.merge(theirs, on=["tau2", "target", "method", "measure"])
    assert len(both) == len(ours) == 62
    error = np.hypot(both["mcse_x"], both["mcse_y"])
    assert ((both["value_x"] - both["value_y"]).abs() <= 4 * error).all()


def test_each_arm_keeps_its_own_size_and_cv_whatever_the_true_effect():
    table = analysed(m1i=[10, 2], sd1i=[1, 0], n1i=[400.4, 2.5], m2i=5, sd2i=[1, 2], n2i=900)
    design = design_like(table.paper.rows, lrr=3.0)
    drawn = draw(design, 1, 0, 2000)
    assert (drawn.n1i.tolist(), drawn.n2i.tolist()) == ([[400, 3]], [[900, 900]])
    assert np.mean(drawn.sd1i / drawn.m1i, axis=0) == pytest.approx([0.1, 0], rel=0.01)
    assert np.mean(drawn.sd2i / drawn.m2i, axis=0) == pytest.approx([0.2, 0.4], rel=0.01)


def test_an_enormous_upper_bound_is_capped_and_said_to_be():
    table = analysed(m1i=[1e-3, 1e3], sd1i=[1e-4, 10], n1i=5, m2i=1, sd2i=0.1, n2i=5)
    rows = calibrate(table, replications=500, seed=1)
    assert rows["scenario"].unique().tolist() == ["lower", "estimate", "upper (capped)"]
    assert not rows["failures"].any()
    assert json.loads(json.dumps(as_dict(rows, table), allow_nan=False))["k"] == 2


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
        ({"SSW_MP": 0.94, "HKSJ": 0.95}, "SSW_MP, can be used here"),
        ({"SSW_MP": 0.9, "DL": 0.94, "HKSJ": 0.95}, "So HKSJ is safer here"),
        ({"SSW_MP": 0.931, "HKSJ": 0.9}, "no interval for λ is shown to be safe"),
    ],
)
def test_the_verdict_says_which_interval_to_use(coverages, advice):
    rows = pd.DataFrame(coverages.items(), columns=["method", "value"])
    rows = rows.assign(
        target="lrr", measure="coverage", replications=10_000, lrr=0, studies_left_out=0
    )
    results = analysed(m1i=[1, 2], sd1i=1, n1i=9, m2i=1, sd2i=1, n2i=9)
    assert advice in list(conclusions(rows, results))[1]


def test_means_near_zero_are_simulated_but_qualify_the_verdict():
    table = analysed(m1i=[1e-4, 12, 15, 9], sd1i=2, n1i=10, m2i=10, sd2i=2, n2i=10)
    rows = calibrate(table, replications=500, seed=1)
    assert table.paper.estimates["lrr"]["SSW"] > 1e6
    assert rows["lrr"].unique().tolist() == [table.recommended.lrr]
    assert not rows["failures"].any()
    text = " ".join(conclusions(rows, table))
    assert "may not carry over" in text
    assert "can be used" not in text


def test_a_table_too_large_to_simulate_is_refused():
    with pytest.raises(InputError, match="Calibrate a random sample"):
        design_like(analysed(m1i=[1, 2], sd1i=1, n1i=1e7, m2i=1, sd2i=1, n2i=5).paper.rows, 0.0)

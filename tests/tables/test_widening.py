"""The recommended interval is widened where the method's own falls short, and only there.

The data are drawn here with NumPy, and not with the project's sampler.
"""

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.methods.arms import Arms
from lrrsim.methods.effects import study_effects
from lrrsim.methods.fitting import fit
from lrrsim.methods.multilevel import fit_multilevel
from lrrsim.tables.analysing.calibration import calibrate
from lrrsim.tables.analysing.findings import analyze_table
from lrrsim.tables.analysing.widening import independent_bounds, multilevel_bounds
from lrrsim.tables.reading.table import from_frame


def draw_arms(distribution, *, studies, rows_a_study, size, cvs, tables, tau=0.1):
    """Return tables whose true log ratio is 0."""
    rng = np.random.default_rng(1)
    study = np.repeat(np.arange(studies), rows_a_study)
    shape = (tables, len(study), size)
    ratios = np.exp(rng.normal(0, tau, (tables, studies)))[:, study, None]
    columns = []
    for mean, cv in zip((ratios, 1), cvs, strict=True):
        if distribution == "gamma":
            values = mean * rng.gamma(cv**-2, cv**2, shape)
        else:
            variance = np.log1p(cv**2)
            values = mean * rng.lognormal(-variance / 2, np.sqrt(variance), shape)
        columns += [
            values.mean(axis=2),
            values.std(axis=2, ddof=1),
            np.full((1, len(study)), size * 1.0),
        ]
    return Arms(*columns, study[None])


def intervals(arms):
    """Return the method's own interval and the recommended one, for each table."""
    if arms.study.max() + 1 == arms.study.size:
        y, v = study_effects(arms, "lajeunesse")
        fits = fit(y, v, arms.effective_sizes, 0.95)
        return [x[-1] for x in fits.lrr_bounds()], independent_bounds(arms, v, fits, 0.95, None)
    y, v = study_effects(arms, "typical_cv")
    fits = fit_multilevel(y, v, arms)
    return fits.intervals(0.95)["MLMA_CR2"], multilevel_bounds(arms, v, fits, 0.95)


def covers(interval):
    return (interval[0] <= 0) & (interval[1] >= 0)


def first_table(arms):
    return pd.DataFrame({name: values[0] for name, values in arms._asdict().items()})


@pytest.mark.parametrize("distribution", ["lognormal", "gamma"])
@pytest.mark.parametrize("rows_a_study", [1, 3])
@pytest.mark.parametrize("cvs", [(1.2, 0.3), (0.3, 2)])
def test_it_holds_for_many_tiny_studies_with_one_noisy_arm(distribution, rows_a_study, cvs):
    design = {"studies": 100, "rows_a_study": rows_a_study, "size": 2, "cvs": cvs}
    own, recommended = intervals(draw_arms(distribution, **design, tables=500))
    assert covers(own).mean() < 0.8
    assert covers(recommended).mean() >= 0.93


@pytest.mark.parametrize("rows_a_study", [1, 3])
def test_ordinary_tables_keep_the_methods_own_interval(rows_a_study):
    design = {"studies": 30, "rows_a_study": rows_a_study, "size": 6, "cvs": (0.4, 0.3)}
    own, recommended = intervals(draw_arms("gamma", **design, tables=500))
    assert np.array_equal(own, recommended[:2])


def test_a_few_counts_with_one_success_do_not_widen_it():
    arms = draw_arms("gamma", studies=30, rows_a_study=3, size=8, cvs=(0.4, 0.4), tables=1)
    arms.sd1i[0, ::15] = arms.m1i[0, ::15] * np.sqrt(8)
    own, recommended = intervals(arms)
    assert np.array_equal(own, recommended[:2])


@pytest.mark.parametrize("distribution", ["lognormal", "gamma"])
def test_three_studies_that_agree_by_luck_get_the_models_interval(distribution):
    design = {"studies": 3, "rows_a_study": 2, "size": 10, "cvs": (0.3, 0.3)}
    own, recommended = intervals(draw_arms(distribution, **design, tables=4000))
    by_luck = recommended.for_luck
    assert covers(own)[by_luck].mean() < 0.8
    assert covers(recommended)[by_luck].mean() >= 0.95
    assert np.array_equal(np.array(own)[:, ~by_luck], np.array(recommended[:2])[:, ~by_luck])


def test_many_studies_that_agree_keep_the_robust_interval():
    table = first_table(
        draw_arms("gamma", studies=40, rows_a_study=2, size=9, cvs=(0.1, 0.1), tables=1, tau=0)
    )
    found = lrrsim.analyze(table.assign(sd1i=4 * table["sd1i"], sd2i=4 * table["sd2i"])).to_dict()
    assert (
        found["recommended"]["lrr_interval"]
        == found["multilevel"]["fits"]["typical_cv"]["MLMA_CR2"]
    )
    assert "agree more closely than their SDs" in found["warnings"][0]


@pytest.mark.parametrize(("rows_a_study", "method"), [(1, "SSW_MP"), (3, "MLMA_CR2")])
def test_analyze_says_what_it_did_and_calibrate_judges_that_interval(rows_a_study, method):
    design = {"studies": 100, "rows_a_study": rows_a_study, "size": 2, "cvs": (1.5, 0.3)}
    arms = draw_arms("gamma", **design, tables=1)
    (lower, upper), recommended = intervals(arms)
    findings = analyze_table(from_frame(first_table(arms)), "lajeunesse", 0.95)
    assert findings.recommended.interval == pytest.approx([lower[0], recommended.upper[0]])
    assert findings.cautions[0].text.startswith(
        f"The interval was widened from [{lower[0]:.3g}, {upper[0]:.3g}] to allow for a bias"
    )
    rows = calibrate(findings, replications=1000, seed=1)
    coverage = rows.query("target == 'lrr' and measure == 'coverage'").groupby("method")["value"]
    assert coverage.min()[method] < 0.93 <= coverage.min()["recommended"]

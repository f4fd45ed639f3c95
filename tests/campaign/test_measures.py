"""Estimates and measures, against the obvious formulas and the spread over many seeds."""

import statistics as stats

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.planning.progress import read_progress
from lrrsim.simulation.measures import FURTHER_MEASURES
from support.campaigns import SMALL_GRID, opened, summarise
from support.r import needs_r, numbers_from_r

ONE = {"grid": SMALL_GRID | {"tau2": 0.5}, "study_estimators": "usual"}
EFFECTS = {"lrr": 0.3, "tau2": 0.1, "k": [1, 4], "slope": 2, "kind": "a"}


def effects(rng, replicates, *, lrr, tau2, k, slope, kind):
    replicate = np.arange(replicates).repeat(k)
    dose, shift = rng.uniform(size=len(replicate)), rng.normal(size=replicates)[replicate]
    yi = lrr + rng.normal(size=len(dose))
    return {"replicate": replicate, "yi": yi, "vi": 1.0, "dose": dose, "true_shift": shift}


@lrrsim.per_replicate
def fit(studies, *, slope):
    y, se = studies.yi.mean(), studies.dose.mean() + 0.5
    if y > 2:
        raise ArithmeticError("too large")
    z = {"lrr": y, "lrr_se": se, "lrr_interval": (y - 2 * se, y + 2 * se), "lrr_p": se - 0.5}
    other = {"lrr": y / 2, "lrr_interval": (y - 1, y + 1), "slope": slope + y, "I2": se}
    return {"z": z, "other": other | {"shift": studies.true_shift[0] + y}}


def worst(estimates, level):
    if estimates.target[0] == "lrr":
        return (estimates.estimate - estimates.truth).abs().max() * level


OWN = {
    "generator": effects,
    "conditions": EFFECTS,
    "methods": [],
    "extra_methods": fit,
    "replications": 400,
}


def obvious_scores(rows):
    error, covers = (
        rows.estimate - rows.truth,
        (rows.lower <= rows.truth) & (rows.truth <= rows.upper),
    )
    rejects = rows.p <= 0.05 if rows.p.notna().any() else (rows.lower > 0) | (rows.upper < 0)
    events = {
        "coverage": covers,
        "miss_below": rows.upper < rows.truth,
        "miss_above": rows.lower > rows.truth,
        "rejection": rejects,
    }
    found = {
        "bias": error,
        "mse": error**2,
        "relative_bias": error / rows.truth,
        "mean": rows.estimate,
        "width": rows.upper - rows.lower,
    }
    return found | {name: x.astype(float).where(rows.lower.notna()) for name, x in events.items()}


@pytest.mark.slow
def test_every_row_of_the_summary_follows_from_the_table_of_estimates():
    measures = [*FURTHER_MEASURES, worst]
    summary = lrrsim.simulate(**OWN, measures=measures, baseline="fit.z")
    table = lrrsim.estimates(**OWN).set_index("replicate")
    assert len(table) == 2 * 400 * 5
    assert set(table["study_estimator"]) == {"given"}
    assert set(summary.query("target == 'I2'")["measure"]) == {"mean", "empirical_se"}
    assert set(summary.query("measure == 'worst'")["target"]) == {"lrr"}
    assert summary.query("target == 'shift' and measure == 'bias'")["value"].between(0, 0.4).all()
    for row in summary.itertuples():
        rows = table.query("k == @row.k and target == @row.target and method == @row.method")
        errors = (rows.estimate - rows.truth.fillna(0)).dropna().tolist()
        scores, m = obvious_scores(rows), len(errors)
        assert row.failures == 400 - m
        if row.measure in scores:
            assert row.value == pytest.approx(scores[row.measure].mean())
            assert row.mcse == pytest.approx(scores[row.measure].sem(), rel=0.002)
        elif row.measure == "model_se":
            squares = (rows.se**2).dropna().tolist()
            mcse = (stats.variance(squares) / (4 * m * stats.mean(squares))) ** 0.5
            assert (row.value, row.mcse) == pytest.approx((stats.mean(squares) ** 0.5, mcse))
        elif row.measure == "relative_error_of_se":
            ratio = (rows.se**2).mean() ** 0.5 / stats.stdev(errors)
            assert row.value == pytest.approx(100 * (ratio - 1))
        elif row.measure == "bias_eliminated_coverage":
            centre = rows.truth.fillna(0) + stats.mean(errors)
            assert row.value == pytest.approx(centre.between(rows.lower, rows.upper).sum() / m)
        else:
            formulas = {"empirical_se": stats.stdev, "median_bias": stats.median}
            formulas["rmse"] = lambda errors: stats.mean(x**2 for x in errors) ** 0.5
            formulas["worst"] = lambda errors: 0.95 * max(map(abs, errors))
            assert row.measure in formulas, "Add the obvious formula of a new measure."
            assert row.value == pytest.approx(formulas[row.measure](errors))
        expected = (np.nan, np.nan)
        if row.measure in scores and row.target == "lrr":
            baseline = obvious_scores(table.query("k == @row.k and method == 'fit.z'"))
            paired = scores[row.measure] - baseline[row.measure]
            expected = paired.mean(), paired.sem()
        assert (row.difference, row.difference_mcse) == pytest.approx(expected, nan_ok=True)


@pytest.mark.slow
def test_the_built_in_methods_estimates_add_up_to_their_sums_which_keep_their_bits():
    values = ONE | {"methods": ["paper", "multilevel"], "replications": 1200}
    plain, table = lrrsim.simulate(**values), lrrsim.estimates(**values)
    more = lrrsim.simulate(**values, measures="rejection", baseline="DL")
    assert more.query("measure != 'rejection'")[plain.columns].reset_index(drop=True).equals(plain)
    by_method = table.assign(
        bias=table.estimate - table.truth, coverage=table.covered.astype(float)
    )
    means = by_method.groupby(["target", "method"])[["bias", "coverage"]].mean()
    for row in more.query("measure in ['bias', 'coverage']").itertuples():
        assert means.loc[(row.target, row.method), row.measure] == pytest.approx(row.value)
    assert table.query("method == 'QP'")[["estimate", "lower", "upper"]].isna().all(axis=None)
    intervals = table.dropna(subset="lower")
    assert ((intervals.p < 0.05) == (intervals.lower * intervals.upper > 0)).all()


@needs_r("metafor")
def test_the_built_in_standard_errors_and_p_values_are_metafors(project):
    project.configure(**ONE, methods=["REML", "HKSJ"], replications=3, keep_estimates=True)
    assert "will have 9 rows" in project.run("summary")
    table = pd.read_parquet(project.results / "estimates")
    pd.testing.assert_frame_equal(table, lrrsim.estimates(**project.values))
    project.lrrsim("replay", "--replicate", "3")
    code = """d <- read.csv("replicate.csv")
      fit <- \\(...) with(metafor::rma(yi_usual, vi_usual, data = d, ...), c(b, se, pval))
      say(fit(control = list(threshold = 1e-12)), fit(method = "DL", test = "knha"))"""
    ours = table.query("replicate == 3 and target == 'lrr'")[["estimate", "se", "p"]]
    assert ours.to_numpy().ravel() == pytest.approx(numbers_from_r(code, project.folder), rel=1e-6)


@needs_r()
def test_a_measure_in_r_is_the_same_as_in_python_and_repeats_no_fit(tmp_path):
    (tmp_path / "m.R").write_text(
        "in_r <- function(e, level) if (e$target[1] == 'lrr') max(abs(e$estimate - e$truth)) * "
        "level"
    )
    values = ONE | {"methods": "QP", "replications": 50}
    values["extra_methods"] = lrrsim.per_replicate(lambda s: {"lrr": s.yi[0], "tau2": 1})
    summarise(tmp_path, **values)
    values |= {"measures": [f"{tmp_path}/m.R:in_r", worst], "baseline": "QP"}
    assert read_progress(opened(tmp_path, **values)).chunks_left == 0
    rows = summarise(tmp_path, **values).query("measure in ['in_r', 'worst']")
    assert (len(rows), rows["value"].nunique(), rows["mcse"].nunique()) == (2, 1, 1)


def test_a_list_of_grids_has_each_configuration_once_with_the_numbers_that_it_has_alone():
    grids = [SMALL_GRID | {"k": 9, "n": 20}, SMALL_GRID, SMALL_GRID | {"tau2": [0.5, 1]}]
    parts = [lrrsim.simulate(grid=each, replications=20) for each in grids]
    expected = pd.concat(parts).drop_duplicates(ignore_index=True)
    assert lrrsim.simulate(grid=grids, replications=20).equals(expected)


def test_a_generators_effects_are_used_only_as_given_and_the_plan_says_so(capsys):
    def both(rng, replicates, *, lrr, tau2, k):
        arms = {
            "m1i": rng.lognormal(size=k * replicates),
            "sd1i": 1,
            "n1i": 9,
            "m2i": 1,
            "sd2i": 1,
            "n2i": 9,
        }
        rows = {"replicate": np.arange(replicates).repeat(k), "study": np.arange(k * replicates)}
        return rows | arms | {"yi": 7.0, "vi": 1.0}

    values = {
        "generator": both,
        "conditions": {"lrr": 0, "tau2": 0, "k": 5},
        "methods": "SSW",
        "replications": 99,
    }
    assert abs(lrrsim.simulate(**values, study_estimators="usual")["value"][0]) < 0.2
    assert "yi is ignored" in capsys.readouterr().err
    assert lrrsim.simulate(**values, study_estimators="given")["value"][0] == pytest.approx(7)
    sizeless = lrrsim.simulate(
        **OWN | {"conditions": EFFECTS | {"k": 4}, "methods": ["SSW", "DL"], "replications": 9}
    )
    assert "SSW will fail on every replicate" in capsys.readouterr().err
    failures = sizeless.groupby("method")["failures"].max()
    assert (failures["SSW"], failures["DL"]) == (9, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"baseline": "fit"}, "no method fit. Choose among fit.z, fit.other"),
        ({"measures": "power"}, "should be empirical_se, model_se"),
        ({"measures": lambda e: e[e.target == "mu"].estimate.mean()}, "The targets are lrr, slope"),
        ({"measures": lambda e: e.estimat.mean()}, "a table with the columns lrr, .*covered, p"),
        ({"measures": lambda e: e.estimate}, "numbers. Return one"),
        (
            {"extra_methods": lambda s: {"kind": s.yi[:, 0]}},
            "condition kind, which is not a number",
        ),
        (
            {"extra_methods": lambda s: {"lrr": s.yi[:, 0]}, "measures": "model_se"},
            "needs a target T with a standard error named T_se",
        ),
        ({"study_estimators": "lajeunesse"}, "only `given` can be used"),
        ({"conditions": [EFFECTS, EFFECTS | {"more": 1}]}, "more in only some of its mappings"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(values, message):
    with pytest.raises(ValueError, match=message):
        lrrsim.simulate(**OWN | values | {"replications": 10**6})

"""Whole summaries against simulations that share no code with ours."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lrrsim.simulation import design
from lrrsim.simulation.built_in import papers_methods
from lrrsim.simulation.chunk import simulate
from lrrsim.simulation.design import DISTRIBUTIONS, Configuration
from lrrsim.simulation.sampler import Sampled
from support import DATA, oracle
from support.campaigns import summarise


@pytest.mark.slow
def test_the_summary_agrees_with_the_independent_one(tmp_path):
    theirs = pd.read_csv(DATA / "independent_summary.csv")
    grid = {key: theirs[key].unique().tolist() for key in ("lrr", "tau2", "k", "n")}
    estimators = theirs["study_estimator"].unique().tolist()
    ours = summarise(tmp_path, grid=grid, study_estimators=estimators, replications=5000)
    theirs = theirs.astype({"lrr": float, "n": float})
    both = theirs.merge(ours, on=list(theirs.columns[:8]), suffixes=("_theirs", ""))
    assert len(both) == len(theirs)

    error = np.hypot(both["mcse"], both["mcse_theirs"]).clip(
        lower=5e-4 * (both["measure"] != "bias")
    )
    z = (both["value"] - both["value_theirs"]) / error
    assert z.abs().max() < 4.5
    assert 0.8 < z.std() < 1.2
    assert z.groupby([both["target"], both["method"], both["measure"]]).mean().abs().max() < 0.5


def plain_scores(y, v, sizes, truth):
    """Of one replicate: the errors of MP and SSW, and whether SSW_MP and QP cover."""
    y, v, sizes = (array[~np.isnan(y)] for array in (y, v, sizes))
    if len(y) < 2:
        return [np.nan] * 4
    mp, ssw = oracle.mandel_paule(y, v), np.average(y, weights=sizes)
    t = abs(ssw - truth.lrr) * sizes.sum() / np.sqrt(np.sum(sizes**2 * (v + mp)))
    q = oracle.q_statistic(y, 1 / (v + truth.tau2))
    covers = stats.t.cdf(t, len(y) - 1) < 0.975, 0.025 < stats.chi2.cdf(q, len(y) - 1) < 0.975
    return [mp - truth.tau2, ssw - truth.lrr, *covers]


@pytest.mark.slow
@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_other_designs_agree_with_a_plain_numpy_simulation(tmp_path, distribution):
    given = {"control_mean": 0.8, "control_variance": 1.5, "treatment_variance": 0.7}
    given |= {"control_share": 0.4, "distribution": distribution}
    truth, replicates = Configuration(0.3, 0.2, 4, (5, 20, 8), **given), 4000
    grid = given | {"lrr": 0.3, "tau2": 0.2, "k": 4, "n": [[5, 20, 8]]}
    ours = summarise(tmp_path, grid=grid, study_estimators="corrected", replications=40_000)
    assert set(zip(ours["n"], ours["n_pattern"], strict=True)) == {(9.5, "5 20 8")}
    ours = ours.set_index(["target", "method", "measure"])

    arms = oracle.draw_arms(np.random.default_rng(1), truth, replicates)
    y, v = oracle.effects(*arms, "corrected")
    sizes = arms[2] * arms[5] / (arms[2] + arms[5])
    scores = np.array([plain_scores(*row, truth) for row in zip(y, v, sizes, strict=True)])
    labels = ["tau2 MP bias", "lrr SSW bias", "lrr SSW_MP coverage", "tau2 QP coverage"]
    for label, column in zip(labels, scores.T, strict=True):
        row = ours.loc[tuple(label.split())]
        error = np.hypot(row["mcse"], stats.sem(column, nan_policy="omit"))
        assert row["value"] == pytest.approx(np.nanmean(column), abs=4 * error), label

    for count, each in (
        ("failures", np.isnan(scores[:, 0])),
        ("studies_left_out", np.isnan(y).sum(1)),
    ):
        assert row[count] / 40_000 == pytest.approx(each.mean(), abs=4.5 * stats.sem(each))
        assert (row[count] > 0) == (distribution == "normal")


def usual_tally(configuration, replicates, seed):
    wanted = {papers_methods: ["usual"]}
    tallies = simulate(Sampled(configuration.design()), replicates, wanted, seed=seed, level=0.95)
    return tallies[papers_methods]["usual"]


def test_standard_errors_match_the_spread_between_independent_runs():
    configuration, runs = Configuration(0.5, 0.1, 5, (20,)), 400
    measures = [usual_tally(configuration, range(1000), seed).means() for seed in range(runs)]
    _, values, errors = np.moveaxis(measures, 2, 0)
    assert values.shape == (runs, 62)
    np.testing.assert_allclose(values.std(0, ddof=1), np.sqrt(np.mean(errors**2, 0)), rtol=0.15)


def test_a_chunk_too_large_for_one_batch_adds_up_the_same(monkeypatch):
    def tally():
        return usual_tally(Configuration(0, 0.3, 5, (4,), "normal"), range(1000, 2000), seed=1)

    whole = tally()
    monkeypatch.setattr(design, "_MOST_ROWS_AT_ONCE", 5 * 300)
    batched = tally()
    np.testing.assert_allclose(batched.sums, whole.sums, rtol=1e-11)
    assert (batched.replications, batched.studies_left_out) == (1000, whole.studies_left_out)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_the_corners_of_the_allowed_settings_run_to_the_end(tmp_path, distribution):
    grid = {"lrr": [-20, 20], "tau2": [0, 100], "k": [2, 20], "n": 6, "distribution": distribution}
    grid |= dict.fromkeys(("control_mean", "control_variance", "treatment_variance"), (1e-12, 1e12))
    summary = summarise(tmp_path, grid=grid, replications=100)
    assert (np.isfinite(summary["value"]) == (summary["failures"] < 100)).all()

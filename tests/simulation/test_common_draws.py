"""The sampler of common draws: what designs share, and that each is still drawn as it should be."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lrrsim
from lrrsim.simulation.common_draws import sibling_populations
from lrrsim.simulation.design import DISTRIBUTIONS, Configuration
from support import DATA, oracle

DEPENDENT = {"effects_per_study": (1, 3), "within_share": 0.4, "missing_sd": 0.2}


def arms_of(*siblings, replicates=range(100)):
    populations = sibling_populations(siblings)
    return [next(population.samples(3, replicates)).arms for population in populations]


def assert_same(one, other):
    for name in one._fields:
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), name)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("more", [{}, DEPENDENT, DEPENDENT | {"shared_control": True}])
def test_a_design_has_the_same_bits_with_siblings_or_alone_and_however_it_is_cut(
    distribution, more
):
    sizes = (5, 600, 8, 9000) if distribution == "lognormal" else (5, 8)
    siblings = [
        Configuration(lrr, tau2, k, sizes, distribution, **more)
        for lrr, tau2, k in [(0, 0, 2), (0, 0.5, 5), (1, 0.5, 3), (0, 0, 4)]
    ]
    for configuration, together in zip(siblings, arms_of(*siblings), strict=True):
        assert_same(together, *arms_of(configuration))
        assert_same(together.only(67, 70), *arms_of(configuration, replicates=range(67, 70)))


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_controls_are_common_and_fewer_studies_are_the_first_of_more(distribution):
    base = Configuration(0.5, 0.2, 6, (12,), distribution)
    (arms,) = arms_of(base)
    (fewer,) = arms_of(replace(base, k=3))
    assert_same(fewer, arms.rows(np.arange(3)))
    (other,) = arms_of(replace(base, lrr=2, tau2=1, treatment_variance=3))
    np.testing.assert_array_equal([other.m2i, other.sd2i], [arms.m2i, arms.sd2i])
    (with_rows,) = arms_of(replace(base, effects_per_study=(2,)))
    np.testing.assert_array_equal(with_rows.m1i[:, ::2], arms.m1i)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("change", [{"lrr": 0.01}, {"n": (202,)}, {"treatment_variance": 1.01}])
def test_a_small_change_of_design_changes_each_replicate_little(distribution, change):
    base = Configuration(-0.01, 0, 4, (200,), distribution)
    (one,), (other,) = arms_of(base), arms_of(replace(base, **change))
    assert np.corrcoef(one.m1i.ravel(), other.m1i.ravel())[0, 1] > 0.98


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_arms_have_numpys_distribution_and_are_independent(distribution):
    truth = Configuration(0.3, 0.2, 3, (5, 40, 9), distribution, 0.8, 1.5, 0.7, 0.4)
    ours, _ = arms_of(truth, replace(truth, lrr=0), replicates=range(40_000))
    m1, sd1, _, m2, sd2, _ = oracle.draw_arms(np.random.default_rng(1), truth, 40_000)
    for one, other in zip(
        (ours.m1i, ours.sd1i, ours.m2i, ours.sd2i), (m1, sd1, m2, sd2), strict=True
    ):
        assert stats.ks_2samp(one, other).pvalue.min() > 1e-4
    ranks = stats.spearmanr(np.hstack([ours.m1i, ours.m2i, np.roll(ours.m1i, 1, axis=0)]))
    assert np.abs(ranks.statistic - np.eye(9)).max() < 4 / np.sqrt(40_000)


def standardised_differences(ours, theirs):
    keys = [key for key in ours.columns[: ours.columns.get_loc("value")] if key in theirs]
    keys += [key for key in ["shared_control"] if key in theirs]
    both = theirs.merge(ours, on=keys, suffixes=("_theirs", ""))
    assert len(both) == len(theirs)
    floor = 5e-4 * (both["measure"] != "bias")
    error = np.hypot(both["mcse"], both["mcse_theirs"]).clip(lower=floor)
    return (both["value"] - both["value_theirs"]) / error


@pytest.mark.slow
def test_the_summary_agrees_with_the_independent_simulation():
    theirs = pd.read_csv(DATA / "independent_summary.csv").astype({"lrr": float, "n": float})
    grid = {key: theirs[key].unique().tolist() for key in ("lrr", "tau2", "k", "n")}
    estimators = theirs["study_estimator"].unique().tolist()
    ours = lrrsim.simulate(grid=grid, study_estimators=estimators, common_draws=True)
    z = standardised_differences(ours, theirs)
    assert z.abs().max() < 4.5
    assert 0.7 < z.std() < 1.3


def test_dependent_rows_agree_with_independent_draws():
    grid = {"lrr": 0.3, "tau2": 0.3, "k": 6, "n": 12, "effects_per_study": [[1, 3]]}
    grid |= {"within_share": 0.4, "missing_sd": 0.2, "shared_control": [False, True]}
    values = {"grid": grid, "methods": "multilevel", "study_estimators": ["usual", "typical_cv"]}
    ours, theirs = (lrrsim.simulate(**values, common_draws=each) for each in (True, False))
    assert standardised_differences(ours, theirs).abs().max() < 4
    assert ours["studies_left_out"].max() == pytest.approx(0.2 * 12 * 10_000, rel=0.03)


def test_a_curve_is_smoother_than_from_ten_times_the_independent_replicates():
    def roughness(**values):
        grid = {"lrr": 0.5, "tau2": np.linspace(0.4, 0.8, 21), "k": 10, "n": 20}
        summary = lrrsim.simulate(grid=grid, methods="REML", study_estimators="usual", **values)
        bias = summary.query("measure == 'bias'").pivot(index="tau2", columns="target")["value"]
        return bias.diff().diff().std()

    common = roughness(replications=1000, common_draws=True)
    assert (common < roughness(replications=10_000)).all()

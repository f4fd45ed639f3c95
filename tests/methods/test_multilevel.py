"""These tests compare the multilevel methods with metafor, clubSandwich and dense matrices."""

import numpy as np
import pandas as pd
import pytest

from lrrsim.methods.arms import SUMMARIES, Arms
from lrrsim.methods.common_cv import common_cvs, own_cvs
from lrrsim.methods.effects import study_effects
from lrrsim.methods.fitting import Tau2, fit
from lrrsim.methods.multilevel import fit_multilevel
from support import clustered_cases, oracle

ESTIMATORS = ("typical_cv", "all_cases", "missing_cases")
CASES = [
    pytest.param(case, estimator, id=f"{case['name']}, {estimator}")
    for case in clustered_cases()
    for estimator in ESTIMATORS
]


def table_of(case):
    table = pd.DataFrame(case["studies"]).astype(dict.fromkeys(SUMMARIES, float))
    return table.assign(study=pd.factorize(table["study"])[0]).sort_values("study", kind="stable")


def as_arms(*tables):
    """Return the tables as replicates. The shorter ones are padded with rows of NaN."""
    longest = max(map(len, tables))
    padded = [t.reset_index(drop=True).reindex(range(longest)) for t in tables]
    study = np.array([t["study"].ffill() for t in padded], dtype=np.int64)
    return Arms(*(np.array([t[name] for t in padded]) for name in SUMMARIES), study)


def fitted_values(fits, replicate=0):
    """Return one replicate's results, under the keys of the stored metafor values."""
    intervals = {
        method: [lower[replicate], upper[replicate]]
        for method, (lower, upper) in fits.intervals(0.95).items()
    }
    return intervals | {
        "lrr": fits.by_model.lrr[replicate],
        "tau2_between": fits.between[replicate],
        "tau2_within": fits.within[replicate],
        "df": fits.by_model.robust_df[replicate],
        "SSW": fits.by_size.lrr[replicate],
    }


def fit_effects(y, v, study, sizes=2.0):
    """Fit one table that is given as effects and variances."""
    ones = np.ones((1, len(y)))
    arms = Arms(ones, ones, sizes * ones, ones, ones, sizes * ones, study[None])
    return fit_multilevel(y[None], v[None], arms)


@pytest.mark.parametrize(("case", "estimator"), CASES)
def test_the_fit_matches_metafor_and_matches_dense_matrices_more_closely(case, estimator):
    table = table_of(case)
    arms = as_arms(table)
    found = fitted_values(fit_multilevel(*study_effects(arms, estimator), arms))
    found["common_cv"] = common_cvs(arms, own_cvs(arms), by_median=estimator == "typical_cv")[:, 0]
    y, v, common = oracle.common_cv_effects(table, estimator)
    dense = oracle.multilevel(y, v, table["study"].to_numpy(), arms.effective_sizes[0])
    for key, value in case["expected"][estimator].items():
        assert found[key] == pytest.approx(value, rel=1e-4, abs=1e-5), key
        assert found[key] == pytest.approx((dense | {"common_cv": common})[key], rel=1e-8), key


@pytest.mark.parametrize("estimator", [*ESTIMATORS, "usual"])
def test_tables_of_different_lengths_give_the_same_bits_together_and_alone(estimator):
    tables = [table_of(case) for case in clustered_cases()]
    together = fit_multilevel(*study_effects(as_arms(*tables), estimator), as_arms(*tables))
    for replicate, arms in enumerate(map(as_arms, tables)):
        alone = fit_multilevel(*study_effects(arms, estimator), arms)
        assert fitted_values(together, replicate) == fitted_values(alone)


def awkward_tables(count, seed):
    """Yield tables whose likelihoods often have several peaks: unequal variances, and outliers."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        study = np.repeat(np.arange(5), [2, *rng.integers(1, 4, 1), *rng.integers(0, 4, 3)])
        v = 10 ** rng.uniform(-rng.choice([2, 5]), 1, len(study))
        y = rng.normal(0, np.sqrt(v + rng.choice([0, 1e-3]))) * rng.choice([1, 1, 4], len(v))
        yield y + rng.normal(0, rng.choice([0, 0.03, 1]), 5)[study], v, study


@pytest.mark.slow
def test_the_maximum_is_the_global_one():
    several_peaks = 0
    for y, v, study in awkward_tables(400, seed=1):
        axis = np.r_[0, np.geomspace(v.min() / 10, 10 * np.ptp(y) ** 2, 45)]
        heights = oracle.three_level_likelihood(y, v, study, *np.meshgrid(axis, axis))
        if oracle.count_peaks(heights.max(axis=1)) > 1:
            several_peaks += 1
        fits = fit_effects(y, v, study)
        ours = oracle.three_level_likelihood(y, v, study, fits.between[0], fits.within[0])
        assert ours > heights.max() - 1e-7
    assert several_peaks > 30


def test_with_one_row_per_study_the_fit_is_the_ordinary_reml():
    for y, v, _ in awkward_tables(100, seed=2):
        fits = fit_effects(y, v, np.arange(len(y)))
        reml = Tau2(*fit(y[None], v[None], np.ones(len(y)), 0.95).tau2[:, 0]).REML
        assert (fits.between[0], fits.within[0]) == pytest.approx((reml, 0), rel=1e-8)


def test_variances_twenty_orders_apart_and_a_dominant_study_lose_no_digits():
    y, study = np.array([0.1, 0.1, 0.3, 0.2, 0.15]), np.array([0, 0, 1, 1, 2])
    near, far = (
        fitted_values(
            fit_effects(y, np.array([v, 1, 1, 2, 3]), study, np.array([1 / v, 2, 2, 2, 4]))
        )
        for v in (1e-10, 1e-24)
    )
    for key, value in near.items():
        assert far[key] == pytest.approx(value, abs=1e-4), key
    assert (far["tau2_between"], far["tau2_within"], far["df"]) == pytest.approx((0, 0, 1))


def test_fewer_than_two_studies_is_a_failure_and_equal_effects_are_not():
    study, v = np.array([0, 0, 1]), np.ones(3)
    assert np.isnan(fit_effects(np.ones(3), v * [1, 1, np.nan], study).by_model.lrr).all()
    equal = fitted_values(fit_effects(np.ones(3), v, study))
    assert (equal["lrr"], equal["tau2_between"], equal["tau2_within"]) == (1, 0, 0)

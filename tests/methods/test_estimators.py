"""These tests compare the estimators and PL's bounds with slow versions, on awkward tables."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from lrrsim.methods.bounds import tau2_bounds
from lrrsim.methods.fitting import Tau2, fit
from support import oracle


def fit_one(y, v):
    return fit(y[None], v[None], np.ones(len(y)), 0.95)


def reml_of(fits):
    return Tau2(*fits.tau2[:, 0]).REML


def awkward_tables(count, seed):
    """Yield tables whose likelihoods often have several peaks: unequal variances, and outliers."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        k = rng.integers(3, 14)
        v = 10 ** rng.uniform(-rng.choice([2, 5, 9]), 1, k)
        yield rng.normal(0, np.sqrt(v + rng.choice([0, 1e-3]))) * rng.choice([1, 1, 4], k), v


@pytest.mark.slow
def test_reml_is_the_global_maximum():
    several_peaks = 0
    for y, v in awkward_tables(3000, seed=1):
        heights = oracle.restricted_likelihood(y, v, oracle.tau2_grid(y, v))
        if oracle.count_peaks(heights) > 1:
            several_peaks += 1
        assert oracle.restricted_likelihood(y, v, reml_of(fit_one(y, v))) > heights.max() - 1e-9
    assert several_peaks > 200


@pytest.mark.slow
def test_profile_likelihood_bounds_are_the_outermost():
    gaps = 0
    for y, v in awkward_tables(700, seed=2):
        fits, grid = fit_one(y, v), oracle.tau2_grid(y, v)
        floor = oracle.restricted_likelihood(y, v, reml_of(fits)) - stats.chi2.ppf(0.95, 1) / 2
        accepted = np.flatnonzero(oracle.restricted_likelihood(y, v, grid) >= floor)
        if np.any(np.diff(accepted) > 1):
            gaps += 1
        lower, upper = tau2_bounds(y, v, fits, 0.95)["PL"]
        assert lower <= grid[accepted[0]]
        assert grid[accepted[-1]] <= upper
        for bound in (lower, upper):
            if bound != 0:
                assert oracle.restricted_likelihood(y, v, bound) == pytest.approx(floor, abs=1e-6)
    assert gaps > 5


def exact_dersimonian_laird(y, v):
    """Return the DerSimonian–Laird estimate of τ², computed in exact fractions."""
    y, w = [Fraction(each) for each in y], [1 / Fraction(each) for each in v]
    mean = sum(a * b for a, b in zip(w, y, strict=True)) / sum(w)
    q = sum(a * (b - mean) ** 2 for a, b in zip(w, y, strict=True))
    return float(max(0, (q - len(y) + 1) / (sum(w) - sum(a * a for a in w) / sum(w))))


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(-300, 300), st.integers(-200, 40)), min_size=2, max_size=20))
def test_no_digits_are_lost_with_variances_24_orders_apart(studies):
    effects, log_variances = np.array(studies).T
    y, v = effects / 100, 10 ** (log_variances / 10)
    dl, reml, mp, _ = fit_one(y, v).tau2[:, 0]
    assert dl == pytest.approx(exact_dersimonian_laird(y, v), rel=1e-9, abs=1e-13)
    centred = y - y[v.argmin()]
    assert mp == pytest.approx(oracle.mandel_paule(centred, v), rel=1e-7, abs=1e-13)
    best = oracle.restricted_likelihood(centred, v, oracle.tau2_grid(y, v)).max()
    assert oracle.restricted_likelihood(centred, v, reml) > best - 1e-8


def test_a_nan_study_is_left_out_and_one_study_is_a_failure():
    y = np.array([[0.1, np.nan, 0.9, 0.4], [np.nan, 0.3, np.nan, np.nan]])
    v = np.where(np.isnan(y), np.nan, [0.02, 0.1, 0.05, 0.01])
    sizes = np.array([1.0, 9, 2, 3])
    fits = fit(y, v, sizes, 0.95, 0.1)
    kept = [0, 2, 3]
    alone = fit(y[:1].take(kept, 1), v[:1].take(kept, 1), sizes[kept], 0.95, 0.1)
    for both, expected in zip(fits, alone, strict=True):
        assert np.array_equal(both[:, :1], expected)
        assert np.isnan(both[:, 1]).all()

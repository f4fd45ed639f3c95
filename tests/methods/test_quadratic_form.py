"""The exact distribution of Q_a, and the shortcuts that stand in for it."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from lrrsim.methods import verdicts
from lrrsim.methods.quadratic_form import cumulants, make_form, probability_below
from lrrsim.methods.studies import Workspace, arrange, fixed_weights
from support import oracle


@numba.njit(_nrt=False)
def _at_distance(v, is_jackson, tau2, distance, work):
    studies = arrange(v, v, work)
    inverse_variance, inverse_sd = fixed_weights(studies, work)
    form = make_form(studies, inverse_sd if is_jackson else inverse_variance, tau2, work)
    moments = cumulants(form, 0.0)
    # Below the mean, a geometric scale reaches the lower tail and stays positive.
    ratio = distance * moments.variance**0.5 / moments.mean
    q = moments.mean * (1 + ratio if distance > -0.61 else np.exp(ratio))
    return q, probability_below(form, q), verdicts.saddle_point_deviate(form, q, moments)


def at_distance(v, is_jackson, tau2, distance):
    return _at_distance(v, is_jackson, tau2, float(distance), Workspace.for_studies(len(v)))


def forms(count, sizes, seed):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        k = rng.choice(sizes)
        v = np.exp(rng.normal(0, rng.choice([0.1, 1, 2.5]), k))
        v[: rng.integers(3)] *= 10 ** rng.uniform(-4, 4)  # a few that dominate, or the reverse
        yield v, bool(rng.integers(2)), rng.choice([0, 0.01, 1, 100.0]), rng.uniform(-6, 9)


def test_the_contour_integral_agrees_with_eigenvalue_methods():
    for v, is_jackson, tau2, distance in forms(250, [2, 3, 5, 10, 60, 125], seed=1):
        q, probability, _ = at_distance(v, is_jackson, tau2, distance)
        weights = oracle.eigenvalues(v ** (-0.5 if is_jackson else -1), v, tau2)
        assert probability == pytest.approx(oracle.chi2_mixture_cdf(weights, q), abs=3e-8)


@pytest.mark.parametrize("k", [2, 9, 1000, 100_000])
def test_cochrans_q_is_chi_squared_without_heterogeneity(k):
    v = 10 ** np.random.default_rng(k).uniform(-19, 0, k)
    for distance in (-30, -4, -1, 0, 2, 6, 1e6):
        q, probability, _ = at_distance(v, False, 0.0, distance)
        assert probability == pytest.approx(stats.chi2.cdf(q, k - 1), abs=2e-9)


def test_the_saddle_point_errs_by_less_than_half_its_margin():
    errors = []
    for form in forms(20_000, [2, 3, 4, 5, 10, 30, 125], seed=2):
        _, probability, deviate = at_distance(*form)
        if 1e-7 < probability < 1 - 1e-7 and not np.isnan(deviate):
            errors.append(abs(deviate - special.ndtri(probability)))
    assert len(errors) > 15_000
    assert max(errors) < verdicts.SADDLE_POINT_MARGIN / 2


def test_the_centre_leaves_ample_tails():
    for v, is_jackson, tau2, _ in forms(3000, [2, 3, 5, 30, 500], seed=3):
        below = at_distance(v, is_jackson, tau2, verdicts.CENTRE_LOW)[1]
        above = 1 - at_distance(v, is_jackson, tau2, verdicts.CENTRE_HIGH)[1]
        assert min(below, above) > 1.5 * verdicts.CENTRE_TAIL

"""These tests check the exact distribution of Q_a, and the shortcuts that stand in for it."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from lrrsim.compiled.blocks import all_false, filled
from lrrsim.compiled.vectors import lane, sqrt, with_lane
from lrrsim.methods import verdicts
from lrrsim.methods.contour import FINE, ROUGH, probability_below
from lrrsim.methods.quadratic_form import cumulants, make_form
from lrrsim.methods.studies import Workspace, inverse_sds, inverse_variances, load_studies
from support import oracle


@numba.njit(_nrt=False)
def _evaluate(v, is_jackson, tau2, distance, work):
    studies = load_studies(v, v, 0, work)
    wanted = with_lane(all_false(), 0, True)
    weights = inverse_variances(studies, work)
    if is_jackson:
        weights = inverse_sds(studies, weights, work)
    form = make_form(studies, weights, filled(tau2), work)
    moments = cumulants(form, filled(0.0))
    # Below the mean, a geometric scale reaches the lower tail and stays positive.
    ratio = distance * lane(sqrt(moments.variance) / moments.mean, 0)
    q = moments.mean * (1 + ratio if distance > -0.61 else np.exp(ratio))
    shortcuts = (
        lane(verdicts.saddle_point_deviate(form, q, moments, wanted), 0),
        lane(verdicts.saddle_point_margin(verdicts.largest_term_ratio(form, moments)), 0),
        lane(probability_below(form, q, moments, ROUGH, wanted), 0),
        lane((q - moments.mean) / sqrt(moments.variance), 0),
        lane(verdicts.largest_term_ratio(form, moments), 0),
    )
    return lane(q, 0), lane(probability_below(form, q, moments, FINE, wanted), 0), shortcuts


def evaluate(v, is_jackson, tau2, distance):
    """Return a q some SDs from Q's mean, the probability below it, and the shortcuts' values."""
    work = Workspace.for_studies(len(v))
    return _evaluate(v[:, None], is_jackson, tau2, float(distance), work)


@np.vectorize
@numba.njit
def side_by_moments(distance, term_ratio, normal):
    return lane(verdicts.side_by_moments(filled(distance), filled(term_ratio), filled(normal)), 0)


def random_forms(count, sizes, seed):
    """Yield arguments for `evaluate`."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        k = rng.choice(sizes)
        v = np.exp(rng.normal(0, rng.choice([0.1, 1, 2.5]), k))
        v[: rng.integers(3)] *= 10 ** rng.uniform(-4, 4)  # a few that dominate, or the reverse
        yield v, bool(rng.integers(2)), rng.choice([0, 0.01, 1, 100.0]), rng.uniform(-6, 9)


@pytest.mark.slow
def test_the_contour_integral_agrees_with_eigenvalue_methods():
    for v, is_jackson, tau2, distance in random_forms(250, [2, 3, 5, 10, 60, 125], seed=1):
        q, probability, _ = evaluate(v, is_jackson, tau2, distance)
        weights = oracle.eigenvalues(v ** (-0.5 if is_jackson else -1), v, tau2)
        assert probability == pytest.approx(oracle.chi2_mixture_cdf(weights, q), abs=3e-8)


@pytest.mark.parametrize("k", [2, 9, 1000, 100_000])
def test_cochrans_q_is_chi_squared_without_heterogeneity(k):
    v = 10 ** np.random.default_rng(k).uniform(-19, 0, k)
    for distance in (-30, -4, -1, 0, 2, 6, 1e6):
        q, probability, _ = evaluate(v, False, 0.0, distance)
        assert probability == pytest.approx(stats.chi2.cdf(q, k - 1), abs=2e-9)


@pytest.fixture(scope="module")
def sample():
    """Return arrays over many forms: the exact probability, and then the shortcuts' values."""
    found = (evaluate(*form) for form in random_forms(60_000, [2, 3, 4, 5, 10, 30, 125], seed=2))
    return np.array([(probability, *shortcuts) for _, probability, shortcuts in found]).T


@pytest.mark.slow
def test_the_saddle_point_and_the_rough_integral_err_by_less_than_half_their_margins(sample):
    probability, deviate, margin, rough, *_ = sample
    is_compared = (probability > 1e-7) & (probability < 1 - 1e-7) & ~np.isnan(deviate)
    assert is_compared.sum() > 45_000
    assert (
        np.max(abs(deviate - special.ndtri(probability))[is_compared] / margin[is_compared]) < 0.5
    )
    assert np.max(abs(rough - probability)) < verdicts.ROUGH_INTEGRAL_MARGIN / 2


@pytest.mark.parametrize("tail", [verdicts.LARGEST_TAIL_BY_MOMENTS, 0.025, 0.005, 5e-6])
def test_the_moments_settle_only_cases_that_are_clear(sample, tail):
    probability, *_, distance, term_ratio = sample
    side = side_by_moments(distance, term_ratio, -special.ndtri(tail))
    assert np.mean(np.isnan(side)) < 0.7
    assert np.minimum(probability, 1 - probability)[side == verdicts.COVERS].min() > 1.2 * tail
    assert probability[side == verdicts.BELOW].max(initial=0) < tail / 1.2
    assert (1 - probability)[side == verdicts.ABOVE].max(initial=0) < tail / 1.2

"""The sampler against NumPy's, for the paper's design and for the others."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from lrrsim.simulation.design import DISTRIBUTIONS, Configuration, arm_sizes
from lrrsim.simulation.sampler import draw
from support import oracle

OTHER_DESIGN = {
    "control_mean": 2.5,
    "control_variance": 0.5,
    "treatment_variance": 6,
    "control_share": 0.3,
}


def assert_same_distribution(ours, theirs):
    assert stats.ks_2samp(ours, theirs).pvalue > 1e-4
    for tail in (0.002, 0.998):  # which that test hardly sees
        share = np.mean(ours < np.quantile(theirs, tail))
        assert share == pytest.approx(tail, abs=4.5 * np.sqrt(2 * 0.002 / len(ours)))


def compare_with_numpy(configuration, replicates):
    ours = draw(configuration.design(), 1, 0, replicates)
    theirs = oracle.draw_arms(np.random.default_rng(1), configuration, replicates)
    for study in range(configuration.k):
        for arm in (0, 3):
            mean, sd = ours[arm][:, study], ours[arm + 1][:, study]
            their_mean, their_sd, their_size = theirs[arm : arm + 3, :, study]
            assert ours[arm + 2][0, study] == their_size[0]
            assert_same_distribution(mean, their_mean)
            assert_same_distribution(sd, their_sd)
            assert_same_distribution(sd / mean, their_sd / their_mean)


@pytest.mark.parametrize("lrr", [-4, 0, 2, 7])
@pytest.mark.parametrize("n", [4, 10, 1000])
def test_lognormal_arms_are_numpys(lrr, n):
    compare_with_numpy(Configuration(lrr, 0, 1, (n,)), 100_000 if n < 100 else 10_000)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("lrr", [-0.5, 1.5])
def test_other_designs_are_numpys(distribution, lrr):
    compare_with_numpy(Configuration(lrr, 0.2, 4, (7, 30, 9), distribution, **OTHER_DESIGN), 40_000)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize(("lrr", "n"), [(0, 4), (1, 6), (7, 4), (7, 1000), (0, 1030), (16, 40)])
def test_means_and_variances_are_unbiased(distribution, lrr, n):
    arms = draw(Configuration(lrr, 0, 10, (n,), distribution).design(), 1, 0, 400_000 // n)
    for sample, truth in ((arms.m1i, np.exp(lrr)), (arms.sd1i**2, 1), (arms.m2i, 1)):
        assert sample.mean() == pytest.approx(truth, abs=4.5 * sample.std() / np.sqrt(sample.size))


def test_close_pairs_keep_their_small_variances():
    """Summing squares in single precision would turn these into noise, or zeros."""
    sd = draw(Configuration(7, 0, 100, (4,)).design(), 1, 0, 20_000).sd1i
    for limit in (1e-3, 1e-4):
        expected = sd.size * stats.chi2.cdf(limit**2, 1)
        assert np.sum(sd < limit) == pytest.approx(expected, abs=4.5 * np.sqrt(expected))


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_a_replicate_depends_on_its_own_number_alone(distribution):
    design = Configuration(0, 1, 3, (5, 12), distribution).design()
    whole = draw(design, 9, 0, 100)
    for first, count in ((0, 1), (37, 1), (13, 50)):
        part = draw(design, 9, first, count)
        assert np.array_equal(part.sd2i, whole.sd2i[first : first + count])
        assert np.array_equal(part.m1i, whole.m1i[first : first + count])


def test_studies_arms_seeds_and_configurations_share_no_draws():
    one = Configuration(0, 0, 3, (40,))
    sources = [(one, 1), (one, 2), (replace(one, lrr=0.2), 1), (replace(one, k=4), 1)]
    samples = [draw(each.design(), seed, 0, 20_000) for each, seed in sources]
    correlations = np.corrcoef(np.hstack([np.hstack([s.m1i, s.m2i]) for s in samples]).T)
    assert np.abs(correlations - np.eye(len(correlations))).max() < 4.5 / np.sqrt(20_000)


@pytest.mark.parametrize(
    ("n", "share", "arms"),
    [(10, 0.5, (5, 5)), (5, 0.5, (2, 3)), (10, 0.25, (7, 3)), (50, 0.29, (35, 15))],
)
def test_the_control_arm_rounds_halves_up(n, share, arms):
    assert arm_sizes(n, share) == arms

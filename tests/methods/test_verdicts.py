"""The campaign's fast coverage decisions equal those from the intervals' bounds."""

from collections import Counter

import numpy as np
import pytest

from lrrsim.methods import verdicts
from lrrsim.methods.bounds import tau2_bounds
from lrrsim.methods.effects import study_effects
from lrrsim.methods.fitting import Tau2, fit
from lrrsim.simulation.design import Configuration
from lrrsim.simulation.sampler import draw
from support import oracle


def verdict_from_bounds(lower, upper, tau2):
    if upper == 0:
        return verdicts.EMPTY
    if upper < tau2:
        return verdicts.BELOW
    if lower > tau2:
        return verdicts.ABOVE
    return verdicts.COVERS


def checked_verdicts(y, v, level, values_to_test):
    """Yield the fast verdicts at each τ² of `values_to_test(bounds)`, after checking them."""
    y, v, sizes = y[None], v[None], np.ones(len(y))
    bounds = list(tau2_bounds(y[0], v[0], fit(y, v, sizes, level), level).values())
    for tau2 in values_to_test(bounds):
        fast = fit(y, v, sizes, level, tau2).tau2_verdict[:, 0].tolist()
        assert fast == [verdict_from_bounds(*each, tau2) for each in bounds], (y, v, tau2)
        yield from fast


def simulated_tables(k, n, tau2, count):
    arms = draw(Configuration(0.5, tau2, k, (n,)).design(), 3, 0, count)
    return zip(*study_effects(arms, "corrected"), strict=True)


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.95, 0.5, 0.999])
def test_at_the_true_value_and_just_beside_every_bound(level):
    seen = Counter()
    for k in (2, 5, 30, 125):
        for n, tau2 in ((4, 0), (4, 1), (40, 0.1), (1000, 0), (1000, 1)):

            def values(bounds, tau2=tau2):
                beside = np.outer(np.ravel(bounds), [0.9, 0.99999, 1.00001, 1.1])
                return {tau2, 0, *beside.ravel()}

            for y, v in simulated_tables(k, n, tau2, 20):
                seen.update(checked_verdicts(y, v, level, values))
    assert len(seen) == 4 or (level == 0.999 and len(seen) == 3)  # where few sets are empty


def test_a_value_in_a_gap_of_the_likelihood_set_is_covered():
    y, v, gap = np.array([0.0, 0.0, 4.0]), np.array([1e-3, 1e-3, 1.0]), 0.2
    fits = fit(y[None], v[None], np.ones(3), 0.95, gap)
    best, in_gap = oracle.restricted_likelihood(y, v, [Tau2(*fits.tau2[:, 0]).REML, gap])
    assert 2 * (best - in_gap) > 3.85
    assert fits.accepted_peaks[0, 0] < gap < fits.accepted_peaks[1, 0]
    _, _, _, profile_likelihood = checked_verdicts(y, v, 0.95, lambda _: [gap])
    assert profile_likelihood == verdicts.COVERS

"""Replicates share vectors, but no replicate's bits may depend on its neighbours or its place."""

import numpy as np
import pytest

from lrrsim.methods.arms import Arms
from lrrsim.methods.fitting import fit
from lrrsim.methods.multilevel import fit_multilevel

REPLICATES = 203  # the last block is not full


def dissimilar_tables(rows):
    """Return tables that differ in scale, gaps, studies and peaks, so that loops end apart."""
    rng = np.random.default_rng(rows)
    shape = (REPLICATES, rows)
    spread = rng.uniform(0, 5, (REPLICATES, 1))
    gaps = rng.choice([0, 0.3, 0.9], (REPLICATES, 1))
    v = np.where(rng.random(shape) < gaps, np.nan, np.exp(spread * rng.normal(size=shape)))
    y = rng.standard_t(2, shape) * np.sqrt(v + rng.choice([0, 0.3, 30], (REPLICATES, 1)))
    starts_study = rng.random(shape) < rng.choice([0.2, 0.6, 1], (REPLICATES, 1))
    study = np.cumsum(starts_study, axis=1) - starts_study
    return y, v, rng.integers(2, 50, shape).astype(float), study


def paper(y, v, sizes, study):
    return np.vstack(fit(y, v, sizes, 0.95, true_tau2=0.3))


def multilevel(y, v, sizes, study):
    return np.vstack(fit_multilevel(y, v, Arms(y, v, sizes, y, v, sizes, study)))


@pytest.mark.parametrize("rows", [2, 5, 9, 40])
@pytest.mark.parametrize("methods", [paper, multilevel])
def test_a_replicate_has_the_same_bits_in_a_block_and_alone(methods, rows):
    tables = dissimilar_tables(rows)
    together = methods(*tables)
    alone = []
    for replicate in range(REPLICATES):
        alone.append(methods(*(array[[replicate]] for array in tables)))
    np.testing.assert_array_equal(together, np.hstack(alone))
    assert 0.2 < np.isfinite(together).mean() < 1

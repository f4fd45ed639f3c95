"""An example of an extra method. Arrays have a row a replicate and a column a study."""

import numpy as np


def hedges(studies):
    """The Hedges estimator of τ²: the variance of the effects, less their mean variance."""
    excess = studies.yi.var(axis=1, ddof=1) - studies.vi.mean(axis=1)
    return {"tau2": np.maximum(excess, 0)}

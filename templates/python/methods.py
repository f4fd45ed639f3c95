"""A method gets what the generator returned, and names its results after the target."""

import numpy as np
from scipy.special import ndtri, stdtrit

import lrrsim


@lrrsim.per_replicate
def random_effects(data, *, level, test):
    """Estimate `delta`, whose true value is the condition of that name."""
    yi, vi = data["yi"], data["vi"]
    k, w = len(yi), 1 / vi
    q = np.sum(w * (yi - np.average(yi, weights=w)) ** 2)
    tau2 = max(0, (q - (k - 1)) / (w.sum() - np.sum(w**2) / w.sum()))  # DerSimonian and Laird's

    w = 1 / (vi + tau2)
    estimate = np.average(yi, weights=w)
    if test == "z":
        margin = ndtri((1 + level) / 2) / np.sqrt(w.sum())
    else:
        se = np.sqrt(np.average((yi - estimate) ** 2, weights=w) / (k - 1))
        margin = stdtrit(k - 1, (1 + level) / 2) * se
    return {"delta": estimate, "delta_interval": (estimate - margin, estimate + margin)}

"""Mean-adjusted weights: Doncaster and Spake (2018), Methods in Ecology and Evolution 9:634."""

import numpy as np
from scipy.special import ndtri


def mean_adjusted(studies):
    """DerSimonian and Laird's fit, with each arm's squared CV averaged across the studies."""
    y = studies.yi
    v = np.mean((studies.sd1i / studies.m1i) ** 2, axis=1, keepdims=True) / studies.n1i
    v += np.mean((studies.sd2i / studies.m2i) ** 2, axis=1, keepdims=True) / studies.n2i

    w = 1 / v
    q = np.sum(w * (y - np.average(y, axis=1, weights=w, keepdims=True)) ** 2, axis=1)
    tau2 = np.maximum(q - (y.shape[1] - 1), 0) / (w.sum(1) - (w**2).sum(1) / w.sum(1))

    w = 1 / (v + tau2[:, None])
    lrr = np.average(y, axis=1, weights=w)
    margin = ndtri((1 + studies.level) / 2) / np.sqrt(w.sum(1))
    return {"tau2": tau2, "lrr": lrr, "lrr_interval": (lrr - margin, lrr + margin)}

"""Two weightings at the true τ², and the four medians of Doncaster and Spake's Table 3(b)."""

import numpy as np


def weights(studies, *, tau2):
    adjusted = sum(
        np.mean((sd / mean) ** 2, axis=1, keepdims=True) / size
        for mean, sd, size in [
            (studies.m1i, studies.sd1i, studies.n1i),
            (studies.m2i, studies.sd2i, studies.n2i),
        ]
    )

    def pooled(v):
        w = 1 / (v + tau2)
        return {"lrr": np.average(studies.yi, axis=1, weights=w), "lrr_se": w.sum(axis=1) ** -0.5}

    return {"own": pooled(studies.vi), "mean_adjusted": pooled(adjusted)}


def true_variance(e):
    """Of the pooled estimate, from the population's CVs."""
    squared_cvs = (
        e.treatment_variance / np.exp(2 * e.lrr) + e.control_variance
    ) / e.control_mean**2
    return (squared_cvs / (e.n / 2) + e.tau2) / e.k


def estimate_ratio(e):
    return (e.estimate / e.truth).median()


def error_size(e):
    return (e.estimate - e.truth).abs().median()


def variance_ratio(e):
    return (e.se**2 / true_variance(e)).median()


def t_ratio(e):
    return (e.estimate / e.se / (e.truth / true_variance(e) ** 0.5)).median()

"""These are the five methods of config/song2020_methods.R, quick enough for many replicates."""

import numpy as np
from scipy import optimize, special

import lrrsim


@lrrsim.per_replicate
def quick(data, *, level):
    y, v = data["yi"].to_numpy(), data["vi"].to_numpy()
    _, first, paper = np.unique(data["paper"], return_index=True, return_inverse=True)
    weight = np.bincount(paper, 1 / v)
    fits = {
        "independent": knapp_hartung(y, v),
        "paper_mean": knapp_hartung(np.bincount(paper, y / v) / weight, 1 / weight),
        "one_per_paper": knapp_hartung(y[first], v[first]),
        "multilevel": three_levels(y, v, paper),
        "RVE": robust(y, v, paper),
    }
    results = {}
    for name, (effect, se, df) in fits.items():
        margin = se * special.stdtrit(df, (1 + level) / 2)
        interval = (effect - margin, effect + margin)
        results[name] = {"effect": effect, "effect_se": se, "effect_interval": interval}
    return results


def pooled(y, variances):
    """Return the weighted mean, its variance, Q, and the restricted deviance."""
    w = 1 / variances
    total = w.sum()
    mean = w @ y / total
    q = w @ (y - mean) ** 2
    return mean, 1 / total, q, q + np.log(variances).sum() + np.log(total)


def knapp_hartung(y, v):
    """Return the estimate, its SE and its degrees of freedom, as the others do."""
    tau2 = optimize.fminbound(lambda tau2: pooled(y, v + tau2)[-1], 0, 5, xtol=1e-6)
    mean, variance, q, _ = pooled(y, v + tau2)
    return mean, (variance * q / (len(y) - 1)) ** 0.5, len(y) - 1


def three_levels(y, v, paper):
    def fit(between, within):
        w = 1 / (v + within)
        weight = np.bincount(paper, w)
        means = np.bincount(paper, w * y) / weight
        mean, variance, _, deviance = pooled(means, between + 1 / weight)
        deviance += w @ (y - means[paper]) ** 2 - np.log(w).sum() + np.log(weight).sum()
        return mean, variance, deviance

    best = optimize.minimize(lambda x: fit(*x)[-1], [0.1, 0.2], bounds=[(0, None)] * 2)
    mean, variance, _ = fit(*best.x)
    return mean, variance**0.5, len(y) - 1


def robust(y, v, paper, rho=0.8):
    """This has correlated-effects weights (Hedges et al. 2010), and Tipton's (2015) corrections."""
    k = np.bincount(paper)
    means, variances = np.bincount(paper, y) / k, np.bincount(paper, v) / k
    _, _, q, _ = pooled(y, (k * variances)[paper])
    w = 1 / variances
    excess = q - len(k) + (w / k) @ (1 + rho * (k - 1)) / w.sum()
    w = 1 / (variances + max(0, excess / (w.sum() - w @ w / w.sum())))
    share = w / w.sum()
    mean, odds = share @ means, share / (1 - share)
    df = 1 / (odds @ odds - 2 * share @ odds**2 + (share @ odds) ** 2)
    return mean, ((share * odds) @ (means - mean) ** 2) ** 0.5, df

"""The multilevel simulation of Nakagawa et al. (2023), Ecology Letters 26:232, as a generator."""

import numpy as np
from scipy.special import gammaln, xlogy

SIZE_LAWS = {5: (2, 2.7), 30: (27, 6.7)}  # the mean and SD of an arm's subjects beyond three


def double_poisson(rng, mean, sd, count):
    """Efron's, with the dispersion sd² / mean."""
    y, theta = np.arange(200), mean / sd**2
    log_density = xlogy(y, y) - y - gammaln(y + 1) + theta * (y * (1 + np.log(mean)) - xlogy(y, y))
    density = np.exp(log_density - log_density.max())
    return rng.choice(y, count, p=density / density.sum())


def draw(rng, replicates, *, lrr, tau2, k, between_share, mean_size, sd_spread, lost):
    studies = replicates * k
    study = np.repeat(np.arange(studies), 1 + double_poisson(rng, 2, 2.4, studies))
    replicate, rows = study // k, len(study)
    n = 3 + double_poisson(rng, *SIZE_LAWS[mean_size], studies)[study]
    sd = rng.gamma((15 / sd_spread) ** 2, sd_spread**2 / 15, studies)[study] if sd_spread else 15
    effect = lrr + rng.normal(0, np.sqrt(tau2 * between_share), studies)[study]
    effect += rng.normal(0, np.sqrt(tau2 * (1 - between_share)), rows)

    # Each row's rank in a shuffle of its replicate.
    counts = np.bincount(replicate)
    rank = np.argsort(replicate + rng.random(rows)) - (np.cumsum(counts) - counts)[replicate]
    is_lost = rank < np.round(lost * counts)[replicate]

    table = {"replicate": replicate, "study": study, "n1i": n, "n2i": n}
    for arm, mean in (("1", 100 * np.exp(effect)), ("2", 100)):  # of normal observations
        table[f"m{arm}i"] = rng.normal(mean, sd / np.sqrt(n))
        table[f"sd{arm}i"] = np.where(is_lost, np.nan, sd * np.sqrt(rng.chisquare(n - 1) / (n - 1)))
    return table

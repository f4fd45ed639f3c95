"""Slow, obvious versions of the statistics. They share no code with the package."""

import mpmath
import numpy as np
from scipy import integrate, optimize


def effects(m1, sd1, n1, m2, sd2, n2, estimator):
    with np.errstate(all="ignore"):
        c1, c2 = (sd1 / m1) ** 2 / n1, (sd2 / m2) ** 2 / n2
        y, v = np.log(m1 / m2), c1 + c2
    if estimator != "usual":
        y = y + (c1 - c2) / 2
        v = v + (c1**2 + (c2**2 if estimator == "lajeunesse" else -(c2**2))) / 2
    usable = (m1 > 0) & (m2 > 0) & (v > 0)
    return np.where(usable, y, np.nan), np.where(usable, v, np.nan)


def q_statistic(y, a):
    mean = (a * y).sum(-1, keepdims=True) / a.sum(-1, keepdims=True)
    return (a * (y - mean) ** 2).sum(-1)


def restricted_likelihood(y, v, tau2):
    w = 1 / (v + np.asarray(tau2)[..., None])
    return (np.log(w).sum(-1) - np.log(w.sum(-1)) - q_statistic(y, w)) / 2


def tau2_grid(y, v):
    return np.r_[0, np.geomspace(v.min() / 1e4, 10 * (np.ptp(y) ** 2 + v.max()), 3000)]


def mandel_paule(y, v):
    def excess(tau2):
        return q_statistic(y, 1 / (v + tau2)) - (len(y) - 1)

    return optimize.brentq(excess, 0, 2 * y.var(ddof=1), xtol=1e-30) if excess(0) > 0 else 0


def eigenvalues(a, v, tau2):
    form, sd = -np.outer(a, a) / a.sum(), np.sqrt(v + tau2)
    np.fill_diagonal(form, 0)
    np.fill_diagonal(form, -form.sum(1))  # a - a²/Σa, without its cancellation
    return np.linalg.eigvalsh(sd[:, None] * form * sd)[1:]


def chi2_mixture_cdf(weights, q):
    """Talbot's inversion of the Laplace transform for few terms, Imhof's integral for many."""
    if len(weights) < 15:

        def transform(s):
            return mpmath.fprod((1 + 2 * s * float(w)) ** -0.5 for w in weights) / s

        with mpmath.workdps(20):
            return float(mpmath.invertlaplace(transform, float(q), method="talbot"))

    weights, q = weights / np.linalg.norm(weights), q / np.linalg.norm(weights)

    def envelope(u):
        return np.exp(-np.log1p((weights * u) ** 2).sum() / 4)

    def integrand(u):
        return np.sin((np.arctan(weights * u).sum() - q * u) / 2) / u * envelope(u)

    integral, start = 0, 0
    while envelope(start) > 1e-9:
        end = start + min(start + 1, 100 / q)
        integral, start = integral + integrate.quad(integrand, start, end, epsabs=1e-12)[0], end
    return 0.5 - integral / np.pi


def draw_arms(rng, configuration, replicates):
    """Every observation from NumPy's own samplers: m1, sd1, n1, m2, sd2, n2 by study."""
    c, studies = configuration, []
    for study in range(c.k):
        n = c.n[study % len(c.n)]
        controls = int(n * c.control_share + 0.5)
        ratio = np.exp(rng.normal(c.lrr, np.sqrt(c.tau2), (replicates, 1)))
        summaries = []
        for mean, variance, size in (
            (c.control_mean * ratio, c.treatment_variance, n - controls),
            (c.control_mean, c.control_variance, controls),
        ):
            shape = (replicates, size)
            if c.distribution == "normal":
                x = rng.normal(mean, np.sqrt(variance), shape)
            elif c.distribution == "gamma":
                x = rng.gamma(mean**2 / variance, variance / mean, shape)
            else:
                s2 = np.log1p(variance / mean**2)
                x = rng.lognormal(np.log(mean) - s2 / 2, np.sqrt(s2), shape)
            summaries += [x.mean(1), x.std(1, ddof=1), np.full(replicates, size)]
        studies.append(summaries)
    return np.moveaxis(np.array(studies), 0, -1)

"""These are slow, obvious versions of the statistics. They share no code with the package."""

import mpmath
import numpy as np
from scipy import integrate, optimize, stats


def effects(m1, sd1, n1, m2, sd2, n2, estimator):
    """Return each study's log response ratio and its variance, or NaN if it has none."""
    with np.errstate(all="ignore"):
        c1, c2 = (sd1 / m1) ** 2 / n1, (sd2 / m2) ** 2 / n2
        y, v = np.log(m1 / m2), c1 + c2
    if estimator != "usual":
        y = y + (c1 - c2) / 2
        v = v + (c1**2 + (c2**2 if estimator == "lajeunesse" else -(c2**2))) / 2
    usable = (m1 > 0) & (m2 > 0) & (v > 0)
    return np.where(usable, y, np.nan), np.where(usable, v, np.nan)


def q_statistic(y, a):
    """Return the sum of squares of y around its mean, both weighted by `a`."""
    mean = (a * y).sum(-1, keepdims=True) / a.sum(-1, keepdims=True)
    return (a * (y - mean) ** 2).sum(-1)


def restricted_likelihood(y, v, tau2):
    """Return the restricted log-likelihood at each τ², up to a constant."""
    w = 1 / (v + np.asarray(tau2)[..., None])
    return (np.log(w).sum(-1) - np.log(w.sum(-1)) - q_statistic(y, w)) / 2


def tau2_grid(y, v):
    """Return a fine grid that spans every plausible value of τ²."""
    return np.r_[0, np.geomspace(v.min() / 1e4, 10 * (np.ptp(y) ** 2 + v.max()), 3000)]


def count_peaks(heights):
    """Count the places at which a sequence turns from rising to falling, its start included."""
    rises = np.r_[True, np.diff(heights) > 0]
    return np.sum(rises[:-1] & ~rises[1:])


def mandel_paule(y, v):
    def excess(tau2):
        return q_statistic(y, 1 / (v + tau2)) - (len(y) - 1)

    return optimize.brentq(excess, 0, 2 * y.var(ddof=1), xtol=1e-30) if excess(0) > 0 else 0


def eigenvalues(a, v, tau2):
    """Return the weights of the χ² variables whose sum is distributed like Q with weights `a`."""
    form, sd = -np.outer(a, a) / a.sum(), np.sqrt(v + tau2)
    np.fill_diagonal(form, 0)
    np.fill_diagonal(form, -form.sum(1))  # a - a²/Σa, without its cancellation
    return np.linalg.eigvalsh(sd[:, None] * form * sd)[1:]


def chi2_mixture_cdf(weights, q):
    """Return P(Σ weight·χ²₁ ≤ q), by Talbot's inversion for few terms and Imhof's for many."""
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
        piece, _ = integrate.quad(integrand, start, end, epsabs=1e-12)
        integral += piece
        start = end
    return 0.5 - integral / np.pi


def draw_arms(rng, configuration, replicates):
    """Draw every observation with NumPy, and return m1, sd1, n1, m2, sd2 and n2 by study."""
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


def common_cv_effects(table, estimator):
    """Return y, v and the two common CVs for a DataFrame of usable rows."""
    are_zero = (table["sd1i"] == 0) & (table["sd2i"] == 0)
    own, common, in_effect, in_variance = {}, {}, {}, {}
    for arm in "12":
        size = table[f"n{arm}i"]
        own[arm] = (table[f"sd{arm}i"] / table[f"m{arm}i"]).mask(are_zero).clip(upper=size**0.5)
        cvs = own[arm].groupby(table["study"]).mean().dropna()
        weights = size.groupby(table["study"]).mean()[cvs.index]
        common[arm] = (
            cvs.median() if estimator == "typical_cv" else np.average(cvs, weights=weights)
        )
        in_effect[arm] = own[arm].fillna(common[arm]) ** 2 / size
        in_variance[arm] = (
            in_effect[arm] if estimator == "missing_cases" else common[arm] ** 2 / size
        )
    y = np.log(table["m1i"] / table["m2i"]) + (in_effect["1"] - in_effect["2"]) / 2
    v = sum(c + c**2 / 2 for c in in_variance.values())
    return y.to_numpy(), v.to_numpy(), [*common.values()]


def membership(study):
    """Return a matrix that has a 1 where a study (row) has an effect (column)."""
    return (np.unique(study)[:, None] == study).astype(float)


def three_level_covariance(v, study, between, within):
    between, within = (np.asarray(each)[..., None, None] for each in (between, within))
    return np.diag(v) + within * np.eye(len(v)) + between * (study[:, None] == study)


def three_level_likelihood(y, v, study, between, within):
    covariance = three_level_covariance(v, study, between, within)
    inverse = np.linalg.inv(covariance)
    weight = inverse.sum((-1, -2))
    q = (inverse @ y) @ y - (inverse @ y).sum(-1) ** 2 / weight
    return -(np.linalg.slogdet(covariance)[1] + np.log(weight) + q) / 2


def three_level_scores(y, v, study, between, within):
    """Return the likelihood's slope in each variance, relative to the size of its terms."""
    inverse = np.linalg.inv(three_level_covariance(v, study, between, within))
    p = inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()
    slopes = (study[:, None] == study).astype(float), np.eye(len(y))
    return [y @ p @ slope @ p @ y / np.trace(p @ slope) - 1 for slope in slopes]


def three_level_reml(y, v, study):
    """Return both variances: search a grid, then solve the scores of those that are not zero."""
    axis = np.r_[0, np.geomspace(v.min() / 100, 10 * np.ptp(y) ** 2, 40)]
    grid = np.stack(np.meshgrid(axis, axis)).reshape(2, -1)
    start = grid[:, three_level_likelihood(y, v, study, *grid).argmax()]
    best_sds = optimize.minimize(
        lambda sds: -three_level_likelihood(y, v, study, *sds**2),
        np.sqrt(start + 1e-4),
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-13},
    ).x
    rough = best_sds**2
    is_free = rough > 1e-9

    def scores(x):
        return np.where(is_free, three_level_scores(y, v, study, *x * is_free), x)

    return optimize.root(scores, rough, tol=1e-13).x * is_free


def cr2(means, weights):
    """Return the estimate, its standard error and the degrees of freedom, from the hat matrix."""
    shares = weights / weights.sum()
    residual_maker = np.eye(len(means)) - shares
    covariance = residual_maker @ np.diag(1 / weights) @ residual_maker.T
    scales = shares / np.sqrt(weights * np.diag(covariance))
    spread = scales[:, None] * covariance * scales
    se = np.linalg.norm(scales * (residual_maker @ means))
    return shares @ means, se, np.trace(spread) ** 2 / (spread**2).sum()


def multilevel(y, v, study, sizes, level=0.95):
    """Fit with dense matrices. The keys of the result are those of the stored metafor values."""
    between, within = three_level_reml(y, v, study)
    row_weights = np.linalg.inv(three_level_covariance(v, study, between, within)).sum(0)
    members = membership(study)

    def robust(weights):
        return cr2(members @ (weights * y) / (members @ weights), members @ weights)

    def interval(centre, se, df):
        return [centre + sign * stats.t.ppf((1 + level) / 2, df) * se for sign in (-1, 1)]

    lrr, se, df = robust(row_weights)
    ssw, ssw_se, ssw_df = robust(sizes)
    return {
        "lrr": lrr,
        "tau2_between": between,
        "tau2_within": within,
        "MLMA": interval(lrr, row_weights.sum() ** -0.5, len(members) - 1),
        "MLMA_CR2": interval(lrr, se, df),
        "df": df,
        "SSW": ssw,
        "SSW_CR2": interval(ssw, ssw_se, ssw_df),
    }


def draw_clustered(rng, lrr, tau2, k, n, control_variance, effects_per_study, **more):
    """Draw a table observation by observation. `n` and `effects_per_study` hold one pattern."""

    def arm(mean, variance, size):
        s2 = np.log1p(variance / mean**2)
        x = rng.lognormal(np.log(mean) - s2 / 2, np.sqrt(s2), size)
        return [x.mean(), x.std(ddof=1), size]

    rows, within = [], tau2 * more["within_share"]
    for study, size, count in zip(range(k), n[0] * k, effects_per_study[0] * k, strict=False):
        effect, control = rng.normal(lrr, np.sqrt(tau2 - within)), None
        for _ in range(count):
            if control is None or not more["shared_control"]:
                control = arm(1, control_variance, size // 2)
            m1, sd1, n1 = arm(np.exp(rng.normal(effect, np.sqrt(within))), 1, size // 2)
            m2, sd2, n2 = control
            if rng.random() < more["missing_sd"]:
                sd1 = sd2 = np.nan
            rows.append([study, m1, sd1, n1, m2, sd2, n2])
    return np.array(rows)


def _typical_cv_effects(table):
    """Return y and v, with the median of the studies' CVs where the estimator uses it."""
    study, m1, sd1, n1, m2, sd2, n2 = table.T
    members = membership(study)
    own, common = [], []
    for cv, size in ((sd1 / m1, n1), (sd2 / m2, n2)):
        reported = members @ ~np.isnan(cv)
        totals = members @ np.nan_to_num(cv)
        typical = np.median(totals[reported > 0] / reported[reported > 0])
        own.append(np.where(np.isnan(cv), typical, cv) ** 2 / size)
        common.append(typical**2 / size)
    return np.log(m1 / m2) + (own[0] - own[1]) / 2, sum(c + c**2 / 2 for c in common)


def _size_weighted_fits(table):
    """Return SSW with typical CVs, its standard error and degrees of freedom, and the usual SSW."""
    study, m1, sd1, n1, m2, _, n2 = table.T
    members = membership(study)
    sizes = n1 * n2 / (n1 + n2)
    y, _ = _typical_cv_effects(table)
    ssw, se, df = cr2(members @ (sizes * y) / (members @ sizes), members @ sizes)
    usual_ssw = np.average(np.log(m1 / m2), weights=np.where(np.isnan(sd1), 0, sizes))
    return ssw, se, df, usual_ssw


def _total_variance_on_a_grid(table):
    """Return the sum of the two variances at the grid's highest three-level likelihood."""
    study = table[:, 0]
    y, v = _typical_cv_effects(table)
    axis = np.linspace(0, 1.2, 25) ** 2
    grid = np.stack(np.meshgrid(axis, axis)).reshape(2, -1)
    return grid[:, three_level_likelihood(y, v, study, *grid).argmax()].sum()


def assert_agrees(summary, tables, lrr, tau2):
    """Check a summary against fits made here. `tables` have the columns study, m1i, … n2i."""
    ssw, se, df, usual_ssw = np.array([_size_weighted_fits(table) for table in tables]).T
    # The dense fit is slow.
    total_variance = np.array([_total_variance_on_a_grid(table) for table in tables[:150]])
    quantile = stats.t.ppf(0.975, df)
    covers = abs(ssw - lrr) / se < quantile
    theirs = {
        ("typical_cv", "lrr", "SSW_CR2", "coverage"): covers.astype(float),
        ("typical_cv", "lrr", "SSW_CR2", "width"): 2 * quantile * se,
        ("typical_cv", "lrr", "SSW", "mse"): (ssw - lrr) ** 2,
        ("usual", "lrr", "SSW", "bias"): usual_ssw - lrr,
        ("typical_cv", "tau2", "MLMA", "bias"): total_variance - tau2,
    }
    ours = summary.set_index(["study_estimator", "target", "method", "measure"])
    for label, values in theirs.items():
        error = np.hypot(stats.sem(values), ours.loc[label, "mcse"])
        assert abs(values.mean() - ours.loc[label, "value"]) < 3.5 * error, label

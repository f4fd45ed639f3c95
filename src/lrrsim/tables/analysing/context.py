"""What a referee will ask for beside a multilevel result."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...methods.arms import Arms
from ...methods.multilevel import fit_multilevel
from ...methods.quantiles import student
from .pooling import Interval, Pooled, effects_for_levels, pool_levels, usual_fit

# Each study is left out in turn while that is this many rows to fit in all. Beyond that, we try
# only those that move the estimate most when the variances are held fixed.
_MOST_ROWS_REFITTED, _FEWEST_REFITS = 500_000, 5


class Heterogeneity(NamedTuple):
    """By missing_cases, since with a common CV the variances absorb some sampling error."""

    between: float
    within: float
    i2: float
    prediction_interval: Interval  # for the true effect of a row in a new study


class Influence(NamedTuple):
    study: str
    without_it: float
    interval: Interval


@dataclass(frozen=True)
class Context:
    fits: dict[str, Pooled]  # by study estimator. "usual" is the field's habit, on complete rows
    heterogeneity: Heterogeneity | None
    influence: Influence | None


def context_of(result: Pooled, level: float) -> Context:
    fits = {
        "typical_cv": result if result.method == "MLMA_CR2" else None,
        "all_cases": pool_levels(result.rows, "all_cases", "MLMA_CR2", level),
        "missing_cases": pool_levels(result.rows, "missing_cases", "MLMA_CR2", level),
        "usual": usual_fit(result, level),
    }
    own_variances = fits["missing_cases"]
    return Context(
        {name: pooled for name, pooled in fits.items() if pooled},
        _heterogeneity(result, own_variances, level) if own_variances else None,
        _most_influential(result, level) if result.rows.studies > 2 else None,
    )


def prediction_interval(result: Pooled, level: float) -> Interval | None:
    own_variances = pool_levels(result.rows, "missing_cases", "MLMA_CR2", level)
    if own_variances is None:
        return None
    return _heterogeneity(result, own_variances, level).prediction_interval


def _heterogeneity(result: Pooled, own_variances: Pooled, level: float) -> Heterogeneity:
    """I² is that of Nakagawa and Santos (2012), with Higgins and Thompson's typical variance."""
    (between, within), weights = own_variances.variances, np.sort(1 / own_variances.v)
    pairs = 2 * weights[1:] @ np.cumsum(weights)[:-1]  # (Σw)² - Σw², without its cancellation
    typical, tau2 = (len(weights) - 1) * weights.sum() / pairs, between + within
    t = float(student(level, np.array([result.df]))[0])
    margin = math.hypot(result.interval[1] - result.lrr, t * math.sqrt(tau2))
    i2 = float(tau2 / (tau2 + typical))
    return Heterogeneity(between, within, i2, (result.lrr - margin, result.lrr + margin))


def _most_influential(result: Pooled, level: float) -> Influence | None:
    rows, (means, _, shares) = result.rows, result.study_means
    pulls = np.abs(means - result.lrr) * shares / np.maximum(1 - shares, 1e-300)
    suspects = np.argsort(-pulls)[: max(_FEWEST_REFITS, _MOST_ROWS_REFITTED // len(rows))]
    m1, sd1, n1, m2, sd2, n2, study = rows.arms
    gone = np.where(study == suspects[:, None], np.nan, 1.0)
    arms = Arms(m1 * gone, sd1 * gone, n1, m2 * gone, sd2 * gone, n2, study)
    fits = fit_multilevel(*effects_for_levels(arms, result.study_estimator, result.method), arms)
    lower, upper = fits.intervals(level)[result.method]
    estimates = fits.behind(result.method).lrr
    if np.isnan(estimates).all():
        return None
    worst = np.nanargmax(np.abs(estimates - result.lrr))
    interval = float(lower[worst]), float(upper[worst])
    return Influence(rows.study_names[suspects[worst]], float(estimates[worst]), interval)

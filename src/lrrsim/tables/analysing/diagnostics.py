"""This module computes what a referee will ask for beside a multilevel result."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...methods.arms import Arms, Integers
from ...methods.multilevel import fit_multilevel
from ...methods.quantiles import student
from .pooling import Interval, PooledResult, multilevel_effects, pool_multilevel, usual_fit
from .widening import multilevel_bounds

# Every study is left out in turn, if that makes at most this many rows to fit in all.
_MAX_ROWS_REFITTED = 500_000
_MIN_REFITS = 5


class Heterogeneity(NamedTuple):
    """This says how much the true effects differ.

    It comes from the missing_cases fit, since with a common CV in every weight the variances
    absorb some sampling error.
    """

    between: float
    within: float
    i2: float
    prediction_interval: Interval  # for the true effect of a row in a new study


class LeaveOneOut(NamedTuple):
    """This is the result without the study that moves the estimate most."""

    study: str
    lrr: float
    interval: Interval


@dataclass(frozen=True)
class Diagnostics:
    """These are the other fits, the heterogeneity and the influence that go with a result."""

    fits: dict[str, PooledResult]  # by study estimator; "usual" is rma.mv on the complete rows
    heterogeneity: Heterogeneity | None = None
    leave_one_out: LeaveOneOut | None = None


def diagnose(result: PooledResult, level: float) -> Diagnostics:
    """Return as many of the diagnostics of a multilevel result as its rows allow."""
    fits = {}
    if result.method == "MLMA_CR2":
        fits["typical_cv"] = result.with_method(result.method, level)
    for estimator in ("all_cases", "missing_cases"):
        if pooled := pool_multilevel(result.rows, estimator, "MLMA_CR2", level):
            fits[estimator] = pooled
    if usual := usual_fit(result, level):
        fits["usual"] = usual

    heterogeneity = None
    if "missing_cases" in fits:
        heterogeneity = _heterogeneity(result, fits["missing_cases"], level)
    return Diagnostics(fits, heterogeneity, _leave_one_out(result, level))


def prediction_interval(result: PooledResult, level: float) -> Interval | None:
    """Return the interval for a true effect in a new study, if the rows allow one."""
    missing_cases = pool_multilevel(result.rows, "missing_cases", "MLMA_CR2", level)
    if missing_cases is None:
        return None
    return _heterogeneity(result, missing_cases, level).prediction_interval


def _heterogeneity(
    result: PooledResult, missing_cases: PooledResult, level: float
) -> Heterogeneity:
    """Return the variances of `missing_cases`, I², and a prediction interval around `result`.

    I² is that of Nakagawa and Santos (2012), with Higgins and Thompson's typical variance.
    """
    between, within = missing_cases.variances
    tau2 = between + within
    weights = np.sort(1 / missing_cases.v)
    cross_products = 2 * weights[1:] @ np.cumsum(weights)[:-1]  # (Σw)² - Σw², without cancellation
    typical_variance = (len(weights) - 1) * weights.sum() / cross_products
    i2 = float(tau2 / (tau2 + typical_variance))

    t = float(student(level, np.array([result.df]))[0])
    below, above = (math.hypot(x - result.lrr, t * math.sqrt(tau2)) for x in result.interval)
    return Heterogeneity(between, within, i2, (result.lrr - below, result.lrr + above))


def _leave_one_out(result: PooledResult, level: float) -> LeaveOneOut | None:
    """Refit without each study in turn, and return the fit that is furthest from the result."""
    if result.rows.study_count <= 2:
        return None
    studies = _studies_to_leave_out(result)
    # Each study gets a replicate of the table in which its own rows are NaN, and so left out.
    m1, sd1, n1, m2, sd2, n2, study = result.rows.arms
    keep = np.where(study == studies[:, None], np.nan, 1.0)
    arms = Arms(m1 * keep, sd1 * keep, n1, m2 * keep, sd2 * keep, n2, study)
    y, v = multilevel_effects(arms, result.study_estimator, result.method)
    fits = fit_multilevel(y, v, arms)

    if result.method == "MLMA_CR2":
        lower, upper, *_ = multilevel_bounds(arms, v, fits, level)
    else:
        lower, upper = fits.intervals(level)[result.method]
    estimates = fits.behind(result.method).lrr
    if np.isnan(estimates).all():
        return None
    furthest = np.nanargmax(np.abs(estimates - result.lrr))
    return LeaveOneOut(
        study=result.rows.study_names[studies[furthest]],
        lrr=float(estimates[furthest]),
        interval=(float(lower[furthest]), float(upper[furthest])),
    )


def _studies_to_leave_out(result: PooledResult) -> Integers:
    """Return as many studies as can be refitted in good time.

    Those that move the estimate most when the variances are held fixed come first.
    """
    means = result.study_means
    shifts = np.abs(means.mean - result.lrr) * means.share / np.maximum(1 - means.share, 1e-300)
    count = max(_MIN_REFITS, _MAX_ROWS_REFITTED // len(result.rows))
    return np.argsort(-shifts)[:count]

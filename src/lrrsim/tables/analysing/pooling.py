"""This module pools rows into one overall result, and chooses which result to recommend."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...methods.arms import Arms, Floats
from ...methods.effects import study_effects
from ...methods.fitting import Fits, Lrr, LrrInterval, fit
from ...methods.multilevel import MultilevelFits, fit_multilevel
from ...methods.quantiles import normal
from ..reading.rows import Rows
from .repeats import controls_within_one_study
from .widening import Bounds, SharedControls, independent_bounds, model_shares, multilevel_bounds

Interval = tuple[float, float]


class StudyMeans(NamedTuple):
    """These are the studies' mean effects and weights, as a pooled result has them."""

    mean: Floats
    share: Floats  # each study's share of the total weight
    share_within_study: Floats  # each row's share of its study's weight


class Widening(NamedTuple):
    """Why a recommended interval is wider than the method's own."""

    own_interval: Interval
    bias: float  # 0 if that is not the reason
    for_luck: bool
    for_controls: bool


@dataclass(frozen=True)
class PooledResult:
    """This is one method's estimate of the overall log response ratio, with its interval."""

    method: str
    study_estimator: str
    rows: Rows
    y: Floats  # each row's effect, in the table's order
    v: Floats  # and its variance
    lrr: float
    interval: Interval
    multilevel: MultilevelFits | None = None  # None if the method takes the rows as independent
    widening: Widening | None = None  # None if the interval is the method's own

    @property
    def df(self) -> float:
        """Return the interval's degrees of freedom."""
        if self.multilevel is None:
            return len(self.rows) - 1
        return float(self.multilevel.behind(self.method).robust_df[0])

    @property
    def variances(self) -> tuple[float, float]:
        """Return the variances between and within studies, of a multilevel result."""
        assert self.multilevel is not None
        return float(self.multilevel.between[0]), float(self.multilevel.within[0])

    def with_method(self, method: str, level: float) -> "PooledResult":
        """Return the result of a multilevel method, with its own interval, from the same fit."""
        assert self.multilevel is not None
        lrr, interval = _multilevel_estimate(self.multilevel, method, level)
        return replace(self, method=method, lrr=lrr, interval=interval, widening=None)

    @cached_property
    def study_means(self) -> StudyMeans:
        """Return the mean and weight that this result gives to each study."""
        study = self.rows.study
        share = np.asarray(np.bincount(study, self.row_shares), float)
        within_study = self.row_shares / share[study]
        mean = np.asarray(np.bincount(study, within_study * self.y), float)
        return StudyMeans(mean, share, within_study)

    @cached_property
    def row_shares(self) -> Floats:
        """Return each row's share of the weight. With these, `y` averages to the estimate."""
        if self.method.startswith("SSW"):
            return self.rows.effective_sizes / self.rows.effective_sizes.sum()
        assert self.multilevel is not None
        return model_shares(self.v[None], self.rows.study, self.multilevel)[0]


def recommend(rows: Rows, study_estimator: str, level: float) -> PooledResult:
    """Return the recommended result for two or more usable rows. docs/tables.md has the rule."""
    is_clustered = rows.study_count >= 2 and rows.has_repeated_studies
    if not is_clustered:
        estimator = bias_corrected_estimator(study_estimator)
        complete = rows_usable_by(rows, "usual", estimator)
        if len(complete) >= 2:
            return _pool_as_independent(complete, estimator, level)
        rows = replace(rows, study=np.arange(len(rows)))  # they may all be of one study
    result = pool_with_typical_cv(rows, level)
    if result is None:  # an arm has no SD in any row
        result = pool_multilevel(rows, "usual", "SSW_CR2", level)
    assert result is not None
    return result


def pool_with_typical_cv(rows: Rows, level: float) -> PooledResult | None:
    """Return the recommended multilevel result, unless an arm has no SD in any row."""
    result = pool_multilevel(rows, "typical_cv", "MLMA_CR2", level)
    if result is None or result.multilevel is None:
        return None
    v = result.v[None, rows.study_order]
    return _with_bounds(result, multilevel_bounds(rows.arms, v, result.multilevel, level))


def _with_bounds(result: PooledResult, bounds: Bounds) -> PooledResult:
    """Return the result with the recommended interval, from the bounds of a single table."""
    lower, upper, bias, for_luck, for_controls = (each.item() for each in bounds)
    if not (bias or for_luck or for_controls):
        return result
    widening = Widening(result.interval, bias, bool(for_luck), bool(for_controls))
    return replace(result, interval=(lower, upper), widening=widening)


def shared_controls(rows: Rows) -> SharedControls | None:
    """Return the controls for which the interval of independent rows has to allow, if any."""
    first_row = controls_within_one_study(rows)
    # Rows of one study, or of a study each, are in the same order in `arms` as in the table.
    return None if first_row is None else SharedControls(first_row, rows.is_flipped)


def bias_corrected_estimator(study_estimator: str) -> str:
    """Return the estimator for the paper's advice, which needs a corrected effect in any case."""
    return "corrected" if study_estimator == "corrected" else "lajeunesse"


def rows_usable_by(rows: Rows, *study_estimators: str) -> Rows:
    """Return the rows for which every one of those estimators gives a variance."""
    if len(rows) == 0:
        return rows
    is_usable = np.full(len(rows), True)
    for estimator in study_estimators:
        _, v = study_effects(rows.arms, estimator)
        is_usable &= ~np.isnan(rows.in_table_order(v))
    return rows.subset(is_usable)


def _pool_as_independent(rows: Rows, study_estimator: str, level: float) -> PooledResult:
    """Follow the paper's advice, with each CV capped so that no mean near zero can explode."""
    y, v = study_effects(rows.arms.with_capped_cvs(), study_estimator)
    fits = fit(y, v, rows.arms.effective_sizes, level)
    result = PooledResult(
        "SSW_MP",
        study_estimator,
        rows,
        rows.in_table_order(y),
        rows.in_table_order(v),
        lrr=float(Lrr(*fits.lrr[:, 0]).SSW),
        interval=_lrr_interval(fits, "SSW_MP"),
    )
    return _with_bounds(
        result, independent_bounds(rows.arms, v, fits, level, shared_controls(rows))
    )


def _lrr_interval(fits: Fits, method: str) -> Interval:
    """Return one of the paper's intervals for λ, from the fits of a single table."""
    lower, upper = fits.lrr_bounds()
    index = LrrInterval._fields.index(method)
    return float(lower[index, 0]), float(upper[index, 0])


def pool_multilevel(
    rows: Rows, study_estimator: str, method: str, level: float
) -> PooledResult | None:
    """Return a multilevel method's result, if it can use all the rows and they have two studies."""
    if rows.study_count < 2:
        return None
    y, v = multilevel_effects(rows.arms, study_estimator, method)
    if np.isnan(v).any():
        return None
    fits = fit_multilevel(y, v, rows.arms)
    if _ignores_sds(study_estimator, method):
        v = np.full_like(v, np.nan)
    lrr, interval = _multilevel_estimate(fits, method, level)
    y = rows.in_table_order(y)
    v = rows.in_table_order(v)
    return PooledResult(method, study_estimator, rows, y, v, lrr, interval, fits)


def multilevel_effects(arms: Arms, study_estimator: str, method: str) -> tuple[Floats, Floats]:
    """Return the effects and variances to which a multilevel method is fitted."""
    if _ignores_sds(study_estimator, method):
        # Made-up SDs keep every row in the fit. The variances that they give go unused.
        arms = arms._replace(sd1i=arms.m1i, sd2i=arms.m2i)
    return study_effects(arms, study_estimator)


def _ignores_sds(study_estimator: str, method: str) -> bool:
    """Check for plain log ratios weighted by size, which is the result for a table without SDs."""
    return study_estimator == "usual" and method == "SSW_CR2"


def _multilevel_estimate(fits: MultilevelFits, method: str, level: float) -> tuple[float, Interval]:
    """Return a method's estimate and interval, from the fits of a single table."""
    lower, upper = fits.intervals(level)[method]
    return float(fits.behind(method).lrr[0]), (float(lower[0]), float(upper[0]))


def usual_fit(result: PooledResult, level: float) -> PooledResult | None:
    """Refit a result's complete rows as metafor's rma or rma.mv does by default.

    That is with plain log ratios, REML and a z interval. Return None if too few rows are complete.
    """
    rows = rows_usable_by(result.rows, "usual")
    if len(rows) < 2:
        return None
    if result.multilevel is None:
        y, v = study_effects(rows.arms, "usual")
        lower, upper = _lrr_interval(fit(y, v, rows.arms.effective_sizes, level), "REML")
        y = rows.in_table_order(y)
        v = rows.in_table_order(v)
        return PooledResult("REML", "usual", rows, y, v, (lower + upper) / 2, (lower, upper))
    pooled = pool_multilevel(rows, "usual", "MLMA", level)
    if pooled is None or pooled.multilevel is None:
        return None
    margin = normal(level) * float(pooled.multilevel.by_model.model_se[0])
    return replace(pooled, interval=(pooled.lrr - margin, pooled.lrr + margin))

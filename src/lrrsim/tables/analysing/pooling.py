"""One overall result from some rows, and which one to recommend."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...methods.arms import Arms, Floats
from ...methods.effects import study_effects
from ...methods.fitting import Lrr, LrrInterval, fit
from ...methods.multilevel import MultilevelFits, fit_multilevel
from ...methods.quantiles import normal
from ..reading.checking import Rows

Interval = tuple[float, float]


class StudyMeans(NamedTuple):
    """As a result sees them."""

    mean: Floats
    parts: Floats  # of each row in its study's mean
    share: Floats  # of the weight


@dataclass(frozen=True)
class Pooled:
    """`y` and `v` are in the order of the table's rows."""

    method: str
    study_estimator: str
    rows: Rows
    y: Floats
    v: Floats
    lrr: float
    interval: Interval
    multilevel: MultilevelFits | None = None

    @property
    def df(self) -> float:
        if self.multilevel is None:
            return len(self.rows) - 1
        return float(self.multilevel.behind(self.method).robust_df[0])

    @property
    def variances(self) -> tuple[float, float]:
        """Between and within studies."""
        assert self.multilevel is not None
        return float(self.multilevel.between[0]), float(self.multilevel.within[0])

    def by_method(self, method: str, level: float) -> "Pooled":
        """Another of the multilevel methods, from the same fit."""
        assert self.multilevel is not None
        lrr = self.multilevel.behind(method).lrr[0]
        lower, upper = (float(bound[0]) for bound in self.multilevel.intervals(level)[method])
        return replace(self, method=method, lrr=float(lrr), interval=(lower, upper))

    @cached_property
    def study_means(self) -> StudyMeans:
        study, is_by_size = self.rows.study, self.method.startswith("SSW")
        between, within = (0.0, 0.0) if is_by_size else self.variances
        sizes = self.rows.in_table_order(self.rows.arms.effective_sizes)
        weights = sizes if is_by_size else 1 / (self.v + within)
        sums = np.bincount(study, weights)
        means, shares = np.bincount(study, weights * self.y) / sums, 1 / (1 / sums + between)
        return StudyMeans(means, weights / sums[study], shares / shares.sum())

    @property
    def row_shares(self) -> Floats:
        """Of the weight. With these, the rows' effects average to the estimate."""
        return self.study_means.share[self.rows.study] * self.study_means.parts


def effects_for_levels(arms: Arms, study_estimator: str, method: str) -> tuple[Floats, Floats]:
    """For SSW_CR2 as a headline, these are the plain log ratios, with variances that go unused."""
    if (method, study_estimator) == ("SSW_CR2", "usual"):
        arms = arms._replace(sd1i=arms.m1i, sd2i=arms.m2i)
    return study_effects(arms, study_estimator)


def pool_levels(rows: Rows, study_estimator: str, method: str, level: float) -> Pooled | None:
    """One of the multilevel methods, if it can use all the rows and they have two studies."""
    if rows.studies < 2:
        return None
    y, v = effects_for_levels(rows.arms, study_estimator, method)
    if np.isnan(v).any():
        return None
    fits = fit_multilevel(y, v, rows.arms)
    if (method, study_estimator) == ("SSW_CR2", "usual"):
        v = v * np.nan
    y, v = rows.in_table_order(y), rows.in_table_order(v)
    return Pooled("", study_estimator, rows, y, v, 0, (0, 0), fits).by_method(method, level)


def pool_as_independent(rows: Rows, study_estimator: str, level: float) -> Pooled:
    """The paper's advice, with each CV capped so that no mean near zero can explode."""
    y, v = study_effects(rows.arms.with_capped_cvs(), study_estimator)
    fits = fit(y, v, rows.arms.effective_sizes, level)
    lower, upper = (float(LrrInterval(*bound[:, 0]).SSW_MP) for bound in fits.lrr_bounds())
    y, v, lrr = rows.in_table_order(y), rows.in_table_order(v), float(Lrr(*fits.lrr[:, 0]).SSW)
    return Pooled("SSW_MP", study_estimator, rows, y, v, lrr, (lower, upper))


def usual_fit(result: Pooled, level: float) -> Pooled | None:
    """The defaults of metafor's rma or rma.mv: plain log ratios, REML and a z interval."""
    if len(rows := usable_by(result.rows, "usual")) < 2:
        return None
    if result.multilevel is None:
        y, v = study_effects(rows.arms, "usual")
        fits = fit(y, v, rows.arms.effective_sizes, level)
        lower, upper = (float(LrrInterval(*bound[:, 0]).REML) for bound in fits.lrr_bounds())
        y, v = rows.in_table_order(y), rows.in_table_order(v)
        return Pooled("REML", "usual", rows, y, v, (lower + upper) / 2, (lower, upper))
    pooled = pool_levels(rows, "usual", "MLMA", level)
    if pooled is None or pooled.multilevel is None:
        return None
    margin = normal(level) * float(pooled.multilevel.by_model.model_se[0])
    return replace(pooled, interval=(pooled.lrr - margin, pooled.lrr + margin))


def advised_estimator(study_estimator: str) -> str:
    """The paper's advice needs a corrected effect, whatever the other methods are asked to use."""
    return "corrected" if study_estimator == "corrected" else "lajeunesse"


def usable_by(rows: Rows, *study_estimators: str) -> Rows:
    variances = (study_effects(rows.arms, each)[1] for each in study_estimators if len(rows))
    are_usable = [~np.isnan(rows.in_table_order(v)) for v in variances]
    return rows.subset(np.all(are_usable, axis=0)) if are_usable else rows


def recommend(rows: Rows, study_estimator: str, level: float) -> Pooled:
    """For two or more usable rows. docs/tables.md has the rule as a table."""
    if not 2 <= rows.studies < len(rows):
        complete = usable_by(rows, "usual", advised := advised_estimator(study_estimator))
        if len(complete) >= 2:
            return pool_as_independent(complete, advised, level)
        rows = replace(rows, study=np.arange(len(rows)))  # they may all be of one study
    result = pool_levels(rows, "typical_cv", "MLMA_CR2", level)
    result = result or pool_levels(rows, "usual", "SSW_CR2", level)
    assert result is not None
    return result

"""The methods for tables with several rows a study, on a batch of such tables."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.cache import entry_point, kernel
from .arms import Arms, Floats, Integers, place_in
from .quantiles import student
from .studies import Studies, Workspace, arrange
from .three_level import Nested, collapse, fit_variances, nest


class PooledStudies(NamedTuple):
    """A weighted mean of the studies' means. Each field has an entry for each replicate."""

    lrr: Floats
    model_se: Floats  # if the weights are inverse variances
    robust_se: Floats
    robust_df: Floats


class MultilevelFits(NamedTuple):
    """A replicate with fewer than two usable studies is NaN throughout."""

    studies: Floats
    between: Floats
    within: Floats
    by_model: PooledStudies
    by_size: PooledStudies

    def estimates(self) -> dict[str, dict[str, Floats]]:
        return {"tau2": {"MLMA": self.between + self.within}, "lrr": {"MLMA": self.by_model.lrr}}

    def intervals(self, level: float) -> dict[str, tuple[Floats, Floats]]:
        def around(pooled: PooledStudies, se: Floats, df: Floats) -> tuple[Floats, Floats]:
            margin = student(level, df) * se
            return pooled.lrr - margin, pooled.lrr + margin

        model, size = self.by_model, self.by_size
        return {
            "MLMA": around(model, model.model_se, self.studies - 1),
            "MLMA_CR2": around(model, model.robust_se, model.robust_df),
            "SSW_CR2": around(size, size.robust_se, size.robust_df),
        }


def fit_multilevel(y: Floats, v: Floats, arms: Arms) -> MultilevelFits:
    """Fit each replicate's effects and variances, leaving out NaN rows."""
    replicates, rows = y.shape
    studies, between, within, *pooled = np.full((11, replicates), np.nan)
    fits = MultilevelFits(
        studies, between, within, PooledStudies(*pooled[:4]), PooledStudies(*pooled[4:])
    )
    room = Nested.for_rows(rows), Workspace.for_studies(rows)
    _fit_tables(y, v, arms.effective_sizes, arms.study, *room, fits)
    return fits


@kernel
def _pool_robustly(means: Studies, tau2: float, pooled: PooledStudies, table: int) -> None:
    """CR2 with Satterthwaite's degrees of freedom (Pustejovsky and Tipton 2018), on the means.

    With shares p of the weight and a = p² / (1 - p), the variance is Σa(y - ȳ)², and 1/df is Σp²
    plus a_i a_j over all ordered pairs. In this form nothing cancels when one study dominates.
    """
    others = weighted_sum = 0.0
    for study in range(means.k - 1):
        others += 1 / (means.v[study] + tau2)
        weighted_sum += means.y[study] / (means.v[study] + tau2)
    weight = others + 1 / (means.anchor_v + tau2)
    shift, largest = weighted_sum / weight, 1 / ((means.anchor_v + tau2) * weight)

    a_sum = largest * largest * weight / others
    variance, per_df = a_sum * shift * shift, largest * largest
    for study in range(means.k - 1):
        share, residual = 1 / ((means.v[study] + tau2) * weight), means.y[study] - shift
        a = share * share / (1 - share)
        variance += a * residual * residual
        per_df += share * share + 2 * a * a_sum
        a_sum += a
    pooled.lrr[table], pooled.robust_df[table] = means.anchor_y + shift, 1 / per_df
    pooled.model_se[table], pooled.robust_se[table] = 1 / math.sqrt(weight), math.sqrt(variance)


@entry_point
def _fit_tables(
    y: Floats,
    v: Floats,
    sizes: Floats,
    study: Integers,
    nested: Nested,
    work: Workspace,
    fits: MultilevelFits,
) -> None:
    for table in range(len(y)):
        its_sizes, its_studies = sizes[place_in(sizes, table)], study[place_in(study, table)]
        studies = nest(y[table], v[table], its_sizes, its_studies, nested)
        if studies < 2:
            continue
        means, variances = nested.mean[:studies], nested.variance[:studies]
        best = fit_variances(y[table], v[table], nested, studies, work)
        fits.studies[table] = studies
        fits.between[table], fits.within[table] = best.between, best.within
        _pool_robustly(arrange(means, variances, work), best.between, fits.by_model, table)
        collapse(nested, nested.sizes, studies)
        _pool_robustly(arrange(means, variances, work), 0.0, fits.by_size, table)

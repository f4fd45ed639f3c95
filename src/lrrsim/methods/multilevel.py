"""The methods for tables with several rows a study, on a batch of such tables."""

from typing import NamedTuple

import numpy as np

from ..compiled.blocks import BLOCK, by_row, filled, get, write_rows
from ..compiled.cache import entry_point, kernel
from ..compiled.vectors import Vector, sqrt
from .arms import Arms, Floats, Integers
from .nesting import Nested, collapse, nest, weigh_rows
from .quantiles import student
from .studies import Studies, Workspace
from .three_level import fit_variances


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

    def behind(self, method: str) -> PooledStudies:
        return self.by_size if method == "SSW_CR2" else self.by_model

    def estimates(self) -> dict[str, dict[str, Floats]]:
        return {"tau2": {"MLMA": self.between + self.within}, "lrr": {"MLMA": self.by_model.lrr}}

    def tests(self) -> dict[str, tuple[Floats, Floats, Floats]]:
        """The centre, standard error and degrees of freedom of each interval."""
        model, size = self.by_model, self.by_size
        return {
            "MLMA": (model.lrr, model.model_se, self.studies - 1),
            "MLMA_CR2": (model.lrr, model.robust_se, model.robust_df),
            "SSW_CR2": (size.lrr, size.robust_se, size.robust_df),
        }

    def intervals(self, level: float) -> dict[str, tuple[Floats, Floats]]:
        margins = {name: (x, student(level, df) * se) for name, (x, se, df) in self.tests().items()}
        return {name: (x - margin, x + margin) for name, (x, margin) in margins.items()}


def fit_multilevel(y: Floats, v: Floats, arms: Arms) -> MultilevelFits:
    """Fit each replicate's effects and variances, leaving out NaN rows."""
    replicates, rows = y.shape
    fits = np.empty((11, replicates))
    room = Nested.for_rows(rows, replicates), Workspace.for_studies(rows)
    sizes, study = by_row(arms.effective_sizes), by_row(arms.study)
    _fit_nested_blocks(by_row(y), by_row(v), sizes, study, *room, fits)
    studies, between, within, *pooled = fits
    by_model, by_size = PooledStudies(*pooled[:4]), PooledStudies(*pooled[4:])
    return MultilevelFits(studies, between, within, by_model, by_size)


@kernel
def _pool_robustly(means: Studies, tau2: Vector) -> PooledStudies:
    """CR2 with Satterthwaite's degrees of freedom (Pustejovsky and Tipton 2018), on the means.

    With shares p of the weight and a = p² / (1 - p), the variance is Σa(y - ȳ)², and 1/df is Σp²
    plus a_i a_j over all ordered pairs. In this form nothing cancels when one study dominates.
    """
    others = weighted_sum = filled(0.0)
    for other in range(means.others):
        others += 1.0 / (get(means.v, other) + tau2)
        weighted_sum += get(means.y, other) / (get(means.v, other) + tau2)
    weight = others + 1.0 / (means.anchor_v + tau2)
    shift, largest = weighted_sum / weight, 1.0 / ((means.anchor_v + tau2) * weight)

    a_sum = largest * largest * weight / others
    variance, per_df = a_sum * shift * shift, largest * largest
    for other in range(means.others):
        share, residual = 1.0 / ((get(means.v, other) + tau2) * weight), get(means.y, other) - shift
        a = share * share / (1.0 - share)
        variance += a * residual * residual
        per_df += share * share + 2.0 * a * a_sum
        a_sum += a
    return PooledStudies(means.anchor_y + shift, 1.0 / sqrt(weight), sqrt(variance), 1.0 / per_df)


@entry_point
def _fit_nested_blocks(
    y: Floats,
    v: Floats,
    sizes: Floats,
    study: Integers,
    nested: Nested,
    work: Workspace,
    fits: Floats,
) -> None:
    for first in range(0, y.shape[1], BLOCK):
        studies = nest(y, v, sizes, study, first, nested)
        best = fit_variances(y, v, first, nested, studies, work)
        weigh_rows(nested, studies, best.within)
        by_model = _pool_robustly(
            collapse(nested, nested.weights, studies, work).means, best.between
        )
        means = collapse(nested, nested.sizes, studies, work).means
        by_size, is_fitted = _pool_robustly(means, filled(0.0)), means.k >= 2.0
        write_rows(fits[:3], first, (means.k, best.between, best.within), is_fitted)
        write_rows(fits[3:7], first, by_model, is_fitted)
        write_rows(fits[7:], first, by_size, is_fitted)

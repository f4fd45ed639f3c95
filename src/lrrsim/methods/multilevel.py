"""This module fits the methods for tables with several rows a study, a batch at a time."""

from typing import NamedTuple

import numpy as np

from ..compiled.blocks import BLOCK, filled, get, to_kernel_layout, write_rows
from ..compiled.cache import entry_point, kernel
from ..compiled.vectors import Vector, sqrt
from .arms import Arms, Floats, Integers
from .nesting import Nested, collapse, group_rows, set_row_weights
from .quantiles import student
from .studies import Studies, Workspace
from .three_level import fit_variances


class PooledStudies(NamedTuple):
    """This is a weighted mean of the studies' means, with an entry for each replicate."""

    lrr: Floats
    model_se: Floats  # if the weights are inverse variances
    robust_se: Floats
    robust_df: Floats


class MultilevelFits(NamedTuple):
    """These are the results of the multilevel methods, with an entry for each replicate.

    A replicate with fewer than two usable studies is NaN throughout.
    """

    studies: Floats  # the number that are usable
    between: Floats  # the variance between studies
    within: Floats  # the variance between the rows of a study
    by_model: PooledStudies  # with the three-level model's weights
    by_size: PooledStudies  # with sample-size weights

    def behind(self, method: str) -> PooledStudies:
        """Return the pooled mean on which that method's interval is centred."""
        return self.by_size if method == "SSW_CR2" else self.by_model

    def estimates(self) -> dict[str, dict[str, Floats]]:
        """Return the point estimates, by target and then by method."""
        return {"tau2": {"MLMA": self.between + self.within}, "lrr": {"MLMA": self.by_model.lrr}}

    def tests(self) -> dict[str, tuple[Floats, Floats, Floats]]:
        """Return the centre, standard error and degrees of freedom of each method's interval."""
        model, size = self.by_model, self.by_size
        return {
            "MLMA": (model.lrr, model.model_se, self.studies - 1),
            "MLMA_CR2": (model.lrr, model.robust_se, model.robust_df),
            "SSW_CR2": (size.lrr, size.robust_se, size.robust_df),
        }

    def intervals(self, level: float) -> dict[str, tuple[Floats, Floats]]:
        """Return the lower and upper bounds of each method's interval for λ."""
        bounds = {}
        for method, (centre, se, df) in self.tests().items():
            margin = student(level, df) * se
            bounds[method] = (centre - margin, centre + margin)
        return bounds


def fit_multilevel(y: Floats, v: Floats, arms: Arms) -> MultilevelFits:
    """Fit each replicate's effects and variances, leaving out NaN rows."""
    replicates, rows = y.shape
    model = np.empty((3, replicates))
    by_model, by_size = np.empty((2, len(PooledStudies._fields), replicates))
    _fit_nested_blocks(
        to_kernel_layout(y),
        to_kernel_layout(v),
        to_kernel_layout(arms.effective_sizes),
        to_kernel_layout(arms.study),
        Nested.for_rows(rows, replicates),
        Workspace.for_studies(rows),
        model,
        by_model,
        by_size,
    )
    studies, between, within = model
    return MultilevelFits(
        studies, between, within, PooledStudies(*by_model), PooledStudies(*by_size)
    )


@kernel
def _pool_robustly(means: Studies, tau2: Vector) -> PooledStudies:
    """Pool the studies' means with weights 1 / (v + τ²), and add a cluster-robust error.

    That is CR2, with Satterthwaite's degrees of freedom (Pustejovsky and Tipton 2018).

    With shares p of the weight and a = p² / (1 - p), the variance is Σa(y - ȳ)², and 1/df is Σp²
    plus a_i a_j over all ordered pairs. In this form nothing cancels when one study dominates.
    """
    others_weight = weighted_sum = filled(0.0)
    for other in range(means.others):
        others_weight += 1.0 / (get(means.v, other) + tau2)
        weighted_sum += get(means.y, other) / (get(means.v, other) + tau2)
    weight = others_weight + 1.0 / (means.anchor_v + tau2)
    shift = weighted_sum / weight
    anchor_share = 1.0 / ((means.anchor_v + tau2) * weight)

    a_sum = anchor_share * anchor_share * weight / others_weight
    variance, inverse_df = a_sum * shift * shift, anchor_share * anchor_share
    for other in range(means.others):
        share = 1.0 / ((get(means.v, other) + tau2) * weight)
        residual = get(means.y, other) - shift
        a = share * share / (1.0 - share)
        variance += a * residual * residual
        inverse_df += share * share + 2.0 * a * a_sum
        a_sum += a
    return PooledStudies(
        means.anchor_y + shift, 1.0 / sqrt(weight), sqrt(variance), 1.0 / inverse_df
    )


@entry_point
def _fit_nested_blocks(
    y: Floats,
    v: Floats,
    sizes: Floats,
    study: Integers,
    nested: Nested,
    work: Workspace,
    model: Floats,
    by_model: Floats,
    by_size: Floats,
) -> None:
    """Fill the last three arrays, one block of replicates at a time.

    The rows of `model` are the number of studies and the variances between and within them. The
    other two have a row for each field of `PooledStudies`.
    """
    for first in range(0, y.shape[1], BLOCK):
        study_count = group_rows(y, v, sizes, study, first, nested)
        best = fit_variances(y, v, first, nested, study_count, work)

        set_row_weights(nested, study_count, best.within)
        means = collapse(nested, nested.weights, study_count, work).means
        pooled_by_model = _pool_robustly(means, best.between)
        write_rows(model, first, (means.k, best.between, best.within), means.k >= 2.0)
        write_rows(by_model, first, pooled_by_model, means.k >= 2.0)

        # These means lack any study without sizes, so their count is not the model's.
        means = collapse(nested, nested.sizes, study_count, work).means
        pooled_by_size = _pool_robustly(means, filled(0.0))
        write_rows(by_size, first, pooled_by_size, means.k >= 2.0)

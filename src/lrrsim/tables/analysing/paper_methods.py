"""The paper's 20 methods on one table, whose rows they take as independent."""

from dataclasses import dataclass

import numpy as np

from ...methods.arms import Floats
from ...methods.bounds import tau2_bounds
from ...methods.catalogue import PAPER, PAPERS_ESTIMATORS
from ...methods.effects import study_effects
from ...methods.fitting import fit
from ..reading.checking import Rows
from .pooling import advised_estimator, usable_by


@dataclass(frozen=True)
class PaperFits:
    """With fewer than two rows, `estimates` and `intervals` hold NaN."""

    rows: Rows
    y: Floats
    v: Floats
    estimates: dict[str, dict[str, float]]  # by target and method
    intervals: dict[str, dict[str, tuple[float, float]]]


def fit_paper_methods(usable: Rows, study_estimator: str, level: float) -> PaperFits:
    """On the rows that the study estimator can use: for the paper's three, the complete ones."""
    is_papers = study_estimator in PAPERS_ESTIMATORS
    also = [advised_estimator(study_estimator)] * is_papers
    rows = usable_by(usable, study_estimator, *also)
    if not len(rows):
        y = v = np.empty(0)
    else:
        y, v = map(rows.in_table_order, study_effects(rows.arms, study_estimator))
    if len(rows) < 2:
        targets = ("tau2", "lrr")
        estimates = {t: dict.fromkeys(PAPER.names(t), np.nan) for t in targets}
        bounds = {t: dict.fromkeys(PAPER.names(f"{t}_interval"), (np.nan, np.nan)) for t in targets}
        return PaperFits(rows, y, v, estimates, bounds)

    fits = fit(y[None], v[None], rows.in_table_order(rows.arms.effective_sizes), level)
    lower, upper = (bound[:, 0].tolist() for bound in fits.lrr_bounds())
    lrr_bounds = dict(zip(PAPER.names("lrr_interval"), zip(lower, upper, strict=True), strict=True))
    estimates = {
        target: dict(zip(PAPER.names(target), getattr(fits, target)[:, 0].tolist(), strict=True))
        for target in ("tau2", "lrr")
    }
    return PaperFits(
        rows, y, v, estimates, {"tau2": tau2_bounds(y, v, fits, level), "lrr": lrr_bounds}
    )

"""This module fits the paper's 20 methods to one table, whose rows they take as independent."""

from dataclasses import dataclass

import numpy as np

from ...methods.arms import Floats
from ...methods.bounds import tau2_bounds
from ...methods.catalogue import PAPER, PAPERS_ESTIMATORS
from ...methods.effects import study_effects
from ...methods.fitting import fit
from ..reading.rows import Rows
from .pooling import Interval, bias_corrected_estimator, rows_usable_by

_UNCAPPED_CORRECTIONS = ("corrected", "lajeunesse")


@dataclass(frozen=True)
class PaperFits:
    """These are the results of the 20 methods. With fewer than two rows, they are all NaN."""

    rows: Rows
    y: Floats  # each row's effect
    v: Floats  # and its variance
    estimates: dict[str, dict[str, float]]  # by target ("tau2" or "lrr"), and then by method
    intervals: dict[str, dict[str, Interval]]  # likewise
    caps_cvs: bool = False  # where the study estimator itself would not


def fit_paper_methods(
    usable: Rows, study_estimator: str, level: float, *, as_in_a_campaign: bool = False
) -> PaperFits:
    """Fit the rows that the study estimator can use. The paper's three need complete rows.

    The bias correction explodes where a mean is near zero. A campaign measures that, but a user's
    table has its CVs capped, as for the recommended result.
    """
    estimators = [study_estimator]
    if study_estimator in PAPERS_ESTIMATORS:
        estimators.append(bias_corrected_estimator(study_estimator))
    rows = rows_usable_by(usable, *estimators)
    if len(rows) == 0:
        return _without_results(rows, np.empty(0), np.empty(0))
    caps_cvs = study_estimator in _UNCAPPED_CORRECTIONS and not as_in_a_campaign
    arms = rows.arms.with_capped_cvs() if caps_cvs else rows.arms
    y, v = map(rows.in_table_order, study_effects(arms, study_estimator))
    if len(rows) == 1:
        return _without_results(rows, y, v)

    fits = fit(y[None], v[None], rows.effective_sizes, level)
    estimates = {"tau2": _by_method("tau2", fits.tau2), "lrr": _by_method("lrr", fits.lrr)}
    lower, upper = (_by_method("lrr_interval", bounds) for bounds in fits.lrr_bounds())
    intervals = {
        "tau2": tau2_bounds(y, v, fits, level),
        "lrr": {method: (lower[method], upper[method]) for method in lower},
    }
    return PaperFits(rows, y, v, estimates, intervals, caps_cvs)


def _by_method(target: str, values: Floats) -> dict[str, float]:
    """Name the values of a single table, in an array that has a row for each method."""
    return dict(zip(PAPER.names(target), values[:, 0].tolist(), strict=True))


def _without_results(rows: Rows, y: Floats, v: Floats) -> PaperFits:
    estimates = {}
    intervals = {}
    for target in ("tau2", "lrr"):
        estimates[target] = dict.fromkeys(PAPER.names(target), np.nan)
        intervals[target] = dict.fromkeys(PAPER.names(f"{target}_interval"), (np.nan, np.nan))
    return PaperFits(rows, y, v, estimates, intervals)

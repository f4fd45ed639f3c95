"""All 20 methods on one table."""

import copy
import math
import warnings
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import pandas as pd

from ...errors import InputError
from ...methods.bounds import tau2_bounds
from ...methods.catalogue import HIGHEST_LEVEL, PAPER, STUDY_ESTIMATORS
from ...methods.effects import Arms, study_effects
from ...methods.fitting import fit
from ...text import counted
from ..reading.checking import Studies, usable_studies
from ..reading.table import Table, from_frame
from ..showing.printing import describe_analysis
from .cautions import cautions

DEFAULT_ESTIMATOR = "lajeunesse"
_SCALES: dict[str, Callable[[float], float]] = {
    "lrr": float,
    "ratio": math.exp,
    "percent_change": lambda lrr: 100 * math.expm1(lrr),
}


class Analysis:
    """The results for one table. Print it, or take its numbers from `to_dict`."""

    def __init__(self, results: dict[str, Any]) -> None:
        self._results = results

    def to_dict(self) -> dict[str, Any]:
        """Plain lists, dicts and numbers, as from `lrrsim analyze --json`."""
        return copy.deepcopy(self._results)

    def __repr__(self) -> str:
        return describe_analysis(self._results)


def analyze(
    table: pd.DataFrame, *, study_estimator: str = DEFAULT_ESTIMATOR, level: float = 0.95
) -> Analysis:
    """Meta-analyse log response ratios with the 20 methods of Bakbergenuly et al. (2019).

    Parameters
    ----------
    table
        A row a study, with metafor's columns ``m1i, sd1i, n1i, m2i, sd2i, n2i``. Arm 1 is the
        treatment. Rows that cannot be used raise a warning, and the result lists them.
    study_estimator
        ``"usual"`` is log(m1/m2) with variance c1 + c2, where c = sd² / (n m²). ``"lajeunesse"``
        adds (c1 - c2)/2 to the effect and (c1² + c2²)/2 to the variance. ``"corrected"`` is that
        with the paper's minus in the variance.
    level
        Of the intervals.

    Raises
    ------
    ValueError
        If a column is missing, an option is wrong, or fewer than two rows are usable.

    Examples
    --------
    >>> table = pd.DataFrame(
    ...     {"m1i": [12, 18], "sd1i": [2, 3], "n1i": 10, "m2i": 10, "sd2i": 2, "n2i": 10}
    ... )
    >>> round(analyze(table, study_estimator="usual").to_dict()["lrr"]["SSW"], 4)
    0.3851
    """
    _, results = analyze_table(from_frame(table), study_estimator, level)
    if excluded := results["excluded"]:
        warnings.warn(
            f"{counted(len(excluded), 'row')} left out, such as row {excluded[0]['row']}: "
            f"{excluded[0]['reason']}. The result lists them all.",
            stacklevel=2,
        )
    return Analysis(results)


def analyze_table(
    table: Table, study_estimator: str, level: float
) -> tuple[Studies, dict[str, Any]]:
    if study_estimator not in STUDY_ESTIMATORS:
        choices = ", ".join(STUDY_ESTIMATORS)
        raise InputError(f"The study estimator is one of {choices}, not {study_estimator!r}.")
    if not (isinstance(level, Real) and 0 < float(level) <= HIGHEST_LEVEL):
        raise InputError(
            f"The level is a proportion such as 0.95, up to {HIGHEST_LEVEL}, not {level!r}."
        )
    # The paper's advice needs a corrected effect, whatever the other methods are asked to use.
    advised = DEFAULT_ESTIMATOR if study_estimator == "usual" else study_estimator
    studies, level = usable_studies(table, [study_estimator, advised]), float(level)
    word = table.place_word
    return studies, {
        "k": len(studies.places),
        "level": level,
        "study_estimator": study_estimator,
        "recommended": _recommended(studies.arms, advised, level),
        **_all_methods(studies.arms, study_estimator, level),
        "warnings": [*table.notes, *cautions(studies, word)],
        "source": table.source,
        "columns": table.names,
        "used": [
            {word: place, "label": label}
            for place, label in zip(studies.places, studies.labels, strict=True)
        ],
        "excluded": [
            {word: place, "label": label, "reason": reason}
            for place, label, reason in studies.excluded
        ],
    }


def _all_methods(arms: Arms, study_estimator: str, level: float) -> dict[str, Any]:
    y, v = study_effects(arms, study_estimator)
    fits = fit(y, v, arms.effective_sizes, level)
    lower, upper = (bound[:, 0].tolist() for bound in fits.lrr_bounds())

    def named(methods: Iterable[str], values: Iterable[Any]) -> dict[str, Any]:
        return dict(zip(methods, values, strict=True))

    return {
        "tau2": named(PAPER.names("tau2"), fits.tau2[:, 0].tolist()),
        "tau2_interval": {m: list(b) for m, b in tau2_bounds(y[0], v[0], fits, level).items()},
        "lrr": named(PAPER.names("lrr"), fits.lrr[:, 0].tolist()),
        "lrr_interval": named(
            PAPER.names("lrr_interval"), map(list, zip(lower, upper, strict=True))
        ),
        "yi": y[0].tolist(),
        "vi": v[0].tolist(),
    }


def _recommended(arms: Arms, study_estimator: str, level: float) -> dict[str, Any]:
    fits = fit(*study_effects(arms, study_estimator), arms.effective_sizes, level)
    lrr = float(fits.lrr[PAPER.names("lrr").index("SSW"), 0])
    bounds = [
        float(bound[PAPER.names("lrr_interval").index("SSW_MP"), 0]) for bound in fits.lrr_bounds()
    ]
    results: dict[str, Any] = {"study_estimator": study_estimator}
    for scale, convert in _SCALES.items():
        # JSON has no infinity, so a ratio too large for a double is None.
        estimate, *interval = (
            convert(x) if x < 700 or scale == "lrr" else None for x in (lrr, *bounds)
        )
        results |= {scale: estimate, f"{scale}_interval": interval}
    return results

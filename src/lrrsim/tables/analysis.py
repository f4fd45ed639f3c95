"""`lrrsim.analyze`, which goes through all three rooms."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..text import counted
from .analysing.findings import Findings, analyze_table
from .reading.table import from_frame
from .showing.export import as_dict
from .showing.printing import describe_analysis

if TYPE_CHECKING:
    import pandas as pd


class Analysis:
    """The results for one table. Print it, or take its numbers from `to_dict`."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    def to_dict(self) -> dict[str, Any]:
        """Plain lists, dicts and numbers, as from `lrrsim analyze --json`."""
        return as_dict(self._findings)

    def __repr__(self) -> str:
        return describe_analysis(self._findings)


def analyze(
    table: "pd.DataFrame",
    *,
    study_estimator: str = "lajeunesse",
    level: float = 0.95,
    cluster: str | None = "auto",
    by: str | None = None,
    flip: str | Sequence[str] | None = None,
    spread: str | None = None,
) -> Analysis:
    """Meta-analyse log response ratios: the recommended result, and the paper's 20 methods.

    With several rows a study, the recommended result is a three-level model with a cluster-robust
    interval. With independent rows it is the advice of Bakbergenuly et al. (2019): bias-corrected
    effects, weighted by size.

    Parameters
    ----------
    table
        A row a comparison, with metafor's columns ``m1i, sd1i, n1i, m2i, sd2i, n2i``. Arm 1 is the
        treatment, and SDs may be missing. Rows that are left out raise a warning.
    study_estimator
        For the 20 methods. ``"usual"`` is log(m1/m2) with variance c1 + c2, where c = sd² / (n m²).
        ``"lajeunesse"`` adds (c1 - c2)/2 to the effect and (c1² + c2²)/2 to the variance.
        ``"corrected"`` is that with the paper's minus in the variance.
    level
        Of the intervals.
    cluster
        The column that names each row's study. ``"auto"`` looks for it by its name, and ``None``
        takes the rows as independent.
    by
        A column of categories, each of which gets a result of its own, or two as ``"a+b"``.
    flip
        Such as ``"direction=-1"``, or a list of those: the rows whose effects count the other way.
    spread
        A column that says SD or SE for each row's spreads. One called ``spread`` needs no naming.

    Raises
    ------
    ValueError
        If a column is missing, an option is wrong, or fewer than two rows are usable.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {"m1i": [12, 18], "sd1i": [2, 3], "n1i": 10, "m2i": 10, "sd2i": 2, "n2i": 10}
    ... )
    >>> round(analyze(table, study_estimator="usual").to_dict()["lrr"]["SSW"], 4)
    0.3851
    """
    findings = analyze_table(from_frame(table, cluster, by, flip, spread), study_estimator, level)
    for doubt in findings.table.doubts:
        warnings.warn(doubt, stacklevel=2)
    if left_out := findings.left_out_of(findings.recommended.rows):
        warnings.warn(
            f"{counted(len(left_out), 'row')} left out, such as row {left_out[0].place}: "
            f"{left_out[0].reason}. The result lists them all.",
            stacklevel=2,
        )
    return Analysis(findings)

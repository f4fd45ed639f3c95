"""This module has `lrrsim.analyze`, which meta-analyses a DataFrame, and the type of its result."""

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
    """The results of a meta-analysis of one table, as `lrrsim.analyze` returns them.

    Print it for the report that ``lrrsim analyze`` prints, and call `to_dict` for the numbers.
    It is not meant to be constructed directly.

    Attributes
    ----------
    to_dict : method
        Returns every result in a dict, whose keys are listed under Returns in `analyze`. There are
        no other public attributes.

    See Also
    --------
    analyze : Meta-analyse a table of log response ratios.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain dicts, lists and numbers, as ``lrrsim analyze --json`` does.

        Returns
        -------
        dict
            A new dict, with the keys that are listed under Returns in `analyze`.
        """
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
    as_is: bool = False,
) -> Analysis:
    """Meta-analyse a table of log response ratios.

    This gives one recommended result, with any cautions about it, and also the results of the 20
    methods that Bakbergenuly et al. [1]_ compared.

    Parameters
    ----------
    table : pandas.DataFrame
        One row for each comparison, with metafor's column names: ``m1i``, ``sd1i`` and ``n1i`` for
        the mean, SD and size of the treatment, and ``m2i``, ``sd2i`` and ``n2i`` for the control.
        Standard errors, as ``se1i`` and ``se2i``, may replace the SDs. Some or all SDs may be
        missing. A row is usable if both means are positive, both sizes are at least 2, and no SD
        is negative.
    study_estimator : str, default "lajeunesse"
        How the 20 methods get each row's effect and variance. With ``c = sd**2 / (n * m**2)`` for
        each arm, the choices are:

        - ``"usual"``: ``log(m1 / m2)``, with the variance ``c1 + c2``.
        - ``"lajeunesse"``: adds ``(c1 - c2) / 2`` to that effect, and ``(c1**2 + c2**2) / 2`` to
          that variance.
        - ``"corrected"``: the same, but adds ``(c1**2 - c2**2) / 2`` to the variance, as in [1]_.
          This choice also applies to a recommended ``SSW_MP``.
        - ``"typical_cv"``, ``"all_cases"`` or ``"missing_cases"``: these use a CV that is pooled
          over the studies, and so can keep the rows that lack an SD.
    level : float, default 0.95
        The confidence level of the intervals, above 0 and at most 0.99999.
    cluster : str or None, default "auto"
        The column that names each row's study, or two columns as ``"author+year"``. ``"auto"``
        looks for it by its name, and ``None`` takes the rows as independent.
    by : str, optional
        A column of categories, or two as ``"a+b"``. Each category gets a result of its own.
    flip : str or list of str, optional
        The rows whose effects count the other way, as a condition such as ``"direction=-1"``. With
        a list, a row is reversed if it meets any of the conditions.
    spread : str, optional
        A column that says, for each row, whether its two spreads are SDs or standard errors. A
        column that leaves no doubt is used without being named, and ``"none"`` prevents that.
    as_is : bool, default False
        Go on in spite of a doubt that would raise an error, as when a column seems to say that
        some rows count the other way. The result then states the doubt.

    Returns
    -------
    Analysis
        Printing it gives a report. Its method ``to_dict()`` returns a dict with the keys below. An
        interval is a list ``[lower, upper]``, and a number that cannot be computed is None. Each
        list of dicts is a table that ``pandas.DataFrame`` accepts.

        recommended : dict
            The result to report. ``lrr``, ``ratio`` and ``percent_change`` are the estimate on
            three scales, and ``lrr_interval``, ``ratio_interval`` and ``percent_change_interval``
            are their intervals. ``method`` and ``study_estimator`` say how it was fitted, and
            ``rows`` and ``studies`` count what it used.
        doubts : list of str
            The doubts that `as_is` overrode.
        warnings : list of str
            Those doubts, then the cautions about the evidence, and then the lesser notes.
        groups : list of dict
            One for each category of `by`, with the columns ``group`` (its name), ``recommended``
            (as above, or None with fewer than two usable rows or a doubt about them) and
            ``warnings``.
        multilevel : dict or None
            None unless a multilevel method was fitted. ``fits`` has a three-level fit for each
            study estimator that suits the table. Each has ``rows``, ``studies``, ``lrr``,
            ``tau2_between`` and ``tau2_within``. The ``"usual"`` one, which is metafor's default,
            also has ``lrr_interval``. The others have ``df``, the estimate ``SSW``, and the
            intervals ``MLMA``, ``MLMA_CR2`` and ``SSW_CR2``. Beside ``fits`` are ``i2`` (I², as a
            proportion), ``prediction_interval``, and ``leave_one_out``, which has the ``study``
            that moves the estimate most, and the ``lrr`` and ``lrr_interval`` without it. Any of
            those three may be None.
        lrr, lrr_interval : dict
            The 20 methods' estimates and intervals for the overall log response ratio, by method.
        tau2, tau2_interval : dict
            Their estimates and intervals for the variance between rows, by method.
        k : int
            The number of rows that the 20 methods used. They take those rows as independent.
        yi, vi : list of float
            The effect and the variance of each of those rows.
        used : list of dict
            Those rows, with the columns ``row`` (from the index of `table`) and ``label``. Only a
            file has labels, so here that is empty.
        excluded : list of dict
            The other rows, with the columns ``row``, ``label`` and ``reason``. The recommended
            result may still use one that only lacks an SD.
        cluster : str or None
            The column that was taken to name the studies.
        columns : dict
            The name of the column that was used for each of ``m1i``, ``sd1i`` and so on.
        level : float
            As given.
        study_estimator : str
            As given.
        source : str
            The file that was read, so here it is empty.

    Raises
    ------
    ValueError
        If `table` is not a DataFrame, lacks or repeats a column, or has fewer than two usable rows
        or over 100,000 rows, if another argument is not valid, or if there is a doubt about the
        table and `as_is` is not set. The message says what to change.

    Warns
    -----
    UserWarning
        If the recommended result leaves rows out, if `as_is` overrides a doubt, or if a column
        that was taken for a moderator may mean something else.

    See Also
    --------
    simulate : Measure the bias and coverage of these methods by simulation.

    Notes
    -----
    Where some study has several rows, the recommended result is a three-level model with a
    cluster-robust interval (``MLMA_CR2``). With independent rows it is the advice of [1]_:
    bias-corrected effects, weighted by size (``SSW_MP``). If an arm has no SD in any row, it is
    plain log ratios, weighted by size, with a cluster-robust interval (``SSW_CR2``).
    The interval is widened where the method's own is known to fall short, and a caution then says
    so. docs/tables.md has the whole rule.

    References
    ----------
    .. [1] Bakbergenuly, I., Hoaglin, D. C. and Kulinskaya, E. (2019). Simulation study of
       estimating between-study variance and overall effect in meta-analyses of log-response-ratio
       for lognormal data. arXiv.

    Examples
    --------
    Four independent comparisons suggest that the treatment raises the response by a quarter:

    >>> import pandas as pd
    >>> import lrrsim
    >>> table = pd.DataFrame(
    ...     {
    ...         "m1i": [12.0, 18.0, 9.5, 14.0],
    ...         "sd1i": [2.0, 3.0, 1.5, 2.5],
    ...         "n1i": [10, 12, 8, 10],
    ...         "m2i": [10.0, 13.0, 8.5, 11.0],
    ...         "sd2i": [2.0, 2.5, 1.5, 2.0],
    ...         "n2i": [10, 12, 8, 10],
    ...     }
    ... )
    >>> results = lrrsim.analyze(table).to_dict()
    >>> recommended = results["recommended"]
    >>> recommended["method"], round(recommended["percent_change"], 1)
    ('SSW_MP', 25.3)
    >>> [round(bound, 1) for bound in recommended["percent_change_interval"]]
    [8.2, 45.1]

    Each of the 20 methods is there by name:

    >>> round(results["lrr"]["REML"], 3)
    0.22

    A column that names the studies is found by itself. If some rows share a study, the
    recommended result allows for that:

    >>> clustered = table.assign(study=["Li 2001", "Li 2001", "Wu 2005", "Kim 2010"])
    >>> recommended = lrrsim.analyze(clustered).to_dict()["recommended"]
    >>> recommended["method"], recommended["rows"], recommended["studies"]
    ('MLMA_CR2', 4, 3)
    """
    read = from_frame(table, cluster, by, flip, spread)
    findings = analyze_table(read, study_estimator, level, as_is=as_is)
    for caution in [doubt.text for doubt in findings.doubts] + read.cautions:
        warnings.warn(caution, stacklevel=2)
    if left_out := findings.left_out_of(findings.recommended.rows):
        warnings.warn(
            f"{counted(len(left_out), 'row')} left out, such as row {left_out[0].row_id}: "
            f"{left_out[0].reason}. The result lists them all.",
            stacklevel=2,
        )
    return Analysis(findings)

"""`tabulate` sets out some measures of a summary as a table for a manuscript."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...results.summary import AnySummary, Summary
from ...study.settings.presentation import TableSpec
from .cells import table_of


def tabulate(
    summary: AnySummary,
    measures: str | Sequence[str] = ("bias", "coverage"),
    *,
    target: str | Sequence[str] | None = None,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    over: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    methods: str | Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    digits: int | None = None,
) -> pd.DataFrame:
    """Return a table of texts such as "0.942 (0.007)": each value with its Monte Carlo error.

    A *key* is a condition, or "method", "target" or "measure". Each key that varies needs a place
    in the table, or a single value in `where`. Nothing is averaged unless `over` names it.

    Parameters
    ----------
    summary : pandas.DataFrame or path
        What `simulate` returns, or any copy of a campaign's ``summary.csv`` or ``summary.parquet``.
    measures : list of str, default ["bias", "coverage"]
        Any that `plot` can draw.
    rows : list of str, optional
        The keys whose values make the rows, the outermost first. By default they are all that
        vary and have no other place.
    columns : list of str, optional
        The keys whose values make the columns, the outermost first. By default they are
        "measure" and then "method".
    over : str or list of str, optional
        The keys to summarise over. A cell then has the mean, and the range in brackets.
    target, where, methods, labels
        These choose and rename what is shown, as for `plot`.
    digits : int, optional
        The number of decimals. By default each measure has as many as its errors support.

    Returns
    -------
    pandas.DataFrame
        Its index has the keys of the rows, and its columns those of the columns. A cell ends in †
        if some of its replicates failed, and is empty where its method did not run.
        ``attrs["note"]`` is a note to go under it, with the failures.

    Raises
    ------
    ValueError
        If a name is not in the summary, or a key varies and has no place.

    See Also
    --------
    plot : The same numbers as a figure.

    Examples
    --------
    >>> import lrrsim
    >>> grid = {"lrr": 0.5, "tau2": [0, 0.5], "k": 10, "n": 20}
    >>> summary = lrrsim.simulate(grid=grid, replications=1000, study_estimators="usual")
    >>> table = lrrsim.tabulate(summary, "coverage", target="lrr", rows="tau2", methods="HKSJ")
    >>> table["Coverage", "HKSJ"].str.fullmatch(r"0\\.9\\d\\d \\(0\\.0\\d\\d\\)").tolist()
    [True, True]
    """
    arguments = dict(locals())
    del arguments["summary"]
    return table_of(Summary.of(summary), TableSpec.of(**arguments))

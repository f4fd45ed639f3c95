"""`plot` draws some measures of a summary as a figure for a journal."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from matplotlib.figure import Figure

from ...results.summary import AnySummary, Summary
from ...study.settings.presentation import FigureSpec
from ..selection import select
from .drawing import Drawing


def plot(
    summary: AnySummary,
    measure: str | Sequence[str] = "coverage",
    *,
    kind: str = "line",
    target: str | Sequence[str] | None = None,
    x: str | None = None,
    color: str | None = None,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    over: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    methods: str | Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    size: Literal["column", "page"] | Sequence[float] | None = None,
    level: float | None = None,
) -> Figure:
    """Draw a measure of each method, with its Monte Carlo error and any failures.

    A *key* is a condition, or "method", "target" or "measure". Each key that varies needs a place
    in the figure, or a single value in `where`. Nothing is averaged unless `over` names it.

    Parameters
    ----------
    summary : pandas.DataFrame or path
        What `simulate` returns, or any copy of a campaign's ``summary.csv`` or ``summary.parquet``.
    measure : str or list of str, default "coverage"
        One of the summary's measures, "failures", or with a baseline, such as "bias difference".
        "rejection" is shown as the type I error where the null is true, and elsewhere as the
        power. "type_I_error" and "power" each give one of those alone.
    kind : "line" or "box", default "line"
        Lines through points, or box plots of the values that `over` gathers.
    target : str or list of str, optional
        It is needed only if several targets have the measure, and the key "target" has no place.
        The name of a vector stands for all its elements.
    x : str, optional
        The key along the horizontal axis. By default it is the only one that is left.
    color : str, optional
        The key that tells lines or boxes apart. By default it is "method".
    rows, columns : str or list of str, optional
        The keys whose values each get a row, or a column, of panels.
    over : str or list of str, optional
        The keys to summarise over. A point then shows the mean, and its bar the range.
    where : dict, optional
        The value, or the list of values, to show of some keys. They appear in that order.
    methods : list of str, optional
        The methods to show, in order. Each keeps its colour whichever others are shown.
    labels : dict, optional
        The text to show for any method, target, measure, key or word.
    size : "column", "page" or (width, height), optional
        A journal's column of 3.4 inches, its page of 7, or a size in inches. By default a single
        panel gets a column.
    level : float, optional
        The confidence level, for the nominal line of a table that has no column ``level``.

    Returns
    -------
    matplotlib.figure.Figure
        Its ``savefig`` writes PDF, SVG or PNG.

    Raises
    ------
    ValueError
        If a name is not in the summary, or a key varies and has no place.

    See Also
    --------
    tabulate : The same numbers as a table.

    Examples
    --------
    >>> import lrrsim
    >>> grid = {"lrr": 0.5, "tau2": [0, 0.5], "k": [5, 10], "n": 20}
    >>> summary = lrrsim.simulate(grid=grid, replications=200, study_estimators="usual")
    >>> figure = lrrsim.plot(summary, "coverage", target="lrr", x="tau2", columns="k")
    >>> [panel.get_title() for panel in figure.axes]
    ['K = 5', 'K = 10']
    """
    arguments = dict(locals())
    del arguments["summary"], arguments["level"]
    spec = FigureSpec.of(**arguments)
    return Drawing(select(Summary.of(summary, level), spec), spec).figure()

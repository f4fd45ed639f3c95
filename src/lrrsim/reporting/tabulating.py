"""`tabulate` sets out some measures of a summary as a table for a manuscript."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..campaign.settings.values import as_list
from ..errors import InputError
from ..simulation.measures import UNBOUNDED
from .captions import ERRORS_IN_COMMON, failure_note
from .selection import METHOD, Selection, select_for_a_table
from .summaries import Summary

FAILURE_MARK = "†"
_NO_VALUE = "–"


def tabulate(
    summary: Summary,
    measures: str | Sequence[str] = ("bias", "coverage"),
    *,
    target: str | None = None,
    rows: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    methods: str | Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    digits: int | None = None,
) -> pd.DataFrame:
    """Return a table of texts such as "0.942 (0.007)": each value with its Monte Carlo error.

    Nothing is averaged: each key that varies needs a place in `rows`, or one value in `where`.

    Parameters
    ----------
    summary : pandas.DataFrame or path
        What `simulate` returns, or a campaign's ``summary.csv`` or ``summary.parquet``.
    measures : list of str, default ["bias", "coverage"]
        Any that `plot` can draw.
    target : str, optional
        It is needed only if several targets have those measures.
    rows : list of str, optional
        The keys whose values make the rows, the outermost first. By default they are all that
        vary. With "method" among them, the methods are rows and not columns.
    where, methods, labels
        These choose and rename what is shown, as for `plot`.
    digits : int, optional
        The number of decimals. By default each error has one or two significant digits.

    Returns
    -------
    pandas.DataFrame
        Its index has the keys of `rows`, and its columns each measure and then each method. A
        cell ends in † if some of its replicates failed, and is empty where its method did not
        run. ``attrs["note"]`` is a note to go under it, with the failures.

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
    if digits is not None and not (isinstance(digits, int) and 0 <= digits <= 15):
        raise InputError(f"digits is a whole number from 0 to 15, not {digits!r}.")
    choices = {"target": target, "where": where, "methods": methods, "labels": labels}
    selection = select_for_a_table(summary, measures=measures, rows=rows, **choices)
    if selection.most_unbounded and "width" in as_list(measures):
        measures = as_list(measures)
        measures.insert(measures.index("width") + 1, UNBOUNDED)
        selection = select_for_a_table(summary, measures=measures, rows=rows, **choices)
    row_keys = list(dict.fromkeys([*as_list(rows), *selection.unplaced]))
    if METHOD in row_keys and as_list(rows)[-1] == METHOD:
        row_keys.append(row_keys.pop(row_keys.index(METHOD)))
    table = _pivot(selection, row_keys or [METHOD], _cell_texts(selection.rows, digits))
    table.attrs["note"] = _note(selection)
    return table


def decimals_for(error: float) -> int:
    """Return the decimals at which a positive error has one significant digit. It may be < 0."""
    return -math.floor(math.log10(float(f"{error:.1g}")))


def usual_decimals(values: Any, errors: Any) -> int:
    """Return the decimals that suit most values of one measure."""
    errors = np.asarray(errors, dtype=float)
    errors = errors[np.isfinite(errors) & (errors > 0)]
    if len(errors):
        return decimals_for(np.median(errors))
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return 2 + decimals_for(np.median(sizes)) if len(sizes) else 3


def with_decimals(number: float, decimals: int) -> str:
    """Return a rounded number, never as -0.00, and with an exponent if it would be very long."""
    if not math.isfinite(number):
        return _NO_VALUE
    rounded = round(number, decimals) + 0.0
    if rounded and (decimals > 7 or decimals < -5):
        significant = max(0, decimals + math.floor(math.log10(abs(rounded))))
        return f"{rounded:.{min(significant, 14)}e}"
    return f"{rounded:.{min(max(decimals, 0), 7)}f}"


def _cell_texts(rows: pd.DataFrame, digits: int | None) -> list[str]:
    """Return each row's text. One measure has the same decimals, as far as the errors allow."""
    is_rounding_noise = rows["mcse"] < 1e-12 * rows["value"].abs()
    rows = rows.assign(mcse=rows["mcse"].mask(is_rounding_noise, 0.0))
    usual = {
        measure: usual_decimals(group["value"], group["mcse"])
        for measure, group in rows.groupby("shown_as")
    }
    texts = []
    columns = rows[["shown_as", "value", "mcse", "failures"]]
    for measure, value, error, failures in columns.itertuples(index=False):
        decimals = usual[measure]
        if digits is not None:
            decimals = digits
        elif 0 < error < math.inf:
            decimals = min(max(decimals, decimals_for(error)), decimals_for(error) + 1)
        text = with_decimals(value, decimals)
        if math.isfinite(value):
            text += f" ({with_decimals(error, decimals)})"
        texts.append(text + FAILURE_MARK if failures else text)
    return texts


def _pivot(selection: Selection, row_keys: list[str], texts: list[str]) -> pd.DataFrame:
    """Lay the texts out by their keys, and only then put labels in place of names."""
    names, rows = selection.names, selection.rows
    data = rows.assign(
        text=texts,
        method=pd.Categorical(rows["method"], selection.methods),
        shown_as=pd.Categorical(rows["shown_as"], _measures_in_order(rows)),
    )
    column_keys = ["shown_as"] if METHOD in row_keys else ["shown_as", METHOD]

    def text_of(key: str, value: Any) -> str:
        namers = {METHOD: names.method, "shown_as": names.measure}
        return namers.get(key, names.value)(value)

    def axis(keys: list[str], titles: list[str | None]) -> tuple[Any, pd.Index]:
        groups = data.groupby(keys, observed=True, sort=True)
        combinations = data[keys].drop_duplicates().sort_values(keys)
        levels = [[text_of(key, value) for value in combinations[key]] for key in keys]
        index = pd.MultiIndex.from_arrays(levels, names=titles)
        return groups.ngroup().to_numpy(), index if len(keys) > 1 else index.get_level_values(0)

    titles = [
        names.labels.get(key, "Method") if key == METHOD else names.symbol(key) for key in row_keys
    ]
    row_numbers, index = axis(row_keys, list(titles))
    column_numbers, columns = axis(column_keys, [None] * len(column_keys))
    cells = np.full((len(index), len(columns)), "", dtype=object)
    cells[row_numbers, column_numbers] = texts
    return pd.DataFrame(cells, index, columns, dtype="str")


def _measures_in_order(rows: pd.DataFrame) -> list[str]:
    """Return the measures as they were asked for, with the type I error before the power."""
    by_measure = rows.groupby("measure", sort=False)["shown_as"]
    return [name for _, shown in by_measure for name in sorted(set(shown), reverse=True)]


def _note(selection: Selection) -> str:
    names = selection.names
    subject = f"Results for {names.symbol(selection.target)}"
    if selection.fixed:
        subject += f", at {names.phrases(selection.fixed)}"
    note = (
        f"{subject}, from {selection.describe_replications()}. Monte Carlo standard errors are in "
        f"parentheses. {selection.define_the_power()}"
    ).rstrip()
    if selection.has_common_draws:
        note += f" {ERRORS_IN_COMMON}"
    if selection.most_unbounded:
        note += " The width is that of the intervals with two finite bounds."
    failures = failure_note(selection.most_failures, replications=1)
    return f"{note} {FAILURE_MARK} {failures}" if failures else note

"""The rows, columns and cells of a table, as a DataFrame of texts."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from ...results.summary import USED, Summary
from ...simulation.measures import UNBOUNDED
from ...study.settings.columns import MEASURE, METHOD, TARGET
from ...study.settings.presentation import TableSpec
from ...study.settings.values import as_list
from ..notes import (
    ERRORS_IN_COMMON,
    describe_over,
    describe_replications,
    failures_note,
    power_note,
)
from ..selection import HIGHEST, LOWEST, Selection, select
from .numbers import FAILURE_MARK, decimals_of_a_column, with_decimals

MOST_CELLS = 100_000
# A table's `attrs` has this if its last level of columns may go to its rows, to make it fit a page.
METHODS_MAY_BE_ROWS = "methods may be rows"


class Places(NamedTuple):
    """The keys of a table, the outermost first. Those that follow from others are among them."""

    rows: list[str]
    columns: list[str]
    over: list[str]


def place_keys(selection: Selection, spec: TableSpec) -> Places:
    """Return the places that a specification gives or implies, or raise InputError."""
    rows, columns, over = as_list(spec.rows), as_list(spec.columns), as_list(spec.over)
    has_several_measures = len(selection.values_of(MEASURE)) > 1
    if MEASURE not in (*rows, *columns) and (spec.columns is None or has_several_measures):
        columns.insert(0, MEASURE)
    if METHOD not in (*rows, *columns, *over) and spec.columns is None:
        columns.append(METHOD)
    left = [key for key in selection.varying if key not in (*rows, *columns, *over)]
    if spec.rows is None:
        with_over = selection.following(over, left)
        rows = [key for key in left if key not in (*with_over, *selection.following(columns, left))]
        if not rows and columns[-1] == METHOD and spec.columns is None:
            rows.append(columns.pop())
    elif METHOD in left:
        columns.append(METHOD)
    summarised = selection.summarised_keys([*rows, *columns])
    left = [key for key in selection.varying if key not in (*rows, *columns, *summarised)]
    with_rows = selection.following([key for key in rows if key != METHOD] or rows, left)
    left = [key for key in left if key not in with_rows]
    with_columns = selection.following(columns, left)
    # What differs from cell to cell makes further rows.
    with_rows += [key for key in left if key not in with_columns]
    rows = _with_followers(rows, with_rows) or [TARGET]
    return Places(rows, _with_followers(columns, with_columns), summarised)


def _with_followers(keys: list[str], followers: list[str]) -> list[str]:
    if keys[1:] and keys[-1] == METHOD:
        return [*keys[:-1], *followers, METHOD]
    return [*keys, *followers]


def table_of(summary: Summary, spec: TableSpec) -> pd.DataFrame:
    """Return the table that a specification asks for, or raise InputError."""
    selection = select(summary, spec)
    if selection.most_unbounded and "width" in spec.measure_names:
        measures = spec.measure_names
        measures.insert(measures.index("width") + 1, UNBOUNDED)
        spec = spec.model_copy(update={"measures": measures})
        selection = select(summary, spec)
    places = place_keys(selection, spec)
    rows = _rows_of_the_cells(selection, places)
    row_numbers, index = _headings(rows, places.rows, selection, are_rows=True)
    column_numbers, columns = _headings(rows, places.columns, selection, are_rows=False)
    if len(index) * len(columns) > MOST_CELLS:
        raise InputError(
            f"The table would have {len(index):,} rows and {len(columns):,} columns, and the limit "
            f"is {MOST_CELLS:,} cells. Narrow it with `where`, or name a key in `over`."
        )
    cells = np.full((len(index), len(columns)), "", dtype=object)
    cells[row_numbers, column_numbers] = _texts(rows, _decimals(selection, places, spec.digits))
    table = pd.DataFrame(cells, index, columns, dtype="str")
    table.attrs["note"] = _note(selection, places, has_marks=bool(rows["failures"].any()))
    table.attrs[METHODS_MAY_BE_ROWS] = spec.columns is None and places.columns == [MEASURE, METHOD]
    return table


def _rows_of_the_cells(selection: Selection, places: Places) -> pd.DataFrame:
    """Return a row for each cell. Its `failures` count another method's too, if they cost it."""
    rows = selection.rows
    lost = np.fmax(rows["failures"], rows["replications"] - rows[USED])
    selection = replace(selection, rows=rows.assign(failures=lost))
    return selection.summarised(places.over) if places.over else selection.rows


def _headings(
    rows: pd.DataFrame, keys: list[str], selection: Selection, *, are_rows: bool
) -> tuple[Any, pd.Index]:
    """Return the position of each row of the selection, and the headings along that side."""
    names = selection.names
    if not keys:
        return np.zeros(len(rows), dtype=int), pd.Index(["Value"])
    combinations = rows[keys].drop_duplicates().sort_values(keys)
    levels = [[names.value_of(key, value) for value in combinations[key]] for key in keys]
    has_a_title = [are_rows or key not in (METHOD, MEASURE, TARGET) for key in keys]
    titles = [names.symbol(x) if has else None for x, has in zip(keys, has_a_title, strict=True)]
    index = pd.MultiIndex.from_arrays(levels, names=titles)
    positions = rows.groupby(keys, observed=True).ngroup().to_numpy()
    return positions, index if len(keys) > 1 else index.get_level_values(0)


def _decimals(selection: Selection, places: Places, digits: int | None) -> dict[str, int]:
    """Return the decimals of each measure. Where a column has several, all have the same."""
    by_measure = {
        str(name): decimals_of_a_column(
            x["value"], x["mcse"], is_share=selection.shown[str(name)].is_share
        )
        for name, x in selection.rows.groupby(MEASURE, observed=True)
    }
    shares = [name for name in by_measure if selection.shown[name].is_share]
    if shares:  # a coverage and a type I error may well be complements
        by_measure |= dict.fromkeys(shares, max(by_measure[name] for name in shares))
    if digits is None and MEASURE in places.rows:
        digits = max(by_measure.values())
    return by_measure if digits is None else dict.fromkeys(by_measure, digits)


def _texts(rows: pd.DataFrame, decimals: dict[str, int]) -> list[str]:
    texts = []
    for row in rows.to_dict("records"):
        digits = decimals[row[MEASURE]]
        text = with_decimals(row["value"], digits)
        if math.isfinite(row["value"]) and LOWEST in row:
            text += (
                f" [{with_decimals(row[LOWEST], digits)}, {with_decimals(row[HIGHEST], digits)}]"
            )
        elif math.isfinite(row["value"]):
            text += f" ({with_decimals(row['mcse'], digits)})"
        texts.append(text + FAILURE_MARK if row["failures"] else text)
    return texts


def _note(selection: Selection, places: Places, *, has_marks: bool) -> str:
    names, placed = selection.names, [*places.rows, *places.columns, *places.over]
    subject = "Results" if MEASURE in placed else names.measure(selection.values_of(MEASURE)[0])
    if METHOD not in placed:
        subject += f" of {names.method(selection.values_of(METHOD)[0])}"
    if TARGET not in placed:
        subject += f" for {names.symbol(selection.values_of(TARGET)[0])}"
    if selection.fixed:
        subject += f", at {names.phrases(selection.fixed)}"
    cells = "Monte Carlo standard errors are in parentheses."
    if places.over:
        cells = (
            f"Each cell has the mean of {describe_over(selection, places.over)}, and in brackets "
            "the lowest and the highest."
        )
    failures = failures_note(selection)
    sentences = [
        f"{subject}, from {describe_replications(selection)}.",
        cells,
        power_note(selection),
        ERRORS_IN_COMMON if selection.summary.has_common_draws else "",
        "The width is that of the intervals with two finite bounds."
        if selection.most_unbounded
        else "",
        f"{FAILURE_MARK} Some replicates failed or were left out." * has_marks,
        failures,
    ]
    return " ".join(filter(None, sentences))

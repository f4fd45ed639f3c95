"""A table, and the rows of a figure, as CSV files."""

import csv
import io

import numpy as np
import pandas as pd

from ..results.summary import USED
from ..spreadsheets.writing import as_plain_text
from ..study.settings.columns import MEASURE
from .selection import COUNT, HIGHEST, LOWEST, Selection
from .tables.layout import as_tuples


def table_as_csv(table: pd.DataFrame) -> bytes:
    """Return the table with one row of headings, and with a mark from which Excel knows UTF-8."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    titles = [f"{title} = " if title else "" for title in table.columns.names]
    columns = (": ".join(map(str.__add__, titles, each)) for each in as_tuples(table.columns))
    writer.writerow([as_plain_text(str(heading)) for heading in (*table.index.names, *columns)])
    for keys, cells in zip(as_tuples(table.index), table.to_numpy(), strict=True):
        writer.writerow([*map(as_plain_text, keys), *cells])
    return file.getvalue().encode("utf-8-sig")


def figure_as_csv(rows: pd.DataFrame, selection: Selection) -> str:
    """Return the rows that a figure shows, under the summary's names, for R's read.csv."""
    keys = [key for key in selection.summary.keys if key in rows]
    references = {name: shown.reference for name, shown in selection.shown.items()}
    rows = rows.assign(_reference=rows[MEASURE].astype(str).map(references)).sort_values(keys)
    names = {
        "value": "value",
        "mcse": "mcse",
        LOWEST: "bar_from",
        HIGHEST: "bar_to",
        COUNT: "averaged",
    }
    names |= {"_reference": "reference", "replications": "replications", "failures": "failures"}
    if USED in rows and np.isfinite(rows[USED]).any():
        names[USED] = "replicates_used"
    numbers = {
        ours: f"{name}_" if name in keys else name for ours, name in names.items() if ours in rows
    }
    return rows[[*keys, *numbers]].rename(columns=numbers).to_csv(index=False, lineterminator="\n")

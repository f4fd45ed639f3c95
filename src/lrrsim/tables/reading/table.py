"""This module reads a file, or a DataFrame, into the numbers and labels of its rows."""

import functools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import InputError
from ...spreadsheets.numbers import NumberColumn, parse_number_columns
from ...spreadsheets.reading import read_file
from ...spreadsheets.rows import (
    MAX_ROWS,
    FileContents,
    Row,
    cell_text,
    is_blank,
    too_many_rows_error,
)
from ...text import counted, listed
from ..checks import find_problems
from ..checks.parsed_table import ParsedTable, Problem
from ..checks.spread_kinds import find_certain_kind_column
from ..checks.totals import find_totals
from ..parsing.cells import MAX_LISTED_ROWS, Sheet, is_text
from ..parsing.clusters import Clusters, find_clusters
from ..parsing.columns import find_columns, parse_choices
from ..parsing.header_rows import completed_header_names, find_header_row, header_names
from ..parsing.headings import NUMBER_ROLES
from ..parsing.selection import assign_groups, rows_to_flip, select_rows
from ..parsing.spreads import (
    KindColumn,
    convert_spreads_to_sds,
    find_spread_column,
    kind_columns_by_arm,
)

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Table:
    """This holds every row that was selected, whether it is usable or not."""

    row_noun: str  # what messages call a row: "line" in a file, and "row" in a DataFrame
    row_ids: list[Any]  # each row's line number, or its label in the DataFrame's index
    labels: list[str]
    column_names: dict[str, str]  # by role
    numbers: dict[str, NumberColumn]  # by role
    clusters: Clusters
    original_columns: Callable[[], list[tuple[str, list[str]]]]  # each one's name and texts
    is_flipped: list[bool]
    flip: Sequence[str]  # the conditions, as the user gave them
    by: str | None = None  # the name of the column of groups
    groups: list[str] = field(default_factory=list)  # each row's, if there is such a column
    source: str = ""  # the file, and how it was read
    selection: str = ""  # what --where kept
    doubts: list[Problem] = field(default_factory=list)  # these stop the analysis
    cautions: list[str] = field(default_factory=list)  # lesser signs that it was misread
    notes: list[str] = field(default_factory=list)
    rejected_rows: dict[int, str] = field(default_factory=dict)  # with what is wrong with each


def read_table(
    path: Path,
    *,
    columns: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    cluster: str = "auto",
    where: Sequence[str] = (),
    flip: Sequence[str] = (),
    by: str | None = None,
) -> Table:
    """Read a CSV, TSV or xlsx file. The keywords are the options of `lrrsim analyze`."""
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal is . or , and not {decimal!r}.")
    choices = parse_choices(columns)
    contents = read_file(path, sheet, encoding)
    try:
        if not contents.rows:
            raise InputError(f"{path} is empty.")
        rows, whole_sheet, role_columns = _locate_table(contents, choices)
    except InputError as error:
        raise InputError("\n".join([str(error), *contents.hints])) from None

    chosen_label = role_columns["label"] if "label" in choices else None
    clusters = find_clusters(whole_sheet, cluster, chosen_label)
    first_column_is_free = "label" not in role_columns and 0 not in role_columns.values()
    if first_column_is_free and any(map(is_text, whole_sheet.cells(0))):
        role_columns["label"] = 0
    kept = select_rows(whole_sheet, where)
    table = _build_table(
        whole_sheet,
        role_columns,
        kept,
        clusters,
        chosen_roles=choices,
        by=by,
        flip=flip,
        decimal_mark=decimal,
        # A semicolon suggests a decimal comma, so there even 1.234 needs other evidence.
        points_by_default=contents.separator != ";",
    )

    table.source = f"{path} ({contents.description})"
    table.notes += contents.notes
    if where:
        table.selection = f"{len(kept):,} of {len(rows):,} rows, where {', '.join(where)}"
    if contents.separator:
        kept_rows = [rows[row] for row in kept]
        table.rejected_rows |= _overlong_rows(kept_rows, len(whole_sheet.header))
    if role_columns["n1i"] == role_columns["n2i"]:
        size = table.column_names["n1i"]
        table.notes.append(f"{size!r} is taken as the size of each arm, not of both.")
    return table


def _locate_table(
    contents: FileContents, choices: Mapping[str, str]
) -> tuple[list[Row], Sheet, dict[str, int]]:
    """Return the rows under the header, the same as a sheet, and the column of each role."""
    header_row = find_header_row(contents.rows, choices)
    rows = contents.rows[header_row + 1 :]
    if len(rows) > MAX_ROWS:
        raise too_many_rows_error()
    sheet = Sheet.from_rows(header_names(contents.rows, header_row), rows)
    if not "".join(sheet.header).isascii():
        contents.hints += contents.notes  # a wrongly guessed encoding may have garbled the names
    try:
        columns = find_columns(sheet, choices)
    except InputError:
        sheet.header = completed_header_names(contents.rows, header_row)
        columns = find_columns(sheet, choices)
    return rows, sheet, columns


def _overlong_rows(rows: Sequence[Row], width: int) -> dict[int, str]:
    """Return a reason for each row with more cells than the header, as it has probably shifted."""
    advice = "put a cell that holds the separator in quotes, and give every column a name"
    return {
        index: f"it has {len(row.cells)} cells and the header {width}; {advice}"
        for index, row in enumerate(rows)
        if not all(map(is_blank, row.cells[width:]))
    }


def from_frame(
    frame: "pd.DataFrame",
    cluster: str | None = "auto",
    by: str | None = None,
    flip: Any = None,
    spread: str | None = None,
) -> Table:
    """Read a DataFrame with metafor's column names. The options are those of `lrrsim.analyze`."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The table should be a pandas DataFrame, not {type(frame).__name__}.")
    if len(frame) > MAX_ROWS:
        raise too_many_rows_error()
    for option, value in (("cluster", cluster), ("by", by), ("spread", spread)):
        if not isinstance(value, str | None):
            raise InputError(f"{option} should be a column's name or None, not {value!r:.40}.")

    sheet = _sheet_of_frame(frame)
    columns = _find_metafor_columns(list(frame.columns))
    chosen_roles = [*columns, "spread"] if spread else [*columns]
    if spread and not sheet.means_none(spread):
        columns["spread"] = sheet.require_column(spread, "spread")
    elif not spread and (spread_column := find_spread_column(sheet)) is not None:
        columns["spread"] = spread_column
    conditions = _flip_conditions(flip)
    clusters = find_clusters(sheet, cluster)
    return _build_table(
        sheet,
        columns,
        range(len(frame)),
        clusters,
        chosen_roles=chosen_roles,
        by=by,
        flip=conditions,
    )


def _sheet_of_frame(frame: "pd.DataFrame") -> Sheet:
    @functools.cache
    def cells(column: int) -> list[Any]:
        series = frame.iloc[:, column]
        return series.astype(object).where(series.notna(), None).tolist()

    header = [cell_text(name) for name in frame.columns]
    row_ids = [each if isinstance(each, int) else cell_text(each) for each in frame.index.tolist()]
    return Sheet(header, "row", row_ids, cells)


def _find_metafor_columns(names: list[Any]) -> dict[str, int]:
    """Return the column of each role, among names that have to be exactly metafor's."""
    if "sd1i" in names or "sd2i" in names:
        roles = ["m1i", "sd1i", "n1i", "m2i", "sd2i", "n2i"]
    elif "se1i" in names or "se2i" in names:
        roles = ["m1i", "se1i", "n1i", "m2i", "se2i", "n2i"]
    else:
        roles = ["m1i", "n1i", "m2i", "n2i"]
    if wrong := [role for role in roles if names.count(role) != 1]:
        raise InputError(
            f"The table needs one each of the columns {', '.join(roles)}, and lacks or "
            f"repeats {', '.join(wrong)}. Arm 1 is the treatment."
        )
    return {role: names.index(role) for role in roles}


def _flip_conditions(flip: Any) -> list[str]:
    """Return the `flip` argument of `lrrsim.analyze` as a list of NAME=VALUE."""
    if flip is None:
        return []
    if isinstance(flip, Mapping):
        return [f"{name}={value}" for name, value in flip.items()]
    conditions = list(flip) if isinstance(flip, list | tuple) else [flip]
    if not all(isinstance(condition, str) for condition in conditions):
        raise InputError(f'flip should be "NAME=VALUE", or a list of those, not {flip!r:.40}.')
    return conditions


def _build_table(
    sheet: Sheet,
    columns: Mapping[str, int],
    kept: Sequence[int],
    clusters: Clusters,
    *,
    chosen_roles: Collection[str],
    by: str | None,
    flip: Sequence[str],
    decimal_mark: str | None = None,
    points_by_default: bool = True,
) -> Table:
    """Return the table of the kept rows, after checking it for signs of a misreading.

    `columns` has the column of each role, and `chosen_roles` the roles that the user named.
    """

    def kept_texts(column: int) -> list[str]:
        texts = sheet.texts(column)
        return [texts[row] for row in kept]

    names = {role: sheet.display_name(column) for role, column in columns.items()}
    numbers = parse_number_columns(
        {role: sheet.cells(column) for role, column in columns.items() if role in NUMBER_ROLES},
        names,
        [f"{sheet.row_noun} {row_id}" for row_id in sheet.row_ids],
        kept,
        decimal_mark,
        points_by_default=points_by_default,
    )
    clusters.labels = [clusters.labels[row] for row in kept]
    flips = rows_to_flip(sheet, flip, kept)
    is_flipped = np.full(len(kept), False)
    for by_one_column in flips.values():
        is_flipped |= by_one_column

    table = Table(
        row_noun=sheet.row_noun,
        row_ids=[sheet.row_ids[row] for row in kept],
        labels=kept_texts(columns["label"]) if "label" in columns else [""] * len(kept),
        column_names=names,
        numbers=numbers,
        clusters=clusters,
        original_columns=lambda: [(sheet.header[x], kept_texts(x)) for x in sheet.columns],
        is_flipped=is_flipped.tolist(),
        flip=flip,
        notes=list(clusters.notes),
    )
    group_columns = sheet.require_columns(by, "the groups") if by else []
    parsed = ParsedTable(
        sheet, kept, columns, numbers, chosen_roles, clusters, flips, group_columns
    )
    _record_problems(table, _mend_and_check(table, parsed))
    if by:
        table.by, table.groups = assign_groups(sheet, by, kept)
    return table


def _mend_and_check(table: Table, parsed: ParsedTable) -> list[Problem]:
    """Leave out totals and convert spreads where that is certain, and return what else is amiss."""
    if totals := find_totals(parsed):
        parsed = replace(parsed, totals=totals)
    kind_column = find_certain_kind_column(parsed)
    if kind_column is not None:
        parsed = replace(parsed, columns={**parsed.columns, "spread": kind_column})
        table.column_names["spread"] = parsed.sheet.display_name(kind_column)
    problems = find_problems(parsed)
    if "spread" in parsed.columns:
        kinds_by_arm = [
            KindColumn(parsed.sheet.display_name(column), parsed.texts(column))
            for column in kind_columns_by_arm(parsed.sheet, parsed.columns["spread"])
        ]
        problems += _convert_spreads(table, kinds_by_arm, totals)
    if kind_column is not None:
        text = (
            f"{parsed.describe_columns(kind_column)} says which rows have SDs and which have "
            "standard errors, so the standard errors were converted to SDs."
        )
        problems.append(Problem("note", text))
    table.rejected_rows |= totals
    return problems


def _convert_spreads(
    table: Table, kinds_by_arm: list[KindColumn], totals: Collection[int]
) -> list[Problem]:
    """Turn the table's spreads into SDs, and return what the user should be told of that."""
    table.rejected_rows = convert_spreads_to_sds(table.numbers, kinds_by_arm)
    new_roles = {"se1i": "sd1i", "se2i": "sd2i"}
    table.column_names = {
        new_roles.get(role, role): name for role, name in table.column_names.items()
    }

    problems = []
    names = list(dict.fromkeys(repr(column.name) for column in kinds_by_arm))
    if len(names) > 1:
        text = f"{' and '.join(names)} each give the kind of spread for their own arm."
        problems.append(Problem("note", text))
    if row_ids := [table.row_ids[row] for row in sorted(table.rejected_rows) if row not in totals]:
        text = (
            f"{' or '.join(names)} says neither SD nor SE in {counted(len(row_ids), 'row')} "
            f"({listed(table.row_noun, row_ids, MAX_LISTED_ROWS)}), which are left out."
        )
        problems.append(Problem("caution", text))
    return problems


def _record_problems(table: Table, problems: Iterable[Problem]) -> None:
    """Add each problem to the table's doubts, cautions or notes."""
    for problem in problems:
        if problem.severity == "doubt":
            table.doubts.append(problem)
        elif problem.severity == "caution":
            table.cautions.append(problem.with_advice)
        else:
            table.notes.append(problem.with_advice)

"""From a file, or a DataFrame, to the numbers and labels of its rows."""

import functools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ...errors import InputError
from ...methods.arms import SUMMARIES
from ...text import counted, listed
from .cells import (
    MOST_BYTES,
    MOST_ROWS,
    Cells,
    Row,
    Sheet,
    is_blank,
    one_line,
    too_many_rows,
)
from .clusters import Clusters, find_clusters
from .columns import find_columns, named_spread, parse_choices
from .doubts import doubts_about
from .doubts.reading import Doubt, Reading
from .header_rows import header_place, is_text, names_at
from .numbers import Column, read_columns
from .selecting import groups_by, rows_to_flip, rows_where
from .spreads import as_sds, kind_columns
from .text_files import read_text

if TYPE_CHECKING:
    import pandas as pd

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass
class Table:
    """Every row that was asked for, usable or not."""

    place_word: str  # "line" in a file, "row" in a DataFrame
    places: list[Any]
    labels: list[str]
    names: dict[str, str]  # of the columns, by role
    columns: dict[str, Column]
    clusters: Clusters
    own_columns: Callable[[], list[tuple[str, list[str]]]]  # all that it came with, as text
    is_flipped: list[bool] = field(default_factory=list)
    flip: Sequence[str] = ()
    doubts: list[str] = field(default_factory=list)  # about how it was read
    by: str | None = None
    groups: list[str] = field(default_factory=list)
    source: str = ""
    selection: str = ""
    notes: list[str] = field(default_factory=list)
    broken_rows: dict[int, str] = field(default_factory=dict)


class _Wishes(NamedTuple):
    settled: Collection[str]  # the roles that the user named
    by: str | None
    flip: Sequence[str]
    decimal: str | None = None
    trusts_points: bool = True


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
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal is . or , and not {decimal!r}.")
    choices, cells = parse_choices(columns), _read_cells(path, sheet, encoding)
    try:
        if not cells.rows:
            raise InputError(f"{path} is empty.")
        start = header_place(cells.rows, choices)
        if len(rows := cells.rows[start + 1 :]) > MOST_ROWS:
            raise too_many_rows()
        names, fuller_names = names_at(cells.rows, start)
        whole = Sheet.from_rows(names, rows)
        cells.hints += cells.notes * (not "".join(names).isascii())
        try:
            places = find_columns(whole, choices)
        except InputError:
            whole.header = fuller_names
            places = find_columns(whole, choices)
    except InputError as error:
        raise InputError("\n".join([str(error), *cells.hints])) from None

    clusters = find_clusters(whole, cluster, [places["label"]] if "label" in choices else [])
    if "label" not in places and 0 not in places.values() and any(map(is_text, whole.cells(0))):
        places["label"] = 0
    kept = rows_where(whole, where)
    # A semicolon suggests a decimal comma, so there even 1.234 needs other evidence.
    wishes = _Wishes(choices, by, flip, decimal, trusts_points=cells.separator != ";")
    table = _tabulate(whole, places, kept, clusters, wishes)
    table.source = f"{path} ({cells.description})"
    table.notes += cells.notes
    if where:
        table.selection = f"{len(kept):,} of {len(rows):,} rows, where {', '.join(where)}"
    if cells.separator:
        table.broken_rows |= _overlong_rows([rows[row] for row in kept], len(whole.header))
    if places["n1i"] == places["n2i"]:
        table.notes.append(f"{table.names['n1i']!r} is taken as the size of each arm, not of both.")
    return table


def from_frame(
    frame: "pd.DataFrame",
    cluster: str | None = "auto",
    by: str | None = None,
    flip: Any = None,
    spread: str | None = None,
) -> Table:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The table should be a pandas DataFrame, not {type(frame).__name__}.")
    if len(frame) > MOST_ROWS:
        raise too_many_rows()
    for option, value in (("cluster", cluster), ("by", by), ("spread", spread)):
        if not isinstance(value, str | None):
            raise InputError(f"{option} should be a column's name or None, not {value!r:.40}.")
    places = [each if isinstance(each, int) else one_line(each) for each in frame.index.tolist()]

    @functools.cache
    def cells(place: int) -> list[Any]:
        column = frame.iloc[:, place]
        return column.astype(object).where(column.notna(), None).tolist()

    whole = Sheet([one_line(name) for name in frame.columns], "row", places, cells)
    roles = _roles_in_frame(list(frame.columns))
    roles |= {"spread": whole.place_of(spread, "spread")} if spread else named_spread(whole)
    wishes = _Wishes(roles, by, _as_conditions(flip))
    return _tabulate(whole, roles, range(len(frame)), find_clusters(whole, cluster), wishes)


def _as_conditions(flip: Any) -> list[str]:
    if isinstance(flip, Mapping):
        flip = [f"{name}={value}" for name, value in flip.items()]
    conditions = flip if isinstance(flip, list | tuple) else [flip] * (flip is not None)
    if not all(isinstance(each, str) for each in conditions):
        raise InputError(f'flip should be "NAME=VALUE", or a list of those, not {flip!r:.40}.')
    return list(conditions)


def _roles_in_frame(names: list[Any]) -> dict[str, int]:
    roles = list(SUMMARIES)
    if not {"sd1i", "sd2i"} & {*names}:
        roles = [role.replace("sd", "se") for role in roles]
        roles = [role for role in roles if role[0] != "s" or {"se1i", "se2i"} & {*names}]
    if wrong := [role for role in roles if names.count(role) != 1]:
        raise InputError(
            f"The table needs one each of the columns {', '.join(roles)}, and lacks or "
            f"repeats {', '.join(wrong)}. Arm 1 is the treatment."
        )
    return {role: names.index(role) for role in roles}


def _tabulate(
    sheet: Sheet,
    places: Mapping[str, int],
    kept: Sequence[int],
    clusters: Clusters,
    wishes: _Wishes,
) -> Table:
    def of_kept(values: Sequence[Any]) -> list[Any]:
        return [values[row] for row in kept]

    def own_columns() -> list[tuple[str, list[str]]]:
        return [(name, of_kept(sheet.texts(place))) for place, name in enumerate(sheet.header)]

    names = {role: sheet.header[place] or f"#{place + 1}" for role, place in places.items()}
    cells = {
        role: sheet.cells(at) for role, at in places.items() if role not in ("label", "spread")
    }
    where = [f"{sheet.place_word} {place}" for place in sheet.places]
    columns = read_columns(
        cells, names, where, kept, wishes.decimal, points_by_default=wishes.trusts_points
    )
    labels = of_kept(sheet.texts(places["label"])) if "label" in places else [""] * len(kept)
    clusters.labels = of_kept(clusters.labels)
    table = Table(
        sheet.place_word, of_kept(sheet.places), labels, names, columns, clusters, own_columns
    )
    table.notes += clusters.notes
    flips = rows_to_flip(sheet, wishes.flip, kept)
    table.flip = wishes.flip
    table.is_flipped = [any(each[row] for each in flips.values()) for row in range(len(kept))]
    doubts = doubts_about(Reading(sheet, kept, places, columns, wishes.settled, clusters, flips))
    if "spread" in places:
        by_arm = kind_columns(sheet, places["spread"])
        kinds = [(sheet.header[at] or f"#{at + 1}", of_kept(sheet.texts(at))) for at in by_arm]
        doubts += _convert_spreads(table, kinds)
    for weight, text in doubts:
        if weight == "refusal":
            raise InputError(text)
        (table.doubts if weight == "caution" else table.notes).append(text)
    if wishes.by:
        table.by, table.groups = groups_by(sheet, wishes.by, kept)
    return table


def _convert_spreads(table: Table, kinds: list[tuple[str, list[str]]]) -> Iterator[Doubt]:
    table.names = {re.sub(r"^se(?=\d)", "sd", role): name for role, name in table.names.items()}
    table.broken_rows = as_sds(table.columns, kinds)
    names = list(dict.fromkeys(repr(name) for name, _ in kinds))
    if len(names) > 1:
        yield Doubt(
            "note", f"{' and '.join(names)} each give the kind of spread for their own arm."
        )
    if places := [table.places[row] for row in sorted(table.broken_rows)]:
        yield Doubt(
            "caution",
            f"{' or '.join(names)} says neither SD nor SE in {counted(len(places), 'row')} "
            f"({listed(table.place_word, places, 6)}), which are left out.",
        )


def _read_cells(path: Path, sheet: str | None, encoding: str | None) -> Cells:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path} is over 100 MB, which is the limit. Remove unused columns.")
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old or locked Excel file. Save it as plain xlsx, or CSV.")
    if content.startswith(b"PK\x03\x04"):
        from .workbooks import read_workbook  # slow to import

        return read_workbook(content, sheet)
    if sheet:
        raise InputError(f"{path} is a text file and has no sheets. Leave out --sheet.")
    return read_text(content, encoding)


def _overlong_rows(rows: Sequence[Row], width: int) -> dict[int, str]:
    """A row with more cells than the header has probably slipped sideways."""
    advice = "put a cell that holds the separator in quotes, and give every column a name"
    return {
        place: f"it has {len(row.cells)} cells and the header {width}; {advice}"
        for place, row in enumerate(rows)
        if not all(map(is_blank, row.cells[width:]))
    }

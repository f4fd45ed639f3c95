"""Which rows can be used, and why the others cannot."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...methods.arms import Arms, Floats, Integers
from .cells import label_key
from .table import Table

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Rows:
    """Some of a table's rows, in its order."""

    table: Table
    index: Integers  # into the table
    summaries: Floats  # a row for each of metafor's columns; a missing SD is NaN
    study: Integers  # numbered from 0, in the order of their first rows

    def __len__(self) -> int:
        return len(self.index)

    def subset(self, chosen: Mask) -> "Rows":
        study = np.unique(self.study[chosen], return_inverse=True)[1]
        return Rows(self.table, self.index[chosen], self.summaries[:, chosen], study)

    @property
    def studies(self) -> int:
        return int(self.study.max(initial=-1)) + 1

    @property
    def has_sds(self) -> Mask:
        return np.asarray(~np.isnan(self.summaries).any(axis=0))

    @property
    def is_flipped(self) -> Mask:
        return np.array(self.table.is_flipped, dtype=bool)[self.index]

    @property
    def controls(self) -> list[tuple[float, ...]]:
        """Each row's control arm as the table has it, whether or not the row is reversed."""
        controls = np.where(self.is_flipped, self.summaries[:3], self.summaries[3:])
        return list(map(tuple, np.nan_to_num(controls.T, nan=-1).tolist()))

    @cached_property
    def by_study(self) -> Integers:
        """The order that puts the rows of a study together, as `arms` has them."""
        return np.argsort(self.study, kind="stable")

    @cached_property
    def arms(self) -> Arms:
        m1, sd1, n1, m2, sd2, n2 = self.summaries[:, None]
        return Arms(m1, sd1, n1, m2, sd2, n2, self.study[None]).rows(self.by_study)

    def in_table_order(self, values: Floats) -> Floats:
        """A value for each row, from the single replicate of `arms`."""
        ordered = np.empty(len(self))
        ordered[self.by_study] = values[0]
        return ordered

    def places(self, chosen: Any = slice(None)) -> list[Any]:
        return [self.table.places[row] for row in self.index[chosen]]

    @cached_property
    def study_names(self) -> list[str]:
        """The label of each study, or else that of its row, or else the row's place."""
        table, first_rows = self.table, np.unique(self.study, return_index=True)[1]
        return [
            table.clusters.labels[row]
            or table.labels[row]
            or f"{table.place_word} {table.places[row]}"
            for row in self.index[first_rows]
        ]


@dataclass(frozen=True)
class Checked:
    usable: Rows
    reasons: dict[int, str]  # why a row of the table is not usable, or else not complete
    unreadable_sds: set[int]  # of those, the rows with more in the cell than a blank


def check_rows(table: Table) -> Checked:
    """A row needs two positive means and two sizes of at least 2. Its SDs may be missing."""
    problems: dict[int, list[str]] = defaultdict(list)
    gaps: dict[int, list[str]] = defaultdict(list)
    summaries = []
    for arm in "12":
        mean, size = (table.columns[f"{quantity}{arm}i"].values for quantity in "mn")
        summaries += [mean, _sds(table, arm, size, problems, gaps), size]
        for row, problem in _problems(table, arm):
            problems[row].append(problem)
    numbers = np.array(summaries).reshape(6, -1)
    for row in np.flatnonzero((numbers[1] == 0) & (numbers[4] == 0)).tolist():
        numbers[[1, 4], row] = np.nan
        gaps[row].append("both spreads are zero")
    with np.errstate(all="ignore"):
        for row in np.flatnonzero(np.abs(np.log(numbers[0]) - np.log(numbers[3])) > 690).tolist():
            problems[row] = problems[row] or ["the ratio of its means is beyond 1e±300"]
    swapped = np.roll(numbers, 3, axis=0)
    numbers = np.where(table.is_flipped, swapped, numbers)
    problems |= {row: [reason] for row, reason in table.broken_rows.items()}

    everything = Rows(table, np.arange(len(table.places)), numbers, _study_numbers(table))
    reasons = {row: "; ".join(dict.fromkeys(texts)) for row, texts in (gaps | problems).items()}
    plain = ("is missing", "has no SD", "are zero")
    unreadable = {row for row, texts in gaps.items() if not all(x.endswith(plain) for x in texts)}
    usable = everything.subset(~np.isin(everything.index, list(problems)))
    return Checked(usable, reasons, unreadable)


def _problems(table: Table, arm: str) -> Iterator[tuple[int, str]]:
    means, sizes = (table.columns[f"{quantity}{arm}i"].values for quantity in "mn")
    for role, are_wrong, rule in (
        (f"m{arm}i", means <= 0, "a mean must be positive"),
        (f"n{arm}i", (sizes < 2) | (sizes > 1e15), "an arm has from 2 to 1e15 subjects"),
    ):
        values, reasons = table.columns[role]
        yield from reasons.items()
        for row in np.flatnonzero(are_wrong).tolist():
            yield row, f"{table.names[role]} is {values[row]:g}, and {rule}"


def _sds(
    table: Table, arm: str, size: Floats, problems: dict[int, list[str]], gaps: dict[int, list[str]]
) -> Floats:
    """With columns for both, a standard error stands in where a row has no SD."""
    sds, why_none, why_negative = np.full(len(size), np.nan), dict[int, str](), {}
    for role, factor in ((f"se{arm}i", np.sqrt(np.fmax(size, 1))), (f"sd{arm}i", 1.0)):
        if role in table.columns:
            values, why_none = table.columns[role]
            sds = np.where(np.isnan(values), sds, values * factor)
            for row in np.flatnonzero(values < 0).tolist():
                why_negative[row] = f"{table.names[role]} is negative ({values[row]:g})"
    for row in np.flatnonzero(sds < 0).tolist():
        problems[row].append(why_negative[row])
    for row in np.flatnonzero(np.isnan(sds)).tolist():
        gaps[row].append(why_none.get(row, "it has no SD"))
    return sds


def _study_numbers(table: Table) -> Integers:
    """A row without a label is a study of its own."""
    numbers: dict[str | int, int] = {}
    keys = (label_key(label) or row for row, label in enumerate(table.clusters.labels))
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)

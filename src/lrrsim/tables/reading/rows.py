"""This module decides which rows of a table can be used, and says why the others cannot."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...methods.arms import Arms, Floats, Integers
from ...text import listed
from ..parsing.cells import MAX_LISTED_ROWS, Mask, label_key
from .table import Table

_MAX_LOG_RATIO = 690  # a ratio of about 1e300
# A reason with one of these endings is about a blank or zero spread, and not an unreadable one.
_ORDINARY_GAPS = ("is missing", "has no SD", "are zero")


@dataclass(frozen=True)
class Rows:
    """These are some of a table's rows, in the table's order. A flipped row's arms are swapped."""

    table: Table
    index: Integers  # into the table
    summaries: Floats  # m1, sd1, n1, m2, sd2 and n2, with shape (6, rows); a missing SD is NaN
    study: Integers  # numbered from 0, in the order of their first rows

    def __len__(self) -> int:
        return len(self.index)

    def subset(self, chosen: Mask) -> "Rows":
        """Return the chosen rows, with their studies numbered afresh."""
        _, study = np.unique(self.study[chosen], return_inverse=True)
        return Rows(self.table, self.index[chosen], self.summaries[:, chosen], study)

    @property
    def study_count(self) -> int:
        """Count the studies."""
        return int(self.study.max(initial=-1)) + 1

    @property
    def has_repeated_studies(self) -> bool:
        """Check whether any study has more than one row."""
        return self.study_count < len(self)

    @property
    def means(self) -> Floats:
        """Return the means of the treatment and of the control, with shape (2, rows)."""
        return self.summaries[0::3]

    @property
    def sds(self) -> Floats:
        """Return the SDs of the treatment and of the control, with shape (2, rows)."""
        return self.summaries[1::3]

    @property
    def sizes(self) -> Floats:
        """Return the sizes of the treatment and of the control, with shape (2, rows)."""
        return self.summaries[2::3]

    @property
    def effective_sizes(self) -> Floats:
        """Return each row's n1 n2 / (n1 + n2), which is its weight in SSW."""
        return self.in_table_order(self.arms.effective_sizes)

    @property
    def has_sds(self) -> Mask:
        """Return which rows have an SD for both arms."""
        return np.asarray(~np.isnan(self.summaries).any(axis=0))

    @property
    def is_flipped(self) -> Mask:
        """Return which rows were reversed."""
        return np.array(self.table.is_flipped, dtype=bool)[self.index]

    @cached_property
    def control_keys(self) -> list[tuple[float, ...]]:
        """Return a key for each row that is equal for rows with the same control group.

        It is the control's mean, SD and size as the table has them, even if the row is reversed.
        """
        first_arm, second_arm = np.split(self.summaries, 2)
        controls = np.where(self.is_flipped, first_arm, second_arm)
        return list(map(tuple, np.nan_to_num(controls.T, nan=-1).tolist()))  # NaN equals nothing

    @cached_property
    def study_order(self) -> Integers:
        """Return the order that puts the rows of each study together."""
        return np.argsort(self.study, kind="stable")

    @cached_property
    def arms(self) -> Arms:
        """Return the rows as the methods need them: as one replicate, in `study_order`."""
        m1, sd1, n1, m2, sd2, n2 = self.summaries[:, None]
        return Arms(m1, sd1, n1, m2, sd2, n2, self.study[None]).rows(self.study_order)

    def in_table_order(self, values: Floats) -> Floats:
        """Return values that were computed from `arms` as a flat array in the table's order."""
        ordered = np.empty(len(self))
        ordered[self.study_order] = values[0]
        return ordered

    def describe(self, chosen: Mask | Integers | list[int]) -> str:
        """Return where the chosen rows are, as in "lines 3, 8"."""
        row_ids = [self.table.row_ids[row] for row in self.index[chosen]]
        return listed(self.table.row_noun, row_ids, MAX_LISTED_ROWS)

    @cached_property
    def study_names(self) -> list[str]:
        """Return each study's label, or else its first row's, or else a name such as "line 7"."""
        table = self.table
        _, first_rows = np.unique(self.study, return_index=True)
        return [
            table.clusters.labels[row]
            or table.labels[row]
            or f"{table.row_noun} {table.row_ids[row]}"
            for row in self.index[first_rows]
        ]


@dataclass(frozen=True)
class CheckedRows:
    """These are a table's usable rows, and what is wrong with any row."""

    usable: Rows
    reasons: dict[int, str]  # why a row of the table is not usable, or else why it lacks an SD
    unreadable_sds: set[int]  # the rows that lack an SD although its cell is not blank


class _Sds(NamedTuple):
    """These are the SDs of one arm, with reasons by row for those that are no use."""

    values: Floats
    why_negative: dict[int, str]
    why_missing: dict[int, str]


def check_rows(table: Table) -> CheckedRows:
    """Find the usable rows: those with two positive means and two sizes of at least 2.

    A usable row may lack its SDs.
    """
    errors: dict[int, list[str]] = defaultdict(list)  # these make a row unusable
    gaps: dict[int, list[str]] = defaultdict(list)  # these leave it without an SD
    columns = []
    for arm in "12":
        sds = _read_sds(table, arm)
        columns += [table.numbers[f"m{arm}i"].values, sds.values, table.numbers[f"n{arm}i"].values]
        for row, reason in [*sds.why_negative.items(), *_errors_in_means_and_sizes(table, arm)]:
            errors[row].append(reason)
        for row, reason in sds.why_missing.items():
            gaps[row].append(reason)

    m1, sd1, n1, m2, sd2, n2 = columns
    for row in _row_numbers((sd1 == 0) & (sd2 == 0)):
        sd1[row] = sd2[row] = np.nan
        gaps[row].append("both spreads are zero")
    with np.errstate(all="ignore"):
        log_ratios = np.log(m1) - np.log(m2)
    for row in _row_numbers(np.abs(log_ratios) > _MAX_LOG_RATIO):
        if row not in errors:
            errors[row].append("the ratio of its means is beyond 1e±300")
    for row, reason in table.rejected_rows.items():
        errors[row] = [reason]

    summaries = np.where(table.is_flipped, [m2, sd2, n2, m1, sd1, n1], [m1, sd1, n1, m2, sd2, n2])
    all_rows = Rows(table, np.arange(len(table.row_ids)), summaries, _number_the_studies(table))
    usable = all_rows.subset(~np.isin(all_rows.index, list(errors)))
    reasons = {row: "; ".join(dict.fromkeys(texts)) for row, texts in (gaps | errors).items()}
    unreadable_sds = set()
    for row, texts in gaps.items():
        if not all(text.endswith(_ORDINARY_GAPS) for text in texts):
            unreadable_sds.add(row)
    return CheckedRows(usable, reasons, unreadable_sds)


def _row_numbers(chosen: Mask) -> list[int]:
    return np.flatnonzero(chosen).tolist()


def _errors_in_means_and_sizes(table: Table, arm: str) -> Iterator[tuple[int, str]]:
    """Yield each row in which the arm's mean or size cannot be used, with the reason."""
    means = table.numbers[f"m{arm}i"]
    name = table.column_names[f"m{arm}i"]
    yield from means.reasons.items()
    for row in _row_numbers(means.values <= 0):
        yield row, f"{name} is {means.values[row]:g}, and a mean must be positive"

    sizes = table.numbers[f"n{arm}i"]
    name = table.column_names[f"n{arm}i"]
    yield from sizes.reasons.items()
    for row in _row_numbers((sizes.values < 2) | (sizes.values > 1e15)):
        yield row, f"{name} is {sizes.values[row]:g}, and an arm has from 2 to 1e15 subjects"


def _read_sds(table: Table, arm: str) -> _Sds:
    """Return an arm's SDs. With columns for both, a standard error stands in for a missing SD."""
    sizes = table.numbers[f"n{arm}i"].values
    sds = np.full(len(sizes), np.nan)
    why_nan: dict[int, str] = {}
    why_negative = {}
    # The SDs come last, so that they overwrite what the standard errors gave.
    for role, factor in ((f"se{arm}i", np.sqrt(np.fmax(sizes, 1))), (f"sd{arm}i", 1.0)):
        if role in table.numbers:
            values, why_nan = table.numbers[role]
            sds = np.where(np.isnan(values), sds, values * factor)
            for row in _row_numbers(values < 0):
                why_negative[row] = f"{table.column_names[role]} is negative ({values[row]:g})"
    return _Sds(
        sds,
        why_negative={row: why_negative[row] for row in _row_numbers(sds < 0)},
        why_missing={row: why_nan.get(row, "it has no SD") for row in _row_numbers(np.isnan(sds))},
    )


def _number_the_studies(table: Table) -> Integers:
    """Return each row's study as a number from 0. A row without a label is a study of its own."""
    number_of: dict[str | int, int] = {}
    numbers = []
    for row, label in enumerate(table.clusters.labels):
        key = label_key(label) or row
        numbers.append(number_of.setdefault(key, len(number_of)))
    return np.array(numbers, dtype=np.int64)

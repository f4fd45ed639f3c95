"""This module analyses a table that has been read, and collects everything that it finds."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...methods.catalogue import HIGHEST_LEVEL, STUDY_ESTIMATORS
from ...text import counted, listed
from ..parsing.cells import MAX_LISTED_ROWS
from ..reading.rows import CheckedRows, Rows, check_rows
from ..reading.table import Table
from .cautions import Caution, find_cautions, has_mean_near_zero
from .diagnostics import Diagnostics, diagnose
from .paper_methods import PaperFits, fit_paper_methods
from .pooling import PooledResult, pool_multilevel, recommend

MISREAD_TAG = "perhaps misread"
_MAX_ROWS_IN_AN_ERROR = 10
# With fewer subjects in a study than these, the paper found its methods to fall short.
_MIN_SIZE_FOR_TAU2 = 100
_MIN_SIZE_FOR_LRR_ESTIMATE = 40
_MIN_SIZE_FOR_LRR_INTERVAL = 10


class Exclusion(NamedTuple):
    """This is a row that a result leaves out."""

    row_id: Any  # its line number, or its label in a DataFrame's index
    label: str
    reason: str


class Group(NamedTuple):
    """This is one of the groups of --by, with its own recommended result."""

    name: str
    usable: Rows
    result: PooledResult | None  # None with fewer than two usable rows
    cautions: list[Caution]

    @property
    def study_count(self) -> int:
        """Count the studies in the result, even if it takes the rows of one as independent."""
        assert self.result is not None
        return min(self.result.rows.study_count, self.usable.study_count)


@dataclass(frozen=True)
class Findings:
    """These are all the results and warnings for one table."""

    level: float
    study_estimator: str  # of the paper's 20 methods
    checked: CheckedRows
    recommended: PooledResult
    cautions: list[Caution]
    with_missing_sds: PooledResult | None  # only if the recommended result leaves such rows out
    diagnostics: Diagnostics | None  # only if the recommended result is multilevel
    paper: PaperFits
    groups: list[Group]

    @property
    def table(self) -> Table:
        """Return the table that was analysed."""
        return self.recommended.rows.table

    @property
    def warnings(self) -> list[str]:
        """Return the texts of the cautions, and then the notes."""
        return [caution.text for caution in self.cautions] + self.notes

    @property
    def notes(self) -> list[str]:
        """Return the lesser warnings, about the table and about the paper's methods."""
        return [*self.notes_on_the_table, *_notes_on_the_papers_methods(self)]

    @property
    def notes_on_the_table(self) -> list[str]:
        """Return the notes on how the table was read."""
        return [*self.table.notes, *_notes_on_unreadable_sds(self)]

    @property
    def has_independent_rows(self) -> bool:
        """Check whether the rows can be taken as independent, as the paper's 20 methods assume."""
        rows = self.paper.rows
        return rows.study_count == 1 or not rows.has_repeated_studies

    def left_out_of(self, rows: Rows) -> list[Exclusion]:
        """Return the rows of the table that are not among `rows`, each with the reason."""
        table = self.table
        default_reason = f"its {self.study_estimator} variance is not between 1e-60 and 1e60"
        exclusions = []
        for row in np.setdiff1d(np.arange(len(table.row_ids)), rows.index).tolist():
            reason = self.checked.reasons.get(row, default_reason)
            exclusions.append(Exclusion(table.row_ids[row], table.labels[row], reason))
        return exclusions


def analyze_table(table: Table, study_estimator: str, level: float) -> Findings:
    """Return the findings for a table, or raise an error if it has fewer than two usable rows."""
    _check_options(study_estimator, level)
    level = float(level)
    checked = check_rows(table)
    usable = checked.usable
    if len(usable) < 2:
        raise _too_few_rows_error(checked)

    result = recommend(usable, study_estimator, level)
    cautions = [Caution(MISREAD_TAG, text) for text in table.cautions]
    cautions += find_cautions(result, usable, np.full(len(table.row_ids), True), level)
    diagnostics = None
    with_missing_sds = None
    if result.multilevel:
        diagnostics = diagnose(result, level)
    elif not usable.has_sds.all():
        with_missing_sds = pool_multilevel(usable, "typical_cv", "MLMA_CR2", level)
    return Findings(
        level=level,
        study_estimator=study_estimator,
        checked=checked,
        recommended=result,
        cautions=cautions,
        with_missing_sds=with_missing_sds,
        diagnostics=diagnostics,
        paper=fit_paper_methods(usable, study_estimator, level),
        groups=list(_analyze_groups(usable, study_estimator, level)),
    )


def _check_options(study_estimator: str, level: float) -> None:
    if study_estimator not in list(STUDY_ESTIMATORS):  # a list, since it may be unhashable
        choices = ", ".join(STUDY_ESTIMATORS)
        raise InputError(f"The study estimator is one of {choices}, not {study_estimator!r}.")
    if not (isinstance(level, Real) and 0 < float(level) <= HIGHEST_LEVEL):
        raise InputError(
            f"The level is a proportion such as 0.95, up to {HIGHEST_LEVEL}, not {level!r}."
        )


def _analyze_groups(usable: Rows, study_estimator: str, level: float) -> Iterator[Group]:
    """Yield each group with its result, in the order of their first rows."""
    group_of_row = np.array(usable.table.groups, dtype=object)
    for name in dict.fromkeys(usable.table.groups):
        is_member = group_of_row == name
        rows = usable.subset(is_member[usable.index])
        if len(rows) < 2:
            yield Group(name, rows, result=None, cautions=[])
        else:
            result = recommend(rows, study_estimator, level)
            yield Group(name, rows, result, find_cautions(result, rows, is_member, level))


def _too_few_rows_error(checked: CheckedRows) -> InputError:
    """Return an error that says why each of the first few unusable rows is so."""
    usable = checked.usable
    table = usable.table
    lines = [
        f"  {table.row_noun} {table.row_ids[row]}: {reason}"
        for row, reason in sorted(checked.reasons.items())
        if row not in usable.index
    ]
    if len(lines) > _MAX_ROWS_IN_AN_ERROR:
        more = len(lines) - _MAX_ROWS_IN_AN_ERROR
        lines = [*lines[:_MAX_ROWS_IN_AN_ERROR], f"  and {more:,} more"]
    problem = f"A meta-analysis needs two usable rows, and this table has {len(usable)}."
    return InputError("\n".join([problem, *lines, *table.cautions]))


def _notes_on_unreadable_sds(findings: Findings) -> Iterator[str]:
    """Mention the rows that are used although an SD cannot be read, since nothing else would."""
    table = findings.table
    result = findings.with_missing_sds or findings.recommended
    rows = [row for row in result.rows.index.tolist() if row in findings.checked.unreadable_sds]
    if rows:
        where = listed(table.row_noun, [table.row_ids[row] for row in rows], MAX_LISTED_ROWS)
        yield (
            f"An SD that cannot be read counts as missing in {counted(len(rows), 'row')} "
            f"({where}). In the first, {findings.checked.reasons[rows[0]]}."
        )


def _notes_on_the_papers_methods(findings: Findings) -> Iterator[str]:
    """Say where the table is beyond what the paper's methods are known to handle."""
    rows = findings.paper.rows
    if len(rows) < 2:
        return
    if has_mean_near_zero(rows).any() and findings.study_estimator in ("corrected", "lajeunesse"):
        yield (
            "The 20 methods do not cap the bias correction, which explodes where a mean is "
            "smaller than its standard error. That can ruin their SSW, and their τ²."
        )

    sizes = rows.sizes.sum(axis=0)
    median_size = np.median(sizes)

    def small_rows(limit: int) -> str:
        return f"Rows with fewer than {limit} subjects: {np.sum(sizes < limit):,} of {len(rows):,}."

    if median_size < _MIN_SIZE_FOR_TAU2:
        yield (
            f"{small_rows(_MIN_SIZE_FOR_TAU2)} At that size, the paper found the 20 methods' τ² "
            "to be biased."
        )
    if findings.recommended.multilevel:
        return
    if median_size < _MIN_SIZE_FOR_LRR_INTERVAL:
        yield (
            f"{small_rows(_MIN_SIZE_FOR_LRR_INTERVAL)} SSW's interval was still the paper's best "
            "there, but too narrow with many such studies. `lrrsim calibrate` checks it for this "
            "table."
        )
    elif median_size < _MIN_SIZE_FOR_LRR_ESTIMATE:
        yield (
            f"{small_rows(_MIN_SIZE_FOR_LRR_ESTIMATE)} There, even the recommended estimate keeps "
            "some bias."
        )

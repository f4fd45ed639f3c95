"""This module analyses a table that has been read, and collects everything that it finds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...methods.catalogue import HIGHEST_LEVEL, STUDY_ESTIMATORS
from ...text import counted, listed
from ..checks.parsed_table import Problem
from ..parsing.cells import MAX_LISTED_ROWS, Mask
from ..reading.rows import CheckedRows, Rows, check_rows
from ..reading.table import Table
from .cautions import Caution, find_cautions, has_mean_near_zero
from .diagnostics import Diagnostics, diagnose
from .doubts import find_doubts, stop_for
from .paper_methods import PaperFits, fit_paper_methods
from .pooling import PooledResult, pool_with_typical_cv, recommend
from .repeats import join_rows_by_control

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
    result: PooledResult | None  # None with fewer than two usable rows, or if a doubt stops it
    doubts: list[Problem]  # other than those about the whole table
    cautions: list[Caution]

    @property
    def why_no_result(self) -> str:
        """Say in two words why the group has no result."""
        return "in doubt" if self.doubts else "too few"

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
    doubts: list[Problem]  # in spite of which the user had the table analysed as it is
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
        """Return the texts of the doubts, then of the cautions, and then the notes."""
        return [each.text for each in self.doubts] + [x.text for x in self.cautions] + self.notes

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


def analyze_table(
    table: Table, study_estimator: str, level: float, *, as_is: bool = False
) -> Findings:
    """Return the findings for a table.

    Raise an error if it has fewer than two usable rows, or if there is a doubt and not `as_is`.
    """
    _check_options(study_estimator, level)
    level = float(level)
    checked = check_rows(table)
    if len(checked.usable) < 2:
        raise _too_few_rows_error(checked)

    whole = _analyze_rows(
        "", checked.usable, np.full(len(table.row_ids), True), study_estimator, level
    )
    usable, result = whole.usable, whole.result
    assert result is not None
    doubts = table.doubts + whole.doubts
    if doubts and not as_is:
        raise stop_for(doubts, is_frame=table.row_noun == "row")

    diagnostics = None
    with_missing_sds = None
    if result.multilevel:
        diagnostics = diagnose(result, level)
    elif not usable.has_sds.all():
        with_missing_sds = pool_with_typical_cv(usable, level)
    return Findings(
        level=level,
        study_estimator=study_estimator,
        checked=checked,
        recommended=result,
        doubts=doubts,
        cautions=[Caution(MISREAD_TAG, text) for text in table.cautions] + whole.cautions,
        with_missing_sds=with_missing_sds,
        diagnostics=diagnostics,
        paper=fit_paper_methods(usable, study_estimator, level),
        groups=[
            group if as_is or not group.doubts else group._replace(result=None, cautions=[])
            for group in _analyze_groups(checked.usable, study_estimator, level)
        ],
    )


def analyze_replicate(table: Table, study_estimator: str, level: float) -> Findings:
    """Return the findings for a simulated table, with the 20 methods as a campaign fits them."""
    findings = analyze_table(table, study_estimator, level, as_is=True)
    rows = findings.checked.usable
    paper = fit_paper_methods(rows, study_estimator, findings.level, as_in_a_campaign=True)
    return replace(findings, paper=paper)


def _analyze_rows(
    name: str, usable: Rows, in_scope: Mask, study_estimator: str, level: float
) -> Group:
    """Return the result for the usable rows among those of the table that `in_scope` marks."""
    if len(usable) < 2:
        return Group(name, usable, result=None, doubts=[], cautions=[])
    rows = join_rows_by_control(usable)
    result = recommend(rows, study_estimator, level)
    cautions = find_cautions(result, rows, in_scope, level)
    if rows.study_count < usable.study_count:
        text = (
            "Rows with the same control mean, SD and size are not independent, so they count as "
            f"one study. That makes {rows.study_count:,} studies of {len(rows):,} rows."
        )
        cautions.insert(0, Caution("joined by their controls", text))
    return Group(name, rows, result, find_doubts(result, rows, level), cautions)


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
        yield _analyze_rows(name, rows, is_member, study_estimator, level)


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
    doubts = [doubt.with_advice for doubt in table.doubts]
    return InputError("\n".join([problem, *lines, *doubts, *table.cautions]))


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
    if findings.paper.caps_cvs and has_mean_near_zero(rows).any():
        yield (
            "The bias correction would explode where a mean is smaller than its standard error, "
            "so the 20 methods have each CV capped at √size, as the recommended result has."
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
            f"{small_rows(_MIN_SIZE_FOR_LRR_INTERVAL)} SSW_MP was still the paper's best interval "
            "there, but too narrow with many such studies. `lrrsim calibrate` checks the "
            "recommended interval for this table."
        )
    elif median_size < _MIN_SIZE_FOR_LRR_ESTIMATE:
        yield (
            f"{small_rows(_MIN_SIZE_FOR_LRR_ESTIMATE)} There, even the recommended estimate keeps "
            "some bias."
        )

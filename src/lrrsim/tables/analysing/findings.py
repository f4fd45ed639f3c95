"""Everything that an analysis finds in a table."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...methods.catalogue import HIGHEST_LEVEL, STUDY_ESTIMATORS
from ...text import counted, listed
from ..reading.checking import Checked, Rows, check_rows
from ..reading.table import Table
from .cautions import MOST_LISTED, Caution, cautions, noise_in_means
from .context import Context, context_of
from .paper_methods import PaperFits, fit_paper_methods
from .pooling import Pooled, pool_levels, recommend

MISREAD = "perhaps misread"
_MOST_ROWS_IN_AN_ERROR = 10
# The study sizes below which the paper found its methods to fall short.
_FOR_TAU2, _FOR_LRR_INTERVAL, _FOR_LRR_ESTIMATE = 100, 10, 40


class Exclusion(NamedTuple):
    place: Any
    label: str
    reason: str


class Group(NamedTuple):
    name: str
    usable: Rows
    result: Pooled | None  # which takes two usable rows
    cautions: list[Caution]


@dataclass(frozen=True)
class Findings:
    level: float
    study_estimator: str
    checked: Checked
    recommended: Pooled
    cautions: list[Caution]
    with_missing_sds: Pooled | None  # if the recommended result leaves such rows out
    context: Context | None
    paper: PaperFits
    groups: list[Group]

    @property
    def table(self) -> Table:
        return self.recommended.rows.table

    @property
    def warnings(self) -> list[str]:
        return [*(caution.text for caution in self.cautions), *self.notes]

    @property
    def notes(self) -> list[str]:
        """The warnings that are no cautions."""
        return [*self.notes_on_the_table, *_limits_of_the_paper(self)]

    @property
    def notes_on_the_table(self) -> list[str]:
        return [*self.table.notes, *_unreadable_sds(self)]

    @property
    def has_independent_rows(self) -> bool:
        """As the paper's 20 methods assume."""
        return not 1 < self.paper.rows.studies < len(self.paper.rows)

    def left_out_of(self, rows: Rows) -> list[Exclusion]:
        table, otherwise = self.table, "its {} variance is not between 1e-60 and 1e60"
        return [
            Exclusion(
                table.places[row],
                table.labels[row],
                self.checked.reasons.get(row) or otherwise.format(self.study_estimator),
            )
            for row in np.setdiff1d(np.arange(len(table.places)), rows.index).tolist()
        ]


def analyze_table(table: Table, study_estimator: str, level: float) -> Findings:
    if study_estimator not in list(STUDY_ESTIMATORS):
        choices = ", ".join(STUDY_ESTIMATORS)
        raise InputError(f"The study estimator is one of {choices}, not {study_estimator!r}.")
    if not (isinstance(level, Real) and 0 < float(level) <= HIGHEST_LEVEL):
        raise InputError(
            f"The level is a proportion such as 0.95, up to {HIGHEST_LEVEL}, not {level!r}."
        )
    checked, level = check_rows(table), float(level)
    usable = checked.usable
    if len(usable) < 2:
        raise _too_few_rows(checked)
    result = recommend(usable, study_estimator, level)
    leaves_some_out = not result.multilevel and not usable.has_sds.all()
    return Findings(
        level,
        study_estimator,
        checked,
        result,
        [
            *(Caution(MISREAD, text) for text in table.doubts),
            *cautions(result, usable, np.full(len(table.places), True), level),
        ],
        pool_levels(usable, "typical_cv", "MLMA_CR2", level) if leaves_some_out else None,
        context_of(result, level) if result.multilevel else None,
        fit_paper_methods(usable, study_estimator, level),
        list(_groups(usable, study_estimator, level)),
    )


def _groups(usable: Rows, study_estimator: str, level: float) -> Iterator[Group]:
    names = np.array(usable.table.groups, dtype=object)
    for name in dict.fromkeys(usable.table.groups):
        rows = usable.subset((members := names == name)[usable.index])
        if len(rows) < 2:
            yield Group(name, rows, None, [])
        else:
            result = recommend(rows, study_estimator, level)
            yield Group(name, rows, result, cautions(result, rows, members, level))


def _too_few_rows(checked: Checked) -> InputError:
    table, used = checked.usable.table, checked.usable.index
    lines = [
        f"  {table.place_word} {table.places[row]}: {reason}"
        for row, reason in sorted(checked.reasons.items())
        if row not in used
    ]
    if len(lines) > _MOST_ROWS_IN_AN_ERROR:
        lines[_MOST_ROWS_IN_AN_ERROR:] = [f"  and {len(lines) - _MOST_ROWS_IN_AN_ERROR:,} more"]
    problem = f"A meta-analysis needs two usable rows, and this table has {len(used)}."
    return InputError("\n".join([problem, *lines, *table.doubts]))


def _unreadable_sds(findings: Findings) -> Iterator[str]:
    """A row that is left out gives its reason. One that is used would keep quiet."""
    table, reasons = findings.table, findings.checked.reasons
    rows = (findings.with_missing_sds or findings.recommended).rows.index.tolist()
    if odd := [row for row in rows if row in findings.checked.unreadable_sds]:
        places = listed(table.place_word, [table.places[row] for row in odd], MOST_LISTED)
        yield (
            f"An SD that cannot be read counts as missing in {counted(len(odd), 'row')} "
            f"({places}). In the first, {reasons[odd[0]]}."
        )


def _limits_of_the_paper(findings: Findings) -> Iterator[str]:
    rows = findings.paper.rows
    if len(rows) < 2:
        return
    sizes = rows.summaries[2] + rows.summaries[5]

    def under(limit: int) -> str:
        return f"Rows with fewer than {limit} subjects: {np.sum(sizes < limit):,} of {len(rows):,}."

    if (noise_in_means(rows) > 1).any() and findings.study_estimator in ("corrected", "lajeunesse"):
        yield (
            "The 20 methods do not cap the bias correction, which explodes where a mean is "
            "smaller than its standard error. That can ruin their SSW, and their τ²."
        )
    if np.median(sizes) < _FOR_TAU2:
        yield f"{under(_FOR_TAU2)} At that size, the paper found the 20 methods' τ² to be biased."
    if findings.recommended.multilevel:
        return
    if np.median(sizes) < _FOR_LRR_INTERVAL:
        yield (
            f"{under(_FOR_LRR_INTERVAL)} SSW's interval was still the paper's best there, but too "
            "narrow with many such studies. `lrrsim calibrate` checks it for this table."
        )
    elif np.median(sizes) < _FOR_LRR_ESTIMATE:
        yield f"{under(_FOR_LRR_ESTIMATE)} There, even the recommended estimate keeps some bias."

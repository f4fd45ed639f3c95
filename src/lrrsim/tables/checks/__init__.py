"""Checks for signs that a table does not mean what it was read as.

Each check takes a `ParsedTable` and yields `Problem`s. A doubt stops the analysis, so where a
column may well be an ordinary moderator, a check asks the numbers before it raises one.
"""

from . import columns, direction, rows, spread_kinds, totals
from .parsed_table import ParsedTable, Problem

# Their problems are shown in this order.
_CHECKS = (
    columns.check_for_nearly_empty_means,
    columns.check_for_doses_read_as_sizes,
    columns.check_for_sds_below_their_errors,
    columns.check_for_numbered_duplicates,
    direction.check_for_rows_to_flip,
    direction.check_for_rows_that_a_flip_missed,
    spread_kinds.check_for_conflicting_kinds,
    spread_kinds.check_for_mixed_kinds,
    totals.check_for_unconfirmed_totals,
    rows.check_for_medians,
    rows.check_remarks,
    rows.check_for_rows_without_a_study,
    rows.check_for_paired_arms,
)


def find_problems(table: ParsedTable) -> list[Problem]:
    """Run every check, and return what they find."""
    problems: list[Problem] = []
    for check in _CHECKS:
        problems += check(table)
    return problems

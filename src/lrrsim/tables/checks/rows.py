"""These checks look for rows that have medians, a warning remark, no study or paired arms."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..parsing import vocabulary
from ..parsing.cells import Mask
from ..parsing.headings import split_words
from .parsed_table import YES, ParsedTable, Problem, choose_from
from .spread_kinds import spreads_were_converted

_MEDIAN = vocabulary.pattern("medians.median_cells")
_MEDIAN_STATEMENT = vocabulary.pattern("medians.statements")
_MEAN = vocabulary.pattern("medians.mean_cells")
_MEDIAN_HEADING_WORDS = vocabulary.word_set("medians.heading_words").union(
    vocabulary.word_set("spreads.headings.kind_words")
)
_CONTRAST = rf"\b{vocabulary.pattern('remarks.contrast')}\b"
_CONVERSION = vocabulary.pattern("remarks.conversion")
_PAIRED = vocabulary.pattern("paired.cells")
_PAIRED_HEADINGS = vocabulary.word_set("paired.yes_or_no_headings")
_CORRELATION_HEADINGS = vocabulary.word_set("paired.correlation_headings")
_BEFORE = vocabulary.word_set("paired.before")
_AFTER = vocabulary.word_set("paired.after")
_MAX_UNLABELLED_SHARE = 0.1  # of the number of studies; so few cannot change the interval much


def check_for_medians(table: ParsedTable) -> Iterator[Problem]:
    """Report a column that marks some rows as having medians in place of means."""
    for column, values in table.categories.items():
        words = set(table.heading_words(column))
        name = table.describe_columns(column)
        is_about_medians = "median" in words and words <= _MEDIAN_HEADING_WORDS
        rows = _rows_that_say_median(table, column)
        if not rows.any() and is_about_medians and "mean" in words:
            # The codes of "mean or median" could be either way round.
            codes = table.category_counts(column)
            if len(codes) >= 2 and not _medians_were_converted(table, values != ""):
                options = [table.where_option(column, values == code) for code in codes]
                yield Problem(
                    "doubt",
                    f"{name} says that some rows have medians, which were read as means.",
                    choose_from(options, "Convert them. To keep only the means, add"),
                )
            continue
        if not rows.any() and is_about_medians:
            rows = table.rows_matching(column, YES)
        if rows.any() and not _medians_were_converted(table, rows):
            yield Problem(
                "doubt",
                f"{name} says that there are medians in {table.describe_rows(rows)}, which were "
                "read as means.",
                _convert_or_leave_out(table, column, rows),
            )


def _rows_that_say_median(table: ParsedTable, column: int) -> Mask:
    """Return the rows whose cell names the median as a statistic, and not a "median nerve"."""
    rows = table.rows_matching(column, _MEDIAN)
    # A remark that they were converted is no doubt, and `check_remarks` has "medians, not means".
    rows &= ~table.rows_matching(column, rf"(?!.*{_CONTRAST}).*{_CONVERSION}.*")
    rows &= ~table.rows_matching(column, f".*{_MEDIANS_AS_MEANS.pattern}.*")
    if rows.any() and table.rows_matching(column, _MEAN).any():
        return rows
    words = set(table.heading_words(column))
    is_about_statistics = table.holds_remarks(column) or words <= _MEDIAN_HEADING_WORDS
    is_filled = table.categories[column] != ""
    only_marks_some_rows = (rows == is_filled).all() and (table.has_means & ~rows).any()
    if only_marks_some_rows:
        return rows
    return table.rows_matching(column, _MEDIAN_STATEMENT) & is_about_statistics


def _convert_or_leave_out(table: ParsedTable, column: int, rows: Mask) -> str:
    """Return the advice for rows with numbers of another kind, which that column marks."""
    others = table.has_means & ~rows
    if column not in table.categories or not others.any():
        return "Convert them."
    options = [table.where_option(column, others)]
    return choose_from(options, "Convert them. To keep only the other rows, add")


def _medians_were_converted(table: ParsedTable, rows: Mask) -> bool:
    """Check whether most of those rows also have a median that differs from their mean."""
    means = table.numbers["m1i"].values[rows]
    for column in table.unused_columns:
        if "median" in table.heading_text(column) and table.headings[column].arm == "1":
            medians = table.numbers_in(column)[rows]
            if np.mean((medians > 0) & (medians != means)) > 0.5:
                return True
    return False


class _Mistake(NamedTuple):
    """This is something that a remark can say is wrong with a row's numbers."""

    description: str
    pattern: str  # of the remark
    was_corrected: Callable[[ParsedTable, Mask], bool]


_MEDIANS_AS_MEANS = _Mistake(
    "medians, not means", rf"\bmedians?\W.*{_CONTRAST} (a )?means?\b", _medians_were_converted
)
_MISTAKE_IF_READ_AS = {
    "sd": _Mistake(
        "SEs, not SDs", rf"\bsem?s? .*{_CONTRAST} (an? )?sds?\b", spreads_were_converted
    ),
    "se": _Mistake(
        "SDs, not SEs", rf"\bsds? .*{_CONTRAST} (an? )?sem?s?\b", spreads_were_converted
    ),
}


def check_remarks(table: ParsedTable) -> Iterator[Problem]:
    """Report remarks such as "SE reported, not SD"."""
    mistakes = [_MEDIANS_AS_MEANS]
    if table.spread_kind:
        mistakes.append(_MISTAKE_IF_READ_AS[table.spread_kind])
    for column in table.unused_columns:
        if table.sheet.has_numbers(column):
            continue
        texts = table.texts(column)
        remarks = {text for text in set(texts) if re.search(_CONTRAST, text.lower())}
        for mistake in mistakes:
            telling = {remark for remark in remarks if _tells_of(mistake, remark)}
            if not telling:
                continue
            rows = table.has_means & [text in telling for text in texts]
            if rows.any() and not mistake.was_corrected(table, rows):
                yield Problem(
                    "doubt",
                    f"{table.describe_columns(column)} says that there are {mistake.description}, "
                    f"in {table.describe_rows(rows)}. They were read as they stand.",
                    _convert_or_leave_out(table, column, rows),
                )


def _tells_of(mistake: _Mistake, remark: str) -> bool:
    """Check whether a remark tells of the mistake. Most that name both tell of a conversion."""
    words = " ".join(split_words(remark))
    return bool(re.search(mistake.pattern, words)) and not re.search(_CONVERSION, words)


def check_for_rows_without_a_study(table: ParsedTable) -> Iterator[Problem]:
    """Report rows for which the study column names no study."""
    clusters = table.clusters
    rows = table.has_means & (np.array(clusters.labels) == "")
    if clusters.column_name and rows.any():
        # Where no labelled study has two rows, there is no sign that an unlabelled one has.
        may_matter = (
            clusters.has_repeats and rows.sum() > 1 + _MAX_UNLABELLED_SHARE * clusters.count
        )
        yield Problem(
            "doubt" if may_matter else "caution",
            f"{clusters.column_name!r} names no study in {table.describe_rows(rows)}, so each "
            "counts as a study of its own.",
            "Give them labels, the same for those that belong together.",
        )


def check_for_paired_arms(table: ParsedTable) -> Iterator[Problem]:
    """Report any sign that some arms are paired, since the methods take them as independent."""
    evidence = [column for column in table.categories if table.rows_matching(column, _PAIRED).any()]
    for column in table.categories:
        is_yes_or_no = table.heading_text(column) in _PAIRED_HEADINGS
        if is_yes_or_no and table.rows_matching(column, YES).any():
            evidence.append(column)
    for column in table.unused_columns:
        if table.heading_text(column) in _CORRELATION_HEADINGS:
            evidence.append(column)
    means = [table.columns["m1i"], table.columns["m2i"]]
    # Two groups that were both measured afterwards are independent.
    first, second = (_times_named(table, column) for column in means)
    if first and second and first != second:
        evidence += means
    if evidence:
        yield Problem(
            "note",
            f"By {table.describe_columns(*evidence[:2])}, some arms are paired. We treat the arms "
            "as independent, which overstates a row's variance if they are positively correlated.",
        )


def _times_named(table: ParsedTable, column: int) -> set[str]:
    """Return which of "before" and "after" a column's name says, in any words."""
    times = set()
    if _BEFORE.intersection(table.heading_words(column)):
        times.add("before")
    if _AFTER.intersection(table.heading_words(column)):
        times.add("after")
    return times

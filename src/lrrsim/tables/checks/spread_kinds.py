"""A column may say that some rows have SDs, and others standard errors.

Its words show what the papers reported, but the table may have converted the numbers since. A
standard error is smaller than its SD by the root of the size, so the CVs are asked as well.
"""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...methods.arms import Floats
from ...spreadsheets.numbers import possible_values
from ..parsing import vocabulary
from ..parsing.cells import Mask
from ..parsing.spreads import kind_columns_by_arm, kind_of_spread
from .parsed_table import NO, ParsedTable, Problem, choose_from

_SPREAD_WORDS = vocabulary.word_set("spreads.headings.spread_words")
_KIND_WORDS = vocabulary.word_set("spreads.headings.kind_words")
_PAST_WORDS = vocabulary.word_set("spreads.headings.past_words")
_ALLOWED_WORDS = _SPREAD_WORDS | _KIND_WORDS | _PAST_WORDS
_JOINED_NAMES = vocabulary.word_set("spreads.headings.joined")
_FOREIGN_ERROR = rf"\b{vocabulary.pattern('spreads.headings.error_in_other_languages')}\b"
_MAX_CODES = 4
_MAX_CODE_LENGTH = 12
_MIN_ROWS_TO_COMPARE = 6


def find_certain_kind_column(table: ParsedTable) -> int | None:
    """Return a column that says SD or SE for every spread, if nothing leaves a doubt about it."""
    for column, suspects in _columns_of_kinds(table):
        by_arm = kind_columns_by_arm(table.sheet, column)
        if not all(each in table.categories for each in by_arm):
            continue
        has_spreads = table.has_values(*table.spread_roles) & table.has_means
        kinds = np.array([_kind_by_row(table, each)[has_spreads] for each in by_arm])
        # If every row contradicted the name of the spreads, either could be the one that is wrong.
        if (
            set(kinds.flat) == {"sd", "se"}
            and _is_surely_about_spreads(table, column)
            and _PAST_WORDS.isdisjoint(table.heading_words(column))
            and _look_unconverted(table, column, suspects)
        ):
            return column
    return None


def check_for_conflicting_kinds(table: ParsedTable) -> Iterator[Problem]:
    """Report a second column of kinds that disagrees with the one that was used."""
    if "spread" not in table.columns:
        return
    for_treatment, for_control = kind_columns_by_arm(table.sheet, table.columns["spread"])
    used_kinds = np.array([kind_of_spread(text) for text in table.texts(for_treatment)])
    for column, values in table.categories.items():
        if column in (for_treatment, for_control):
            continue
        kinds = _kind_by_row(table, column)
        names_only_kinds = (kinds[values != ""] != "").all()
        differs = np.isin(kinds, ["sd", "se"]) & (kinds != used_kinds)
        is_current = _PAST_WORDS.isdisjoint(table.heading_words(column))
        if (
            names_only_kinds
            and differs.any()
            and is_current
            and _is_surely_about_spreads(table, column)
        ):
            yield Problem(
                "doubt",
                f"{table.describe_columns(column)} gives another kind of spread than "
                f"{table.describe_columns(for_treatment)} in {table.describe_rows(differs)}.",
                "If each is for one arm, put the arms in their names.",
            )


def check_for_mixed_kinds(table: ParsedTable) -> Iterator[Problem]:
    """Report an unused column that gives each row's kind of spread, in words or in codes."""
    if table.spread_kind is None or "spread" in table.chosen_roles:
        return
    no_column = "spread='none'" if table.sheet.is_frame else "--columns spread=none"
    in_words = dict(_columns_of_kinds(table))
    has_spreads = table.has_values(*table.spread_roles)
    for column in table.categories:
        option = table.columns_option({"spread": column})
        if column in in_words:
            is_doubt = _is_surely_about_spreads(table, column) or _look_unconverted(
                table, column, in_words[column]
            )
            lead = "The first line converts them, and the second leaves them as they are. Add"
        else:
            suspects = _rows_marked_by_codes(table, column, has_spreads)
            if not suspects.any() or spreads_were_converted(table, suspects):
                continue
            is_doubt = True
            lead = "For the first line, write SD or SE in each row. Add"
        yield Problem(
            "doubt" if is_doubt else "caution",
            f"{table.describe_categories(column)} seems to say what kind of spread each row "
            f"has, yet all of {table.describe_roles(*table.spread_roles)} were read as "
            f"{table.spread_kind.upper()}s.",
            choose_from([option, no_column], lead),
        )


def _columns_of_kinds(table: ParsedTable) -> Iterator[tuple[int, Mask]]:
    """Yield each unused column that names, in some rows, another kind of spread than was read."""
    if table.spread_kind is None or "spread" in table.chosen_roles:
        return
    has_spreads = table.has_values(*table.spread_roles)
    for column in table.categories:
        kinds = _kind_by_row(table, column)
        suspects = has_spreads & (kinds != "") & (kinds != table.spread_kind)
        if (
            suspects.any()
            and _names_kinds_in_words(table, column)
            and not spreads_were_converted(table, suspects)
        ):
            yield column, suspects


def _is_surely_about_spreads(table: ParsedTable, column: int) -> bool:
    """Check that a column's SD and SE are not, say, South Dakota and the south-east."""
    words = table.heading_words(column)
    if table.holds_remarks(column) or not (_SPREAD_WORDS | _KIND_WORDS).isdisjoint(words):
        return True
    if "".join(words) in _JOINED_NAMES:
        return True
    return any(len(value) > 2 and kind_of_spread(value) for value in table.category_counts(column))


def _look_unconverted(table: ParsedTable, column: int, suspects: Mask) -> bool:
    """Check whether the suspects' CVs are nearer to those of the other kind of spread."""
    rows, log_cvs, log_roots = _log_cvs(table, table.headings[column].arm)
    suspects = suspects[rows]
    if suspects.all() or not suspects.any():
        return False
    errors = suspects if table.spread_kind == "sd" else ~suspects
    gap = log_cvs[~errors].mean() - log_cvs[errors].mean()
    return bool(gap > log_roots[errors].mean() / 2)


def _log_cvs(table: ParsedTable, arm: str) -> tuple[Mask, Floats, Floats]:
    """Return the rows that have a CV, and for those the logs of it and of the root of the size.

    They are those of one arm, which is the treatment unless another is named.
    """
    role = next((x for x in table.spread_roles if x.endswith(f"{arm}i")), table.spread_roles[0])
    spread, mean, size = (table.numbers[x].values for x in (role, f"m{role[-2:]}", f"n{role[-2:]}"))
    rows = table.has_means & (spread > 0) & (mean > 0) & (size > 1)
    return rows, np.log(spread[rows]) - np.log(mean[rows]), np.log(size[rows]) / 2


def spreads_were_converted(table: ParsedTable, rows: Mask) -> bool:
    """Check whether most of those rows also have a different spread, as it was reported."""
    used = table.numbers[table.spread_roles[0]].values[rows]
    has_another = np.full(len(used), False)
    for column in table.unused_columns:
        heading = table.headings[column]
        may_be_codes = not heading.arm and column in table.categories
        if heading.quantity in ("sd", "se", "spread") and not may_be_codes:
            reported = table.numbers_in(column)[rows]
            has_another |= (reported > 0) & (reported != used)
    return bool(np.mean(has_another) > 0.5)


def _kind_by_row(table: ParsedTable, column: int) -> NDArray[np.str_]:
    """Return the kind of spread that each cell of a column of categories names, or else ""."""
    kind_of = {value: kind_of_spread(value) for value in table.category_counts(column)}
    kinds = [kind_of.get(value, "") for value in table.categories[column].tolist()]
    return np.array(kinds, dtype=str)


def _names_kinds_in_words(table: ParsedTable, column: int) -> bool:
    """Check whether a column is about spreads, by its heading or most of its cells."""
    words = table.heading_words(column)
    if len(words) > 1 and _heading_names_a_kind(words):
        return True
    counts = table.category_counts(column)
    kind_names = [value for value in counts if kind_of_spread(value)]
    # Among designs, CI is control-impact. So it counts only under a heading about spreads.
    if kind_names == ["ci"] and _SPREAD_WORDS.isdisjoint(words):
        return False
    return 2 * sum(counts[value] for value in kind_names) > counts.total()


def _rows_marked_by_codes(table: ParsedTable, column: int, has_spreads: Mask) -> Mask:
    """Return the rows that codes or remarks may mark as having another kind of spread."""
    values = table.categories[column]
    has_code = has_spreads & (values != "")
    codes = np.unique(values[has_code]).tolist()
    no_rows = np.full(len(values), False)
    if len(codes) > _MAX_CODES or table.headings[column].arm:
        return no_rows

    words = table.heading_words(column)
    is_about_kinds = _heading_names_a_kind(words) or _abbreviates_foreign_kinds(words, codes)
    are_codes = len(codes) >= 2 and max(map(len, codes)) <= _MAX_CODE_LENGTH
    if are_codes and is_about_kinds and not any(map(_is_fraction, codes)):
        # One word, such as "var" or "spread", may also stand for a variety or for a disease's.
        is_one_word = len(words) == 1 and words[0] in _SPREAD_WORDS
        if not is_one_word or any(_look_unconverted(table, column, values == x) for x in codes):
            return has_code
    for code in codes:
        if _vary_like_standard_errors(table, values == code):
            return np.asarray(values == code)
    return no_rows


def _heading_names_a_kind(words: list[str]) -> bool:
    """Check whether a heading says no more than, for example, "error type"."""
    if _SPREAD_WORDS.intersection(words) and _ALLOWED_WORDS.issuperset(words):
        return True
    return "".join(words) in _JOINED_NAMES


def _abbreviates_foreign_kinds(words: list[str], codes: list[str]) -> bool:
    """Check for two-letter codes under a word for error, such as DE and EE under "tipo error"."""
    if not re.search(_FOREIGN_ERROR, " ".join(words)):
        return False
    return all(len(code.replace(".", "")) == 2 and not re.fullmatch(NO, code) for code in codes)


def _is_fraction(text: str) -> bool:
    return any(value % 1 != 0 for value in possible_values(text).values())


def _vary_like_standard_errors(table: ParsedTable, suspects: Mask) -> bool:
    """Check whether only the suspects' CVs fall with the root of the size, as those of SEs do."""
    rows, log_cvs, log_roots = _log_cvs(table, "1")
    if min((rows & suspects).sum(), (rows & ~suspects).sum()) < _MIN_ROWS_TO_COMPARE:
        return False

    suspects = suspects[rows]
    group_means = np.where(suspects, log_cvs[suspects].mean(), log_cvs[~suspects].mean())
    converted = np.where(suspects, log_cvs + log_roots, log_cvs)
    # Converting them has to explain much more than a mere difference between the groups would.
    return bool(converted.var() < min(0.7 * (log_cvs - group_means).var(), 0.3 * log_cvs.var()))

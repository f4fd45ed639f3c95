"""These checks look for a column that says that some rows' effects count the other way."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...spreadsheets.numbers import is_missing
from ..parsing import vocabulary
from ..parsing.cells import Mask
from .parsed_table import NO, YES, ParsedTable, Problem

# Words, and the phrases that are made of them.
_MORE = vocabulary.pattern("direction.words.more")
_LESS = vocabulary.pattern("direction.words.less")
_GOOD = vocabulary.pattern("direction.words.good")
_BAD = vocabulary.pattern("direction.words.bad")
_REVERSE = vocabulary.pattern("direction.words.reverse")
_REVERSAL = vocabulary.pattern("direction.words.reversal")
_CHANGE = vocabulary.pattern("direction.words.change")
_NEGATION = rf"\b{vocabulary.pattern('direction.words.negation')}\b"
_ALTER = rf"({_REVERSE}|{_REVERSAL}|{_CHANGE})"
_ALTER_THE_SIGN = rf"\b({_ALTER} (the )?sign|sign {_ALTER}|multipl\w+ by (-|minus )?1)\b"
_LESS_IS_BETTER = rf"\b({_LESS}\b[^,;]*{_GOOD}|{_MORE}\b[^,;]*{_BAD})"
_MORE_IS_BETTER = rf"\b({_MORE}\b[^,;]*{_GOOD}|{_LESS}\b[^,;]*{_BAD})"

# Patterns for a whole cell.
_SAYS_REVERSE = (
    rf"{_REVERSE}|{_REVERSAL}|(?!.*{_NEGATION}).*({_LESS_IS_BETTER}|{_ALTER_THE_SIGN}).*"
)
_SAYS_KEEP = rf".*({_MORE_IS_BETTER}|{_NEGATION} {_ALTER}).*"
_NEGATIVE = vocabulary.pattern("direction.cells.negative")
_POSITIVE = vocabulary.pattern("direction.cells.positive")
_DOWN = rf"{_NEGATIVE}|{_LESS}|{_BAD}"
_DOWN_BUT_NOT_A_DASH = rf"(?!-$)({_DOWN})"
_UP = rf"{_POSITIVE}|{_MORE}|{_GOOD}"
_COMPASS = vocabulary.pattern("direction.cells.compass")
_SIGNIFICANCE = vocabulary.pattern("direction.cells.significance")

# Patterns for a column's name.
_ASKS_TO_REVERSE = rf"\b{_REVERSE}\b|{_ALTER_THE_SIGN}|{_LESS_IS_BETTER}"
_NAMES_A_DIRECTION = rf"\b{vocabulary.pattern('direction.headings.direction')}\b"
_HINT = rf"{_GOOD}|{vocabulary.pattern('direction.headings.hints')}"
_ABOUT_EFFECTS = vocabulary.pattern("direction.headings.about_effects")

# A column of directions may have two other values, and this share of its rows beyond those.
_MAX_STRAY_SHARE = 0.03


class _Coding(NamedTuple):
    """This is one way in which a column could mark the rows, as two patterns for its cells."""

    reverse: str
    keep: str
    is_certain: bool  # whether we are sure which of the two is which
    may_be_a_moderator: bool = False  # since neither the name nor the cells speak of direction


class _Directions(NamedTuple):
    """These are a column's values, sorted by what they seem to mean."""

    reverse: list[str]
    keep: list[str]
    is_certain: bool
    may_be_a_moderator: bool


def check_for_rows_to_flip(table: ParsedTable) -> Iterator[Problem]:
    """Report a column of directions when no --flip was given, and offer the option."""
    if table.flips:
        return
    found = {}
    for column in table.categories:
        if directions := _read_directions(table, column):
            found[column] = directions
    if not found:
        return

    def doubts(column: int) -> tuple[bool, bool, bool]:
        # A "direction" may also be that of the treatment, so it comes after its equals.
        is_called_direction = "direction" in table.heading_text(column)
        return found[column].may_be_a_moderator, not found[column].is_certain, is_called_direction

    likeliest, *others = sorted(found, key=doubts)
    text = f"{table.describe_categories(likeliest)} may say that some rows count the other way"
    if others:
        text += f", as may {table.describe_columns(*others)}"
    text += ". No row was reversed. To reverse some, add"

    options = []
    for column in (likeliest, *others):
        directions, values = found[column], table.categories[column]
        options.append(table.flip_option(column, np.isin(values, directions.reverse)))
        if directions.keep and not directions.is_certain:
            options.append(table.flip_option(column, np.isin(values, directions.keep)))
    if len(options) > 1:
        text += " the one that is right"
    yield Problem("caution", "\n  ".join([f"{text}:", *options]))


def check_for_rows_that_a_flip_missed(table: ParsedTable) -> Iterator[Problem]:
    """Report rows that --flip left alone, although their cell is missing or may mean the same."""
    is_kept = table.has_means.copy()
    for is_flipped in table.flips.values():
        is_kept &= ~is_flipped

    for column, is_flipped in table.flips.items():
        name = table.describe_columns(column)
        is_blank = is_kept & [is_missing(text) and text != "-" for text in table.texts(column)]
        # Where all the others are blank, a blank is the way to say "as it is".
        if 0 < is_blank.sum() < is_kept.sum():
            where = table.describe_rows(is_blank)
            yield Problem("caution", f"{name} is missing in {where}, which were not reversed.")
        is_missed = is_kept & ~is_blank & _rows_like_the_flipped(table, column, is_flipped)
        if is_missed.any():
            yield Problem(
                "caution",
                f"By {name}, {table.describe_rows(is_missed)} that were not reversed may also "
                f"count the other way. If so, add:\n  {table.flip_option(column, is_missed)}",
            )


def _rows_like_the_flipped(table: ParsedTable, column: int, is_flipped: Mask) -> Mask:
    """Return which rows mean the same as the flipped ones, or have a word that says neither way."""
    directions = _read_directions(table, column) if column in table.categories else None
    if directions is None:
        return is_flipped
    values = table.categories[column]
    if np.isin(values[is_flipped], directions.reverse).any():
        flipped_side, other_side = directions.reverse, directions.keep
    else:
        flipped_side, other_side = directions.keep, directions.reverse
    is_alike = np.isin(values, flipped_side)
    if other_side:
        is_one_word = (values != "") & (np.strings.find(values, " ") < 0)  # and so not a remark
        is_alike |= is_one_word & ~np.isin(values, other_side)
    return is_alike


def _read_directions(table: ParsedTable, column: int) -> _Directions | None:
    """Return what a column's values mean, if it seems to reverse some rows but not all."""
    counts = table.category_counts(column)
    values = [value for value, _ in counts.most_common()]
    for coding in _possible_codings(table.heading_text(column), values):
        reverse = [value for value in values if re.fullmatch(coding.reverse, value)]
        keep = [value for value in values if re.fullmatch(coding.keep, value)]
        strays = [value for value in values if value not in reverse and value not in keep]
        stray_rows = sum(counts[value] for value in strays[2:])
        # A sentence speaks for itself, but a word may be one category among many.
        has_a_sentence = any(" " in value for value in reverse)
        if reverse and (has_a_sentence or stray_rows <= _MAX_STRAY_SHARE * counts.total()):
            if sum(counts[value] for value in reverse) >= table.has_means.sum():
                return None
            return _Directions(reverse, keep, coding.is_certain, coding.may_be_a_moderator)
    return None


def _possible_codings(name: str, values: list[str]) -> Iterator[_Coding]:
    """Yield the codings that suit a column's name and values, the likeliest first.

    `values` has the commonest first.
    """
    yield _Coding(_SAYS_REVERSE, _SAYS_KEEP, is_certain=True)

    is_compass = _all_match(_COMPASS, values) and values != ["n"]  # a lone "n" is rather a no
    if is_compass or _all_match(_SIGNIFICANCE, values):
        return
    dash_is_a_blank = "-" in values and "+" not in values
    is_negated = _contains(name, _NEGATION)

    if _contains(name, _ASKS_TO_REVERSE) or _is_hint_about_effects(name, _ALTER):
        yield _Coding(_DOWN_BUT_NOT_A_DASH if dash_is_a_blank else _DOWN, _UP, is_certain=True)
        if is_negated:
            yield _Coding(reverse=NO, keep=YES, is_certain=True)
        else:
            yield _Coding(reverse=YES, keep=NO, is_certain=True)
    elif (
        _contains(name, _NAMES_A_DIRECTION)
        or _contains(name, _MORE_IS_BETTER)
        or _is_hint_about_effects(name, _HINT)
    ):
        yield _Coding(_DOWN, _UP, is_certain=not _contains(name, rf"\b({_LESS}|{_BAD})\b"))
        yield _Coding(NO, YES, is_certain=is_negated or _contains(name, _MORE_IS_BETTER))
        if _contains(name, _NAMES_A_DIRECTION) and len(values) > 1:
            commonest, second = map(re.escape, values[:2])
            yield _Coding(reverse=second, keep=commonest, is_certain=False)
    elif _all_match(f"{_NEGATIVE}|{_POSITIVE}", values) and not dash_is_a_blank:
        yield _Coding(_NEGATIVE, _POSITIVE, is_certain=True, may_be_a_moderator=True)


def _is_hint_about_effects(name: str, hint: str) -> bool:
    """Check that a name has the hint, and that all its other words are about effects.

    That rules out names such as "soil inversion" and "preferred host".
    """
    words = name.split()
    others = [word for word in words if not re.fullmatch(hint, word)]
    return len(others) < len(words) and _all_match(_ABOUT_EFFECTS, others)


def _all_match(pattern: str, values: list[str]) -> bool:
    return all(re.fullmatch(pattern, value) for value in values)


def _contains(name: str, pattern: str) -> bool:
    return re.search(pattern, name) is not None

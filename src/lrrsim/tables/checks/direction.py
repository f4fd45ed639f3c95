"""These checks look for a column that says that some rows' effects count the other way."""

import re
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...spreadsheets.numbers import is_missing
from ..parsing import vocabulary
from ..parsing.cells import Mask
from .parsed_table import NO, YES, ParsedTable, Problem, choose_from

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
_TELLS_TO_REVERSE = rf"(?!.*{_NEGATION}).*({_LESS_IS_BETTER}|{_ALTER_THE_SIGN}).*"
_SAYS_REVERSE = rf"{_REVERSE}|{_REVERSAL}|{_TELLS_TO_REVERSE}"
_SAYS_KEEP = rf".*({_MORE_IS_BETTER}|{_NEGATION} {_ALTER}).*"
_NEGATIVE = vocabulary.pattern("direction.cells.negative")
_POSITIVE = vocabulary.pattern("direction.cells.positive")
_DOWN = rf"{_NEGATIVE}|{_LESS}|{_BAD}"
_DOWN_BUT_NOT_A_DASH = rf"(?!-$)({_DOWN})"
_UP = rf"{_POSITIVE}|{_MORE}|{_GOOD}"
_MULTIPLIER = vocabulary.pattern("direction.cells.multipliers")
_COMPASS = vocabulary.pattern("direction.cells.compass")
_SIGNIFICANCE = vocabulary.pattern("direction.cells.significance")

# Patterns for a column's name.
_ASKS_TO_REVERSE = rf"\b{_REVERSE}\b|{_ALTER_THE_SIGN}|{_LESS_IS_BETTER}"
_NAMES_A_DIRECTION = rf"\b{vocabulary.pattern('direction.headings.direction')}\b"
_HINT = rf"{_GOOD}|{vocabulary.pattern('direction.headings.hints')}"
_ABOUT_EFFECTS = vocabulary.pattern("direction.headings.about_effects")
_NAMES_NO_TOPIC = rf"{_ABOUT_EFFECTS}|{_NAMES_A_DIRECTION}|{_HINT}|{_ALTER}|{_NEGATION}|\w\w?|\d+"

# A column of directions may have two other values, and this share of its rows beyond those.
_MAX_STRAY_SHARE = 0.03


class _Evidence(IntEnum):
    """How strongly a column's name and cells speak of direction, the strongest first."""

    PLAIN = 0  # such as "lower is better"
    SUGGESTIVE = 1  # such as "leaf orientation"; the effects decide
    WEAK = 2  # such as + and - for a symbiont, which may well have opposite effects


class _Coding(NamedTuple):
    """This is one way in which a column could mark the rows, as two patterns for its cells."""

    reverse: str
    keep: str
    is_certain: bool  # whether we are sure which of the two is which
    evidence: _Evidence


class _Directions(NamedTuple):
    """These are a column's values, sorted by what they seem to mean."""

    reverse: list[str]
    keep: list[str]
    is_certain: bool
    evidence: _Evidence


def check_for_rows_to_flip(table: ParsedTable) -> Iterator[Problem]:
    """Report a column of directions, unless a --flip names one, and offer the option."""
    found = {}
    for column in table.categories:
        if directions := _read_directions(table, column):
            found[column] = directions
    if not found or not found.keys().isdisjoint(table.flips):
        return
    is_flipped = np.any([np.full(len(table.rows), False), *table.flips.values()], axis=0)
    marked = {}
    for column, directions in found.items():
        rows = np.isin(table.categories[column], directions.reverse)
        # A --flip on another column, such as the name of the outcome, may have seen to them.
        if (rows & ~is_flipped).any():
            marked[column] = rows

    def is_in_doubt(column: int) -> bool:
        if found[column].evidence == _Evidence.SUGGESTIVE and column not in table.group_columns:
            return _have_opposite_effects(table, marked[column], is_flipped)
        return found[column].evidence == _Evidence.PLAIN

    def rank(column: int) -> tuple[bool, bool, bool, bool]:
        # A "direction" may also be that of the treatment, so it comes after its equals.
        name = table.heading_text(column)
        says_nothing = not _contains(name, f"{_NAMES_A_DIRECTION}|{_ASKS_TO_REVERSE}")
        is_certain = found[column].is_certain
        return not is_in_doubt(column), says_nothing, not is_certain, "direction" in name

    if not marked:
        return
    likeliest, *others = sorted(marked, key=rank)
    text = f"{table.describe_categories(likeliest)} may say that some rows count the other way"
    if others:
        text += f", as may {table.describe_columns(*others)}"
    options = []
    for column in (likeliest, *others):
        directions, values = found[column], table.categories[column]
        options.append(table.flip_option(column, marked[column]))
        if directions.keep and not directions.is_certain:
            options.append(table.flip_option(column, np.isin(values, directions.keep)))
    yield Problem(
        "doubt" if is_in_doubt(likeliest) else "caution",
        f"{text}. It was not used to reverse any row.",
        choose_from(options, "To reverse some, add"),
    )


def _have_opposite_effects(table: ParsedTable, marked: Mask, is_flipped: Mask) -> bool:
    """Check whether the marked rows and the others have mean effects of clearly opposite signs."""
    m1, m2 = table.numbers["m1i"].values, table.numbers["m2i"].values
    rows = table.has_means & (m1 > 0) & (m2 > 0)
    effects = (np.log(m1[rows]) - np.log(m2[rows])) * np.where(is_flipped[rows], -1, 1)
    first, second = effects[marked[rows]], effects[~marked[rows]]
    if len(first) == 0 or len(second) == 0 or first.mean() * second.mean() >= 0:
        return False
    squares = len(first) * first.var() + len(second) * second.var()
    sd = np.sqrt(squares / max(len(effects) - 2, 1))
    se = sd * np.sqrt(1 / len(first) + 1 / len(second))
    # In a large table even a slight difference is beyond chance, so it must also be sizeable.
    return bool(abs(first.mean() - second.mean()) > max(2 * se, sd / 2))


def check_for_rows_that_a_flip_missed(table: ParsedTable) -> Iterator[Problem]:
    """Report rows that --flip left alone, although their cell is missing or may mean the same."""
    is_kept = table.has_means.copy()
    for is_flipped in table.flips.values():
        is_kept &= ~is_flipped

    for column in table.flips:
        name = table.describe_columns(column)
        directions = _read_directions(table, column) if column in table.categories else None
        is_blank = is_kept & [is_missing(text) and text != "-" for text in table.texts(column)]
        # Where all the others are blank, a blank is the way to say "as it is".
        if 0 < is_blank.sum() < is_kept.sum() and not table.holds_remarks(column):
            others = table.where_option(column, table.has_means & ~is_blank)
            advice = choose_from([others], "Fill it in. To leave those rows out, add")
            yield Problem(
                "doubt" if directions else "caution",
                f"{name} is missing in {table.describe_rows(is_blank)}, which were not reversed.",
                advice if directions else "",
            )
        if directions is None:
            continue
        is_missed = is_kept & ~is_blank & _rows_like_the_flipped(table, column, directions)
        if is_missed.any():
            yield Problem(
                "doubt",
                f"By {name}, {table.describe_rows(is_missed)} that were not reversed may also "
                "count the other way.",
                choose_from([table.flip_option(column, is_missed)], "If so, add"),
            )


def _rows_like_the_flipped(table: ParsedTable, column: int, directions: _Directions) -> Mask:
    """Return which rows mean the same as the flipped ones, or have a word that says neither way."""
    values = table.categories[column]
    if np.isin(values[table.flips[column]], directions.reverse).any():
        flipped_side, other_side = directions.reverse, directions.keep
    else:
        flipped_side, other_side = directions.keep, directions.reverse
    is_alike = np.isin(values, flipped_side)
    if other_side and not table.holds_remarks(column):
        is_one_word = (values != "") & (np.strings.find(values, " ") < 0)  # and so not a remark
        is_alike |= is_one_word & ~np.isin(values, other_side)
    return is_alike


def _read_directions(table: ParsedTable, column: int) -> _Directions | None:
    """Return what a column's values mean, if it seems to reverse some rows but not all."""
    counts = table.category_counts(column)
    values = [value for value, _ in counts.most_common()]
    name = "" if table.holds_remarks(column) else table.heading_text(column)
    for coding in _possible_codings(name, values):
        reverse = [value for value in values if re.fullmatch(coding.reverse, value)]
        keep = [value for value in values if re.fullmatch(coding.keep, value)]
        strays = [value for value in values if value not in reverse and value not in keep]
        stray_rows = sum(counts[value] for value in strays[2:])
        # A sentence speaks for itself, but a word may be one category among many.
        has_a_sentence = any(" " in value for value in reverse)
        if reverse and (has_a_sentence or stray_rows <= _MAX_STRAY_SHARE * counts.total()):
            if sum(counts[value] for value in reverse) >= table.has_means.sum():
                return None
            return _Directions(reverse, keep, coding.is_certain, coding.evidence)
    return None


def _possible_codings(name: str, values: list[str]) -> Iterator[_Coding]:
    """Yield the codings that suit a column's name and values, the likeliest first.

    `values` has the commonest first.
    """
    has_topic = not _all_match(_NAMES_NO_TOPIC, name.split())
    is_a_phrase = _contains(name, f"{_MORE_IS_BETTER}|{_LESS_IS_BETTER}|{_ALTER_THE_SIGN}")
    by_name = _Evidence.SUGGESTIVE if has_topic and not is_a_phrase else _Evidence.PLAIN
    # A light cycle may be "reversed", but only an effect has its "sign reversed".
    has_a_sentence = any(re.fullmatch(_TELLS_TO_REVERSE, value) for value in values)
    by_cells = _Evidence.PLAIN if has_a_sentence else by_name
    yield _Coding(_SAYS_REVERSE, _SAYS_KEEP, is_certain=True, evidence=by_cells)

    is_compass = _all_match(_COMPASS, values) and values != ["n"]  # a lone "n" is rather a no
    if is_compass or _all_match(_SIGNIFICANCE, values):
        return
    dash_is_a_blank = "-" in values and "+" not in values
    is_negated = _contains(name, _NEGATION)
    are_multipliers = _all_match(_MULTIPLIER, values)
    by_signs = _Evidence.PLAIN if are_multipliers else by_name

    if _contains(name, _ASKS_TO_REVERSE) or _is_hint_about_effects(name, _ALTER):
        down = _DOWN_BUT_NOT_A_DASH if dash_is_a_blank else _DOWN
        yield _Coding(down, _UP, is_certain=True, evidence=by_signs)
        reverse, keep = (NO, YES) if is_negated else (YES, NO)
        yield _Coding(reverse, keep, is_certain=True, evidence=by_name)
    elif (
        _contains(name, _NAMES_A_DIRECTION)
        or _contains(name, _MORE_IS_BETTER)
        or _is_hint_about_effects(name, _HINT)
    ):
        yield _Coding(_DOWN, _UP, not _contains(name, rf"\b({_LESS}|{_BAD})\b"), by_signs)
        yield _Coding(NO, YES, is_negated or _contains(name, _MORE_IS_BETTER), by_name)
        if _contains(name, _NAMES_A_DIRECTION) and len(values) > 1:
            commonest, second = map(re.escape, values[:2])
            yield _Coding(second, commonest, is_certain=False, evidence=_Evidence.SUGGESTIVE)
    elif _all_match(f"{_NEGATIVE}|{_POSITIVE}", values) and not dash_is_a_blank:
        evidence = _Evidence.WEAK if has_topic and not are_multipliers else _Evidence.SUGGESTIVE
        yield _Coding(_NEGATIVE, _POSITIVE, is_certain=True, evidence=evidence)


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

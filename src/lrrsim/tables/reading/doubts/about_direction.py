"""Whether a column says that some rows count the other way, and whether --flip took them all."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ..numbers import is_missing
from .reading import NO, YES, Doubt, Mask, Reading

_MORE, _LESS = r"(high|more|great|large|bigg|increas)\w*", r"(low|less|small|fewer|decreas)\w*"
_GOOD, _BAD = r"(better|good|beneficial|desirable)", r"(worse|bad|harmful|detrimental)"
_LESS_IS_BETTER = rf"\b({_LESS}\b[^,;]*{_GOOD}|{_MORE}\b[^,;]*{_BAD})"
_MORE_IS_BETTER = rf"\b({_MORE}\b[^,;]*{_GOOD}|{_LESS}\b[^,;]*{_BAD})"
_REVERSE = r"(reversed?|invert(ed)?|inversed?|flip(ped)?|negated?)"
_ALTER = rf"({_REVERSE}|reversal|inversion|(swap|switch|recod|chang)\w*)"
_ALTERS_THE_SIGN = rf"\b({_ALTER} (the )?sign|sign {_ALTER}|multipl\w+ by (-|minus )?1)\b"
_DENIES = r"\b(not?|non|never|keep|same)\b"

# Values.
_SAYS_REVERSE = (
    rf"{_REVERSE}|reversal|inversion|(?!.*{_DENIES}).*({_LESS_IS_BETTER}|{_ALTERS_THE_SIGN}).*"
)
_SAYS_KEEP = rf".*({_MORE_IS_BETTER}|{_DENIES} {_ALTER}).*"
_PLAIN_DOWN = r"-1([.,]0+)?|-|neg(ative)?|decreas\w*|down|worse"
_PLAIN_UP = r"\+?[01]([.,]0+)?|\+|pos(itive)?|increas\w*|up|better|neutral"
_DOWN, _UP = rf"{_PLAIN_DOWN}|{_LESS}|{_BAD}", rf"{_PLAIN_UP}|{_MORE}|{_GOOD}"
_COMPASS = r"[nsew]{1,3}|(north|south|east|west).*|left|right|(up|down)(stream|wind|hill)"
_SIGNIFICANCE = r"\*+|n\.?s\.?|(non.?|not )?sig\w*\.?"

# Names. A hint counts only among words about effects: not in "soil inversion" or "preferred host".
_NAMES_A_WAY = r"\b(dir|direction\w*|signs?|polarity|valence|multipl\w+|coin\w*|orientation)\b"
_NAMES_A_WAY += r"|\b(better|worse)\b"
_HINT = rf"{_GOOD}|(desir|prefer|favou?r|benefi|expect|interpret)\w*|fitness|means"
_ABOUT_EFFECTS = r"effects?|es|size|(ln|log|l)?rr|ln|sign|direction|arms|groups|response|outcome"
_ABOUT_EFFECTS += r"|values?|score|scale|cod(ed|ing)|need\w*|required|higher|lower|is|on|to|not"


class _Ways(NamedTuple):
    """A column's values, as it seems to mean them."""

    reverse: list[str]
    keep: list[str]
    is_sure: bool  # of which are which


def _rows_that_count_the_other_way(table: Reading) -> Iterator[Doubt]:
    found = {at: ways for at in table.categories if (ways := _ways(table, at))}
    if table.flips or not found:
        return
    # A "direction" may also be that of the treatment, so plainer names come first.
    place, *others = sorted(found, key=lambda at: "direction" in table.name_in_words(at))
    reverse, keep, is_sure = found[place]
    sides = [reverse] if is_sure or not keep else [reverse, keep]
    lines = [table.flip_option(place, np.isin(table.categories[place], x)) for x in sides]
    also = f", as may {table.names(*others)}" * bool(others)
    yield Doubt(
        "caution",
        f"{table.name_and_values(place)} may say that some rows count the other way{also}. No row "
        f"was reversed. To reverse some, add{' the one that is right' * (len(sides) > 1)}:\n  "
        + "\n  ".join(lines),
    )


def _rows_that_a_flip_missed(table: Reading) -> Iterator[Doubt]:
    is_kept = ~np.any([*table.flips.values(), ~table.has_means], axis=0)
    for place, is_flipped in table.flips.items():
        is_blank = is_kept & [is_missing(x) and x != "-" for x in table.texts(place)]
        # Where all the others are blank, a blank is the way to say "as it is".
        if 0 < is_blank.sum() < is_kept.sum():
            where = table.where(is_blank)
            yield Doubt(
                "caution", f"{table.names(place)} is missing in {where}, which were not reversed."
            )
        if (missed := is_kept & ~is_blank & _like_the_flipped(table, place, is_flipped)).any():
            yield Doubt(
                "caution",
                f"By {table.names(place)}, {table.where(missed)} that were not reversed may also "
                f"count the other way. If so, add:\n  {table.flip_option(place, missed)}",
            )


def _like_the_flipped(table: Reading, place: int, is_flipped: Mask) -> Mask:
    """Rows with another spelling of the same, or with a word that says neither way."""
    if place not in table.categories or not (ways := _ways(table, place)):
        return is_flipped
    values = table.categories[place]
    ours, theirs = ways.reverse, ways.keep
    if not np.isin(values[is_flipped], ours).any():
        ours, theirs = theirs, ours
    is_a_word = (values != "") & (np.strings.find(values, " ") < 0)  # and so no remark
    return np.isin(values, ours) | (is_a_word & ~np.isin(values, theirs) & bool(theirs))


def _ways(table: Reading, place: int) -> _Ways | None:
    """None unless the column seems to be about that, and would reverse only some rows."""
    counts = table.counts(place)
    values = [value for value, _ in counts.most_common()]
    for reverse, keep, is_sure in _codings(table.name_in_words(place), values):
        ways = _Ways(_matching(reverse, values), _matching(keep, values), is_sure)
        strays = [x for x in values if x not in (*ways.reverse, *ways.keep)]
        # A sentence speaks for itself, but a word may be one category among many.
        is_plain = sum(counts[x] for x in strays[2:]) <= 0.03 * counts.total()
        if ways.reverse and (is_plain or any(" " in x for x in ways.reverse)):
            return ways if sum(counts[x] for x in ways.reverse) < table.has_means.sum() else None
    return None


def _codings(name: str, values: list[str]) -> Iterator[tuple[str, str, bool]]:
    """Patterns for the values that reverse and keep, and if that is sure; the likeliest first."""

    def is_about_effects(hint: str) -> bool:
        its_words = name.split()
        others = _matching(_ABOUT_EFFECTS, its_words)
        return bool(hints := _matching(hint, its_words)) and set(its_words) == {*hints, *others}

    def are_all(pattern: str) -> bool:
        return _matching(pattern, values) == values

    yield _SAYS_REVERSE, _SAYS_KEEP, True
    if (are_all(_COMPASS) and values != ["n"]) or are_all(_SIGNIFICANCE):
        return
    has_no_blank_dash = "+" in values or "-" not in values
    asks = rf"\b{_REVERSE}\b|{_ALTERS_THE_SIGN}|{_LESS_IS_BETTER}"
    if re.search(asks, name) or is_about_effects(_ALTER):
        yield _DOWN if has_no_blank_dash else rf"(?!-$)({_DOWN})", _UP, True
        yield (NO, YES, True) if re.search(_DENIES, name) else (YES, NO, True)
    elif re.search(rf"{_NAMES_A_WAY}|{_MORE_IS_BETTER}", name) or is_about_effects(_HINT):
        yield _DOWN, _UP, not re.search(rf"\b({_LESS}|{_BAD})\b", name)
        yield NO, YES, bool(re.search(rf"{_MORE_IS_BETTER}|{_DENIES}", name))
        if re.search(_NAMES_A_WAY, name) and len(values) > 1:
            yield re.escape(values[1]), re.escape(values[0]), False
    elif are_all(f"{_PLAIN_DOWN}|{_PLAIN_UP}") and has_no_blank_dash:
        yield _PLAIN_DOWN, _PLAIN_UP, True


def _matching(pattern: str, values: Collection[str]) -> list[str]:
    return [value for value in values if re.fullmatch(pattern, value)]


DOUBTS_ABOUT_DIRECTION = (_rows_that_count_the_other_way, _rows_that_a_flip_missed)

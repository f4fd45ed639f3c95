"""The rows that --where keeps and --flip reverses, and the groups of --by."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from .cells import Sheet, label_key
from .doubts.reading import Mask
from .numbers import readings

_MOST_GROUPS, _MOST_LISTED = 200, 12
BLANK_GROUP = "(blank)"


def rows_where(sheet: Sheet, conditions: Sequence[str]) -> list[int]:
    """A row must match on every column named, and may have any of the values given for one."""
    rows = set(range(len(sheet.places))).intersection(
        *_matches(sheet, conditions, "--where", "keep").values()
    )
    if conditions and not rows:
        raise InputError("--where: no row meets all of those conditions. Drop one.")
    return sorted(rows)


def rows_to_flip(sheet: Sheet, conditions: Sequence[str], rows: Sequence[int]) -> dict[int, Mask]:
    """By column, whether each of `rows` meets any condition on it."""
    matches = _matches(sheet, conditions, "--flip", "reverse")
    return {place: np.isin(rows, list(matching)) for place, matching in matches.items()}


def _matches(
    sheet: Sheet, conditions: Sequence[str], option: str, verb: str
) -> dict[int, set[int]]:
    """By column, the rows that have any of the values given for it."""
    found: dict[int, set[int]] = {}
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not (equals and name.strip()) or (name[-1] in "!<>" and not sheet.find(name)):
            raise InputError(
                f"{option}: write {condition!r} as NAME=VALUE, once for each value to {verb}."
            )
        texts = sheet.texts(place := sheet.place_of(name, option))
        distinct = list(dict.fromkeys(texts))
        if not (same := {text for text in distinct if _are_same(text, value)}):
            shown = ", ".join(f"{text!r:.40}" for text in distinct[:_MOST_LISTED])
            raise InputError(
                f"{option}: no row has {sheet.header[place]} = {value.strip()!r}. "
                f"Its values are {shown or 'none'}{', …' * (len(distinct) > _MOST_LISTED)}."
            )
        found.setdefault(place, set()).update(row for row, text in enumerate(texts) if text in same)
    return found


def _are_same(text: str, value: str) -> bool:
    if label_key(text) == label_key(value):
        return True
    numbers, wanted = readings(text), readings(value)
    return any(numbers.get(mark) == number for mark, number in wanted.items())


def groups_by(sheet: Sheet, name: str, rows: Sequence[int]) -> tuple[str, list[str]]:
    """The column's name, and the group of each of `rows` in its first spelling."""
    places = sheet.places_of(name, "the groups")
    name, columns = "+".join(sheet.header[at] for at in places), [sheet.texts(at) for at in places]
    cells = ([texts[row] or BLANK_GROUP for texts in columns] for row in rows)
    spellings: dict[tuple[str, ...], str] = {}
    groups = [spellings.setdefault(tuple(map(label_key, each)), " ".join(each)) for each in cells]
    if len(spellings) > _MOST_GROUPS:
        raise InputError(
            f"{name!r} has {len(spellings):,} values, and the limit for groups is "
            f"{_MOST_GROUPS}. Name a column of categories; a trend is a task for metafor."
        )
    return name, groups

"""The rows that --where keeps, and the groups of --by."""

from collections.abc import Sequence

from ...errors import InputError
from .cells import Sheet, label_key
from .numbers import readings

_MOST_GROUPS, _MOST_LISTED = 200, 12
BLANK_GROUP = "(blank)"


def rows_where(sheet: Sheet, conditions: Sequence[str]) -> list[int]:
    """A row must match on every column named, and may have any of the values given for one."""
    wanted: dict[int, list[str]] = {}
    for condition in conditions:
        name, equals, value = condition.partition("=")
        if not (equals and name.strip()) or (name[-1] in "!<>" and not sheet.find(name)):
            raise InputError(
                f"--where: write {condition!r} as NAME=VALUE, once for each value to keep."
            )
        wanted.setdefault(sheet.place_of(name, "--where"), []).append(value)

    rows = list(range(len(sheet.places)))
    for place, values in wanted.items():
        texts = sheet.texts(place)
        distinct, matching = dict.fromkeys(texts), set()
        for value in values:
            if not (same := {text for text in distinct if _are_same(text, value)}):
                shown = ", ".join(f"{text!r:.40}" for text in list(distinct)[:_MOST_LISTED])
                raise InputError(
                    f"--where: no row has {sheet.header[place]} = {value.strip()!r}. "
                    f"Its values are {shown}{', …' * (len(distinct) > _MOST_LISTED)}."
                )
            matching |= same
        rows = [row for row in rows if texts[row] in matching]
    if wanted and not rows:
        raise InputError("--where: no row meets all of those conditions. Drop one.")
    return rows


def _are_same(text: str, value: str) -> bool:
    if label_key(text) == label_key(value):
        return True
    numbers, wanted = readings(text), readings(value)
    return any(numbers.get(mark) == number for mark, number in wanted.items())


def groups_by(sheet: Sheet, name: str, rows: Sequence[int]) -> tuple[str, list[str]]:
    """The column's name, and the group of each of `rows` in its first spelling."""
    place = sheet.place_of(name, "the groups")
    texts, spellings = sheet.texts(place), dict[str, str]()
    groups = [
        spellings.setdefault(label_key(text), text)
        for text in (texts[row] or BLANK_GROUP for row in rows)
    ]
    if len(spellings) > _MOST_GROUPS:
        raise InputError(
            f"{sheet.header[place]!r} has {len(spellings):,} values, and the limit for groups is "
            f"{_MOST_GROUPS}. Name a column of categories; a trend is a task for metafor."
        )
    return sheet.header[place], groups

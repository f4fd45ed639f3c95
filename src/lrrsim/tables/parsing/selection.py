"""This module finds the rows that --where keeps and --flip reverses, and the groups of --by."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...spreadsheets.numbers import possible_values
from .cells import Mask, Sheet, label_key

_MAX_GROUPS = 200
_MAX_LISTED_VALUES = 12
_BLANK_GROUP = "(blank)"


def select_rows(sheet: Sheet, conditions: Sequence[str]) -> list[int]:
    """Return the rows that have, in every column named, any of the values given for it."""
    rows = set(range(len(sheet.row_ids)))
    for matching in _matching_rows(sheet, conditions, "--where", "keep").values():
        rows &= matching
    if conditions and not rows:
        raise InputError("--where: no row meets all of those conditions. Drop one.")
    return sorted(rows)


def rows_to_flip(sheet: Sheet, conditions: Sequence[str], rows: Sequence[int]) -> dict[int, Mask]:
    """Return, for each column named, which of `rows` meet any condition on it."""
    matches = _matching_rows(sheet, conditions, "--flip", "reverse")
    return {column: np.isin(rows, list(matching)) for column, matching in matches.items()}


def _matching_rows(
    sheet: Sheet, conditions: Sequence[str], option: str, verb: str
) -> dict[int, set[int]]:
    """Return, for each column named, the rows that have any of the values given for it."""
    matches: dict[int, set[int]] = {}
    for condition in conditions:
        name, equals, value = condition.partition("=")
        is_inequality = name.endswith(("!", "<", ">")) and not sheet.find(name)
        if not equals or not name.strip() or is_inequality:
            raise InputError(
                f"{option}: write {condition!r} as NAME=VALUE, once for each value to {verb}."
            )
        column = sheet.require_column(name, option)
        texts = sheet.texts(column)
        distinct = list(dict.fromkeys(texts))
        spellings = {text for text in distinct if _is_same_value(text, value)}
        if not spellings:
            raise InputError(
                f"{option}: no row has {sheet.header[column]} = {value.strip()!r}. "
                f"Its values are {_describe_values(distinct)}."
            )
        rows = {row for row, text in enumerate(texts) if text in spellings}
        matches.setdefault(column, set()).update(rows)
    return matches


def _is_same_value(text: str, value: str) -> bool:
    """Check whether two texts are the same label, or the same number."""
    if label_key(text) == label_key(value):
        return True
    numbers = possible_values(text)
    return any(numbers.get(mark) == number for mark, number in possible_values(value).items())


def _describe_values(values: Sequence[str]) -> str:
    if not values:
        return "none"
    shown = [f"{value!r:.40}" for value in values[:_MAX_LISTED_VALUES]]
    if len(values) > _MAX_LISTED_VALUES:
        shown.append("…")
    return ", ".join(shown)


def assign_groups(sheet: Sheet, by: str, rows: Sequence[int]) -> tuple[str, list[str]]:
    """Return the name of the grouping column, and each row's group in its first spelling."""
    columns = sheet.require_columns(by, "the groups")
    name = "+".join(sheet.header[column] for column in columns)
    texts_by_column = [sheet.texts(column) for column in columns]
    first_spellings: dict[tuple[str, ...], str] = {}
    groups = []
    for row in rows:
        parts = [texts[row] or _BLANK_GROUP for texts in texts_by_column]
        key = tuple(map(label_key, parts))
        groups.append(first_spellings.setdefault(key, " ".join(parts)))
    if len(first_spellings) > _MAX_GROUPS:
        raise InputError(
            f"{name!r} has {len(first_spellings):,} values, and the limit for groups is "
            f"{_MAX_GROUPS}. Name a column of categories; a trend is a task for metafor."
        )
    return name, groups

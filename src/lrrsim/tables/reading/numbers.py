"""Numbers as people write them. Nothing ambiguous is guessed."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

from ...errors import InputError

_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "nd", "n.d.", "#n/a", "-", ".", "?"}
_PLAINER = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2014", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\u200b\ufeff", "")
    | {"\u2019": "'", "\uff0e": ".", "\uff0c": ",", "\uff0d": "-"}
)


def _spelling(mark: str, groupers: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?P<by>[{groupers}])\d{{3}}(?:(?P=by)\d{{3}})*)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


_SPELLINGS = {".": _spelling(".", ", '"), ",": _spelling(",", ". '")}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark with which it is a number."""
    text = text.translate(_PLAINER).strip()
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if match := spelling.fullmatch(text):
            ungrouped = text.replace(match["by"], "") if match["by"] else text
            found[mark] = float(ungrouped.replace(",", "."))
    return found


def looks_numeric(cell: Any) -> bool:
    return bool(readings(cell)) if isinstance(cell, str) else isinstance(cell, int | float)


def decimal_mark(cells: Iterable[Any], *, points_by_default: bool) -> str | None:
    """The mark of nearly all the cells that can be read in one way only, such as 0,5 or 12.25."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    found = [readings(text) for text in texts]
    votes = Counter(mark for each in found if len(each) == 1 for mark in each)
    if votes:
        ((mark, count),) = votes.most_common(1)
        return mark if count >= 0.9 * votes.total() else None
    has_commas = any("," in text for text, each in zip(texts, found, strict=True) if each)
    return "." if points_by_default and not has_commas else None


def read_column(
    name: str, cells: Sequence[Any], places: Sequence[str], mark: str | None
) -> list[float | str]:
    """Each cell's number, or the reason why it has none. `mark` settles cells such as 1,234."""
    values: list[float | str] = []
    for cell, place in zip(cells, places, strict=True):
        found = readings(cell) if isinstance(cell, str) else {}
        if len(set(found.values())) > 1:
            if mark is None:
                raise InputError(
                    f"{name}, {place}: {cell.strip()!r} could be {found[',']:g} or {found['.']:g}, "
                    "and the other numbers do not settle it. Add --decimal . or --decimal ,"
                )
            found = {mark: found[mark]}
        value = next(iter(found.values())) if found else _plain_number(cell)
        values.append(f"{name} {value}" if isinstance(value, str) else _finite(name, value))
    return values


def _plain_number(cell: Any) -> float | str:
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    if cell is None or str(cell).translate(_PLAINER).strip().lower() in _MISSING:
        return "is missing"
    if isinstance(cell, datetime.date | datetime.time):
        return f"is a date ({cell}); format the cell as a number"
    if str(cell).startswith("="):
        return "is a formula with no saved value; open the file in a spreadsheet and save it"
    return f"is not a number ({str(cell).strip()!r:.40})"


def _finite(name: str, value: float) -> float | str:
    if math.isfinite(value):
        return value
    return f"{name} is missing" if math.isnan(value) else f"{name} is infinite"

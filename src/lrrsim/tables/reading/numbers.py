"""Numbers as people write them. Nothing ambiguous is guessed."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...methods.arms import Floats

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
_WITH_A_PLAIN_POINT = re.compile(r"[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")


class Column(NamedTuple):
    values: Floats
    reasons: dict[int, str]  # why a row's value is NaN


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark with which it is a number."""
    if text.isascii() and text.isdigit():  # the two commonest cases, for speed
        return dict.fromkeys(_SPELLINGS, float(text))
    if _WITH_A_PLAIN_POINT.fullmatch(text):
        return {".": float(text)}
    text = text.translate(_PLAINER).strip()
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if match := spelling.fullmatch(text):
            ungrouped = text.replace(match["by"], "") if match["by"] else text
            found[mark] = float(ungrouped.replace(",", "."))
    return found


def looks_numeric(cell: Any) -> bool:
    return bool(readings(cell)) if isinstance(cell, str) else isinstance(cell, int | float)


def is_missing(cell: Any) -> bool:
    return cell is None or str(cell).translate(_PLAINER).strip().lower() in _MISSING


def read_columns(
    cells: Mapping[str, Sequence[Any]],
    names: Mapping[str, str],
    places: Sequence[str],
    kept: Sequence[int],
    mark: str | None,
    *,
    points_by_default: bool,
) -> dict[str, Column]:
    """The `kept` rows of each column. All rows have a say in the decimal mark."""
    texts = Counter(cell for column in cells.values() for cell in column if isinstance(cell, str))
    found = {text: readings(text) for text in texts}
    mark = mark or _decimal_mark(texts, found, points_by_default)

    def read(name: str, column: Sequence[Any]) -> Column:
        values, reasons = list[float](), {}
        for row in kept:
            cell = column[row]
            choices = found[cell] if isinstance(cell, str) else {}
            if len(choices) > 1 and choices[","] != choices["."]:
                if mark is None:
                    raise _ambiguous(f"{name}, {places[row]}", cell, choices)
                choices = {mark: choices[mark]}
            value = next(iter(choices.values())) if choices else _plain_number(cell)
            if isinstance(value, str) or not math.isfinite(value):
                reasons[len(values)], value = f"{name} {_why_not(value)}", math.nan
            values.append(value)
        return Column(np.array(values, dtype=float), reasons)

    return {role: read(names[role], column) for role, column in cells.items()}


def _decimal_mark(
    texts: Counter[str], found: Mapping[str, dict[str, float]], points_by_default: bool
) -> str | None:
    """The mark of nearly all the cells that can be read in one way only, such as 0,5 or 12.25."""
    votes: Counter[str] = Counter()
    for text, choices in found.items():
        if len(choices) == 1:
            votes[next(iter(choices))] += texts[text]
    if votes:
        ((mark, count),) = votes.most_common(1)
        return mark if count >= 0.9 * votes.total() else None
    has_commas = any("," in text for text, choices in found.items() if choices)
    return "." if points_by_default and not has_commas else None


def _ambiguous(where: str, cell: str, choices: Mapping[str, float]) -> InputError:
    return InputError(
        f"{where}: {cell.strip()!r} could be {choices[',']:g} or {choices['.']:g}, "
        "and the other numbers do not settle it. Add --decimal . or --decimal ,"
    )


def _plain_number(cell: Any) -> float | str:
    if isinstance(cell, float | Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    if is_missing(cell):
        return math.nan
    if isinstance(cell, datetime.date | datetime.time):
        return f"is a date ({cell}); format the cell as a number"
    if str(cell).startswith("="):
        return "is a formula with no saved value; open the file in a spreadsheet and save it"
    return f"is not a number ({str(cell).strip()!r:.40})"


def _why_not(value: float | str) -> str:
    return value if isinstance(value, str) else "is missing" if math.isnan(value) else "is infinite"

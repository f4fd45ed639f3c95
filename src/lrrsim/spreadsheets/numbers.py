"""This module reads numbers as people write them, and never guesses at an ambiguous one."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

# A cell with just one of these has no value.
_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "nd", "n.d.", "#n/a", "-", ".", "?"}
_TO_ASCII = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2014", "-")  # the minus sign, and dashes
    | dict.fromkeys("\u00a0\u2009\u202f", " ")  # thin and no-break spaces
    | dict.fromkeys("\u200b\ufeff", "")  # zero-width spaces
    | {"\u2019": "'"}  # a curly apostrophe
    | {"\uff0e": ".", "\uff0c": ",", "\uff0d": "-"}  # full-width forms
)
_SHARE_TO_SETTLE_THE_MARK = 0.9


def _number_pattern(decimal_mark: str, thousands_separators: str) -> re.Pattern[str]:
    """Compile a pattern for a number. Its group `separator` is what separates the thousands."""
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<separator>[{thousands_separators}])\d{{3}}(?:(?P=separator)\d{{3}})*"
    )
    mantissa = rf"(?:\d+|{grouped})(?:[{decimal_mark}]\d*)?|[{decimal_mark}]\d+"
    return re.compile(rf"[+-]?(?:{mantissa})(?:[eE][+-]?\d+)?")


_PATTERN_BY_MARK = {".": _number_pattern(".", ", '"), ",": _number_pattern(",", ". '")}
_CLEAR_DECIMAL_POINT = re.compile(r"[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})")  # unlike that of 1.250


class NumberColumn(NamedTuple):
    """These are the numbers of one column. A cell without a finite number is NaN."""

    values: NDArray[np.float64]
    reasons: dict[int, str]  # by row, why its value is NaN


def possible_values(text: str) -> dict[str, float]:
    """Return the value of `text` under each decimal mark, "." or ",", with which it is a number."""
    # The two commonest cases come first, for speed.
    if text.isascii() and text.isdigit():
        return dict.fromkeys(_PATTERN_BY_MARK, float(text))
    if _CLEAR_DECIMAL_POINT.fullmatch(text):
        return {".": float(text)}

    text = text.translate(_TO_ASCII).strip()
    values = {}
    for mark, pattern in _PATTERN_BY_MARK.items():
        if match := pattern.fullmatch(text):
            ungrouped = text.replace(match["separator"], "") if match["separator"] else text
            values[mark] = float(ungrouped.replace(",", "."))
    return values


def looks_numeric(cell: Any) -> bool:
    """Check whether a cell is a number, or text that can be read as one."""
    if isinstance(cell, str):
        return bool(possible_values(cell))
    return isinstance(cell, int | float)


def is_missing(cell: Any) -> bool:
    """Check whether a cell is blank, or has a word for a missing value, such as NA."""
    return cell is None or str(cell).translate(_TO_ASCII).strip().lower() in _MISSING


def parse_number_columns(
    cells: Mapping[str, Sequence[Any]],
    names: Mapping[str, str],
    row_names: Sequence[str],
    kept_rows: Sequence[int],
    decimal_mark: str | None,
    *,
    points_by_default: bool,
) -> dict[str, NumberColumn]:
    """Return the numbers in the kept rows of each column. `cells` and `names` are by role.

    If no decimal mark is given, it is inferred from all the rows, kept or not.
    """
    text_counts: Counter[str] = Counter()
    for column in cells.values():
        text_counts.update(cell for cell in column if isinstance(cell, str))
    values_of_text = {text: possible_values(text) for text in text_counts}
    mark = decimal_mark or infer_decimal_mark(text_counts, values_of_text, points_by_default)

    def parse_cell(role: str, row: int) -> tuple[float, str]:
        """Return a cell's number, or else NaN and what is wrong with it."""
        cell = cells[role][row]
        if isinstance(cell, str) and values_of_text[cell]:
            values = values_of_text[cell]
            if len(values) == 1 or values["."] == values[","]:
                return _check_finite(next(iter(values.values())))
            if mark is None:
                raise _ambiguous_number_error(f"{names[role]}, {row_names[row]}", cell, values)
            return _check_finite(values[mark])
        if isinstance(cell, float | Real | Decimal) and not isinstance(cell, bool):
            return _check_finite(float(cell))
        return math.nan, _why_not_a_number(cell)

    columns = {}
    for role in cells:
        numbers = []
        reasons = {}
        for position, row in enumerate(kept_rows):
            number, problem = parse_cell(role, row)
            numbers.append(number)
            if problem:
                reasons[position] = f"{names[role]} {problem}"
        columns[role] = NumberColumn(np.array(numbers, dtype=float), reasons)
    return columns


def infer_decimal_mark(
    text_counts: Counter[str],
    values_of_text: Mapping[str, dict[str, float]],
    points_by_default: bool,
) -> str | None:
    """Return the mark of nearly all the cells that can be read in one way only, such as 0,5."""
    votes: Counter[str] = Counter()
    for text, values in values_of_text.items():
        if len(values) == 1:
            (mark,) = values
            votes[mark] += text_counts[text]
    if votes:
        mark, count = votes.most_common(1)[0]
        return mark if count >= _SHARE_TO_SETTLE_THE_MARK * votes.total() else None
    has_commas = any("," in text for text, values in values_of_text.items() if values)
    return "." if points_by_default and not has_commas else None


def _ambiguous_number_error(where: str, cell: str, values: Mapping[str, float]) -> InputError:
    return InputError(
        f"{where}: {cell.strip()!r} could be {values[',']:g} or {values['.']:g}, "
        "and the other numbers do not settle it. Add --decimal . or --decimal ,"
    )


def _check_finite(number: float) -> tuple[float, str]:
    """Return a finite number with no complaint, and any other as NaN with what is wrong."""
    if math.isnan(number):
        return math.nan, "is missing"
    if math.isinf(number):
        return math.nan, "is infinite"
    return number, ""


def _why_not_a_number(cell: Any) -> str:
    if is_missing(cell):
        return "is missing"
    if isinstance(cell, datetime.date | datetime.time):
        return f"is a date ({cell}); format the cell as a number"
    if str(cell).startswith("="):
        return "is a formula with no saved value; open the file in a spreadsheet and save it"
    return f"is not a number ({str(cell).strip()!r:.40})"

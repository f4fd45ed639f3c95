"""This module handles a column that says, row by row, whether the spreads are SDs or SEs."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...spreadsheets.numbers import NumberColumn
from . import vocabulary
from .cells import Sheet
from .headings import normalize_case, parse_heading

_PATTERN_BY_KIND = vocabulary.patterns("spreads.kinds")


class KindColumn(NamedTuple):
    """This is a column that gives the kind of each row's spread."""

    name: str
    texts: list[str]


def kind_of_spread(text: str) -> str:
    """Return "sd" or "se" for their usual spellings, "other" for another spread, or else ""."""
    letters = re.sub(r"[\W_]", "", normalize_case(text).removeprefix("mean"))
    # Drop the number from "95% CI", "CI95" and "1 SE".
    letters = re.sub(r"^(9[059])(?=c)|(?<=ci)9[059]$|^1(?=s)", "", letters)
    for kind, pattern in _PATTERN_BY_KIND.items():
        if re.fullmatch(pattern, letters):
            return kind
    return ""


def find_spread_column(sheet: Sheet) -> int | None:
    """Return the column that is called "spread", if it does name kinds of spread."""
    for column in sheet.find("spread"):
        if any(kind_of_spread(str(cell)) for cell in sheet.sample(column)):
            return column
    return None


def kind_columns_by_arm(sheet: Sheet, column: int) -> tuple[int, int]:
    """Return the columns that give the kind of spread for the treatment and for the control.

    Both are `column`, unless it is named for one arm and has a counterpart for the other.
    """
    headings = [parse_heading(name)._replace(arm_word="") for name in sheet.header]
    treatment = headings[column]._replace(arm="1")
    control = headings[column]._replace(arm="2")
    if headings[column].arm and headings.count(treatment) == headings.count(control) == 1:
        return headings.index(treatment), headings.index(control)
    return column, column


def convert_spreads_to_sds(
    numbers: dict[str, NumberColumn], kinds_by_arm: Sequence[KindColumn]
) -> dict[int, str]:
    """Replace each arm's spreads in `numbers` with SDs.

    Return a reason for each row whose kind of spread is not understood.
    """
    not_understood = {}
    for arm, (name, texts) in zip("12", kinds_by_arm, strict=True):
        roles = [role for role in (f"sd{arm}i", f"se{arm}i") if role in numbers]
        if len(roles) != 1:
            raise InputError(
                f"With {name!r} as the kind of spread, each arm needs one column of spreads. "
                "Name those two as sd1i and sd2i."
            )
        kinds = np.array([kind_of_spread(text) for text in texts])
        spreads, reasons = numbers.pop(roles[0])
        root_of_size = np.sqrt(np.fmax(numbers[f"n{arm}i"].values, 1))
        sds = np.where(kinds == "se", spreads * root_of_size, spreads)
        numbers[f"sd{arm}i"] = NumberColumn(sds, reasons)
        for row in np.flatnonzero(~np.isnan(spreads) & ~np.isin(kinds, ["sd", "se"])).tolist():
            not_understood[row] = f"{name} is {texts[row]!r:.40}, which is neither SD nor SE"
    return not_understood

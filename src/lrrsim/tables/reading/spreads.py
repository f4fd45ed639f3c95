"""A column that says, row by row, whether the spreads are SDs or standard errors."""

import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from .cells import Sheet
from .headings import folded, parse_heading
from .numbers import Column

_KINDS = {
    "sd": r"sd|(standard|std|st)dev(iations?)?|std|stdv",
    "se": r"sem?|(standard|std|st)err(ors?)?(of)?(the)?(mean)?",
    "other": r"(ci|confidenceintervals?|iqr|interquartilerange|range|var|variance|cv|lsd|mse)",
}


def kind_of_spread(text: str) -> str:
    """sd or se for their usual spellings, `other` for another spread, and otherwise nothing."""
    letters = re.sub(r"[\W_]", "", folded(text).removeprefix("mean"))
    letters = re.sub(r"^(9[059])(?=c)|(?<=ci)9[059]$|^1(?=s)", "", letters)
    return next((kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, letters)), "")


def kind_columns(sheet: Sheet, place: int) -> tuple[int, int]:
    """For the treatment and the control. One that is named for an arm may have a twin."""
    headings = [parse_heading(name)._replace(arm_word="") for name in sheet.header]
    ours = headings[place]
    by_arm = [ours._replace(arm=arm) for arm in "12"]
    if ours.arm and all(headings.count(each) == 1 for each in by_arm):
        return headings.index(by_arm[0]), headings.index(by_arm[1])
    return place, place


def as_sds(columns: dict[str, Column], by_arm: Sequence[tuple[str, list[str]]]) -> dict[int, str]:
    """Leaves each arm's spreads as SDs, given the name and cells of its column of kinds.

    Returns why, for the rows whose kind is not understood.
    """
    unknown = {}
    for arm, (name, texts) in zip("12", by_arm, strict=True):
        roles = [role for role in (f"sd{arm}i", f"se{arm}i") if role in columns]
        if len(roles) != 1:
            raise InputError(
                f"With {name!r} as the kind of spread, each arm needs one column of spreads. "
                "Name those two as sd1i and sd2i."
            )
        kinds = np.array([kind_of_spread(text) for text in texts])
        values, reasons = columns.pop(roles[0])
        root = np.sqrt(np.fmax(columns[f"n{arm}i"].values, 1))
        columns[f"sd{arm}i"] = Column(np.where(kinds == "se", values * root, values), reasons)
        for row in np.flatnonzero(~np.isnan(values) & ~np.isin(kinds, ["sd", "se"])).tolist():
            unknown[row] = f"{name} is {texts[row]!r:.40}, which is neither SD nor SE"
    return unknown

"""A column that says, row by row, whether the spreads are SDs or standard errors."""

import re
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from .headings import folded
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


def as_sds(columns: dict[str, Column], name: str, texts: Sequence[str]) -> dict[int, str]:
    """Leaves each arm's spreads as SDs. Returns why, for the rows whose kind is not understood."""
    kinds, has_spread = (
        np.array([kind_of_spread(text) for text in texts]),
        np.full(len(texts), False),
    )
    for arm in "12":
        roles = [role for role in (f"sd{arm}i", f"se{arm}i") if role in columns]
        if len(roles) != 1:
            raise InputError(
                f"With {name!r} as the kind of spread, each arm needs one column of spreads. "
                "Name those two as sd1i and sd2i."
            )
        values, reasons = columns.pop(roles[0])
        root = np.sqrt(np.fmax(columns[f"n{arm}i"].values, 1))
        columns[f"sd{arm}i"] = Column(np.where(kinds == "se", values * root, values), reasons)
        has_spread |= ~np.isnan(values)
    unknown = np.flatnonzero(has_spread & ~np.isin(kinds, ["sd", "se"])).tolist()
    return {row: f"{name} is {texts[row]!r:.40}, which is neither SD nor SE" for row in unknown}

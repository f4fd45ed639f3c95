"""Which rows can be used, and why the others cannot."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...methods.effects import Arms, study_effects
from .table import Table

_MOST_ROWS_IN_AN_ERROR = 10


@dataclass(frozen=True)
class Studies:
    """The usable rows of a table, as a single replicate, and the reasons against the others."""

    arms: Arms
    places: list[Any]
    labels: list[str]
    excluded: list[tuple[Any, str, str]]  # place, label, reason


def usable_studies(table: Table, study_estimators: Sequence[str]) -> Studies:
    reasons, numbers = dict(table.broken_rows), np.ones((len(Arms._fields), len(table.places)))
    for row in range(len(table.places)):
        cells = _one_spread_an_arm({role: values[row] for role, values in table.values.items()})
        if row not in reasons and (problems := dict.fromkeys(_problems(cells, table.names))):
            reasons[row] = "; ".join(problems)
        if row not in reasons:
            numbers[:, row] = _with_sds({role: float(cell) for role, cell in cells.items()})

    for estimator in study_estimators:
        _, v = study_effects(_as_arms(numbers), estimator)
        for row in np.flatnonzero(np.isnan(v[0])).tolist():
            reasons.setdefault(row, f"its {estimator} variance is not between 1e-60 and 1e60")

    used = [row for row in range(len(table.places)) if row not in reasons]
    excluded = [(table.places[row], table.labels[row], reasons[row]) for row in sorted(reasons)]
    if len(used) < 2:
        shown = excluded[:_MOST_ROWS_IN_AN_ERROR]
        lines = [f"  {table.place_word} {place}: {reason}" for place, _, reason in shown]
        lines += [f"  and {len(excluded) - len(shown):,} more"] * (len(shown) < len(excluded))
        problem = f"A meta-analysis needs two usable rows, and this table has {len(used)}."
        raise InputError("\n".join([problem, *lines]))
    places, labels = ([column[row] for row in used] for column in (table.places, table.labels))
    return Studies(_as_arms(numbers[:, used]), places, labels, excluded)


def _as_arms(numbers: np.ndarray) -> Arms:
    m1, sd1, n1, m2, sd2, n2 = np.ascontiguousarray(numbers)
    return Arms(m1[None], sd1[None], n1, m2[None], sd2[None], n2)


def _one_spread_an_arm(cells: dict[str, float | str]) -> dict[str, float | str]:
    """With columns for both, a standard error stands in where a row has no SD."""
    for sd, se in (("sd1i", "se1i"), ("sd2i", "se2i")):
        if sd in cells and se in cells:
            has_only_se = isinstance(cells[sd], str) and not isinstance(cells[se], str)
            del cells[sd if has_only_se else se]
    return cells


def _problems(cells: Mapping[str, float | str], names: Mapping[str, str]) -> Iterator[str]:
    for role, value in cells.items():
        if isinstance(value, str):
            yield value
        elif role[0] == "m" and value <= 0:
            yield f"{names[role]} is {value:g}, and a mean must be positive"
        elif role[0] == "s" and value < 0:
            yield f"{names[role]} is negative ({value:g})"
        elif role[0] == "n" and not 2 <= value <= 1e15:
            yield f"{names[role]} is {value:g}, and an arm has from 2 to 1e15 subjects"
    if all(value == 0 for role, value in cells.items() if role[0] == "s"):
        yield "both spreads are zero"


def _with_sds(cells: Mapping[str, float]) -> list[float]:
    def sd(arm: str) -> float:
        if f"sd{arm}i" in cells:
            return cells[f"sd{arm}i"]
        return cells[f"se{arm}i"] * math.sqrt(cells[f"n{arm}i"])

    return [cells["m1i"], sd("1"), cells["n1i"], cells["m2i"], sd("2"), cells["n2i"]]

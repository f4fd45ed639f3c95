"""Which rows can be used, and what a reader should be warned of."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..methods.effects import Arms, study_effects
from ..text import counted
from .reading import Table

# The study sizes below which the paper found no method reliable.
_FOR_TAU2, _FOR_LRR_INTERVAL, _FOR_LRR_ESTIMATE = 100, 10, 40
_MOST_ROWS_IN_AN_ERROR = 10
_WORDS_FOR_TOTAL = {"total", "totals", "grand total", "sum", "mean", "average", "overall"}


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
        cells = {role: values[row] for role, values in table.values.items()}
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


def _totals(studies: Studies) -> list[Any]:
    """The rows that are labelled as a total, or whose means are the sums of all the others."""
    means = np.concatenate([studies.arms.m1i, studies.arms.m2i])
    is_sum = np.isclose(2 * means, means.sum(axis=1, keepdims=True), rtol=1e-6, atol=0).all(axis=0)
    return [
        place
        for place, label, adds_up in zip(studies.places, studies.labels, is_sum, strict=True)
        if label.lower().rstrip(":") in _WORDS_FOR_TOTAL or (adds_up and len(is_sum) > 2)
    ]


def cautions(studies: Studies, place_word: str) -> Iterator[str]:
    arms = studies.arms
    sizes = arms.n1i + arms.n2i

    def under(limit: int) -> str:
        count = np.sum(sizes < limit)
        return f"Studies with fewer than {limit} subjects: {count:,} of {len(sizes):,}."

    if sizes.min() < _FOR_TAU2:
        yield f"{under(_FOR_TAU2)} The paper found no method reliable for τ² with such studies."
    if sizes.min() < _FOR_LRR_INTERVAL:
        yield (
            f"{under(_FOR_LRR_INTERVAL)} With studies that small, no method was reliable for the "
            "overall effect either, the recommended one included."
        )
    elif np.median(sizes) < _FOR_LRR_ESTIMATE:
        yield f"{under(_FOR_LRR_ESTIMATE)} There, even the recommended estimate keeps some bias."

    for place in _totals(studies):
        yield (
            f"{place_word.capitalize()} {place} looks like a total of other rows, yet counts as a "
            "study. Remove it if it is none."
        )

    by_control = defaultdict(list)
    for place, *control in zip(studies.places, arms.m2i[0], arms.sd2i[0], arms.n2i, strict=True):
        by_control[tuple(control)].append(place)
    if shared := [places for places in by_control.values() if len(places) > 1]:
        example = ", ".join(map(str, shared[0][:6])) + ", …" * (len(shared[0]) > 6)
        yield (
            f"{sum(map(len, shared)):,} rows repeat a control group "
            f"({counted(len(shared), 'group')}; the first is in {place_word}s {example}). Every "
            "method here assumes independent studies, so the intervals may be too narrow."
        )

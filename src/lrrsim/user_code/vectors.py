"""The elements of a vector that a method returns, each of which is a target of its own."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..simulation import EVERY_ELEMENT
from ..simulation.populations import TrueVector
from .returns import UserCodeError

_LONGEST_ELEMENT = 80  # characters


class Labelled(NamedTuple):
    """Numbers with a name for each of them, or for each row: a named vector or matrix."""

    values: Any
    names: Sequence[str]


def element_names(names: Sequence[Any] | None, count: int) -> list[str]:
    """Return names that suit a file and a spreadsheet, such as Intercept for (Intercept).

    An element without a name has its position, from 1.
    """
    plain = (re.sub(r"[^\w .+-]+", ".", str(name)).strip(" .") for name in names or [""] * count)
    return [name or str(position) for position, name in enumerate(plain, start=1)]


def check_elements(output: str, elements: list[str]) -> None:
    """Raise UserCodeError unless each element can name a target."""
    for element in elements:
        if len(element) > _LONGEST_ELEMENT:
            raise UserCodeError(
                f"returned {output} with an element named {element[:30]}…. Use up to "
                f"{_LONGEST_ELEMENT} characters."
            )
    if len(set(elements)) < len(elements):
        twice = next(each for each in elements if elements.count(each) > 1)
        raise UserCodeError(
            f"returned {output} with two elements that would both be called {twice}. Rename one."
        )


def fullest_orders(orders: Iterable[Sequence[str]]) -> list[list[str]]:
    """Return the lists of elements that are not merely another one with some left out."""
    fullest: list[list[str]] = []
    for order in sorted(orders, key=len, reverse=True):
        if not any(_is_within(order, other) for other in fullest):
            fullest.append(list(order))
    return fullest


def _is_within(order: Sequence[str], other: Sequence[str]) -> bool:
    remaining = iter(other)
    return all(element in remaining for element in order)


def truths_of_elements(vector: str, truth: TrueVector) -> Iterator[tuple[str, float]]:
    """Yield the name under which each number of a generator's true vector is stored, with it."""
    values, names = truth
    if names is None and len(np.unique(values)) == 1:  # it may be one number, repeated by row
        yield f"{vector}.{EVERY_ELEMENT}", float(values[0])
        return
    for element, value in zip(element_names(names, len(values)), values.tolist(), strict=True):
        yield f"{vector}.{element}", value

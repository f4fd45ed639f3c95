"""What a user's method receives: many replicates at once, or one at a time."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..methods.catalogue import ARMS
from .references import name_of

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

COLUMNS = ("yi", "vi", "study", *ARMS)
_MARK = "_lrrsim_per_replicate"


def per_replicate(method: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a method as one that fits one replicate at a time, as a method in R does.

    It then gets a DataFrame, and returns plain numbers. An exception is a failure on that
    replicate. Its estimates are stored, so its work can be spread over any number of cores.

    Examples
    --------
    >>> @per_replicate
    ... def median(studies):
    ...     return {"lrr": studies["yi"].median()}
    """

    @functools.wraps(method)
    def marked(*arguments: Any, **keywords: Any) -> Any:
        return method(*arguments, **keywords)

    marked.__name__ = name_of(method)
    setattr(marked, _MARK, True)
    return marked


def is_per_replicate(method: Any) -> bool:
    return any(getattr(each, _MARK, False) for each in (method, getattr(method, "func", None)))


def generator_for(stream: int, replicate: int) -> np.random.Generator:
    """`stream` stands for the seed, the configuration and, for a method, the study estimator."""
    return np.random.default_rng([stream, int(replicate)])


@dataclass(frozen=True)
class Replicates:
    """Many at once. Every array has a row a replicate and a column an effect."""

    yi: Floats
    vi: Floats
    study: Integers
    m1i: Floats
    sd1i: Floats
    n1i: Floats
    m2i: Floats
    sd2i: Floats
    n2i: Floats
    level: float
    study_estimator: str
    _stream: int = field(repr=False)
    _first: int = field(repr=False)
    _further: Mapping[str, NDArray[Any]] = field(repr=False)

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Any column, a generator's further ones included."""
        return getattr(self, name) if name in COLUMNS else self._further[name]

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """Seeded by these replicates, which always come together."""
        return generator_for(self._stream, self._first)


class Tables(NamedTuple):
    """For a method that takes one at a time. Each column has one replicate after another."""

    columns: dict[str, NDArray[Any]]
    lengths: Integers
    replicates: Integers  # their numbers, from 0
    stream: int

    def only(self, start: int, stop: int | None = None) -> "Tables":
        rows = slice(self.lengths[:start].sum(), self.lengths[:stop].sum())
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Tables(columns, self.lengths[start:stop], self.replicates[start:stop], self.stream)

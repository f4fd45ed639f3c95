"""Whatever replicates can be drawn from: the built-in design, or a user's generator."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..methods.arms import Arms, Integers
from .design import Design, replicates_at_once
from .sampler import draw


class Sample(NamedTuple):
    """Some replicates, each padded with NaN to the rows of the longest."""

    arms: Arms
    lengths: Integers  # each one's own number of rows
    columns: Mapping[str, NDArray[Any]]  # a generator's further ones, shaped like the means
    absent: tuple[str, ...] = ()  # the summaries that a generator of effects does not return

    def only(self, start: int, stop: int) -> "Sample":
        columns = {name: column[start:stop] for name, column in self.columns.items()}
        return Sample(self.arms.only(start, stop), self.lengths[start:stop], columns, self.absent)


class Population(Protocol):
    """The true values, and the means to draw."""

    @property
    def identity(self) -> str:
        """With the seed, this decides the random numbers."""

    @property
    def values(self) -> Mapping[str, Any]:
        """Of the grid: lrr, tau2 and any others."""

    def samples(self, seed: int, replicates: range) -> Iterator[Sample]:
        """Those replicates, in order, as few at a time as memory needs."""


class Sampled:
    """A design, drawn by the built-in sampler."""

    def __init__(self, design: Design, values: Mapping[str, Any] | None = None) -> None:
        self.identity, self._design = design.identity, design
        self.values = values or {"lrr": float(design.lrr), "tau2": float(design.tau2)}

    def samples(self, seed: int, replicates: range) -> Iterator[Sample]:
        step = replicates_at_once(len(self._design.study))
        for first in replicates[::step]:
            count = min(step, replicates.stop - first)
            lengths = np.full(count, len(self._design.study))
            yield Sample(draw(self._design, seed, first, count), lengths, {})

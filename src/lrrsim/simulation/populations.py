"""Whatever replicates can be drawn from: the built-in design, or a user's generator."""

from collections.abc import Iterator
from typing import Protocol

from ..methods.arms import Arms
from .design import MOST_ROWS_AT_ONCE, Design
from .sampler import draw


class Population(Protocol):
    """The true values, and the means to draw."""

    @property
    def identity(self) -> str:
        """With the seed, this decides the random numbers."""

    @property
    def lrr(self) -> float: ...

    @property
    def tau2(self) -> float: ...

    def batches(self, seed: int, replicates: range) -> Iterator[Arms]:
        """Those replicates, in order, as few at a time as memory needs."""


class Sampled:
    """A design, drawn by the built-in sampler."""

    def __init__(self, design: Design) -> None:
        self.identity, self.lrr, self.tau2 = design.identity, design.lrr, design.tau2
        self._design = design

    def batches(self, seed: int, replicates: range) -> Iterator[Arms]:
        step = max(1, MOST_ROWS_AT_ONCE // len(self._design.study))
        for first in replicates[::step]:
            yield draw(self._design, seed, first, min(step, replicates.stop - first))

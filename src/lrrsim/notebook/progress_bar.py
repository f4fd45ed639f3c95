"""`ProgressBar` is one line that rewrites itself, which a notebook shows without any widget."""

import sys
import time
from collections.abc import Sequence
from typing import Self

from ..planning.tasks import Task, count_fits
from ..store.blocks import Block
from ..study.campaign import Campaign
from ..text import duration, is_watched

_WIDTH = 30
_SECONDS_BETWEEN_UPDATES = 0.2


class ProgressBar:
    """This shows how many of the tasks' fits are done. Use it in a `with` block."""

    def __init__(self, campaign: Campaign, tasks: Sequence[Task]) -> None:
        # Slow fits, where there are any, are what one waits for.
        counted = [task for task in tasks if count_fits([task], campaign)] or tasks
        self._families = {family for task in counted for family in task.wanted}
        self._total = sum(
            len(task.configurations) * len(task.replicates) * len(estimators)
            for task in tasks
            for family, estimators in task.wanted.items()
            if family in self._families
        )
        self._done = 0
        self._started = self._next_update = time.monotonic()
        self._is_shown = is_watched()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_shown and self._done:
            print(file=sys.stderr)

    def count(self, blocks: list[Block]) -> int:
        """Return how many of the fits in those blocks it shows."""
        return sum(
            block.count_replicates(block.key, len(block.numbers))
            for block in blocks
            if block.key.result_set in self._families
        )

    def advance(self, fits: int) -> None:
        """Show that so many more fits are done."""
        self._done += fits
        now = time.monotonic()
        if self._is_shown and fits and (now >= self._next_update or self._done == self._total):
            share = self._done / self._total
            bar = ("#" * int(_WIDTH * share)).ljust(_WIDTH, ".")
            left = duration(round((now - self._started) * (1 - share) / share))
            line = f"[{bar}] {share:4.0%}, {self._done:,} of {self._total:,} fits, {left} left"
            print(f"\r{line:<86}", end="", file=sys.stderr, flush=True)
            self._next_update = now + _SECONDS_BETWEEN_UPDATES

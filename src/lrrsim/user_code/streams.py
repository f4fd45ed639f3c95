"""The check that replicates do not share their random numbers.

It looks at what happened in each call, in the trial and in every job. A stream that was set to a
fixed seed ends in the same state whatever state it began in. One that was restored, or that was
seeded from itself, does not.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

from ..errors import FatalError
from .references import Role, UserFunction

# Seeds that are drawn from the stream coincide now and then. They may come from a range this small.
_SMALLEST_RANGE_OF_SEEDS = {Role.GENERATOR: 10_000, Role.METHOD: 100}
_CHANCE_OF_A_FALSE_ALARM = 2e-6
_MOST_CALLS_REMEMBERED = 5000

# Where R code is to take its random numbers from, for a message.
R_GENERATOR = """R's own generator, which within mclapply() needs RNGkind("L'Ecuyer-CMRG")"""


class StreamUse(NamedTuple):
    """What one call of a user's function did for random numbers."""

    start: Hashable  # stands for the stream that the call was given
    drew: bool  # from that stream, as far as is known
    # Each is something that decided random numbers of the call, with the code that set it, if
    # that is known. A mark is the state in which a stream ended, or a generator's seed.
    marks: tuple[tuple[Hashable, str], ...] = ()
    ignores_the_stream: bool = False  # so that its marks cannot differ between replicates


class StreamCheck:
    """The uses of its stream by one function, in one process."""

    def __init__(self, reference: UserFunction) -> None:
        self._reference = reference
        self.has_drawn = False
        self._calls = {False: 0, True: 0}
        # Calls that set a seed are counted apart, so that a rare one is not lost among the rest.
        self._starts_by_mark: dict[bool, dict[Hashable, set[Hashable]]] = {False: {}, True: {}}

    @property
    def has_seen_a_seed(self) -> bool:
        """Return whether any call has set a seed of its own."""
        return bool(self._starts_by_mark[True])

    def add(self, use: StreamUse) -> None:
        """Take note of one call, or raise FatalError if replicates share their random numbers."""
        self.has_drawn = self.has_drawn or use.drew
        if self._reference.unchecked or self._reference.role is Role.MEASURE:
            return
        for mark, code in use.marks:
            is_seeded = bool(code)
            if self._calls[is_seeded] == _MOST_CALLS_REMEMBERED:
                self._calls[is_seeded], self._starts_by_mark[is_seeded] = 0, {}
            starts = self._starts_by_mark[is_seeded].setdefault(mark, set())
            if use.start in starts:  # the same replicate again
                continue
            starts.add(use.start)
            self._calls[is_seeded] += 1
            if use.ignores_the_stream or self._is_no_chance(len(starts), self._calls[is_seeded]):
                raise FatalError(self._describe(code))

    def _is_no_chance(self, sharing: int, calls: int) -> bool:
        """Return whether so many of those calls would hardly share one mark by chance."""
        if sharing < 3:
            return False
        seeds = _SMALLEST_RANGE_OF_SEEDS[self._reference.role]
        log_chance = math.log(math.comb(calls, sharing)) - (sharing - 1) * math.log(seeds)
        return log_chance < math.log(_CHANCE_OF_A_FALSE_ALARM)

    def _describe(self, code: str) -> str:
        function = self._reference
        cause = f"calls {code}" if code else "puts the random generator into a fixed state"
        if function.is_r:
            advice = (
                "Remove that, since lrrsim seeds every replicate. For numbers that are fixed by "
                "design, restore the stream afterwards, as withr::with_seed() does."
            )
        else:
            advice = "Take its random numbers from `rng`, which lrrsim seeds for every replicate."
        return (
            f"{function.subject} {cause}, itself or in a helper, so different replicates get the "
            "same random numbers. Their error does not average out, and the results would be "
            f"wrong. {advice} {function.how_to_vouch}"
        )

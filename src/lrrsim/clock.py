"""`Countdown` measures a time limit without the time for which a job is suspended."""

import math
import time

_STEP_SECONDS = 0.1
_MOST_DELAY_SECONDS = 0.25  # by which a busy machine may wake a process late


class Countdown:
    """A countdown runs in short waits. One that ends far too late was suspended, and is left out.

    No clock of the system's stands still while a process is stopped or frozen.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds_left = seconds
        self._since = time.monotonic()

    @property
    def next_wait(self) -> float:
        """Return for how many seconds to wait before calling `advance`."""
        if math.isinf(self.seconds_left):
            return 1.0
        return max(0.0, min(self.seconds_left, _STEP_SECONDS))

    def advance(self, *, counts: bool = True) -> None:
        """Take off the time since the last call, unless this process was suspended in it."""
        now = time.monotonic()
        elapsed, self._since = now - self._since, now
        if counts and elapsed <= _STEP_SECONDS + _MOST_DELAY_SECONDS:
            self.seconds_left -= elapsed

"""`Countdown` leaves out the time of a suspension, and the stopwatches that of a busy machine."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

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


class _Times(NamedTuple):
    """These are the seconds that a process or a thread has spent so far."""

    on_a_core: float = 0.0
    in_the_queue: float = 0.0  # ready to run, but with no core free


_uncounted = {"wall": 0.0, "cpu": 0.0}


@contextlib.contextmanager
def not_counted() -> Iterator[None]:
    """Keep the block's time off every stopwatch. It is for what happens once, such as compiling."""
    wall, cpu = time.perf_counter(), time.thread_time()
    try:
        yield
    finally:
        _uncounted["wall"] += time.perf_counter() - wall
        _uncounted["cpu"] += time.thread_time() - cpu


class CpuStopwatch:
    """This times work that is done in this thread, and that never waits."""

    def __init__(self) -> None:
        self._cpu = time.thread_time() - _uncounted["cpu"]

    def lap(self) -> float:
        """Return the seconds of work since the last lap, or since the start."""
        earlier, self._cpu = self._cpu, time.thread_time() - _uncounted["cpu"]
        return max(0.0, self._cpu - earlier)


class Stopwatch(CpuStopwatch):
    """This times work as it would last on an idle machine.

    Sleeping counts, and so does waiting for a file or a program, but waiting for a core does not.
    Only Linux tells those apart; elsewhere this goes by the clock. `pids` returns the processes to
    which this thread hands work.
    """

    def __init__(self, pids: Callable[[], Iterable[int | None]]) -> None:
        super().__init__()
        self._pids = pids
        self._wall = 0.0
        self._times: dict[int | None, _Times] = {}
        self.lap()

    def lap(self) -> float:
        earlier_wall, self._wall = self._wall, time.perf_counter() - _uncounted["wall"]
        earlier = self._times
        self._times = {pid: _times_of(pid) for pid in self._pids() if pid}
        self._times[None] = _Times(in_the_queue=_scheduler_times("thread-self").in_the_queue)
        on_a_core, in_the_queue = super().lap(), 0.0
        for pid, now in self._times.items():
            before = earlier.get(pid, _Times())
            on_a_core += now.on_a_core - before.on_a_core
            in_the_queue += max(0.0, now.in_the_queue - before.in_the_queue)
        # Two processes may have been in the queue at the same time, which then counts twice.
        return max(on_a_core, self._wall - earlier_wall - in_the_queue)


def _scheduler_times(process: str) -> _Times:
    try:
        with open(f"/proc/{process}/schedstat", "rb", buffering=0) as file:
            on_a_core, in_the_queue, *_ = map(int, file.read().split())
    except (OSError, ValueError):
        return _Times()
    return _Times(on_a_core / 1e9, in_the_queue / 1e9)


def _times_of(pid: int) -> _Times:
    """Return a process's times, with those of the programs that it has run."""
    own = _scheduler_times(str(pid))
    try:
        with open(f"/proc/{pid}/stat", "rb", buffering=0) as file:
            fields = file.read().rpartition(b")")[2].split()
        children = (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")
    except (OSError, ValueError, IndexError):
        return own
    # The system keeps no waiting time of those, so they are taken to have fared as it did.
    scale = 1 + children / own.on_a_core if own.on_a_core else 1
    return _Times(scale * own.on_a_core, scale * own.in_the_queue)

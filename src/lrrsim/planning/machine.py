"""This machine's memory, and how much slower it is than the one on which our rates were taken.

Processors differ several times over in their vector arithmetic, and far less in all else, so the
two are timed apart. Both are timed in CPU time, which other users' work does not lengthen.
"""

import contextlib
import json
import os
import platform
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..files import user_cache_folder, write_atomically
from ..simulation.design import digest

# These are of the reference machine, an AMD EPYC of the third generation (Zen 3).
_SECONDS_FOR_THE_VECTORS = 0.005
_SECONDS_FOR_THE_INTERPRETER = 0.006
_SECONDS_REMEMBERED = 24 * 3600  # so that a run has the plan that its dry run showed
_TRIES = 9
_SHARE_OF_THE_MEMORY = 0.85
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class Slowness(NamedTuple):
    """These are a machine's times as multiples of the reference machine's."""

    vectors: float = 1.0
    interpreter: float = 1.0


def slowness_of_this_machine() -> Slowness:
    """Return a recent measurement, or else make one, which takes a second or two."""
    # Numba can be told to use fewer of the processor's instructions.
    variables = [os.environ.get(name) for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")]
    file = user_cache_folder() / f"speed-{digest([platform.node(), _processor(), variables])}.json"
    with contextlib.suppress(OSError, ValueError, TypeError):
        if abs(time.time() - file.stat().st_mtime) < _SECONDS_REMEMBERED:
            return Slowness(*map(float, json.loads(file.read_bytes())))
    slowness = measure_slowness()
    with contextlib.suppress(InputError):  # the file only saves time
        write_atomically(file, json.dumps(slowness))
    return slowness


def megabytes_of_this_machine() -> float:
    """Return the memory for a local run: most of the machine's, or of its container's."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for file in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):  # it may say "max"
            limits.append(int(Path(file).read_text()))
    return _SHARE_OF_THE_MEMORY * min(limits) / 1e6


def measure_slowness() -> Slowness:
    """Time some of the sampler's own arithmetic, and a loop in Python."""
    from ..simulation.streams import draw_and_discard  # slow to import

    return Slowness(
        vectors=_median_seconds(lambda: draw_and_discard(40_000)) / _SECONDS_FOR_THE_VECTORS,
        interpreter=_median_seconds(_keep_python_busy) / _SECONDS_FOR_THE_INTERPRETER,
    )


def _keep_python_busy() -> None:
    sum(len(str(number)) for number in range(40_000))


def _median_seconds(work: Callable[[], object]) -> float:
    """Return the median CPU time of a few calls, of which the first may have to compile."""
    times = []
    for _ in range(_TRIES):
        started = time.thread_time()
        work()
        times.append(time.thread_time() - started)
    return max(sorted(times)[_TRIES // 2], 1e-4)


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith(("flags", "Features")):
                return line
    return platform.machine()

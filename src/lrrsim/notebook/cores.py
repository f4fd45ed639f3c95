"""This module does a campaign's work on several cores, for a caller in a notebook or a script.

The ranks are forked, so that they have the caller's function objects just as they are. The caller
is no rank itself: it hears of their progress and errors through a pipe, and ends them all.
"""

import contextlib
import gc
import json
import os
import select
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from typing import IO, Any, NoReturn

from ..errors import InputError
from ..planning.tasks import Task
from ..running.worker import work
from ..running.world import ForkedWorld
from ..store.blocks import Block
from ..study.campaign import Campaign

_SECONDS_TO_TIDY_UP = 3.0
_SECONDS_BETWEEN_LOOKS = 0.2  # Ctrl-C may reach another thread, and not interrupt a wait
_LONGEST_MESSAGE = 1000  # characters; a pipe keeps a write whole only up to 4 kB


def work_on_cores(
    campaign: Campaign,
    tasks: Sequence[Task],
    cores: int,
    count: Callable[[list[Block]], int],
    on_progress: Callable[[int], None],
) -> None:
    """Do the tasks on so many ranks, and call `on_progress` with the `count` of each result.

    However this returns, no rank is left running.
    """
    from_ranks, to_caller = os.pipe()
    lifeline, held_by_caller = os.pipe()
    _flush_streams()
    with warnings.catch_warnings(category=DeprecationWarning, action="ignore"):
        pid = os.fork()  # Python warns of a notebook's threads, which the ranks do not need
    if pid == 0:
        for descriptor in (from_ranks, held_by_caller):
            os.close(descriptor)
        _run_the_ranks(campaign, tasks, cores, count, to_caller, lifeline)
    with open(from_ranks, "rb", buffering=0) as messages:
        try:
            for descriptor in (to_caller, lifeline):
                os.close(descriptor)
            with contextlib.suppress(OSError):  # it has done that itself, or has ended
                os.setpgid(pid, pid)
            _listen(messages, cores, on_progress)
        finally:
            _end_the_ranks(pid, messages)
            os.close(held_by_caller)


def _listen(messages: IO[bytes], ranks: int, on_progress: Callable[[int], None]) -> None:
    """Pass on the ranks' progress until all are done, or raise the first one's error."""
    unread, ranks_done = b"", 0
    while ranks_done < ranks:
        readable, _, _ = select.select([messages], [], [], _SECONDS_BETWEEN_LOOKS)
        if not readable:
            continue
        more = messages.read(1 << 16)
        if not more:
            raise InputError(
                "A process ended without a word, perhaps by a crash or for lack of memory. Try "
                "fewer `cores`, or name your function as file.py:function, which isolates it."
            )
        *lines, unread = (unread + more).split(b"\n")
        for kind, value in map(json.loads, lines):
            if kind == "progress":
                on_progress(value)
            elif kind == "done":
                ranks_done += 1
            else:
                raise InputError(value) if kind == "refusal" else RuntimeError(value)


def _end_the_ranks(group: int, messages: IO[bytes]) -> None:
    """Let the ranks end the user's processes, and kill any rank that does not do so in time."""
    try:
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGINT)
        deadline = time.monotonic() + _SECONDS_TO_TIDY_UP
        # The pipe ends with the last of them.
        while select.select([messages], [], [], max(0, deadline - time.monotonic()))[0]:
            if not messages.read(1 << 16) or time.monotonic() > deadline:
                break
    finally:
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)
        with contextlib.suppress(ChildProcessError):
            os.waitpid(group, 0)


def _run_the_ranks(
    campaign: Campaign,
    tasks: Sequence[Task],
    cores: int,
    count: Callable[[list[Block]], int],
    to_caller: int,
    lifeline: int,
) -> NoReturn:
    """Become rank 0, which forks the others. None of them returns to the caller's code."""

    def tell(kind: str, value: Any = None) -> None:
        line = json.dumps([kind, value], ensure_ascii=False) + "\n"
        os.write(to_caller, line.encode(errors="replace"))

    def end_with_the_caller() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    def interrupt_once(*_: object) -> NoReturn:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        raise KeyboardInterrupt

    try:
        gc.freeze()  # the caller's garbage may close its files, or wait for its threads
        os.setpgid(0, 0)  # Ctrl-C then reaches the caller alone
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGINT, interrupt_once)
        threading.Thread(target=end_with_the_caller, daemon=True).start()
        work(campaign, tasks, ForkedWorld(cores), "caller", lambda x: tell("progress", count(x)))
        _flush_streams()
        tell("done")
        os._exit(0)
    except InputError as error:
        tell("refusal", _without_its_middle(str(error)))
    except Exception:
        tell("fault", _without_its_middle(traceback.format_exc()))
    finally:
        os._exit(1)


def _without_its_middle(message: str) -> str:
    """Shorten a message that is too long, keeping its subject and its advice."""
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= 2 * half else f"{message[:half]} … {message[-half:]}"


def _flush_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stream.flush()

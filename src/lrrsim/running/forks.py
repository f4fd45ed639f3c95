"""Forked processes: one that works for its parent, and the ranks of a job on one machine.

They are forked so that they have the caller's function objects and libraries just as they are.
"""

import contextlib
import functools
import gc
import itertools
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn

from ..errors import InputError
from .world import Value, World

_SECONDS_TO_TIDY_UP = 5.0
_SECONDS_BETWEEN_LOOKS = 0.2  # Ctrl-C may reach another thread, and not interrupt a wait


class Fork:
    """A child process that calls `main` with a connection to us. It ends if we do."""

    def __init__(self, main: Callable[[Connection], None]) -> None:
        self.connection, theirs = Pipe()
        self.exit_code: int | None = None
        parent = os.getpid()
        _flush_streams()
        with warnings.catch_warnings(category=DeprecationWarning, action="ignore"):
            self._pid = os.fork()  # Python warns of our threads, which the child does not need
        if self._pid == 0:
            self.connection.close()
            _be_the_child(main, theirs, parent)
        theirs.close()

    def has_ended(self) -> bool:
        """Return whether it has."""
        if self.exit_code is None:
            try:
                ended, status = os.waitpid(self._pid, os.WNOHANG)
                self.exit_code = os.waitstatus_to_exitcode(status) if ended else None
            except ChildProcessError:  # the caller's own code reaps children
                self.exit_code = 0
        return self.exit_code is not None

    def interrupt(self) -> None:
        """Ask it to store what it has, and to end."""
        if not self.has_ended():
            os.kill(self._pid, signal.SIGINT)

    def end(self, deadline: float = 0.0) -> None:
        """Kill it and its own children, unless it ends by that time of `time.monotonic`."""
        try:
            while not self.has_ended() and time.monotonic() < deadline:
                time.sleep(0.005)
        finally:
            with contextlib.suppress(OSError):
                os.killpg(self._pid, signal.SIGKILL)
            if not self.has_ended():
                os.kill(self._pid, signal.SIGKILL)  # it may not have a group yet
                os.waitpid(self._pid, 0)
                self.exit_code = -signal.SIGKILL
            self.connection.close()


def _be_the_child(main: Callable[[Connection], None], ours: Connection, parent: int) -> NoReturn:
    """Never return to the caller's code."""

    def end_with_the_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os.killpg(0, signal.SIGKILL)

    def interrupt_once(*_: object) -> NoReturn:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        raise KeyboardInterrupt

    try:
        gc.freeze()  # the caller's garbage may close its files, or wait for its threads
        os.setpgid(0, 0)  # Ctrl-C then reaches the parent alone
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGINT, interrupt_once)
        threading.Thread(target=end_with_the_parent, daemon=True).start()
        main(ours)
        _flush_streams()
        os._exit(0)
    finally:
        os._exit(1)


def _flush_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError, AttributeError):
            stream.flush()


class ForkedWorld(World):
    """One of the ranks that `run_on_forks` has started. It talks only to that function."""

    def __init__(self, size: int, rank: int, connection: Connection) -> None:
        self.size, self.rank, self._connection = size, rank, connection

    def tell(self, kind: str, value: Any = None) -> None:
        """Send the parent a message. The value of one of "progress" goes to its `on_progress`."""
        self._connection.send((kind, value))

    def agree(self, contribution: Any, decide: Callable[[list[Any]], Value]) -> Value:
        self.tell("contribution", contribution)
        if self.rank == 0:
            self.tell("decision", decide(self._connection.recv()))
        decision: Value = self._connection.recv()
        return decision

    def tickets(self) -> Iterator[int]:
        yield self.rank
        while True:
            self.tell("ticket")
            yield self._connection.recv()

    def _end_the_others(self) -> None:
        with contextlib.suppress(OSError):
            self.tell("refusal", f"Rank {self.rank} could not go on.")


def run_on_forks(
    size: int,
    work: Callable[[ForkedWorld], object],
    on_progress: Callable[[Any], None] = lambda _: None,
) -> None:
    """Call `work` on so many ranks, or raise the first one's error. None is left running."""

    def be_a_rank(rank: int, connection: Connection) -> None:
        world = ForkedWorld(size, rank, connection)
        try:
            work(world)
            world.tell("done")
        except InputError as error:
            world.tell("refusal", str(error))
        except Exception:
            world.tell("fault", traceback.format_exc())

    forks: list[Fork] = []
    try:
        for rank in range(size):
            forks.append(Fork(functools.partial(be_a_rank, rank)))
        _serve(forks, on_progress)
    except BaseException:
        for fork in forks:
            fork.interrupt()
        raise
    finally:
        deadline = time.monotonic() + _SECONDS_TO_TIDY_UP
        with contextlib.ExitStack() as stack:  # which goes on after a second Ctrl-C
            for fork in forks:
                stack.callback(fork.end, deadline)


def _serve(forks: Sequence[Fork], on_progress: Callable[[Any], None]) -> None:
    """Answer the ranks until all are done."""
    working = dict(enumerate(forks))
    contributions: dict[int, Any] = {}
    next_ticket = itertools.count(len(forks))
    for rank, kind, value in _messages_from(working):
        if kind == "ticket":
            _send(forks[rank], next(next_ticket))
        elif kind == "progress":
            on_progress(value)
        elif kind == "contribution":
            contributions[rank] = value
            if len(contributions) == len(forks):
                _send(forks[0], [contributions.pop(each) for each in range(len(forks))])
        elif kind == "decision":
            next_ticket = itertools.count(len(forks))
            for fork in forks:
                _send(fork, value)
        elif kind == "done":
            del working[rank]
        else:
            raise InputError(value) if kind == "refusal" else RuntimeError(value)


def _send(fork: Fork, value: Any) -> None:
    with contextlib.suppress(BrokenPipeError):  # `_messages_from` then notices its end
        fork.connection.send(value)


def _messages_from(working: dict[int, Fork]) -> Iterator[tuple[int, str, Any]]:
    """Yield each message with its rank, for as long as any rank is working."""
    while working:
        ready = wait([fork.connection for fork in working.values()], _SECONDS_BETWEEN_LOOKS)
        for rank, fork in list(working.items()):
            # A child of the rank may hold the connection open after its end.
            if fork.connection in ready or fork.has_ended():
                yield rank, *_receive(fork)


def _receive(fork: Fork) -> tuple[str, Any]:
    with contextlib.suppress(EOFError, OSError):
        if fork.connection.poll():
            message: tuple[str, Any] = fork.connection.recv()
            return message
    raise InputError(
        "A process ended without a word, perhaps by a crash or for lack of memory. Try fewer "
        "cores, or name your function as file.py:function, which isolates it."
    )

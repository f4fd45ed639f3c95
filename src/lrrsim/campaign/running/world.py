"""The ranks of one job: one alone, several on one machine, or any number through MPI.

Ranks take work as they come free, by drawing tickets. Each starts with the one of its own number.
"""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn, TypeVar

from ...errors import InputError

Value = TypeVar("Value")

NO_LIBRARY = "More than one rank needs an MPI library"
_NAP = 0.002  # seconds; MPI's own waits would spin


class World:
    """Of one rank, which never loads an MPI library."""

    size, rank = 1, 0

    def start(self, compute: Callable[[], Value]) -> Value:
        """What `compute` returns on rank 0, on every rank."""
        return compute()

    def tickets(self) -> Iterator[int]:
        """Rising numbers, none of which another rank gets."""
        return itertools.count()

    def wait_for_all(self) -> None:
        """Once this rank wants no more tickets."""

    def abort(self) -> NoReturn:
        """End every rank at once. The others might otherwise wait for this one for ever."""
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError):
                stream.flush()
        self._end_the_others()
        os._exit(1)

    def _end_the_others(self) -> None:
        pass


class ForkedWorld(World):
    def __init__(self, ranks: int) -> None:
        self.size, self._first, self._others = ranks, os.getpid(), list[int]()
        self._next = multiprocessing.get_context("fork").Value("q", ranks)

    def start(self, compute: Callable[[], Value]) -> Value:
        value = compute()
        for rank in range(1, self.size):
            if not (process := os.fork()):
                self.rank, self._others = rank, []
                break
            self._others.append(process)
        return value

    def tickets(self) -> Iterator[int]:
        yield self.rank
        while self.rank == 0 or os.getppid() == self._first:
            with self._next.get_lock():
                ticket, self._next.value = self._next.value, self._next.value + 1
            yield ticket

    def wait_for_all(self) -> None:
        while self._others:
            if code := os.waitstatus_to_exitcode(os.waitpid(self._others.pop(), 0)[1]):
                raise InputError(f"Another rank ended with code {code}.")

    def _end_the_others(self) -> None:
        if self.rank and os.getppid() == self._first:
            os.kill(self._first, signal.SIGINT)  # it stores what it has, and ends the rest
        for process in self._others:
            os.kill(process, signal.SIGINT)


class MpiWorld(World):
    """A thread of rank 0 hands out the tickets, so that no rank is lost to the work."""

    def __init__(self, ranks: int) -> None:
        self._communicator = _start_mpi()
        self.size, self.rank = ranks, self._communicator.rank
        self._next = itertools.count(ranks)
        self._desk = threading.Thread(target=self._hand_out, daemon=True)
        # A launcher that does not match the library starts lone ranks, and reports success.
        if self._communicator.size != ranks:
            raise InputError(
                f"This job asked for {ranks} MPI ranks but is in a world of "
                f"{self._communicator.size}, so the launcher does not match the MPI library. "
                "Change the resource `mpi` of simulate_with_mpi, in profiles/slurm/config.yaml "
                "or with --set-resources. Or name the right library in MPI4PY_LIBMPI, or set "
                "`ranks: 1`."
            )

    def start(self, compute: Callable[[], Value]) -> Value:
        value = compute() if self.rank == 0 else None
        self._barrier()
        shared: Value = self._communicator.bcast(value)
        if self.rank == 0:
            self._desk.start()
        return shared

    def tickets(self) -> Iterator[int]:
        yield self.rank
        while self.rank:
            self._communicator.send(self.rank, dest=0)
            yield self._receive(_NAP / 4)
        yield from self._next

    def wait_for_all(self) -> None:
        if self.rank:
            self._communicator.send(None, dest=0)
        else:
            self._desk.join()
        self._barrier()

    def _hand_out(self) -> None:
        for _ in range(1, self.size):  # each says when it has finished
            while (rank := self._receive(_NAP)) is not None:
                self._communicator.send(next(self._next), dest=rank)

    def _receive(self, nap: float) -> Any:
        # A first look may only fetch what has arrived.
        while not (self._communicator.iprobe() or self._communicator.iprobe()):
            time.sleep(nap)
        return self._communicator.recv()

    def _barrier(self) -> None:
        barrier = self._communicator.Ibarrier()
        while not barrier.Test():
            time.sleep(5 * _NAP)

    def _end_the_others(self) -> None:
        time.sleep(0.2)  # lets the launcher pass on the message
        self._communicator.Abort(1)


def _start_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{NO_LIBRARY} ({str(error).splitlines()[0]}). Load the "
            "site's MPI, or install lrrsim with its [mpich] extra, or set `ranks: 1`."
        ) from None
    return MPI.COMM_WORLD

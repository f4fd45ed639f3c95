"""A world is the ranks of one job: one alone, several on one machine, or any number through MPI.

Ranks take work as they come free, by drawing tickets from a shared counter. A ticket is the number
of a portion of the work. Each rank starts with the ticket of its own number.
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

from ..errors import InputError

Value = TypeVar("Value")

_POLL_SECONDS = 0.002  # MPI's own waits would spin


class NoMpiLibraryError(InputError):
    """mpi4py finds no MPI library, so no launcher could help."""


class World:
    """This is a world of one rank, which never loads an MPI library."""

    size, rank = 1, 0

    def start(self, compute: Callable[[], Value]) -> Value:
        """Call `compute` on rank 0 alone, and return its value on every rank."""
        return compute()

    def tickets(self) -> Iterator[int]:
        """Return this rank's tickets: rising numbers, none of which another rank gets."""
        return itertools.count()

    def wait_for_all(self) -> None:
        """Wait until every rank has finished. Call it once this one wants no more tickets."""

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
    """These ranks are processes on one machine, which rank 0 forks in `start`."""

    def __init__(self, ranks: int) -> None:
        self.size = ranks
        self._pid_of_rank_0 = os.getpid()
        self._children: list[int] = []
        self._next_ticket = multiprocessing.get_context("fork").Value("q", ranks)

    def start(self, compute: Callable[[], Value]) -> Value:
        value = compute()
        for rank in range(1, self.size):
            pid = os.fork()
            if pid == 0:
                self.rank, self._children = rank, []
                break
            self._children.append(pid)
        return value

    def tickets(self) -> Iterator[int]:
        yield self.rank
        while self.rank == 0 or os.getppid() == self._pid_of_rank_0:  # an orphan stops
            self._reap_children(os.WNOHANG)
            lock = self._next_ticket.get_lock()
            if lock.acquire(timeout=1):  # a rank may have been killed while it held the lock
                ticket = self._next_ticket.value
                self._next_ticket.value += 1
                lock.release()
                yield ticket

    def wait_for_all(self) -> None:
        self._reap_children(0)

    def _reap_children(self, wait_options: int) -> None:
        """Forget the ranks that have ended, and raise InputError if one of them failed."""
        for pid in list(self._children):
            ended, status = os.waitpid(pid, wait_options)
            if ended:
                self._children.remove(pid)
                code = os.waitstatus_to_exitcode(status)
                if code != 0:
                    raise InputError(f"Another rank ended with code {code}.")

    def _end_the_others(self) -> None:
        if self.rank != 0 and os.getppid() == self._pid_of_rank_0:
            os.kill(self._pid_of_rank_0, signal.SIGINT)  # it stores what it has, and ends the rest
        for pid in self._children:
            os.kill(pid, signal.SIGINT)


class MpiWorld(World):
    """These ranks talk through MPI. A thread of rank 0 serves tickets, so that rank works too.

    If the library allows no calls from a thread, each rank takes every n-th ticket.
    """

    def __init__(self, ranks: int) -> None:
        mpi = _start_mpi()
        self._communicator = mpi.COMM_WORLD
        self._serves_tickets: bool = mpi.Query_thread() >= mpi.THREAD_SERIALIZED
        self.size, self.rank = ranks, self._communicator.rank
        self._next_ticket = itertools.count(ranks)
        self._ticket_server = threading.Thread(target=self._serve_tickets, daemon=True)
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
        self._serves_tickets = self._communicator.bcast(self._serves_tickets)  # as on rank 0
        if self.rank == 0 and self._serves_tickets:
            self._ticket_server.start()
        return shared

    def tickets(self) -> Iterator[int]:
        if self._serves_tickets:
            return self._served_tickets()
        return itertools.count(self.rank, self.size)

    def _served_tickets(self) -> Iterator[int]:
        yield self.rank
        while self.rank != 0:
            self._communicator.send(self.rank, dest=0)
            yield self._receive(_POLL_SECONDS / 4)
        yield from self._next_ticket

    def wait_for_all(self) -> None:
        if self._serves_tickets and self.rank != 0:
            self._communicator.send(None, dest=0)
        elif self._serves_tickets:
            self._ticket_server.join()
        self._barrier()

    def _serve_tickets(self) -> None:
        """Answer each request for a ticket, until every other rank has sent None."""
        for _ in range(1, self.size):
            while (rank := self._receive(_POLL_SECONDS)) is not None:
                self._communicator.send(next(self._next_ticket), dest=rank)

    def _receive(self, poll_seconds: float) -> Any:
        # A first look may only fetch what has arrived.
        while not (self._communicator.iprobe() or self._communicator.iprobe()):
            time.sleep(poll_seconds)
        return self._communicator.recv()

    def _barrier(self) -> None:
        barrier = self._communicator.Ibarrier()
        while not barrier.Test():
            time.sleep(5 * _POLL_SECONDS)

    def _end_the_others(self) -> None:
        time.sleep(0.2)  # lets the launcher pass on the message
        self._communicator.Abort(1)


def _start_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise NoMpiLibraryError(
            f"More than one rank needs an MPI library ({str(error).splitlines()[0]}). Load the "
            "site's MPI, or install lrrsim with its [mpich] extra, or set `ranks: 1`."
        ) from None
    return MPI

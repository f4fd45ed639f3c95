"""A world is the ranks of one job: one alone, several on one machine, or any number through MPI.

Ranks take work as they come free, by drawing tickets from a shared counter. A ticket is the number
of a portion of the work. Each rank starts with the ticket of its own number. forks.py has the world
of several ranks on one machine.
"""

import contextlib
import itertools
import os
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

    def agree(self, contribution: Any, decide: Callable[[list[Any]], Value]) -> Value:
        """Wait for all ranks, and return on each what rank 0 decides from their contributions."""
        return decide([contribution])

    def tickets(self) -> Iterator[int]:
        """Return rising numbers, none of which another rank gets. They last until `agree`."""
        return itertools.count()

    def abort(self) -> NoReturn:
        """End every rank at once. The others might otherwise wait for this one for ever."""
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError):
                stream.flush()
        self._end_the_others()
        os._exit(1)

    def _end_the_others(self) -> None:
        pass


class MpiWorld(World):
    """These ranks talk through MPI. A thread of rank 0 serves tickets, so that rank works too.

    If the library allows no calls from a thread, each rank takes every n-th ticket.
    """

    def __init__(self, ranks: int) -> None:
        mpi = _start_mpi()
        self._communicator = mpi.COMM_WORLD
        self._serves_tickets: bool = mpi.Query_thread() >= mpi.THREAD_SERIALIZED
        self.size, self.rank = ranks, self._communicator.rank
        self._is_taking_tickets = False
        self._ticket_server: threading.Thread | None = None
        # A launcher that does not match the library starts lone ranks, and reports success.
        if self._communicator.size != ranks:
            raise InputError(
                f"This job asked for {ranks} MPI ranks but is in a world of "
                f"{self._communicator.size}, so the launcher does not match the MPI library. "
                "Change the resource `mpi` of simulate_with_mpi, in profiles/slurm/config.yaml "
                "or with --set-resources. Or name the right library in MPI4PY_LIBMPI, or set "
                "`ranks: 1`."
            )

    def agree(self, contribution: Any, decide: Callable[[list[Any]], Value]) -> Value:
        if self._ticket_server:
            self._ticket_server.join()
        elif self._is_taking_tickets:
            self._communicator.send(None, dest=0)
        self._is_taking_tickets, self._ticket_server = False, None
        self._barrier()
        contributions = self._communicator.gather(contribution)
        decision = decide(contributions) if self.rank == 0 else None
        self._barrier()
        shared: Value = self._communicator.bcast(decision)
        self._serves_tickets = self._communicator.bcast(self._serves_tickets)  # as on rank 0
        return shared

    def tickets(self) -> Iterator[int]:
        if not self._serves_tickets:
            return itertools.count(self.rank, self.size)
        self._is_taking_tickets = True
        if self.rank != 0:
            return itertools.chain([self.rank], iter(self._ask_for_a_ticket, None))
        counter = itertools.count(self.size)
        self._ticket_server = threading.Thread(target=self._serve, args=[counter], daemon=True)
        self._ticket_server.start()
        return itertools.chain([0], counter)

    def _ask_for_a_ticket(self) -> Any:
        self._communicator.send(self.rank, dest=0)
        return self._receive(_POLL_SECONDS / 4)

    def _serve(self, counter: Iterator[int]) -> None:
        """Answer each request for a ticket, until every other rank has sent None."""
        for _ in range(1, self.size):
            while (rank := self._receive(_POLL_SECONDS)) is not None:
                self._communicator.send(next(counter), dest=rank)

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

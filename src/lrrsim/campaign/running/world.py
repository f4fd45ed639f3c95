"""The ranks of one job. A job of one rank never loads an MPI library."""

import os
import sys
import time
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from ...errors import InputError

Value = TypeVar("Value")

NO_LIBRARY = "More than one rank needs an MPI library"


class World:
    def __init__(self, ranks: int) -> None:
        self.size, self.rank = ranks, 0
        self._communicator: Any = None
        if ranks > 1:
            self._communicator = _start_mpi()
            self.rank = self._communicator.rank
            # A launcher that does not match the library starts lone ranks, and reports success.
            if self._communicator.size != ranks:
                raise InputError(
                    f"This job asked for {ranks} MPI ranks but is in a world of "
                    f"{self._communicator.size}, so the launcher does not match the MPI library. "
                    "Change the resource `mpi` of simulate_with_mpi, in profiles/slurm/config.yaml "
                    "or with --set-resources. Or name the right library in MPI4PY_LIBMPI, or set "
                    "`ranks: 1`."
                )

    def from_first_rank(self, compute: Callable[[], Value]) -> Value:
        """What `compute` returns on rank 0, on every rank."""
        if self._communicator is None:
            return compute()
        value = compute() if self.rank == 0 else None
        self.wait_for_all()
        shared: Value = self._communicator.bcast(value)
        return shared

    def wait_for_all(self) -> None:
        """A barrier that sleeps, where MPI's own would spin."""
        if self._communicator is not None:
            barrier = self._communicator.Ibarrier()
            while not barrier.Test():
                time.sleep(0.01)

    def abort(self) -> NoReturn:
        """End every rank at once. The others would otherwise wait for this one for ever."""
        sys.stdout.flush()
        sys.stderr.flush()
        if self._communicator is not None:
            time.sleep(0.2)  # lets the launcher pass on the message
            self._communicator.Abort(1)
        os._exit(1)


def _start_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"{NO_LIBRARY} ({str(error).splitlines()[0]}). Load the "
            "site's MPI, or install lrrsim with its [mpich] extra, or set `ranks: 1`."
        ) from None
    return MPI.COMM_WORLD

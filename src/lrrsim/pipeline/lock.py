"""One run at a time in a results folder. The kernel frees the locks however their holder dies.

There are two. On GPFS only `lockf` holds across nodes, while only `flock` tells two runs within one
process apart. Each has its own file, because on NFS they would block each other.
"""

import contextlib
import fcntl
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from ..errors import InputError
from ..files import make_folder
from .heartbeat import beating, heard_elsewhere, lately_elsewhere, this_process

_LOCKS: dict[str, Callable[[IO[str], int], None]] = {
    ".lock": lambda file, kind: fcntl.flock(file, kind),
    ".lock-across-nodes": lambda file, kind: fcntl.lockf(file, kind),
}


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        _LOCKS[Path(file.name).name](file, kind | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:  # such as Lustre mounted without flock
        print(
            f"Cannot lock {file.name} ({error.strerror}): start one run at a time.", file=sys.stderr
        )
    return True


@contextlib.contextmanager
def sole_run(folder: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(_locked(folder, name)) for name in _LOCKS]
        if holder := heard_elsewhere(folder):
            raise _in_use(folder, holder)
        for file in files:
            with contextlib.suppress(OSError):  # a full disk is reported by what matters more
                file.truncate(0)
                os.write(file.fileno(), this_process().encode())
        stack.enter_context(beating(folder))
        yield


@contextlib.contextmanager
def _locked(folder: Path, name: str) -> Iterator[IO[str]]:
    try:
        file = (make_folder(folder) / name).open("a+")
    except OSError as error:
        raise InputError(
            f"results: cannot write in {folder}: {error.strerror}. Choose another folder."
        ) from None
    with file:
        deadline = time.monotonic() + 1  # `lrrsim status` holds the lock for an instant
        while not _try_lock(file, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise _in_use(folder, _holder(file))
            time.sleep(0.05)
        yield file


def _in_use(folder: Path, holder: str) -> InputError:
    return InputError(
        f"Another run is using {folder} ({holder}). "
        "Wait for it, stop it, or set `results` to another folder."
    )


def _holder(file: IO[str]) -> str:
    file.seek(0)
    return file.read() or "a process"


def running_in(folder: Path) -> str | None:
    """Which other process is running a campaign there, if any."""
    for name in _LOCKS:
        with contextlib.suppress(OSError), (folder / name).open() as file:
            if not _try_lock(file, fcntl.LOCK_SH):
                return _holder(file)
    return lately_elsewhere(folder) or None

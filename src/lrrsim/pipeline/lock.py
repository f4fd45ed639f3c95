"""One run at a time in a results folder. The kernel frees the lock however its holder dies."""

import contextlib
import fcntl
import os
import socket
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ..errors import InputError

_LOCK_FILE = ".lock"


def _try_lock(file: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError as error:  # such as Lustre mounted without flock
        print(
            f"Cannot lock {file.name} ({error.strerror}): start one run at a time.", file=sys.stderr
        )
    return True


@contextlib.contextmanager
def sole_run(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / _LOCK_FILE).open("a+")
    except OSError as error:
        raise InputError(
            f"results: cannot write in {folder}: {error.strerror}. Choose another folder."
        ) from None
    with file:
        deadline = time.monotonic() + 1  # `lrrsim status` holds the lock for an instant
        while not _try_lock(file, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise InputError(
                    f"Another run is using {folder} ({running_in(folder) or 'just ended'}). "
                    "Wait for it, stop it, or set `results` to another folder."
                )
            time.sleep(0.05)
        with contextlib.suppress(OSError):  # a full disk is reported by what matters more
            file.truncate(0)
            os.write(file.fileno(), f"process {os.getpid()} on {socket.gethostname()}".encode())
        yield


def running_in(folder: Path) -> str | None:
    """Which process is running a campaign there, if any."""
    try:
        with (folder / _LOCK_FILE).open() as file:
            return None if _try_lock(file, fcntl.LOCK_SH) else file.read() or "a process"
    except OSError:
        return None

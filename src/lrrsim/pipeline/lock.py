"""These locks allow one run at a time in a results folder. They end however their holder dies.

There are two. On GPFS only `lockf` holds across nodes, while only `flock` tells two runs within one
process apart. Each has its own file, because on NFS they would block each other. Where locks hold
only within one host, as with Lustre's localflock, a heartbeat tells of a run on another.
"""

import contextlib
import fcntl
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from ..errors import InputError
from ..files import make_folder

_LOCKS: dict[str, Callable[[IO[str], int], None]] = {
    ".lock": lambda file, kind: fcntl.flock(file, kind),
    ".lock-across-nodes": lambda file, kind: fcntl.lockf(file, kind),
}
_HEARTBEAT_FILE = ".heartbeat"
_SECONDS_BETWEEN_BEATS = 2
_SECONDS_TO_LISTEN = 8
_SECONDS_UNTIL_A_BEAT_IS_STALE = 30


@contextlib.contextmanager
def sole_run(folder: Path) -> Iterator[None]:
    """Hold the folder for this process, or raise InputError if another run has it."""
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(_locked(folder, name)) for name in _LOCKS]
        holder = _listen_for_another_host(folder)
        if holder:
            raise _in_use(folder, holder)
        for file in files:
            with contextlib.suppress(OSError):  # a full disk is reported by what matters more
                file.truncate(0)
                os.write(file.fileno(), _this_process().encode())
        stack.enter_context(_heartbeat(folder))
        yield


def running_in(folder: Path) -> str | None:
    """Return which other process is running a campaign there, if any. This does not wait."""
    for name in _LOCKS:
        with contextlib.suppress(OSError), (folder / name).open() as file:
            if not _try_lock(file, fcntl.LOCK_SH):
                return _holder(file)
    beat = _last_beat_of_another_host(folder)
    if beat and abs(time.time() - beat.time) < _SECONDS_UNTIL_A_BEAT_IS_STALE:
        return beat.holder or None
    return None


def _this_process() -> str:
    return f"process {os.getpid()} on {socket.gethostname()}"


def _in_use(folder: Path, holder: str) -> InputError:
    return InputError(
        f"Another run is using {folder} ({holder}). "
        "Wait for it, stop it, or set `results` to another folder."
    )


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


def _try_lock(file: IO[str], kind: int) -> bool:
    """Return False if another process has the lock. Where locks do not work, warn and go on."""
    try:
        _LOCKS[Path(file.name).name](file, kind | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:  # such as Lustre mounted without flock
        print(
            f"Cannot lock {file.name} ({error.strerror}): start one run at a time.", file=sys.stderr
        )
    return True


def _holder(file: IO[str]) -> str:
    file.seek(0)
    return file.read() or "a process"


class _Beat(NamedTuple):
    time: float
    holder: str


@contextlib.contextmanager
def _heartbeat(folder: Path) -> Iterator[None]:
    """Keep writing the time and this process's name to the heartbeat file."""
    path = folder / _HEARTBEAT_FILE
    has_ended = threading.Event()

    def beat() -> None:
        # In place, so that a reader never finds it empty. A full disk is reported elsewhere.
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
            with open(descriptor, "w") as file:
                file.write(f"{time.time():.1f} {_this_process()}".ljust(300))

    def keep_beating() -> None:
        while not has_ended.wait(_SECONDS_BETWEEN_BEATS):
            beat()

    beat()
    thread = threading.Thread(target=keep_beating, daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()
        with contextlib.suppress(OSError):
            path.unlink()


def _last_beat_of_another_host(folder: Path) -> _Beat | None:
    try:
        when, _, holder = (folder / _HEARTBEAT_FILE).read_text().strip().partition(" ")
        beat = _Beat(float(when), holder)
    except (OSError, ValueError):
        return None
    return None if holder.endswith(f" on {socket.gethostname()}") else beat


def _listen_for_another_host(folder: Path) -> str | None:
    """Return whose heartbeat goes on. A killed run leaves its last beat, so this waits a while."""
    first = _last_beat_of_another_host(folder)
    if first is None:
        return None
    for _ in range(_SECONDS_TO_LISTEN):
        time.sleep(1)
        beat = _last_beat_of_another_host(folder)
        if beat != first:
            return beat.holder if beat else None
    return None

"""These locks allow one run at a time in a results folder. They end however their holder dies.

There are two. On GPFS only `lockf` holds across nodes, while only `flock` tells two runs within one
process apart. Each has its own file, because on NFS they would block each other. Where locks hold
only within one host, as with Lustre's localflock, a heartbeat tells of a run on another.

The folder may be published, so the holder's name is among the logs.
"""

import contextlib
import fcntl
import os
import re
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from ..errors import InputError
from ..files import make_folder
from .record import LOGS_FOLDER

LOCKS: dict[str, Callable[[IO[str], int], None]] = {
    ".lock": lambda file, kind: fcntl.flock(file, kind),
    ".lock-across-nodes": lambda file, kind: fcntl.lockf(file, kind),
}
HEARTBEAT_FILE = ".heartbeat"
_HOLDER_FILE = f"{LOGS_FOLDER}/.holder"
_UNNAMED = "a process"
_SECONDS_BETWEEN_BEATS = 2
_SECONDS_TO_LISTEN = 8
_SECONDS_UNTIL_A_BEAT_IS_STALE = 30


@contextlib.contextmanager
def sole_run(folder: Path) -> Iterator[None]:
    """Hold the folder for this process, or raise InputError if another run has it."""
    with contextlib.ExitStack() as stack:
        for name in LOCKS:
            stack.enter_context(_locked(folder, name))
        holder = _listen_for_another_host(folder)
        if holder:
            raise _in_use(folder, holder)
        with contextlib.suppress(OSError):
            make_folder(folder / LOGS_FOLDER)
        _write_in_place(folder / _HOLDER_FILE, _this_process())
        stack.enter_context(_heartbeat(folder))
        yield


def running_in(folder: Path) -> str | None:
    """Return which other process is running a campaign there, if any. This does not wait."""
    for name in LOCKS:
        with contextlib.suppress(OSError), (folder / name).open() as file:
            if not _try_lock(file, fcntl.LOCK_SH):
                return _holder_of(folder)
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
                raise _in_use(folder, _holder_of(folder))
            time.sleep(0.05)
        yield file


def _try_lock(file: IO[str], kind: int) -> bool:
    """Return False if another process has the lock. Where locks do not work, warn and go on."""
    try:
        LOCKS[Path(file.name).name](file, kind | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:  # such as Lustre mounted without flock
        print(
            f"Cannot lock {file.name} ({error.strerror}): start one run at a time.", file=sys.stderr
        )
    return True


def _holder_of(folder: Path) -> str:
    with contextlib.suppress(OSError, ValueError):
        return (folder / _HOLDER_FILE).read_text().strip() or _UNNAMED
    return _UNNAMED


def _write_in_place(path: Path, text: str) -> None:
    """Write so that no reader finds the file empty, or an older one of that name in its cache."""
    with contextlib.suppress(OSError):  # a full disk is reported by what matters more
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
        with open(descriptor, "w") as file:
            file.write(text.ljust(300))


def is_a_heartbeat(path: Path) -> bool:
    """Return whether a run wrote that file, or there is none."""
    with contextlib.suppress(OSError):
        return bool(re.fullmatch(rb"([\d.]+ (a )?process.*)?", path.read_bytes().strip(b"\0 ")))
    return True


class _Beat(NamedTuple):
    time: float
    holder: str


@contextlib.contextmanager
def _heartbeat(folder: Path) -> Iterator[None]:
    """Keep writing the time to the heartbeat file."""
    path = folder / HEARTBEAT_FILE
    has_ended = threading.Event()

    def beat() -> None:
        _write_in_place(path, f"{time.time():.1f} {_UNNAMED}")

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
        when, _, holder = (folder / HEARTBEAT_FILE).read_text().strip().partition(" ")
        beat = _Beat(float(when), _holder_of(folder) if holder == _UNNAMED else holder)
    except (OSError, ValueError):
        return None
    return None if beat.holder.endswith(f" on {socket.gethostname()}") else beat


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

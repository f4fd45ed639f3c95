"""Tells of a run on another host, where locks hold only within one, as with Lustre's localflock."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path

_FILE = ".heartbeat"
_SECONDS_A_BEAT, _BEATS_TO_LISTEN, _BEATS_TO_BELIEVE = 2, 4, 15


def this_process() -> str:
    return f"process {os.getpid()} on {socket.gethostname()}"


@contextlib.contextmanager
def beating(folder: Path) -> Iterator[None]:
    has_ended = threading.Event()

    def beat() -> None:
        # In place, so that a reader never finds it empty. A full disk is reported elsewhere.
        with (
            contextlib.suppress(OSError),
            open(os.open(folder / _FILE, os.O_WRONLY | os.O_CREAT, 0o666), "w") as file,
        ):
            file.write(f"{time.time():.1f} {this_process()}".ljust(300))

    def keep_beating() -> None:
        while not has_ended.wait(_SECONDS_A_BEAT):
            beat()

    beat()
    (thread := threading.Thread(target=keep_beating, daemon=True)).start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()
        with contextlib.suppress(OSError):
            (folder / _FILE).unlink()


def _last_beat_elsewhere(folder: Path) -> tuple[float, str]:
    try:
        when, _, holder = (folder / _FILE).read_text().strip().partition(" ")
        return (
            (0.0, "") if holder.endswith(f" on {socket.gethostname()}") else (float(when), holder)
        )
    except (OSError, ValueError):
        return 0.0, ""


def heard_elsewhere(folder: Path) -> str:
    """Whose beat goes on. A killed run leaves its last one behind, so this listens for a while."""
    first = _last_beat_elsewhere(folder)
    for _ in range(2 * _BEATS_TO_LISTEN * bool(first[1])):
        time.sleep(_SECONDS_A_BEAT / 2)
        if (beat := _last_beat_elsewhere(folder)) != first:
            return beat[1]
    return ""


def lately_elsewhere(folder: Path) -> str:
    """A guess without a wait, by the clocks."""
    when, holder = _last_beat_elsewhere(folder)
    return holder * (abs(time.time() - when) < _BEATS_TO_BELIEVE * _SECONDS_A_BEAT)

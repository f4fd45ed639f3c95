"""This module passes on to the user what the jobs of a run say they are waiting for."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

from ..signals import WAITING_FILE

_SECONDS_BETWEEN_LOOKS = 2


@contextlib.contextmanager
def relaying_reminders(run_folder: Path, say: Callable[[str], None]) -> Iterator[None]:
    """Within the block, say each new line of the run's file of reminders, once."""
    is_over = threading.Event()

    def relay() -> None:
        said: set[str] = set()
        while not is_over.wait(_SECONDS_BETWEEN_LOOKS):
            with contextlib.suppress(OSError):
                text = (run_folder / WAITING_FILE).read_text(errors="replace")
                *whole_lines, _ = text.split("\n")
                for line in whole_lines:
                    if line not in said:
                        said.add(line)
                        say(line)

    threading.Thread(target=relay, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()

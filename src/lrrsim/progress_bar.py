"""The one progress bar, for a terminal or a notebook."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import Progress

from .text import is_watched

_SECONDS_BETWEEN_UPDATES = 0.2


@contextlib.contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar on standard error, if a person is watching that."""
    # As a terminal, a notebook needs no widget. Without a thread, a fork inherits no held lock.
    console = Console(stderr=True, force_terminal=True, force_jupyter=False)
    bar = Progress(
        console=console,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not is_watched(),
    )
    task, next_update = bar.add_task(description, total=total), 0.0

    def advance(amount: float) -> None:
        nonlocal next_update
        bar.advance(task, amount)
        if time.monotonic() >= next_update:
            bar.refresh()
            next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES

    with bar if is_watched() else contextlib.nullcontext():
        yield advance
        bar.update(task, completed=total)  # the total may have been a forecast

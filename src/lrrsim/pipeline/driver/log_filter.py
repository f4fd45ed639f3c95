"""A filter on Snakemake's log records failed jobs, and falls silent after an interrupt."""

import contextlib
import functools
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from types import FrameType

from ..failures import record_failure
from ..signals import StopReason, stop_submitting
from . import seam


@contextlib.contextmanager
def watching_the_run(run_folder: Path) -> Iterator[threading.Event]:
    """Filter the log within the block, and yield an event that an interrupt sets."""
    interrupted = threading.Event()
    earlier_handler = signal.getsignal(signal.SIGINT)
    with contextlib.ExitStack() as stack:
        # After an interrupt every job counts as failed, which is no news.
        on_error = functools.partial(record_failure, run_folder)
        stack.enter_context(seam.filtering_the_log(on_error, is_muted=interrupted.is_set))
        if threading.current_thread() is threading.main_thread() and callable(earlier_handler):

            def on_interrupt(number: int, frame: FrameType | None) -> None:
                interrupted.set()
                stop_submitting(run_folder, StopReason.INTERRUPTED)
                earlier_handler(number, frame)

            signal.signal(signal.SIGINT, on_interrupt)
            stack.callback(signal.signal, signal.SIGINT, earlier_handler)
        yield interrupted

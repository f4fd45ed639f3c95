"""A filter on Snakemake's logger records failed jobs, and spares the reader what is noise."""

import logging
import signal
import threading
from pathlib import Path
from types import FrameType
from typing import Any, Self

from snakemake.logging import logger

from ..failures import record_failure
from ..signals import StopReason, stop_submitting

_LONGEST_REASON = 200  # a job's reason would list the thousands of files that it waits for


class LogFilter(logging.Filter):
    """This filter is in place within a `with` block. It also notices an interrupt there."""

    def __init__(self, run_folder: Path) -> None:
        super().__init__()
        self.was_interrupted = False
        self._run_folder = run_folder
        self._earlier_handler: Any = None

    def __enter__(self) -> Self:
        logger.addFilter(self)
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and callable(signal.getsignal(signal.SIGINT)):
            self._earlier_handler = signal.signal(signal.SIGINT, self._on_interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        logger.removeFilter(self)
        if self._earlier_handler:
            signal.signal(signal.SIGINT, self._earlier_handler)

    def _on_interrupt(self, number: int, frame: FrameType | None) -> None:
        self.was_interrupted = True
        stop_submitting(self._run_folder, StopReason.INTERRUPTED)
        self._earlier_handler(number, frame)

    def filter(self, record: logging.LogRecord) -> bool:
        if self.was_interrupted:  # every job then counts as failed, which is no news
            return False
        details = vars(record)
        if len(details.get("reason") or "") > _LONGEST_REASON:
            details["reason"] = details["reason"][:_LONGEST_REASON] + " …"
        if str(details.get("event")) == "job_error":
            record_failure(self._run_folder, details)
        return True

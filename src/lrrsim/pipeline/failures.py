"""Keeps Snakemake's reports of failed jobs for `lrrsim status`.

Only Snakemake hears of every kind: a job that was killed or never started cannot report itself.
"""

import contextlib
import json
import logging
from pathlib import Path
from typing import NamedTuple

from .run import LOGS_FOLDER, RUNS_FOLDER

_FILE = "failures.jsonl"


class Failure(NamedTuple):
    rule: str
    reason: str
    logs: list[str]
    last_output: str  # within the results folder; it exists if a retry succeeded

    def last_words(self, results: Path) -> str:
        """The end of the job's own log."""
        for log in self.logs:
            with contextlib.suppress(OSError, IndexError):
                text = (results / LOGS_FOLDER / Path(log).name).read_text(errors="replace")
                return text.strip().splitlines()[-1]
        return ""


class FailureRecorder(logging.Handler):
    def __init__(self, results: Path, run_folder: Path) -> None:
        super().__init__(logging.ERROR)
        self._results, self._file = results, run_folder / _FILE

    def emit(self, record: logging.LogRecord) -> None:
        details = vars(record)
        if str(details.get("event")) != "job_error" or not details.get("output"):
            return
        reason = (details.get("rule_msg") or "").partition("For further error details")[0]
        logs = [str(log) for log in details["log"] if log]
        with contextlib.suppress(OSError, ValueError), self._file.open("a") as file:
            output = str(Path(details["output"][-1]).relative_to(self._results))
            print(
                json.dumps(Failure(details["rule_name"], reason.strip(), logs, output)), file=file
            )


def failed_jobs(results: Path) -> list[Failure]:
    """The latest run's jobs that failed and have not succeeded since."""
    latest: dict[str, Failure] = {}
    for file in (results / RUNS_FOLDER).glob(f"*/{_FILE}"):
        for line in file.read_text().splitlines():
            with contextlib.suppress(ValueError):  # a line that is still being written
                failure = Failure(*json.loads(line))
                latest[failure.last_output] = failure
    return [failure for output, failure in latest.items() if not (results / output).exists()]

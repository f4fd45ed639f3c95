"""Snakemake removes a job's log before a retry, so each attempt gives its log a second name."""

import contextlib
import glob
import itertools
import os
import re
from collections.abc import Collection
from pathlib import Path

from ..files import names_in

FAILURES_FILE = "failures.jsonl"
SIMULATE = "simulate"  # the step with a log for each job
_ATTEMPT = re.compile(r"\.attempt(\d+)")
_LOG = re.compile(rf"(?:({SIMULATE})_(?:\d{{4,}}|trial)|(\w+))(?:\.attempt\d+)?\.log")


def logs_of(folder: Path, steps: Collection[str]) -> list[Path]:
    """Return the files in the folder of logs that have the names which those steps write."""

    def step_of(name: str) -> str | None:
        found = _LOG.fullmatch(name)
        if found:
            return found[1] or found[2]
        return SIMULATE if name == FAILURES_FILE else None

    return [folder / name for name in names_in(folder) if step_of(name) in steps]


def keep_log(log: Path) -> None:
    """Link the log to the next attempt's name. Without hard links, only the last log is kept."""
    with contextlib.suppress(OSError):
        for number in itertools.count(1):
            with contextlib.suppress(FileExistsError):
                os.link(log, log.with_suffix(f".attempt{number}.log"))
                return


def latest_attempt(log: Path) -> Path | None:
    """Return the second name of the latest attempt's log, if there is one."""

    def number_of(path: Path) -> int:
        found = _ATTEMPT.search(path.name)
        return int(found[1]) if found else 0

    kept = log.parent.glob(f"{glob.escape(log.stem)}.attempt*.log")
    return max(kept, key=number_of, default=None)


def first_name(log: Path) -> Path:
    """Return an attempt's log under the job's own name, unless a later attempt has taken that."""
    jobs_log = log.with_name(_ATTEMPT.sub("", log.name))
    with contextlib.suppress(OSError):
        if jobs_log.samefile(log):
            return jobs_log
    return log


def drop_second_names(logs: list[Path]) -> None:
    """Remove the second name of each job's last log, which is that of the attempt that worked."""
    for path in logs:
        if first_name(path) != path:
            path.unlink(missing_ok=True)

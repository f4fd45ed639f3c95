"""Snakemake removes a job's log before a retry, so each attempt gives its log a second name."""

import contextlib
import glob
import itertools
import os
import re
from pathlib import Path

LOGS_FOLDER = "logs"
_ATTEMPT = re.compile(r"\.attempt(\d+)")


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


def drop_second_names(folder: Path) -> None:
    """Remove the second name of each job's last log, which is that of the attempt that worked."""
    for path in folder.glob("*.attempt*.log"):
        if first_name(path) != path:
            path.unlink(missing_ok=True)

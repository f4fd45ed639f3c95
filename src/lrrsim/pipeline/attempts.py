"""Each attempt at a job keeps its log, under a second name, since Snakemake removes the first."""

import contextlib
import glob
import itertools
import os
import re
from pathlib import Path

_MARK = ".attempt"


def keep_log(log: Path) -> None:
    """A file system without hard links keeps only the last."""
    with contextlib.suppress(OSError):
        for number in itertools.count(1):
            with contextlib.suppress(FileExistsError):
                os.link(log, log.with_suffix(f"{_MARK}{number}.log"))
                return


def latest_attempt(log: Path) -> Path | None:
    kept = log.parent.glob(f"{glob.escape(log.stem)}{_MARK}*.log")
    return max(kept, key=lambda path: int(re.sub(r"\D", "", path.suffixes[-2]) or 0), default=None)


def first_name(log: Path) -> Path:
    """That of the job's log, for as long as no later attempt has taken it."""
    first = log.with_name(re.sub(rf"{re.escape(_MARK)}\d+", "", log.name))
    with contextlib.suppress(OSError):
        return first if first.samefile(log) else log
    return log


def drop_second_names(folder: Path) -> None:
    """Of the attempts that succeeded."""
    for path in folder.glob(f"*{_MARK}*.log"):
        if first_name(path) != path:
            path.unlink(missing_ok=True)

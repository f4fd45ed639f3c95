"""This module removes the logs that SLURM wrote for the jobs of earlier runs."""

import contextlib
import re
import time
from pathlib import Path

# A run's folder, the rule, any wildcards, and the job's number. --slurm-logdir may hold other logs.
_LOG_OF_A_JOB = re.compile(r"([0-9a-f]{8}/)?(rule|group)_[^/]+/(.+/)?\d+\.log")


def remove_old_logs(folder: Path, days: float) -> None:
    """Remove the jobs' logs that are older than that, and the subfolders that this empties.

    Any other empty folder stays, since a pending job of another run may be about to write there.
    """
    oldest = time.time() - days * 24 * 3600
    for log in list(folder.rglob("*.log")):
        name = log.relative_to(folder)
        # Another run may be removing it too, and the first folder that is not empty ends the loop.
        with contextlib.suppress(OSError):
            if _LOG_OF_A_JOB.fullmatch(name.as_posix()) and log.stat().st_mtime < oldest:
                log.unlink()
                for parent in name.parents[:-1]:
                    (folder / parent).rmdir()

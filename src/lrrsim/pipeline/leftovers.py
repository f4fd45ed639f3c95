"""Cancels the SLURM jobs that a killed snakemake left behind in a results folder."""

import getpass
import hashlib
import subprocess
import time
from pathlib import Path

from ..errors import InputError

_PATIENCE_SECONDS = 120


def job_name_prefix(folder: Path) -> str:
    """Marks this folder's jobs; a copy of the folder has another."""
    return "lrrsim-" + hashlib.sha256(bytes(folder.resolve())).hexdigest()[:10]


def cancel_leftover_jobs(folder: Path) -> int:
    """Return how many there were, once none of them can write any more."""
    if jobs := _jobs(folder):
        subprocess.run(["scancel", *jobs], check=False, capture_output=True)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while _jobs(folder) and time.monotonic() < deadline:
            time.sleep(0.5)
    return len(jobs)


def _jobs(folder: Path) -> list[str]:
    command = ["squeue", "--noheader", "--user", getpass.getuser(), "--format=%i %j"]
    try:
        listing = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        reason = (getattr(error, "stderr", "") or str(error)).strip()
        raise InputError(
            f"SLURM does not answer here ({reason}). Run this on the cluster's login node, "
            "or use `snakemake --cores N` without the profile."
        ) from None
    rows, prefix = (line.partition(" ") for line in listing.splitlines()), job_name_prefix(folder)
    return [job for job, _, name in rows if name.startswith(prefix)]

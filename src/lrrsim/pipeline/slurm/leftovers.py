"""Cancels the SLURM jobs that a snakemake left behind in a results folder."""

import contextlib
import hashlib
import time
from pathlib import Path

from ...errors import InputError
from .queue import Queued, SlurmError, ask, on_cluster, queued_jobs
from .vocabulary import kind_of

_PATIENCE_SECONDS = 120
_TRIES = 4


def job_name_prefix(folder: Path) -> str:
    """Marks this folder's jobs; a copy of the folder has another."""
    return "lrrsim-" + hashlib.sha256(bytes(folder.resolve())).hexdigest()[:10]


def cancel_leftover_jobs(folder: Path, *, and_wait: bool = True) -> int:
    """Return how many there were, by default once none of them can write any more."""
    jobs = _jobs(folder)
    for cluster in {job.cluster for job in jobs}:
        with contextlib.suppress(SlurmError):  # some have ended by now
            ask("scancel", *on_cluster(cluster), *(j.id for j in jobs if j.cluster == cluster))
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while jobs and and_wait and _jobs(folder) and time.monotonic() < deadline:
        time.sleep(0.5)
    return len(jobs)


def _jobs(folder: Path) -> list[Queued]:
    for attempt in range(1, _TRIES + 1):
        try:
            jobs = queued_jobs()
            break
        except SlurmError as error:
            if attempt == _TRIES or kind_of("error", str(error)) != "busy":
                raise InputError(
                    f"SLURM does not answer here ({error}). Run this on the cluster's login node, "
                    "or use `snakemake --cores N` without the profile."
                ) from None
            time.sleep(2 * attempt)
    with contextlib.suppress(SlurmError):  # asking other clusters takes an accounting database
        here = {(job.id, job.name) for job in jobs}
        jobs += [job for job in queued_jobs(["all"]) if (job.id, job.name) not in here]
    return [job for job in jobs if job.name.startswith(job_name_prefix(folder))]

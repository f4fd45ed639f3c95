"""These functions cancel the SLURM jobs that a snakemake left behind in a results folder."""

import contextlib
import hashlib
import time
from pathlib import Path

from ...errors import InputError
from .queue import QueuedJob, SlurmError, cancel_jobs, queued_jobs, registered_clusters
from .vocabulary import error_kind, one_line

_LONGEST_WAIT_SECONDS = 120
_ATTEMPTS = 4


def job_name_prefix(folder: Path) -> str:
    """Return what marks this folder's jobs, after any prefix of the user's. A copy gets another."""
    return "lrrsim-" + hashlib.sha256(bytes(folder.resolve())).hexdigest()[:10]


def cancel_leftover_jobs(folder: Path, *, and_wait: bool = True) -> int:
    """Cancel the folder's jobs, and return their number, by default once none can write more."""
    jobs = _jobs_of_folder(folder)
    cancel_jobs([job.id for job in jobs])
    if jobs and and_wait:
        deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
        while _jobs_of_folder(folder) and time.monotonic() < deadline:
            time.sleep(0.5)
    return len(jobs)


def _jobs_of_folder(folder: Path) -> list[QueuedJob]:
    jobs = _local_jobs()
    local = {(job.id.number, job.name) for job in jobs}
    for cluster in registered_clusters():
        with contextlib.suppress(SlurmError):  # another cluster may be down, or closed to us
            jobs += [x for x in queued_jobs([cluster]) if (x.id.number, x.name) not in local]
    return [job for job in jobs if job_name_prefix(folder) in job.name]


def _local_jobs() -> list[QueuedJob]:
    """List the user's jobs on this cluster, with a few more attempts if the controller is busy."""
    attempt = 1
    while True:
        try:
            return queued_jobs()
        except SlurmError as error:
            if attempt == _ATTEMPTS or error_kind(str(error)) != "busy":
                raise InputError(
                    f"SLURM does not answer here ({one_line(str(error))}). "
                    "Run this on the cluster's login node, "
                    "or use `snakemake --cores N` without the profile."
                ) from None
        time.sleep(2 * attempt)
        attempt += 1

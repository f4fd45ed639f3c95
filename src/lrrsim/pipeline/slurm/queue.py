"""These functions run SLURM's commands with a time limit, and list and cancel the user's jobs."""

import contextlib
import os
import subprocess
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

_TIMEOUT_SECONDS = 45
# A user's defaults, such as SQUEUE_PARTITION, would hide jobs or change the format.
_IGNORED_VARIABLES = ("SQUEUE_", "SACCT_", "SCANCEL_", "SINFO_", "SLURM_TIME_FORMAT")
_QUEUE_FORMAT = "%i|%T|%r|%P|%l|%C|%D|%k|%j"  # the fields of QueuedJob


class SlurmError(Exception):
    """A command failed, is absent or did not answer."""


class JobId(NamedTuple):
    """A job's number means something only on its cluster. The local one has an empty name."""

    number: str
    cluster: str = ""

    def __str__(self) -> str:
        return f"{self.number} on {self.cluster}" if self.cluster else self.number


class QueuedJob(NamedTuple):
    """This is a job as squeue lists it."""

    id: JobId
    state: str
    reason: str
    partitions: str  # with commas between them
    time_limit: str
    cores: str
    nodes: str
    comment: str
    name: str


def run_command(name: str, *arguments: str) -> str:
    """Run one of the site's commands and return its output, or raise SlurmError."""
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith(_IGNORED_VARIABLES)
    }
    try:
        result = subprocess.run(
            [name, *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except FileNotFoundError:
        raise SlurmError(f"there is no command {name}") from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{name}: error: timed out after {_TIMEOUT_SECONDS} s") from None
    except OSError as error:
        raise SlurmError(str(error)) from None
    if result.returncode != 0:
        raise SlurmError(result.stderr.strip())
    return result.stdout


def parse_fields(line: str) -> dict[str, str]:
    """Parse words of the form Name=value, as scontrol prints them. A name's first value counts."""
    fields: dict[str, str] = {}
    for word in line.split():
        name, _, value = word.partition("=")
        fields.setdefault(name, value)
    return fields


def cluster_options(cluster: str) -> list[str]:
    """Return the options that direct a command to a cluster. The local one has an empty name."""
    return [f"--clusters={cluster}"] if cluster else []


def registered_clusters() -> list[str]:
    """Return the clusters that the accounting database can reach, or none without a database."""
    query = ["--noheader", "--parsable2", "show", "clusters", "format=Cluster,ControlHost"]
    try:
        listing = run_command("sacctmgr", *query)
    except SlurmError:
        return []
    rows = [line.partition("|") for line in listing.splitlines()]
    return [name for name, _, controller in rows if controller]


def queued_jobs(clusters: Iterable[str] = ("",), options: Sequence[str] = ()) -> list[QueuedJob]:
    """List the user's jobs on these clusters, in hidden partitions too.

    Each cluster is asked by itself, since a listing of several does not say which a job is on.
    """
    query = ["--all", "--noheader", f"--user={os.getuid()}", f"--format={_QUEUE_FORMAT}", *options]
    separators = _QUEUE_FORMAT.count("|")
    jobs = []
    for cluster in clusters:
        scope = cluster_options(cluster) if cluster else ["--federation"]
        for line in run_command("squeue", *query, *scope).splitlines():
            if line.count("|") >= separators:
                number, *fields = line.strip().split("|", separators)
                jobs.append(QueuedJob(JobId(number, cluster), *fields))
    return jobs


def cancel_jobs(jobs: Collection[JobId]) -> None:
    """Cancel these jobs, each on its own cluster."""
    for cluster in {job.cluster for job in jobs}:
        numbers = [job.number for job in jobs if job.cluster == cluster]
        with contextlib.suppress(SlurmError):  # some have ended by now
            run_command("scancel", *cluster_options(cluster), *numbers)

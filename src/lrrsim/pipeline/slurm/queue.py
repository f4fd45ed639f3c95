"""These functions run SLURM's commands with a time limit, and list the user's jobs."""

import os
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from typing import NamedTuple

SITE_PATH = "LRRSIM_SITE_PATH"  # the variable that holds the PATH without our wrappers
_TIMEOUT_SECONDS = 45
# A user's defaults, such as SQUEUE_PARTITION, would hide jobs or change the format.
_IGNORED_VARIABLES = ("SQUEUE_", "SACCT_", "SCANCEL_", "SINFO_", "SLURM_TIME_FORMAT")


class SlurmError(Exception):
    """A command failed, is absent or did not answer."""


class QueuedJob(NamedTuple):
    """This is a job as squeue lists it."""

    id: str
    state: str
    reason: str
    comment: str
    name: str
    cluster: str

    @property
    def full_id(self) -> str:
        """Return the job's id as sbatch prints it, which names any cluster but the local one."""
        return f"{self.id};{self.cluster}" if self.cluster else self.id


def job_number(full_id: str) -> str:
    """Return "12" for "12;far" or "12"."""
    number, _, _ = full_id.partition(";")
    return number


def job_cluster(full_id: str) -> str:
    """Return "far" for "12;far", and an empty string for "12"."""
    _, _, cluster = full_id.partition(";")
    return cluster


def find_command(name: str) -> str:
    """Return the path of the site's own command, and not that of our wrapper."""
    path = shutil.which(name, path=os.environ.get(SITE_PATH))
    if not path:
        raise SlurmError(f"there is no command {name}")
    return path


def run_command(name: str, *arguments: str) -> str:
    """Run one of the site's commands and return its output, or raise SlurmError."""
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith(_IGNORED_VARIABLES)
    }
    try:
        result = subprocess.run(
            [find_command(name), *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(str(error)) from None
    if result.returncode != 0:
        raise SlurmError(" ".join(result.stderr.split()))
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


def queued_jobs(clusters: Iterable[str] = ("",), options: Sequence[str] = ()) -> list[QueuedJob]:
    """List the user's jobs on these clusters, in hidden partitions too."""
    query = ["--all", "--noheader", f"--user={os.getuid()}", "--format=%i|%T|%r|%k|%j", *options]
    jobs = []
    for cluster in clusters:
        scope = cluster_options(cluster) if cluster else ["--federation"]
        jobs += _parse_queue(run_command("squeue", *query, *scope), cluster)
    return jobs


def _parse_queue(output: str, cluster: str) -> list[QueuedJob]:
    """Parse squeue's output. Its jobs are on `cluster`, until a heading names another."""
    jobs = []
    for line in output.splitlines():
        if line.startswith("CLUSTER: "):
            cluster = line.split()[1]
        elif line.count("|") >= 4:
            number, state, reason, comment, name = line.strip().split("|", 4)
            jobs.append(QueuedJob(number, state, reason, comment, name, cluster))
    return jobs

"""Asks SLURM about the user's jobs, wherever they are, without ever waiting for good."""

import os
import shutil
import subprocess
from collections.abc import Iterable, Sequence
from typing import NamedTuple

SITE_PATH = "LRRSIM_SITE_PATH"  # the PATH without our wrappers
_SECONDS_FOR_AN_ANSWER = 45


class SlurmError(Exception):
    """A command failed, is absent or did not answer."""


class Queued(NamedTuple):
    id: str
    state: str
    reason: str
    comment: str
    name: str
    cluster: str

    @property
    def address(self) -> str:
        """As sbatch names it."""
        return f"{self.id};{self.cluster}" if self.cluster else self.id


def site_command(name: str) -> str:
    if found := shutil.which(name, path=os.environ.get(SITE_PATH)):
        return found
    raise SlurmError(f"there is no command {name}")


def ask(name: str, *arguments: str) -> str:
    # A user's defaults, such as SQUEUE_PARTITION, would hide jobs or change the format.
    defaults = ("SQUEUE_", "SACCT_", "SCANCEL_", "SINFO_", "SLURM_TIME_FORMAT")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(defaults)}
    try:
        done = subprocess.run(
            [site_command(name), *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS_FOR_AN_ANSWER,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SlurmError(str(error)) from None
    if done.returncode:
        raise SlurmError(" ".join(done.stderr.split()))
    return done.stdout


def fields_in(line: str) -> dict[str, str]:
    """Of scontrol's Name=value."""
    return {name: value for name, _, value in (word.partition("=") for word in line.split()[::-1])}


def on_cluster(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] * bool(cluster)


def queued_jobs(clusters: Iterable[str] = ("",), options: Sequence[str] = ()) -> list[Queued]:
    """In hidden partitions too. The empty name is the local cluster's."""
    jobs = []
    for cluster in clusters:
        query = [
            "--all",
            "--noheader",
            f"--user={os.getuid()}",
            "--format=%i|%T|%r|%k|%j",
            *options,
        ]
        for line in ask("squeue", *query, *(on_cluster(cluster) or ["--federation"])).splitlines():
            if line.startswith("CLUSTER: "):
                cluster = line.split()[1]
            elif len(fields := line.strip().split("|", 4)) == 5:
                jobs.append(Queued._make([*fields, cluster]))
    return jobs

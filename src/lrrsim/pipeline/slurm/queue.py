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
    name: str
    cluster: str


def site_command(name: str) -> str:
    if found := shutil.which(name, path=os.environ.get(SITE_PATH)):
        return found
    raise SlurmError(f"there is no command {name}")


def ask(name: str, *arguments: str) -> str:
    # A user's defaults, such as SQUEUE_PARTITION, would hide jobs or change the format.
    defaults = ("SQUEUE_", "SACCT_", "SCANCEL_")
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


def on_cluster(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] * bool(cluster)


def queued_jobs(clusters: Iterable[str] = ("",), options: Sequence[str] = ()) -> list[Queued]:
    """In hidden partitions too. The empty name is the local cluster's."""
    jobs = []
    for cluster in clusters:
        query = ["--all", "--noheader", f"--user={os.getuid()}", "--format=%i|%T|%j", *options]
        for line in ask("squeue", *query, *on_cluster(cluster)).splitlines():
            if line.startswith("CLUSTER: "):
                cluster = line.split()[1]
            elif len(fields := line.strip().split("|", 2)) == 3:
                jobs.append(Queued(fields[0], fields[1], fields[2], cluster))
    return jobs

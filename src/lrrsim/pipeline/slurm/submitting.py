"""The run's `sbatch`. It waits where the site only says "not now", and keeps what it submitted."""

import json
import os
import re
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .allocation import KEPT_AS, KEPT_VARIABLES
from .queue import SlurmError, queued_jobs, site_command

_LONGEST_PAUSE, _PATIENCE_WITH_TROUBLE, _PATIENCE_WITH_AN_EMPTY_QUEUE = 60, 3600, 120  # seconds
_TROUBLE = re.compile(
    r"timed out|temporarily|unable to contact|try again|zero bytes|connect failure|standby|busy",
    re.IGNORECASE,
)
_LIMIT = re.compile(
    r"submit\s*(job)?\s*(limit|per)|max\s*submit|grpsubmit|job ?count", re.IGNORECASE
)
# SLURM's text about the submit limit also follows a refusal for size or time, which names itself.
_OTHER_LIMIT = re.compile(r"\b(Assoc|QOS)(?!\w*Submit)(Max|Min|Grp)\w+")

# A node may have no home, or none that can be written, where Snakemake would keep its cache.
_PREAMBLE = (
    "".join(f'export {KEPT_AS}{name}="$SLURM_{name}"; ' for name in KEPT_VARIABLES)
    + 'c="${XDG_CACHE_HOME:-$HOME/.cache}/snakemake"; { mkdir -p "$c" && touch "$c"; } 2>/dev/null '
    + '|| export XDG_CACHE_HOME="$PWD/.snakemake/cache" MPLCONFIGDIR="$PWD/.snakemake/cache"; '
)


def is_passing_trouble(message: str) -> bool:
    return bool(_TROUBLE.search(message))


def is_submit_limit(message: str) -> bool:
    return bool(_LIMIT.search(message)) and not _OTHER_LIMIT.search(message)


@dataclass(frozen=True)
class Desk:
    """Where the wrappers of one run keep their papers."""

    folder: Path
    stop_file: Path
    snakemake_pid: int

    def note(self, text: str) -> None:
        """For the main process to show."""
        with (self.folder / "notes").open("a") as file:
            print(text, file=file)

    def reason_to_stop(self) -> str:
        try:
            os.kill(self.snakemake_pid, 0)
            return self.stop_file.read_text() or "The run has stopped."
        except ProcessLookupError:
            return "The run has ended."
        except FileNotFoundError:
            return ""

    def submissions(self) -> list[str]:
        """As sbatch names them: an id, and perhaps a semicolon and a cluster."""
        return [name for name in os.listdir(self.folder / "jobs") if name[0].isdigit()]

    def request(self, job: str) -> dict[str, Any]:
        return dict(json.loads((self.folder / "jobs" / job).read_bytes()))


def submit_once(arguments: Sequence[str], script: str | None) -> subprocess.CompletedProcess[str]:
    command = [site_command("sbatch"), *arguments]
    return subprocess.run(command, input=script or "", capture_output=True, text=True)


def job_of(sbatch_output: str) -> str:
    """Sites may add lines of their own."""
    found = re.search(r"^\d+(;\S+)?$", sbatch_output, re.MULTILINE) or re.search(
        r"\d+", sbatch_output
    )
    return found[0] if found else ""


def submit(desk: Desk, arguments: Sequence[str], script: str | None) -> tuple[int, str, str]:
    """The exit code, output and error for Snakemake."""
    arguments = [re.sub(r"^--wrap=", lambda flag: flag[0] + _PREAMBLE, each) for each in arguments]
    script = script and script.replace("\n", f"\n{_PREAMBLE}\n", 1)
    pause, hopeful = 1.0, time.monotonic()
    while not (reason := desk.reason_to_stop()):
        done = submit_once(arguments, script)
        if not done.returncode:
            if job := job_of(done.stdout):
                request = {"arguments": arguments, "script": script}
                (desk.folder / "jobs" / job).write_text(json.dumps(request))
            return 0, done.stdout, done.stderr
        if is_submit_limit(done.stderr):
            desk.note("The site limits how many jobs are submitted. Waiting for room.")
            hopeful = time.monotonic() if _has_jobs_that_will_end() else hopeful
            patience = _PATIENCE_WITH_AN_EMPTY_QUEUE
        elif is_passing_trouble(done.stderr):
            desk.note("SLURM's controller is busy. Waiting for it.")
            patience = _PATIENCE_WITH_TROUBLE
        else:
            return done.returncode, done.stdout, done.stderr
        if time.monotonic() - hopeful > patience:
            desk.stop_file.write_text(f"Refused for {patience} s on end: {done.stderr}")
        until, pause = time.monotonic() + pause, min(1.3 * pause, _LONGEST_PAUSE)
        while time.monotonic() < until and not desk.reason_to_stop():
            time.sleep(0.2)
    return 1, "", reason


def _has_jobs_that_will_end() -> bool:
    try:
        return bool(queued_jobs())
    except SlurmError:
        return True

"""The run's `sbatch`. It waits where the site only says "not now", and keeps what it submitted."""

import re
import shlex
import subprocess
import time
from collections.abc import Iterable, Sequence

from ..signals import CANNOT_GO_ON, stop_submitting
from .allocation import KEPT_AS, KEPT_VARIABLES
from .desk import Desk
from .queue import Queued, SlurmError, queued_jobs, site_command
from .vocabulary import kind_of, meaning_of

_LONGEST_PAUSE = 60
_PATIENCE = {"busy": 3600, "full": 120}  # seconds; the second counts while the queue is empty

# A node may have no home, or none that can be written, where Snakemake would keep its cache.
_PREAMBLE = (
    "".join(f'export {KEPT_AS}{name}="$SLURM_{name}"; ' for name in KEPT_VARIABLES)
    + 'c="${XDG_CACHE_HOME:-$HOME/.cache}/snakemake"; { mkdir -p "$c" && touch "$c"; } 2>/dev/null '
    + '|| export XDG_CACHE_HOME="$PWD/.snakemake/cache" MPLCONFIGDIR="$PWD/.snakemake/cache"; '
)


def submit_once(
    desk: Desk, arguments: Sequence[str], script: str | None
) -> subprocess.CompletedProcess[str]:
    command = [site_command("sbatch"), *arguments]
    done = subprocess.run(command, input=script or "", capture_output=True, text=True)
    if done.returncode and kind_of("error", done.stderr) == "busy":
        desk.unsure.touch()
    return done


def job_of(sbatch_output: str) -> str:
    """Sites may add lines of their own."""
    found = re.search(r"^\d+(;\S+)?$", sbatch_output, re.MULTILINE) or re.search(
        r"\d+", sbatch_output
    )
    return found[0] if found else ""


def twins_of(desk: Desk, arguments: Sequence[str], queue: Iterable[Queued]) -> list[Queued]:
    """Jobs of the same request that sbatch never told us of."""
    request = _option("--job-name", arguments), _option("--comment", arguments)
    twins = [job for job in queue if (job.name, job.comment) == request]
    known = {*desk.submissions(), *desk.recall().get("successors", {}).values()} if twins else set()
    return [job for job in twins if job.address not in known]


def _option(name: str, arguments: Sequence[str]) -> str:
    return arguments[arguments.index(name) + 1] if name in arguments else ""


def submit(desk: Desk, arguments: Sequence[str], script: str | None) -> tuple[int, str, str]:
    """The exit code, output and error for Snakemake."""
    arguments = [
        f"--wrap={_framed(desk, x[7:])}" if x.startswith("--wrap=") else x for x in arguments
    ]
    if script:
        first_line, _, command = script.partition("\n")
        script = f"{first_line}\n{_framed(desk, command)}"
    pause, hopeful, kind = 1.0, time.monotonic(), ""
    while not (reason := desk.reason_to_stop()):
        done = _accepted_after_all(desk, arguments) if kind == "busy" else None
        if not (done := done or submit_once(desk, arguments, script)).returncode:
            if job := job_of(done.stdout):
                desk.keep(job, {"arguments": arguments, "script": script})
            return 0, done.stdout, done.stderr
        if (
            not (meaning := meaning_of("error", done.stderr))
            or (kind := meaning.kind) not in _PATIENCE
        ):
            return done.returncode, done.stdout, done.stderr
        desk.note(meaning.words)
        if kind == "full" and _has_jobs_that_will_end():
            hopeful = time.monotonic()
        if time.monotonic() - hopeful > _PATIENCE[kind]:
            refusal = f"SLURM has refused for {_PATIENCE[kind]} s on end: {done.stderr}"
            stop_submitting(desk.run_folder, CANNOT_GO_ON + refusal)
        until, pause = time.monotonic() + pause, min(1.3 * pause, _LONGEST_PAUSE)
        while time.monotonic() < until and not desk.reason_to_stop():
            time.sleep(0.2)
    return 1, "", reason


def _framed(desk: Desk, command: str) -> str:
    signal = f'touch {shlex.quote(str(desk.ended))}/"$SLURM_JOB_ID" 2>/dev/null'
    return f"{_PREAMBLE}\n(\n{command}\n) || exit\n{signal}\nexit 0\n"


def _accepted_after_all(
    desk: Desk, arguments: Sequence[str]
) -> subprocess.CompletedProcess[str] | None:
    """An sbatch that timed out may have got through. Nothing is sent again until that is known."""
    try:
        queue = queued_jobs([_option("--clusters", arguments)], ["--states=all"])
    except SlurmError as error:
        is_busy = kind_of("error", str(error)) == "busy"
        return subprocess.CompletedProcess([], 1, "", str(error)) if is_busy else None
    twins = [
        x
        for x in twins_of(desk, arguments, queue)
        if x.state in ("PENDING", "RUNNING", "COMPLETED")
    ]
    return subprocess.CompletedProcess([], 0, f"{twins[0].address}\n", "") if twins else None


def _has_jobs_that_will_end() -> bool:
    try:
        return bool(queued_jobs())
    except SlurmError:
        return True

"""Starts a job's MPI ranks, and finds a launcher that makes them one world."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

from ...campaign.running.world import NO_LIBRARY
from ...errors import InputError
from ...files import write_atomically
from ..saved_plan import Run
from ..slurm.allocation import restore_job_environment

AUTOMATIC = "auto"
_FOUND_FILE = "launcher"
_PROBE_SECONDS = 60
_PROBE = (
    "from lrrsim.campaign.running.world import MpiWorld; MpiWorld(2); print('world of', 2, "
    "flush=True)"
)
_WHERE = "the resource `mpi` of simulate_with_mpi, in profiles/slurm/config.yaml"


def launch(run: Run, launcher: str, ranks: int, command: Sequence[str]) -> NoReturn:
    restore_job_environment()
    if launcher == AUTOMATIC:
        found = run.folder / _FOUND_FILE
        launcher = found.read_text() if found.exists() else next(_mpiexecs(), "mpiexec")
    os.execvp("sh", _shell_command(launcher, ranks, command))


def try_launchers(run: Run, launcher: str) -> None:
    """Note one that works for the other jobs. The user's own is never silently replaced."""
    restore_job_environment()
    problems = {}
    for candidate in _candidates(launcher):
        if problem := _problem_with(candidate):
            print(f"{candidate}: {problem}", flush=True)
            problems[candidate] = problem
            if NO_LIBRARY in problem:
                raise InputError(problem)
        elif launcher in (AUTOMATIC, candidate):
            print(f"{candidate} starts a world of 2 ranks.")
            write_atomically(run.folder / _FOUND_FILE, candidate)
            return
        else:
            raise InputError(
                f"With the launcher {launcher!r}: {problems[launcher]} Here {candidate!r} works, "
                f"so put that, or {AUTOMATIC}, as {_WHERE}."
            )
    raise InputError(
        f"No launcher starts MPI ranks here; tried {', '.join(map(repr, problems)) or 'none'}. Put "
        f"your site's as {_WHERE}, or name its library in MPI4PY_LIBMPI, or set `ranks: 1`."
    )


def _shell_command(launcher: str, ranks: int, command: Sequence[str]) -> list[str]:
    """The launcher is a piece of shell, as in any Snakemake rule."""
    return ["sh", "-c", f'{launcher} -n {ranks} "$@"', "sh", *command]


def _candidates(launcher: str) -> list[str]:
    found = [launcher] * (launcher != AUTOMATIC)
    if "SLURM_JOB_ID" in os.environ and shutil.which("srun"):
        listing = subprocess.run(["srun", "--mpi=list"], capture_output=True, text=True)
        offered = re.findall(r"\w+", listing.stdout + listing.stderr)
        kinds = [f" --mpi={kind}" for kind in ("pmi2", "pmix", "cray_shasta") if kind in offered]
        found += [f"srun{kind} --kill-on-bad-exit" for kind in (*kinds, "")]
    return list(dict.fromkeys([*found, *_mpiexecs()]))


def _mpiexecs() -> Iterator[str]:
    """That of an MPI installed with Python, then the site's, unless its library is named."""
    places = [
        ("mpiexec", str(Path(sys.executable).parent)),
        ("mpiexec", None),
        ("mpiexec.openmpi", None),
    ]
    for name, path in places[1:] + places[:1] if "MPI4PY_LIBMPI" in os.environ else places:
        if found := shutil.which(name, path=path):
            yield shlex.quote(found)


def _problem_with(launcher: str) -> str:
    """A launcher that does not match the library may abort, hang, or start lone ranks."""
    command = _shell_command(launcher, 2, [sys.executable, "-P", "-c", _PROBE])
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, start_new_session=True, **streams) as probe:  # type: ignore[call-overload]
        try:
            output, _ = probe.communicate(timeout=_PROBE_SECONDS)
        except subprocess.TimeoutExpired:
            os.killpg(probe.pid, signal.SIGTERM)
            return f"It did not start its ranks within {_PROBE_SECONDS} s."
    if probe.returncode == 0 and output.count("world of") == 2:
        return ""
    ours = re.search(r"InputError: (.*?\.)(?: Change|$)", output, re.MULTILINE)
    return ours[1] if ours else f"It said: {' '.join(output.split())[:300]}"

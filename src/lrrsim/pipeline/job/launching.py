"""This module starts a job's MPI ranks, and finds a launcher that makes them one world."""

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

from ...clock import Countdown
from ...errors import InputError
from ...files import write_atomically
from ...running.world import NoMpiLibraryError
from ..run_plan import RunPlan

AUTOMATIC = "auto"
_FOUND_FILE = "launcher"
_PROBE_SECONDS = 60
_PROBE = "from lrrsim.running.world import MpiWorld; MpiWorld(2); print('world of', 2, flush=True)"
_WHERE = "the resource `mpi` of simulate_with_mpi, in profiles/slurm/config.yaml"


def launch(plan: RunPlan, launcher: str, ranks: int, command: Sequence[str]) -> NoReturn:
    """Replace this process by the launcher, which starts the command on every rank."""
    if launcher == AUTOMATIC:
        found = plan.folder / _FOUND_FILE
        launcher = found.read_text() if found.exists() else next(_mpiexecs(), "mpiexec")
    os.execvp("sh", _shell_command(launcher, ranks, command))


def try_launchers(plan: RunPlan, launcher: str) -> None:
    """Save a launcher that works, for the other jobs. The user's own is never silently replaced."""
    problems = {}
    for candidate in _candidates(launcher):
        problem = _problem_with(candidate)
        if problem:
            print(f"{candidate}: {problem}", flush=True)
            problems[candidate] = problem
        elif launcher in (AUTOMATIC, candidate):
            print(f"{candidate} starts a world of 2 ranks.")
            write_atomically(plan.folder / _FOUND_FILE, candidate)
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
    """Return the command line. The launcher is a piece of shell, as in any Snakemake rule."""
    return ["sh", "-c", f'{launcher} -n {ranks} "$@"', "sh", *command]


def _candidates(launcher: str) -> list[str]:
    """Return the launchers to try: the user's own, then srun's kinds, then each mpiexec."""
    found = [] if launcher == AUTOMATIC else [launcher]
    if "SLURM_JOB_ID" in os.environ and shutil.which("srun"):
        listing = subprocess.run(["srun", "--mpi=list"], capture_output=True, text=True)
        offered = re.findall(r"\w+", listing.stdout + listing.stderr)
        kinds = [f" --mpi={kind}" for kind in ("pmi2", "pmix", "cray_shasta") if kind in offered]
        found += [f"srun{kind} --kill-on-bad-exit" for kind in (*kinds, "")]
    return list(dict.fromkeys([*found, *_mpiexecs()]))


def _mpiexecs() -> Iterator[str]:
    """Yield each mpiexec. Python's own comes first, unless the site's library is named."""
    pythons = [shutil.which("mpiexec", path=Path(sys.executable).parent)]
    sites = [shutil.which("mpiexec"), shutil.which("mpiexec.openmpi")]
    in_order = sites + pythons if "MPI4PY_LIBMPI" in os.environ else pythons + sites
    for path in in_order:
        if path:
            yield shlex.quote(path)


def _problem_with(launcher: str) -> str:
    """Start two ranks, and return what went wrong, or "". Raise an error if MPI itself is missing.

    A launcher that does not match the library may abort, hang, or start lone ranks.
    """
    command = _shell_command(launcher, 2, [sys.executable, "-P", "-c", _PROBE])
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as probe:
        output = _output_in_time(probe)
        if output is None:
            os.killpg(probe.pid, signal.SIGTERM)
            return f"It did not start its ranks within {_PROBE_SECONDS} s."
    if probe.returncode == 0 and output.count("world of") == 2:
        return ""
    no_library = re.search(rf"{NoMpiLibraryError.__name__}: (.*?\.)$", output, re.MULTILINE)
    if no_library:
        raise NoMpiLibraryError(no_library[1])
    # The advice at the end of our own error is left out, since the caller has better.
    ours = re.search(r"InputError: (.*?\.)(?: Change|$)", output, re.MULTILINE)
    return ours[1] if ours else f"It said: {' '.join(output.split())[:300]}"


def _output_in_time(probe: "subprocess.Popen[str]") -> str | None:
    """Return all that the probe prints, or None if it does not end in time."""
    countdown = Countdown(_PROBE_SECONDS)
    while countdown.seconds_left > 0:
        try:
            output, _ = probe.communicate(timeout=countdown.next_wait)
            return output
        except subprocess.TimeoutExpired:
            countdown.advance()
    return None

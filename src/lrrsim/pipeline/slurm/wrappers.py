"""This module puts wrappers of SLURM's commands first on the PATH while a run lasts.

Snakemake's executor talks to SLURM through those commands alone. Wrapping them mends what it gets
wrong at real sites, with any profile, and without touching the executor.
"""

import contextlib
import os
import shlex
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..signals import StopReason, stop_submitting
from .leftovers import cancel_leftover_jobs
from .queue import SITE_PATH
from .state import SubmissionState

_INTERCEPTED = ("sbatch", "squeue", "sacct", "scontrol", "sacctmgr", "sshare")  # by __main__.py
_PASSED_ON = ("srun", "scancel", "sinfo")  # with the SLURM_CONF that Snakemake drops


def refuse_arrays(executor_settings: Any) -> None:
    """Check that the user has not asked the executor for job arrays."""
    if getattr(executor_settings, "array_jobs", None):
        raise InputError(
            "--slurm-array-jobs would run the first job in every task of the array. Leave it out; "
            "for fewer jobs, set minutes_per_job."
        )


@contextlib.contextmanager
def wrapped_commands(
    scratch: Path, run_folder: Path, results: Path, say: Callable[[str], None]
) -> Iterator[None]:
    """Wrap SLURM's commands for a while, and cancel any jobs that are left at the end.

    The wrappers and their state go in `scratch`, and `say` shows their notes to the user.
    """
    if SITE_PATH in os.environ:  # another campaign of this workflow has wrapped them
        yield
        return
    site_path = os.environ.get("PATH", os.defpath)
    state = SubmissionState(scratch, run_folder.absolute(), os.getpid())
    state.create_folders()
    folder = scratch / "bin"
    _write_wrappers(folder, site_path, state)
    # An entry of the PATH cannot hold its separator, which a relative path may avoid.
    entry = os.path.relpath(folder) if os.pathsep in str(folder) else folder
    os.environ["PATH"] = f"{entry}{os.pathsep}{site_path}"
    os.environ[SITE_PATH] = site_path
    try:
        with _showing_notes(state.notes_file, say):
            yield
        if state.uncertain_marker.exists():
            with contextlib.suppress(InputError):
                cancel_leftover_jobs(results, and_wait=False)
    except BaseException:
        # Snakemake misses jobs that were on their way in, and those that replaced preempted ones.
        stop_submitting(run_folder, StopReason.RUN_ENDED)
        with contextlib.suppress(InputError):
            cancel_leftover_jobs(results, and_wait=False)
        raise
    finally:
        os.environ["PATH"] = os.environ.pop(SITE_PATH)


def _write_wrappers(folder: Path, site_path: str, state: SubmissionState) -> None:
    """Write a shell script for each of SLURM's commands into a new folder."""
    header = "#!/bin/sh\n"
    configuration = os.environ.get("SLURM_CONF")
    if configuration:
        header += f"export SLURM_CONF={shlex.quote(configuration)}\n"
    state_arguments = [str(state.folder), str(state.run_folder), str(state.snakemake_pid)]
    our_program = shlex.join([sys.executable, "-P", "-m", __package__, *state_arguments])

    commands = {name: f'exec {our_program} {name} "$@"' for name in _INTERCEPTED}
    for name in _PASSED_ON:
        commands[name] = f'exec "$(PATH={shlex.quote(site_path)} command -v {name})" "$@"'
    folder.mkdir()
    for name, command in commands.items():
        (folder / name).write_text(f"{header}{command}\n")
        (folder / name).chmod(0o755)


@contextlib.contextmanager
def _showing_notes(file: Path, say: Callable[[str], None]) -> Iterator[None]:
    """Show each new line of the file once, from a thread.

    Snakemake swallows what the commands print, so a wait would otherwise be silent.
    """
    has_ended = threading.Event()

    def show_notes() -> None:
        shown = set()
        with file.open() as notes:
            while not has_ended.wait(0.5):
                for note in notes.read().splitlines():
                    if note not in shown:
                        shown.add(note)
                        say(note)

    file.touch()
    watcher = threading.Thread(target=show_notes, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        has_ended.set()
        watcher.join()

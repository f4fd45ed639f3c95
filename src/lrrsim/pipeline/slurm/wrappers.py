"""Puts wrappers of SLURM's commands first on the PATH while a run lasts.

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
from ..signals import stop_submitting
from .desk import Desk
from .leftovers import cancel_leftover_jobs
from .queue import SITE_PATH

_MENDED = ("sbatch", "squeue", "sacct", "scontrol", "sacctmgr", "sshare")
_PASSED_ON = ("srun", "scancel", "sinfo")  # with the SLURM_CONF that Snakemake drops


def refuse_arrays(executor_settings: Any) -> None:
    if getattr(executor_settings, "array_jobs", None):
        raise InputError(
            "--slurm-array-jobs would run the first job in every task of the array. Leave it out; "
            "for fewer jobs, set minutes_per_job."
        )


@contextlib.contextmanager
def wrapped_commands(
    scratch: Path, run_folder: Path, results: Path, say: Callable[[str], None]
) -> Iterator[None]:
    if SITE_PATH in os.environ:  # another campaign of this workflow has wrapped them
        yield
        return
    path, folder = os.environ.get("PATH", os.defpath), scratch / "bin"
    desk = Desk(scratch, run_folder.absolute(), os.getpid())
    (scratch / "jobs").mkdir()
    desk.ended.mkdir()
    _write_wrappers(folder, path, [desk.folder, desk.run_folder, desk.snakemake_pid])
    entry = os.path.relpath(folder) if os.pathsep in str(folder) else folder
    os.environ.update({"PATH": f"{entry}{os.pathsep}{path}", SITE_PATH: path})
    try:
        with _showing_notes(scratch / "notes", say):
            yield
        if desk.unsure.exists():
            with contextlib.suppress(InputError):
                cancel_leftover_jobs(results, and_wait=False)
    except BaseException:
        # Snakemake misses jobs that were on their way in, and those that replaced preempted ones.
        stop_submitting(run_folder, "The run has ended.")
        with contextlib.suppress(InputError):
            cancel_leftover_jobs(results, and_wait=False)
        raise
    finally:
        os.environ["PATH"] = os.environ.pop(SITE_PATH)


def _write_wrappers(folder: Path, path: str, desk: list[object]) -> None:
    configuration = os.environ.get("SLURM_CONF")
    start = "#!/bin/sh\n"
    if configuration:
        start += f"export SLURM_CONF={shlex.quote(configuration)}\n"
    ours = shlex.join([sys.executable, "-P", "-m", __package__, *map(str, desk)])
    scripts = {name: f'exec {ours} {name} "$@"' for name in _MENDED}
    scripts |= {
        name: f'exec "$(PATH={shlex.quote(path)} command -v {name})" "$@"' for name in _PASSED_ON
    }
    folder.mkdir()
    for name, script in scripts.items():
        (folder / name).write_text(f"{start}{script}\n")
        (folder / name).chmod(0o755)


@contextlib.contextmanager
def _showing_notes(file: Path, say: Callable[[str], None]) -> Iterator[None]:
    """Snakemake swallows what the commands print, so a wait would otherwise be silent."""
    has_ended, shown = threading.Event(), set()

    def show() -> None:
        with file.open() as notes:
            while not has_ended.wait(0.5):
                for note in notes.read().splitlines():
                    if note not in shown:
                        shown.add(note)
                        say(note)

    file.touch()
    watcher = threading.Thread(target=show, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        has_ended.set()
        watcher.join()

"""Small files in a run's folder, by which its parts tell each other how things stand."""

import contextlib
import os
from pathlib import Path

STOP_FILE, PENDING_FILE = "stop", "pending"
CANNOT_GO_ON = "The run cannot go on. "  # before a reason to stop that the user must hear


def stop_submitting(run_folder: Path, reason: str) -> None:
    """Makes the run's `sbatch` refuse from now on, retries included. The first reason stays."""
    with contextlib.suppress(OSError), (run_folder / STOP_FILE).open("x") as file:
        file.write(reason)


def note_progress(run_folder: Path) -> None:
    """The SLURM job of this process has stored new work."""
    if job := os.environ.get("SLURM_JOB_ID"):
        with contextlib.suppress(OSError):
            (run_folder / f"progress-{job}").touch()


def has_progressed(run_folder: Path, job: str) -> bool:
    return (run_folder / f"progress-{job}").exists()

"""The wrappers of SLURM's commands run this program. See wrappers.py for why they exist."""

import contextlib
import fcntl
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from ...files import write_atomically
from .polling import poll_jobs
from .queue import SlurmError, find_command, run_command
from .state import SubmissionState
from .submitting import submit

# Snakemake's two ways to ask for the state of its jobs.
_STATUS_QUERIES = {"squeue": "--format=%i|%T", "sacct": "--format=JobIdRaw,State"}


def main(folder: str, run_folder: str, pid: str, command: str, *arguments: str) -> int:
    """Handle the calls that Snakemake's executor makes, and pass any other to the real command."""
    state = SubmissionState(Path(folder), Path(run_folder), int(pid))
    if command == "sbatch" and "--parsable" in arguments and "--comment" in arguments:
        return _submit_job(state, arguments)
    if command in _STATUS_QUERIES and _STATUS_QUERIES[command] in arguments:
        _print_job_states(state)
    elif command == "scontrol" and arguments == ("show", "config"):
        _print_configuration(state)
    elif command in ("sacctmgr", "sshare") and any("%256" in argument for argument in arguments):
        # The executor lists accounts in a column of that width. Without accounting there are none
        # to check against, and sbatch has the last word.
        with contextlib.suppress(SlurmError):
            print(run_command(command, *arguments), end="")
    else:
        os.execv(find_command(command), [command, *arguments])
    return 0


def _submit_job(state: SubmissionState, arguments: Sequence[str]) -> int:
    script = sys.stdin.read() if arguments[-1] == "/dev/stdin" else None
    result = submit(state, arguments, script)
    print(result.stdout, end="")
    print(result.stderr, end="", file=sys.stderr)
    return result.returncode


def _print_job_states(state: SubmissionState) -> None:
    # Snakemake abandons a slow answer and asks again, so two of these could run at once.
    with state.poll_lock_file.open("w") as lock:
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            job_states = poll_jobs(state)
        except SlurmError as error:
            state.add_note(f"SLURM does not say how the jobs are ({error}). Still asking.")
            raise
        print("\n".join(f"{job}|{job_state}" for job, job_state in job_states.items()))


def _print_configuration(state: SubmissionState) -> None:
    """Print SLURM's configuration from a cache, since Snakemake asks for it before every query."""
    if not state.config_file.exists():
        write_atomically(state.config_file, run_command("scontrol", "show", "config"))
    print(state.config_file.read_text(), end="")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        sys.exit(main(*sys.argv[1:]))
    except SlurmError as problem:
        sys.exit(str(problem))

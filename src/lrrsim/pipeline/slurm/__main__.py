"""What the wrappers of SLURM's commands run."""

import contextlib
import fcntl
import os
import signal
import sys
from pathlib import Path

from ...files import write_atomically
from .desk import Desk
from .polling import states
from .queue import SlurmError, ask, site_command
from .submitting import submit

# Snakemake's two ways to ask for the state of its jobs.
_STATUS_QUERIES = {"squeue": "--format=%i|%T", "sacct": "--format=JobIdRaw,State"}


def main(folder: str, run_folder: str, pid: str, command: str, *arguments: str) -> int:
    desk = Desk(Path(folder), Path(run_folder), int(pid))
    if command == "sbatch" and "--parsable" in arguments and "--comment" in arguments:
        script = sys.stdin.read() if arguments[-1] == "/dev/stdin" else None
        code, output, error = submit(desk, arguments, script)
        print(output, end="")
        print(error, end="", file=sys.stderr)
        return code
    if _STATUS_QUERIES.get(command) in arguments:
        turn = (desk.folder / "turn").open("w")  # Snakemake abandons a slow answer, and asks again
        with contextlib.suppress(OSError):
            fcntl.flock(turn, fcntl.LOCK_EX)
        try:
            print(*(f"{job}|{state}" for job, state in states(desk).items()), sep="\n")
        except SlurmError as error:
            desk.note(f"SLURM does not say how the jobs are ({error}). Still asking.")
            raise
        return 0
    if (command, *arguments) == ("scontrol", "show", "config"):  # asked before every query
        if not (file := desk.folder / "config").exists():
            write_atomically(file, ask(command, *arguments))
        print(file.read_text(), end="")
        return 0
    if command in ("sacctmgr", "sshare") and any("%256" in each for each in arguments):
        # Without accounting there are no accounts to check against, and sbatch has the last word.
        try:
            print(ask(command, *arguments), end="")
        except SlurmError:
            return 0
        return 0
    os.execv(site_command(command), [command, *arguments])


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        sys.exit(main(*sys.argv[1:]))
    except SlurmError as problem:
        sys.exit(str(problem))

"""What the wrappers of SLURM's commands run."""

import os
import signal
import sys
from pathlib import Path

from .polling import states
from .queue import SlurmError, ask, site_command
from .submitting import Desk, submit

# Snakemake's two ways to ask for the state of its jobs.
_STATUS_QUERIES = {"squeue": "--format=%i|%T", "sacct": "--format=JobIdRaw,State"}


def main(folder: str, stop_file: str, pid: str, command: str, *arguments: str) -> int:
    desk = Desk(Path(folder), Path(stop_file), int(pid))
    if command == "sbatch" and "--parsable" in arguments and "--comment" in arguments:
        script = sys.stdin.read() if arguments[-1] == "/dev/stdin" else None
        code, output, error = submit(desk, arguments, script)
        print(output, end="")
        print(error, end="", file=sys.stderr)
        return code
    if _STATUS_QUERIES.get(command) in arguments:
        try:
            print(*(f"{job}|{state}" for job, state in states(desk).items()), sep="\n")
        except SlurmError as error:
            desk.note(f"SLURM does not say how the jobs are ({error}). Still asking.")
            raise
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

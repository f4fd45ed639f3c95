"""With this extra method, tests hold a real job after its first chunk, or break it there."""

import os
import resource
import time
from pathlib import Path

# Tests signal with files in this folder. Code that named one outright would depend on it.
_FOLDER = Path(__file__).parent
_chunks_seen = 0


def _parent_simulates():
    parent = Path(f"/proc/{os.getppid()}")
    was_forked_to = (parent / "comm").read_text() == "lrrsim-simulate\n"
    return was_forked_to or b"simulate" in (parent / "cmdline").read_bytes().split(b"\0")


def _rank_of_the_parent():
    variables = Path(f"/proc/{os.getppid()}/environ").read_bytes().split(b"\0")
    return next((int(x.removeprefix(b"PMI_RANK=")) for x in variables if x[:9] == b"PMI_RANK="), 0)


def gate(studies):
    global _chunks_seen
    is_a_chunk = len(studies.yi) > 100
    # A trial, a spot check or an audit is not part of a simulating job.
    is_a_chunk = is_a_chunk and _parent_simulates()
    if is_a_chunk:
        _chunks_seen += 1
    if _chunks_seen > 1:  # its parent is the rank
        if any(_FOLDER.glob("hold*")):
            waiting = _FOLDER / f"waiting-{os.getppid()}-{os.environ.get('SLURM_JOB_ID', 0)}"
            waiting.touch()
            deadline = time.monotonic() + 300
            while waiting.exists() and time.monotonic() < deadline:
                time.sleep(0.05)
        if (_FOLDER / f"fail-on-rank-{_rank_of_the_parent()}").exists():
            raise ArithmeticError("as the test asked")
        if any(_FOLDER.glob("fail-on-rank-*")):
            time.sleep(120)  # or this rank might take the chunk on which the other is to fail
        if any(_FOLDER.glob("fill-disk*")):
            resource.prlimit(os.getppid(), resource.RLIMIT_FSIZE, (1000, 1000))
    if is_a_chunk:
        with (_FOLDER / "computed").open("a") as log:
            print(studies.yi[0, 0], file=log)
    return {"lrr": studies.yi[:, 0]}

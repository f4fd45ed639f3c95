"""What the rules run, as `python -m lrrsim.pipeline.job.steps`. Not for users.

Each step imports only what it needs, since most jobs are shorter than importing everything.
"""

import ctypes
import gc
import json
import os
import platform
import socket
import sys
import time
import traceback
from pathlib import Path
from typing import TYPE_CHECKING

from ...campaign.planning.tasks import amount
from ...campaign.running.world import ForkedWorld, MpiWorld, World
from ...errors import HopelessError, InputError
from ...files import SECONDS_OF_STALENESS, make_folder, write_atomically
from ..attempts import keep_log
from ..failures import HEADER, STOPPED
from ..outputs import PROVENANCE_FILE, SUMMARY_FILE, Outputs
from ..saved_plan import TRIAL, Run
from ..signals import CANNOT_GO_ON, note_progress, stop_submitting

if TYPE_CHECKING:
    from ...reporting.results import Results

_M_TOP_PAD = -2  # from malloc.h


def launch(run: Run, name: str, launcher: str, ranks: str) -> None:
    from . import launching

    if name != TRIAL:
        rank = [sys.executable, "-P", "-m", __spec__.name, "simulate", "", str(run.folder), name]
        launching.launch(run, launcher, int(ranks), rank)
    try:
        launching.try_launchers(run, launcher)
    except InputError as error:
        stop_submitting(run.folder, str(error))  # another attempt would end the same way
        raise InputError(f"The trial {STOPPED}{error}") from None


def simulate(run: Run, name: str) -> None:
    if name == TRIAL:
        return
    job, has_results = run.job(name), False
    world = World() if job.ranks == 1 else (MpiWorld if job.uses_mpi else ForkedWorld)(job.ranks)

    def after_each_result() -> None:
        nonlocal has_results
        run.stop_if_superseded()
        if not has_results and run.site.submits:
            note_progress(run.folder)
        has_results = True

    try:
        from ...campaign.running.worker import work

        done = work(run.campaign, job.tasks, world, f"{run.name}-{name}", after_each_result)
        sys.stdout.write(
            f"Rank {world.rank} of {world.size} stored {amount(run.campaign, done)}.\n"
        )
    except BaseException as error:
        is_expected = isinstance(error, InputError | KeyboardInterrupt)
        reason = (str(error) or "Interrupted.") if is_expected else traceback.format_exc()
        try:
            if isinstance(error, HopelessError):
                stop_submitting(run.folder, CANNOT_GO_ON + reason)
            sys.stderr.write(f"Rank {world.rank} of {world.size} {STOPPED}{reason}\n")
        finally:
            world.abort()


def aggregate(run: Run) -> None:
    from .summing import sum_up

    sum_up(run)


def draw_figures(run: Run, letter: str) -> None:
    from ...reporting.appendix import draw_set

    outputs = Outputs(run.campaign)
    for name, content in draw_set(_results(run), letter, outputs.figure_sets[letter]):
        run.stop_if_superseded()
        write_atomically(outputs.folder / name, content)
    write_atomically(outputs.stamp(f"figures_{letter}"), "")


def write_report(run: Run) -> None:
    from ...reporting.report import report_files
    from ...reporting.zip_plots import families_with_estimates
    from .summing import await_other_nodes

    if families_with_estimates(run.campaign):
        await_other_nodes(run)
    outputs, results = Outputs(run.campaign), _results(run)
    provenance = json.loads((outputs.folder / PROVENANCE_FILE).read_bytes())
    for name, content in report_files(results, provenance):
        run.stop_if_superseded()
        write_atomically(outputs.folder / name, content)
    for folder in outputs.overviews:
        make_folder(folder)
    write_atomically(outputs.stamp("report"), "")


def _results(run: Run) -> "Results":
    """This node may still remember the summary of an earlier run."""
    from ...reporting.results import Results

    outputs = Outputs(run.campaign)
    deadline = time.monotonic() + SECONDS_OF_STALENESS * run.site.submits
    while outputs.checksum_of_summary() != outputs.stamp("summary").read_text():
        if time.monotonic() > deadline:
            raise InputError(
                f"{outputs.folder / SUMMARY_FILE} has changed. Delete it, and run again."
            )
        time.sleep(1)
    return Results.read(run.campaign, outputs.folder / SUMMARY_FILE)


def _tune_process() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin on other ranks' cores
    gc.set_threshold(50_000)  # importing makes many objects and no garbage
    if platform.libc_ver()[0] == "glibc":
        # Keep 64 MB in hand. Each chunk's arrays would otherwise be fresh pages from the system.
        ctypes.CDLL(None).mallopt(_M_TOP_PAD, 64 << 20)


def main() -> None:
    _tune_process()
    step, log, run_folder, *arguments = sys.argv[1:]
    try:
        run = Run.load(Path(run_folder))
        if log:
            keep_log(Path(log))
        if log and run.site.kind == "slurm":
            print(
                f"{HEADER}{os.environ.get('SLURM_JOB_ID')}, on {socket.gethostname()}", flush=True
            )
        globals()[step](run, *arguments)
    except InputError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted.")


if __name__ == "__main__":
    main()

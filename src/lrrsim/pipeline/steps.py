"""What the rules run, as `python -m lrrsim.pipeline.steps`. Not for users.

Each step imports only what it needs, since most jobs are shorter than importing everything.
"""

import argparse
import ctypes
import gc
import json
import os
import platform
import sys
import traceback
from pathlib import Path

from ..campaign.world import World
from ..errors import InputError
from ..files import write_atomically
from ..text import counted
from .outputs import PROVENANCE_FILE, SUMMARY_FILE, Outputs
from .run import Run

_M_TOP_PAD = -2  # from malloc.h


def simulate(run: Run, name: str) -> None:
    job, grid = run.jobs[name], run.campaign.settings.grid
    world = World(job.ranks)
    try:
        from ..campaign.worker import work

        configurations = [grid.configuration(place) for place in job.configurations]
        done = work(run.campaign, configurations, world, run.stop_if_superseded)
        sys.stdout.write(f"Rank {world.rank} of {world.size} stored {counted(done, 'chunk')}.\n")
    except BaseException as error:
        is_expected = isinstance(error, InputError | KeyboardInterrupt)
        reason = (str(error) or "Interrupted.") if is_expected else traceback.format_exc()
        try:
            sys.stderr.write(f"Rank {world.rank} of {world.size} stopped the job. {reason}\n")
        finally:
            world.abort()


def aggregate(run: Run) -> None:
    from ..campaign.summary import Aggregation, write_summary

    aggregation = Aggregation(run.campaign)
    summary, folder = aggregation.summary(), run.campaign.folder
    if aggregation.chunks_lacking:
        raise InputError(
            f"{counted(aggregation.chunks_lacking, 'chunk')} went missing or bad during the run. "
            "Run the same command again to recompute."
        )
    run.stop_if_superseded()
    write_summary(summary, folder / "summary.csv")
    write_summary(summary, folder / SUMMARY_FILE)
    provenance = {
        "cpu_seconds": round(aggregation.cpu_seconds, 2),
        "chunks_computed_by": sorted(aggregation.software),
    }
    write_atomically(folder / PROVENANCE_FILE, json.dumps(provenance, indent=2) + "\n")
    _stamp(Outputs(run.campaign).summary)


def draw_figures(run: Run, letter: str) -> None:
    from ..reporting.appendix import draw_set
    from ..reporting.results import Results

    outputs = Outputs(run.campaign)
    results = Results.read(run.campaign, run.campaign.folder / SUMMARY_FILE)
    for name, content in draw_set(results, letter, outputs.figure_sets[letter]):
        run.stop_if_superseded()
        write_atomically(run.campaign.folder / name, content)
    _stamp(outputs.figure_set(letter))


def write_report(run: Run) -> None:
    from ..reporting.report import report_files
    from ..reporting.results import Results

    folder = run.campaign.folder
    provenance = json.loads((folder / PROVENANCE_FILE).read_bytes())
    for name, content in report_files(
        Results.read(run.campaign, folder / SUMMARY_FILE), provenance
    ):
        run.stop_if_superseded()
        write_atomically(folder / name, content)
    _stamp(Outputs(run.campaign).report)


def _stamp(outputs: list[Path]) -> None:
    write_atomically(outputs[-1], "")


def _tune_process() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin on other ranks' cores
    gc.set_threshold(50_000)  # importing makes many objects and no garbage
    if platform.libc_ver()[0] == "glibc":
        # Keep 64 MB in hand. Each chunk's arrays would otherwise be fresh pages from the system.
        ctypes.CDLL(None).mallopt(_M_TOP_PAD, 64 << 20)


def main() -> None:
    _tune_process()
    parser = argparse.ArgumentParser()
    parser.add_argument("--plan", type=Path, required=True)
    parser.add_argument("step", choices=["simulate", "aggregate", "draw_figures", "write_report"])
    parser.add_argument("arguments", nargs="*")
    chosen = parser.parse_args()
    try:
        globals()[chosen.step](Run.load(chosen.plan), *chosen.arguments)
    except InputError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted.")


if __name__ == "__main__":
    main()

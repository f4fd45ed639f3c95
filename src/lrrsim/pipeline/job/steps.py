"""What the rules run, as `python -m lrrsim.pipeline.job.steps`. Not for users.

Each step imports only what it needs, since most jobs are shorter than importing everything.
"""

import ctypes
import gc
import json
import os
import platform
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

from ...campaign.running.world import World
from ...campaign.settings.record import Campaign
from ...errors import InputError
from ...files import write_atomically
from ...text import counted
from ..failures import STOPPED, stop_submitting
from ..outputs import PROVENANCE_FILE, SUMMARY_FILE, Outputs
from ..saved_plan import TRIAL, Run, superseded

_M_TOP_PAD = -2  # from malloc.h


def launch(run_folder: str, name: str, launcher: str, ranks: str) -> None:
    from . import launching

    run = Run.load(Path(run_folder))
    if name != TRIAL:
        rank = [sys.executable, "-P", "-m", __spec__.name, "simulate", run_folder, name]
        launching.launch(run, launcher, int(ranks), rank)
    try:
        launching.try_launchers(run, launcher)
    except InputError as error:
        stop_submitting(run.folder, str(error))  # another attempt would end the same way
        raise InputError(f"The trial {STOPPED}{error}") from None


def simulate(run_folder: str, name: str) -> None:
    run = Run.load(Path(run_folder))
    if name == TRIAL:
        return
    job = run.job(name)
    world = World(job.ranks)
    try:
        from ...campaign.running.worker import work

        done = work(run.campaign, job.tasks, world, f"{run.name}-{name}", run.stop_if_superseded)
        sys.stdout.write(f"Rank {world.rank} of {world.size} stored {counted(done, 'chunk')}.\n")
    except BaseException as error:
        is_expected = isinstance(error, InputError | KeyboardInterrupt)
        reason = (str(error) or "Interrupted.") if is_expected else traceback.format_exc()
        try:
            sys.stderr.write(f"Rank {world.rank} of {world.size} {STOPPED}{reason}\n")
        finally:
            world.abort()


def _open(results: str, fingerprint: str) -> tuple[Campaign, Callable[[], None]]:
    """The campaign, and a check that no run with other settings has started since."""

    def current() -> Campaign:
        campaign = Campaign.saved_in(Path(results))
        if campaign is None or campaign.fingerprint != fingerprint:
            raise superseded()
        return campaign

    def stop_if_superseded() -> None:
        current()

    return current(), stop_if_superseded


def aggregate(results: str, fingerprint: str) -> None:
    from ...campaign.store.folding import fold
    from ...campaign.store.holdings import Store
    from ...campaign.store.pieces import DamageError
    from ...campaign.summary.aggregation import Aggregation, write_summary

    campaign, stop_if_superseded = _open(results, fingerprint)
    aggregation, folder = Aggregation(campaign), campaign.folder
    again = "Run the same command again to recompute."
    try:
        for series in campaign.store.all_series():
            fold(Store(folder, series), stop_if_superseded)
        summary = aggregation.summary()
    except DamageError as damage:
        campaign.store.note_verified({})
        raise InputError(f"{damage.path} is damaged. {again}") from None
    if aggregation.replicates_lacking:
        raise InputError(f"Some chunks went missing or bad during the run. {again}")
    stop_if_superseded()
    write_summary(summary, folder / "summary.csv")
    write_summary(summary, folder / SUMMARY_FILE)
    provenance = {
        "cpu_seconds": round(aggregation.cpu_seconds, 2),
        "chunks_computed_by": sorted(aggregation.software),
        "messages": aggregation.commonest_messages(),
    }
    write_atomically(folder / PROVENANCE_FILE, json.dumps(provenance, indent=2) + "\n")
    write_atomically(Outputs(campaign).stamp("summary"), "")


def draw_figures(results: str, fingerprint: str, letter: str) -> None:
    from ...reporting.appendix import draw_set
    from ...reporting.results import Results

    campaign, stop_if_superseded = _open(results, fingerprint)
    outputs, summary = Outputs(campaign), Results.read(campaign, campaign.folder / SUMMARY_FILE)
    for name, content in draw_set(summary, letter, outputs.figure_sets[letter]):
        stop_if_superseded()
        write_atomically(campaign.folder / name, content)
    write_atomically(outputs.stamp(f"figures_{letter}"), "")


def write_report(results: str, fingerprint: str) -> None:
    from ...reporting.report import report_files
    from ...reporting.results import Results

    campaign, stop_if_superseded = _open(results, fingerprint)
    folder = campaign.folder
    provenance = json.loads((folder / PROVENANCE_FILE).read_bytes())
    for name, content in report_files(Results.read(campaign, folder / SUMMARY_FILE), provenance):
        stop_if_superseded()
        write_atomically(folder / name, content)
    write_atomically(Outputs(campaign).stamp("report"), "")


def _tune_process() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin on other ranks' cores
    gc.set_threshold(50_000)  # importing makes many objects and no garbage
    if platform.libc_ver()[0] == "glibc":
        # Keep 64 MB in hand. Each chunk's arrays would otherwise be fresh pages from the system.
        ctypes.CDLL(None).mallopt(_M_TOP_PAD, 64 << 20)


def main() -> None:
    _tune_process()
    step, *arguments = sys.argv[1:]
    try:
        globals()[step](*arguments)
    except InputError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted.")


if __name__ == "__main__":
    main()

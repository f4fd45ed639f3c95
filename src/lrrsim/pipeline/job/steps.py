"""The rules run these steps, through __main__.py. They are not for users.

Each step imports only what it needs, since most jobs are shorter than importing everything.
"""

import ctypes
import functools
import gc
import importlib
import json
import logging
import os
import platform
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from ...errors import FatalError, InputError, ReplicateError
from ...files import SECONDS_OF_STALENESS, make_folder, write_atomically
from ...planning.jobs import SiteKind
from ...planning.tasks import describe_amount
from ...running.forks import run_on_forks
from ...running.world import MpiWorld, World
from ...study.settings.replay_options import with_replay_command
from ..failures import INTERRUPTED, LOG_HEADER, STOPPED
from ..logs import keep_log
from ..outputs import PROVENANCE_FILE, SUMMARY_FILE, Outputs
from ..run_plan import TRIAL_JOB_NAME, RunPlan
from ..signals import WAITING_FILE, StopReason, note_progress, stop_submitting
from . import STEP

if TYPE_CHECKING:
    from ...views.arrays import Results

_M_TOP_PAD = -2  # from malloc.h


def launch(plan: RunPlan, job_name: str, launcher: str, ranks: str) -> None:
    """Start a job's MPI ranks, each of which runs `simulate`. The trial job tries the launcher."""
    from . import launching

    if job_name != TRIAL_JOB_NAME:
        no_log = ""  # this process has seen to that
        step = [*STEP, "simulate", no_log]
        launching.launch(plan, launcher, int(ranks), [*step, str(plan.folder), job_name])
    try:
        launching.try_launchers(plan, launcher)
    except InputError as error:
        # Another attempt would end the same way.
        stop_submitting(plan.folder, StopReason.TRIAL_JOB_FAILED, str(error))
        raise InputError(f"The trial {STOPPED}{error}") from None


def simulate(plan: RunPlan, job_name: str) -> None:
    """Do a job's tasks, as one rank of it or as the process that forks them all."""
    if job_name == TRIAL_JOB_NAME:
        return
    job = plan.job(job_name)
    if job.uses_mpi:
        _work_as_a_rank(plan, job_name, MpiWorld(job.ranks))
    elif job.ranks == 1:
        _work_as_a_rank(plan, job_name, World())
    else:
        importlib.import_module("lrrsim.running.worker")  # once, and not on every rank
        run_on_forks(job.ranks, functools.partial(_work_as_a_rank, plan, job_name))


def _work_as_a_rank(plan: RunPlan, job_name: str, world: World) -> None:
    campaign, job = plan.campaign, plan.job(job_name)
    has_results = False

    def after_each_result(_: object) -> None:
        nonlocal has_results
        plan.stop_if_superseded()
        if not has_results and plan.site.submits:
            note_progress(plan.folder)
        has_results = True

    try:
        from ...results.rounds import rounds_for
        from ...running.worker import work

        rounds = rounds_for(campaign, job.configurations, plan.earlier_segments)
        name = f"{plan.name}-{job_name}"
        done = work(campaign, job.tasks, world, name, after_each_result, rounds)
        amount = describe_amount(done, campaign)
        # One write keeps the line whole in a log that all ranks share.
        sys.stdout.write(f"Rank {world.rank} of {world.size} stored {amount}.\n")
    except BaseException as error:
        _abort(plan, world, error)


def _abort(plan: RunPlan, world: World, error: BaseException) -> NoReturn:
    """Log why this rank cannot go on, and end the whole job."""
    if isinstance(error, ReplicateError):
        reason = with_replay_command(error, plan.campaign.settings)
    elif isinstance(error, InputError | KeyboardInterrupt):
        reason = str(error) or INTERRUPTED
    else:
        reason = traceback.format_exc()
    try:
        if isinstance(error, FatalError):
            stop_submitting(plan.folder, StopReason.CANNOT_GO_ON, reason)
        sys.stderr.write(f"Rank {world.rank} of {world.size} {STOPPED}{reason}\n")
    finally:
        world.abort()


def aggregate(plan: RunPlan) -> None:
    """Compact the store, and write the summary."""
    from .aggregating import compact_and_summarise

    compact_and_summarise(plan)


def draw_figures(plan: RunPlan, letter: str) -> None:
    """Draw the figures of one appendix."""
    from ...paper.appendices.binding import draw_set

    outputs = Outputs(plan.campaign)
    for name, content in draw_set(_read_results(plan), letter, outputs.figure_sets[letter]):
        plan.stop_if_superseded()
        outputs.written.write(name, content)
    write_atomically(outputs.stamp(f"figures_{letter}"), "")


def make_requested(plan: RunPlan, step: str) -> None:
    """Make figures or a table that are not part of an appendix."""
    from ...views.files import files_of

    outputs, summary = Outputs(plan.campaign), _read_results(plan).summary
    for request in outputs.requests_by_step[step]:
        for name, content in files_of(request, summary):
            plan.stop_if_superseded()
            outputs.written.write(name, content)
    write_atomically(outputs.stamp(step), "")


def write_report(plan: RunPlan) -> None:
    """Write the report, the claims and the overviews."""
    from ...report.kept_drawings import KeptDrawings
    from ...report.overviews.zip_plots import families_with_estimates
    from ...report.writing import report_files
    from .aggregating import await_other_nodes

    if families_with_estimates(plan.campaign):  # zip plots read the store
        await_other_nodes(plan)
    outputs, results = Outputs(plan.campaign), _read_results(plan)
    kept = KeptDrawings(outputs.kept_drawings, outputs.checksum_of_summary())
    for name, content in report_files(results, _read_provenance(plan), kept):
        plan.stop_if_superseded()
        outputs.written.write(name, content)
    kept.remove_the_unused()
    for folder in outputs.overviews:
        make_folder(folder)
    write_atomically(outputs.stamp("report"), "")


def _read_results(plan: RunPlan) -> "Results":
    from ...views.arrays import Results

    return Results(plan.campaign, _await_the_summary(plan))


def _read_provenance(plan: RunPlan) -> dict[str, Any]:
    return dict(json.loads((plan.campaign.folder / PROVENANCE_FILE).read_bytes()))


def _await_the_summary(plan: RunPlan) -> Path:
    """Return this run's summary file. A cluster's node may at first still see an earlier one."""
    outputs = Outputs(plan.campaign)
    path = outputs.folder / SUMMARY_FILE
    deadline = time.monotonic() + (SECONDS_OF_STALENESS if plan.site.submits else 0)
    while outputs.checksum_of_summary() != outputs.stamp("summary").read_text():
        if time.monotonic() > deadline:
            raise InputError(f"{path} has changed. Delete it, and run again.")
        time.sleep(1)
    return path


_STEPS: dict[str, Callable[..., None]] = {
    step.__name__: step
    for step in (launch, simulate, aggregate, draw_figures, make_requested, write_report)
}


def tune_process() -> None:
    """Set up threads and memory for a process that is ours alone."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin on other ranks' cores
    gc.set_threshold(50_000)  # importing makes many objects and no garbage
    library, _ = platform.libc_ver()
    if library == "glibc":
        # Keep 64 MB in hand. Each chunk's arrays would otherwise be fresh pages from the system.
        ctypes.CDLL(None).mallopt(_M_TOP_PAD, 64 << 20)


def _watch_over_users_code(plan: RunPlan) -> None:
    """Report long waits. Locally, also stop if the main process is killed."""
    logging.getLogger("lrrsim.waiting").addHandler(logging.StreamHandler())
    for_the_run = logging.FileHandler(plan.folder / WAITING_FILE, encoding="utf-8", delay=True)
    logging.getLogger("lrrsim.waiting").addHandler(for_the_run)

    def interrupt_when_orphaned() -> None:
        while _is_running(plan.supervisor_pid):
            time.sleep(1)
        os.kill(os.getpid(), signal.SIGINT)

    # A rank that a launcher has put on another host or into a container cannot see that process.
    if plan.site.kind == SiteKind.LOCAL and _is_running(plan.supervisor_pid):
        threading.Thread(target=interrupt_when_orphaned, daemon=True).start()


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True


def run_step(step: str, log: str, run_folder: str, *arguments: str) -> None:
    """Run a step with its own arguments, and exit with a message if it cannot finish."""
    tune_process()
    try:
        plan = RunPlan.load(Path(run_folder))
        if log:
            keep_log(Path(log))
            if plan.site.kind == SiteKind.SLURM:
                job = os.environ.get("SLURM_JOB_ID")
                print(f"{LOG_HEADER}{job}, on {socket.gethostname()}", flush=True)
        if plan.campaign.trials:
            _watch_over_users_code(plan)
        _STEPS[step](plan, *arguments)
    except InputError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)

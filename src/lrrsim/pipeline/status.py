"""This module writes what `lrrsim status` says."""

import math
import time
from collections.abc import Iterator

from ..checking.failed_audits import failed_audits
from ..checking.outcome import describe_agreement, describe_failures, entries_of
from ..planning.progress import Progress, read_progress
from ..planning.tasks import count_fits
from ..results.stopping import with_stops
from ..store.lock import running_in
from ..study.campaign import Campaign
from ..study.notes import describe_size
from ..text import counted, duration
from .failures import failure_lines
from .outputs import Outputs
from .run_plan import RUNS_FOLDER, RunPlan
from .signals import PENDING_FILE

_BAR_WIDTH = 30


def status_lines(campaign: Campaign) -> Iterator[str]:
    """Yield the lines that say what is done, what is left and what went wrong."""
    settings, folder = campaign.settings, campaign.folder
    progress = read_progress(with_stops(campaign))
    holder = running_in(folder)
    yield f"Campaign   {folder}: {describe_size(settings)}, seed {settings.seed}"
    yield f"State      {_state(campaign, holder, is_simulated=not progress.remaining)}"
    yield from _done_and_left(campaign, progress)
    if holder:
        yield from _time_left(campaign, progress)
        for file in (folder / RUNS_FOLDER).glob(f"*/{PENDING_FILE}"):
            for line in file.read_text().splitlines():
                yield f"Pending    {line}"
    if progress.damaged:
        first, *others = progress.damaged
        more = f" and {counted(len(others), 'more file')}" if others else ""
        yield f"Damaged    {first}{more}"
    failures = list(describe_failures(entries_of(campaign, failed_audits(campaign)), settings))
    for line in failures or filter(None, [describe_agreement(Outputs(campaign).latest_audit())]):
        yield f"Last audit {line}"
    other_series = campaign.store.other_series()
    if other_series:
        yield f"Also kept  {', '.join(other_series)}"
    yield from failure_lines(folder)


def _state(campaign: Campaign, holder: str | None, *, is_simulated: bool) -> str:
    if holder:
        return f"running ({holder})"
    if not is_simulated:
        return "not running; its snakemake command does what is left"
    outputs = Outputs(campaign)
    steps = {"summary": outputs.summary, "figures": outputs.figures, "report": outputs.report}
    lacking = [step for step, paths in steps.items() if not all(path.exists() for path in paths)]
    return f"simulated; not yet made: {', '.join(lacking)}" if lacking else "finished"


def _done_and_left(campaign: Campaign, progress: Progress) -> Iterator[str]:
    size = campaign.settings.grid.size
    chunks, chunks_left = progress.total_chunks, progress.chunks_left
    seconds_left = progress.seconds_left
    # This is rounded down, so that 100% means finished.
    share = math.floor(1000 * max(0, 1 - seconds_left / progress.total_seconds) + 1e-9) / 1000
    bar = ("#" * int(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")
    yield f"Done       [{bar}] {share:.1%} by cost"
    yield (
        f"           {chunks - chunks_left:,} of {counted(chunks, 'chunk')} complete, "
        f"{size - progress.configurations_left:,} of {counted(size, 'configuration')}"
    )
    fits = progress.total_fits
    if fits:
        done = fits - count_fits(progress.tasks, campaign)
        yield f"           {done:,} of {counted(fits, 'fit')}"
    yield (
        f"Left       {counted(chunks_left, 'chunk')}: about {_hours(seconds_left)} "
        f"of {_hours(progress.total_seconds)} core-hours ({duration(seconds_left)} of CPU)"
    )


def _time_left(campaign: Campaign, progress: Progress) -> Iterator[str]:
    plan = RunPlan.latest(campaign.folder)
    if not (plan and progress.remaining):
        return
    done_in_this_run = progress.stored_seconds - plan.stored_seconds
    if done_in_this_run > 0:
        left = progress.seconds_left * (time.time() - plan.started) / done_in_this_run
        yield f"           about {duration(left)} more, at this run's pace"


def _hours(seconds: float) -> str:
    hours = seconds / 3600
    return f"{hours:,.3f}" if hours < 10 else f"{hours:,.0f}"

"""What `lrrsim status` says."""

import math
import time
from collections.abc import Iterator

from ...campaign.planning.survey import Survey, everything, survey
from ...campaign.planning.tasks import count_fits
from ...campaign.settings.record import Campaign
from ...text import counted, duration
from ..failures import failure_lines
from ..lock import running_in
from ..outputs import Outputs
from ..saved_plan import RUNS_FOLDER, Run
from ..signals import PENDING_FILE

_BAR_WIDTH = 30


def status_lines(campaign: Campaign) -> Iterator[str]:
    settings, folder = campaign.settings, campaign.folder
    found, holder = survey(campaign), running_in(folder)
    size, chunks = settings.grid.size, settings.grid.size * settings.chunks
    # Rounded down, so that 100% means finished.
    share = math.floor(1000 * max(0, 1 - found.seconds_left / found.total_seconds) + 1e-9) / 1000
    bar = ("#" * int(share * _BAR_WIDTH)).ljust(_BAR_WIDTH, ".")

    yield (
        f"Campaign   {folder}: {counted(size, 'configuration')} of "
        f"{counted(settings.replications, 'replication')}, seed {settings.seed}"
    )
    yield f"State      {_state(campaign, holder, is_simulated=not found.remainders)}"
    yield f"Done       [{bar}] {share:.1%} by cost"
    yield (
        f"           {chunks - found.chunks_left:,} of {counted(chunks, 'chunk')} complete, "
        f"{size - len(found.remainders):,} of {counted(size, 'configuration')}"
    )
    if fits := size * count_fits(everything(campaign), campaign):
        yield f"           {fits - count_fits(found.tasks, campaign):,} of {counted(fits, 'fit')}"
    yield (
        f"Left       {counted(found.chunks_left, 'chunk')}: about {_hours(found.seconds_left)} "
        f"of {_hours(found.total_seconds)} core-hours ({duration(found.seconds_left)} of CPU)"
    )
    if holder:
        yield from _time_left(campaign, found)
        for file in (folder / RUNS_FOLDER).glob(f"*/{PENDING_FILE}"):
            yield from (f"Pending    {line}" for line in file.read_text().splitlines())
    for path in found.damaged[:1]:
        others = f" and {counted(len(found.damaged) - 1, 'more file')}" * (len(found.damaged) > 1)
        yield f"Damaged    {path}{others}"
    if series := campaign.store.other_series():
        yield f"Also kept  {', '.join(series)}"
    yield from failure_lines(folder)


def _time_left(campaign: Campaign, found: Survey) -> Iterator[str]:
    run = Run.latest(campaign.folder)
    if run and found.remainders and (done := found.stored_seconds - run.stored_seconds) > 0:
        left = found.seconds_left * (time.time() - run.started) / done
        yield f"           about {duration(left)} more, at this run's pace"


def _hours(seconds: float) -> str:
    return f"{seconds / 3600:,.{3 if seconds < 36_000 else 0}f}"


def _state(campaign: Campaign, holder: str | None, *, is_simulated: bool) -> str:
    if holder:
        return f"running ({holder})"
    if not is_simulated:
        return "not running; its snakemake command does what is left"
    outputs = Outputs(campaign)
    steps = {"summary": outputs.summary, "figures": outputs.figures, "report": outputs.report}
    lacking = [step for step, paths in steps.items() if not all(path.exists() for path in paths)]
    return f"simulated; not yet made: {', '.join(lacking)}" if lacking else "finished"

"""What a run says of its plan, and how it readies the results folder and leaves it."""

import json
import shutil
from collections.abc import Iterator

from ..campaign import cost
from ..campaign.record import RECORD_FILE, Campaign, DamagedRecordError
from ..campaign.survey import survey
from ..files import write_atomically
from ..text import counted, duration
from .outputs import SUMMARY_FILE, Outputs
from .run import LOGS_FOLDER, RUNS_FOLDER
from .schedule import NewSchedule

_MOST_FILES_NAMED, _MOST_LOGS_KEPT = 5, 20
_MOST_OVERHEAD = 3  # times the work


def _previous_campaign(campaign: Campaign) -> Campaign | None:
    try:
        return Campaign.saved_in(campaign.folder)
    except DamagedRecordError:
        return None


def plan_notes(schedule: NewSchedule) -> Iterator[str]:
    """What the user should know of the plan and of the store."""
    campaign, found, jobs = schedule.campaign, schedule.survey, schedule.jobs
    settings = campaign.settings
    _previous_campaign(campaign)  # refuses the folder of a later release
    yield (
        f"{counted(settings.grid.size, 'configuration')} of "
        f"{counted(settings.replications, 'replication')}. To do: {found.chunks_left:,} of "
        f"{counted(settings.grid.size * settings.chunks, 'chunk')} in "
        f"{counted(len(jobs), 'job')}, about {duration(found.seconds_left)} of CPU."
    )
    overhead = cost.SECONDS_TO_START_A_JOB * sum(job.ranks for job in jobs)
    if schedule.site.submits and len(jobs) > 10 and overhead > _MOST_OVERHEAD * found.seconds_left:
        yield (
            f"Starting those jobs takes about {overhead / 3600:,.2g} core-hours, around "
            f"{found.seconds_left / 3600:,.2g} of work. `--config minutes_per_job=5` packs them."
        )
    for path in found.damaged[:_MOST_FILES_NAMED]:
        yield f"Damaged file, whose lost chunks will be recomputed: {path}"
    if len(found.damaged) > _MOST_FILES_NAMED:
        yield f"… and {counted(len(found.damaged) - _MOST_FILES_NAMED, 'more damaged file')}."
    if not found.damaged and (deleted := _deleted_chunks(schedule)):
        yield f"Missing since the last summary, to be recomputed: {counted(deleted, 'chunk')}."
    if found.old_chunks:
        yield "The store has files of format 1. They are used, and converted with the summary."
    if others := campaign.store.other_series():
        yield (
            f"This campaign is {campaign.series}. Results of another seed, level, kernel or "
            f"generator are kept apart, and not used: {', '.join(others)}."
        )


def _deleted_chunks(schedule: NewSchedule) -> int:
    """A summary shows that its campaign once had every chunk."""
    campaign = schedule.campaign
    previous = _previous_campaign(campaign)
    if not (previous and previous.series == campaign.series and schedule.survey.remainders):
        return 0
    if not (previous.folder / SUMMARY_FILE).exists():
        return 0
    is_same = previous.fingerprint == campaign.fingerprint
    return (schedule.survey if is_same else survey(previous)).chunks_left


def ready_folder(schedule: NewSchedule) -> Iterator[str]:
    """Needs the folder's lock. Yields what the user should know."""
    campaign = schedule.campaign
    folder, outputs = campaign.folder, Outputs(campaign)
    shutil.rmtree(folder / RUNS_FOLDER, ignore_errors=True)
    if schedule.jobs:
        for log in (folder / LOGS_FOLDER).glob("*.log"):
            log.unlink(missing_ok=True)
    if schedule.is_unfinished:
        outputs.simulated.unlink(missing_ok=True)
    campaign.store.note_verified(schedule.survey.intact_parts)

    outputs.drop_other_stamps()
    previous = _previous_campaign(campaign)
    is_new = previous is not None and previous.fingerprint != campaign.fingerprint
    if previous and is_new and (shelf := Outputs(previous).set_aside()):
        yield f"The outputs of the earlier settings are now in {shelf}."
    if previous is None or is_new or schedule.is_unfinished:
        write_atomically(folder / RECORD_FILE, json.dumps(campaign.record(), indent=2) + "\n")


def tidy_folder(schedule: NewSchedule) -> Iterator[str]:
    """After a run that succeeded."""
    folder = schedule.campaign.folder
    shutil.rmtree(folder / RUNS_FOLDER, ignore_errors=True)
    logs = sorted((folder / LOGS_FOLDER).glob("simulate_*.log"))
    if len(logs) > _MOST_LOGS_KEPT:
        texts = (b"== %b\n%b" % (log.name.encode(), log.read_bytes()) for log in logs)
        write_atomically(folder / LOGS_FOLDER / "simulate.log", b"".join(texts))
        for log in logs:
            log.unlink()
    names = ("report.html", "summary.csv", "claims.csv", "figures", "appendix_A.pdf")
    if made := [name for name in names if (folder / name).exists()]:
        listing = ", ".join(made).replace("appendix_A", "appendix_*")
        yield f"The results are in {folder.absolute()}: {listing}"

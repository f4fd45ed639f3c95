"""What a run says of its plan."""

from collections.abc import Iterator

from ...campaign.planning import cost
from ...campaign.planning.survey import survey
from ...text import counted, duration
from ..outputs import SUMMARY_FILE
from .results_folder import previous_campaign
from .rule_inputs import NewSchedule

_MOST_FILES_NAMED = 5
_MOST_OVERHEAD = 3  # times the work


def plan_notes(schedule: NewSchedule) -> Iterator[str]:
    """What the user should know of the plan and of the store."""
    campaign, found, jobs = schedule.campaign, schedule.survey, schedule.jobs
    settings = campaign.settings
    previous_campaign(campaign)  # refuses the folder of a later release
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
    previous = previous_campaign(campaign)
    if not (previous and previous.series == campaign.series and schedule.survey.remainders):
        return 0
    if not (previous.folder / SUMMARY_FILE).exists():
        return 0
    is_same = previous.fingerprint == campaign.fingerprint
    return (schedule.survey if is_same else survey(previous)).chunks_left

"""What a run says of its plan."""

import math
from collections.abc import Iterator
from typing import Any

from ...campaign.notes import notes_on_the_code
from ...campaign.planning import cost
from ...campaign.planning.jobs import Job, plan_jobs, share_of_work
from ...campaign.planning.survey import survey
from ...campaign.planning.tasks import count_fits
from ...campaign.settings.contents import quantities
from ...text import counted, duration
from ..outputs import ESTIMATES_FOLDER, SUMMARY_FILE
from .rule_inputs import NewSchedule

_MOST_FILES_NAMED = 5
_BYTES_OF_AN_ESTIMATE = 8
_THRIFTY_SETTINGS: list[dict[str, Any]] = [
    {"minutes_per_job": 5},
    {"minutes_per_job": 5, "ranks": 1},
]


def plan_notes(schedule: NewSchedule) -> Iterator[str]:
    """What the user should know of the plan and of the store."""
    campaign, found, jobs = schedule.campaign, schedule.survey, schedule.jobs
    settings, fits = campaign.settings, count_fits(found.tasks, campaign)
    yield (
        f"{counted(settings.grid.size, 'configuration')} of "
        f"{counted(settings.replications, 'replication')}. To do: {found.chunks_left:,} of "
        f"{counted(settings.grid.size * settings.chunks, 'chunk')} in "
        f"{counted(len(jobs), 'job')}, about {duration(found.seconds_left)} of CPU."
    )
    if fits:
        yield (
            f"That holds {counted(fits, 'fit')} of your methods. The longest job should take about "
            f"{duration(max(job.seconds_a_rank for job in jobs))}, on "
            f"{counted(max(job.ranks for job in jobs), 'rank')}."
        )
    if settings.keep_estimates:
        yield _size_of_the_estimates(schedule)
    yield from notes_on_the_code(campaign)
    if jobs:
        yield from _settings_not_met(schedule, jobs)
        yield from _waste(schedule, jobs)
    yield from _about_the_store(schedule)


def _size_of_the_estimates(schedule: NewSchedule) -> str:
    settings, given = schedule.campaign.settings, quantities(schedule.campaign).values()
    each = settings.grid.size * settings.replications * len(settings.study_estimators)
    numbers = sum(
        len(x - {"truth", "verdict", "estimate", "centre"}) + bool(x & {"estimate", "centre"})
        for x in given
    )
    megabytes = math.ceil(each * (numbers * _BYTES_OF_AN_ESTIMATE + len(given)) / 1e6)
    size = f"{megabytes:,} MB" if megabytes < 10_000 else f"{megabytes / 1000:,.0f} GB"
    folder = settings.folder / ESTIMATES_FOLDER
    return (
        f"The table of estimates, {folder}, will have {counted(each * len(given), 'row')}, in "
        f"about {size}."
    )


def _settings_not_met(schedule: NewSchedule, jobs: list[Job]) -> Iterator[str]:
    settings, limits = schedule.campaign.settings, schedule.site.limits
    ranks, longest = max(job.ranks for job in jobs), max(job.seconds_a_rank for job in jobs)
    grain = max(task.seconds_a_grain for job in jobs for task in job.tasks)
    uncut = f"the smallest piece of work takes about {duration(grain)}"
    if schedule.campaign.functions and any(
        task.grain > 1 and task.seconds_a_grain == grain for job in jobs for task in job.tasks
    ):
        uncut += (
            ". It is many replicates, since Python code takes them at once. A method marked "
            "@lrrsim.per_replicate, and a generator in R, can be cut anywhere"
        )
    allowed = limits.minutes_for(math.inf, ranks)
    if settings.ranks != "auto" and ranks < settings.ranks:
        yield f"ranks = {settings.ranks} cannot be met: the site's limits allow a job {ranks}."
    elif settings.ranks != "auto" and max(job.grains for job in jobs) < ranks:
        yield f"ranks = {ranks} cannot be met, so some will idle: {uncut}."
    if settings.minutes_per_job != "auto":
        if 60 * settings.minutes_per_job > limits.seconds_of_work(ranks):
            yield (
                f"minutes_per_job = {settings.minutes_per_job:g} cannot be met with room to spare: "
                f"the site allows {allowed:g} min, so jobs are shorter."
            )
        elif grain > 60 * settings.minutes_per_job:
            yield f"minutes_per_job = {settings.minutes_per_job:g} cannot be met: {uncut}."
    elif cost.minutes_to_request(longest, 1) > allowed:
        yield f"The site allows a job {allowed:g} min, so the work is cut to fit."
    if grain > 60 * allowed:
        yield f"Jobs may not fit into the site's {allowed:g} min: {uncut}."
    needed = cost.worker_megabytes(
        max(job.most_rows for job in jobs), schedule.campaign.trials.values()
    )
    if (granted := limits.megabytes_for(needed, 1)) < needed:
        yield f"The site allows a rank {granted:,} MB, and one may need {needed:,}."


def _waste(schedule: NewSchedule, jobs: list[Job]) -> Iterator[str]:
    if not (schedule.site.submits and jobs[1:]) or (share := share_of_work(jobs)) >= 0.5:
        return
    campaign, found = schedule.campaign, schedule.survey
    for changes in _THRIFTY_SETTINGS:
        if campaign.settings.configurations_per_job != "auto":
            changes = changes | {"configurations_per_job": "auto"}
        settings = campaign.settings.model_copy(update=changes)
        packed = share_of_work(plan_jobs(found.remainders, campaign, schedule.site, settings))
        if packed >= 0.5:
            break
    if packed > 1.25 * share:
        overhead = cost.SECONDS_TO_START_A_JOB * sum(job.ranks for job in jobs)
        yield (
            f"Starting those jobs takes about {overhead / 3600:,.2g} core-hours, around "
            f"{found.seconds_left / 3600:,.2g} of work, so {100 * share:.2g}% of their time is "
            "work. "
            f"`--config {' '.join(f'{key}={x}' for key, x in changes.items())}` packs them, for "
            f"{100 * packed:.2g}%."
        )


def _about_the_store(schedule: NewSchedule) -> Iterator[str]:
    campaign, found = schedule.campaign, schedule.survey
    outdated = dict.fromkeys(
        (x.family, x.reason) for x in found.outdated if x.family in found.families_left
    )
    for family, reason in outdated:
        name = (
            campaign.functions[family].name
            if family in campaign.functions
            else "the built-in methods"
        )
        yield f"Stored results of {name} are computed again: {reason}."
    if campaign.settings.uses_estimates and (
        families := found.with_sums_alone & found.families_left
    ):
        names = sorted(
            {
                campaign.functions[x].name if x in campaign.functions else "the built-in methods"
                for x in families
            }
        )
        yield (
            f"Only sums are stored of {', '.join(names)}, so those fits are repeated for their "
            "estimates."
        )
    for path in found.damaged[:_MOST_FILES_NAMED]:
        yield f"Damaged file, whose lost chunks will be recomputed: {path}"
    if len(found.damaged) > _MOST_FILES_NAMED:
        yield f"… and {counted(len(found.damaged) - _MOST_FILES_NAMED, 'more damaged file')}."
    if not (found.damaged or outdated) and (deleted := _deleted_chunks(schedule)):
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
    previous = campaign.previous()
    if not (previous and previous.series == campaign.series and schedule.survey.remainders):
        return 0
    if not (previous.folder / SUMMARY_FILE).exists():
        return 0
    is_same = previous.fingerprint == campaign.fingerprint
    return (schedule.survey if is_same else survey(previous)).chunks_left

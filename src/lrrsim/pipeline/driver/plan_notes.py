"""This module words what a run says of its plan and of each job."""

import json
import math
from collections.abc import Iterator
from typing import Any

from ...checking.review import Review
from ...errors import InputError
from ...planning import cost
from ...planning.jobs import (
    MOST_JOBS,
    Job,
    core_seconds_charged,
    count_jobs_as_asked,
    plan_jobs,
    share_of_work,
)
from ...planning.progress import Progress, read_progress
from ...planning.tasks import count_fits, describe_amount
from ...results.stopping import with_stops
from ...simulation import CHUNK_SIZE
from ...study.campaign import Campaign
from ...study.contents import quantities
from ...study.notes import describe_size, notes_on_the_code
from ...study.settings.conditions import AnyGrid
from ...study.validity import Unusable
from ...text import counted, duration
from ...views.arranging import describe_configuration
from ..outputs import ESTIMATES_CSV, ESTIMATES_FOLDER, SUMMARY_FILE, Outputs
from ..run_plan import RunPlan

_MOST_FILES_NAMED = 5
_MOST_GRIDS_SHOWN = 10
_MOST_VALUES_SHOWN = 25
_SECONDS_WORTH_MENTIONING = 20
_SECONDS_WORTH_WATCHING = 120
_BYTES_OF_AN_ESTIMATE = 8
_ACCEPTABLE_SHARE_OF_WORK = 0.5
_THRIFTY_SETTINGS: list[dict[str, Any]] = [
    {"minutes_per_job": 5},
    {"minutes_per_job": 5, "ranks": 1},
]
_WHY_FITS_ARE_REPEATED = {
    Unusable.TIMED_OUT: "Fits of {} that outlasted a lower seconds_per_fit are tried again.",
    Unusable.ONLY_SUMS: (
        "Only sums are stored of {}, so those fits are repeated for their estimates."
    ),
    Unusable.CHUNK_SIZE: (
        "The last chunk of {} is computed again, since it is drawn or fitted as a whole, and "
        "`replications` has changed its size. Multiples of 1,000 avoid that."
    ),
}


def describe_job(campaign: Campaign, job: Job) -> str:
    """Return what follows "Simulate" in the message of a job."""
    if not job.tasks:
        return "nothing: try the cluster with one small job"
    what = counted(len(job.configurations), "configuration")
    if len(job.configurations) == 1:
        values = campaign.settings.grid.configuration(job.configurations[0]).values
        what = describe_configuration(campaign, values) or what
    work = f"{describe_amount(job.tasks, campaign)} on {counted(job.ranks, 'core')}"
    return f"{what}: {work}, about {duration(job.seconds)} of CPU"


def plan_notes(plan: RunPlan, progress: Progress, review: Review) -> Iterator[str]:
    """Yield what the user should know of the plan and of the store."""
    campaign, settings, jobs = plan.campaign, plan.campaign.settings, plan.jobs
    yield (
        f"{describe_size(settings)}. To do: {progress.chunks_left:,} of "
        f"{counted(progress.total_chunks, 'chunk')} of up to {CHUNK_SIZE:,} replicates, in "
        f"{counted(len(jobs), 'job')} and about {duration(progress.seconds_left)} of CPU."
    )
    yield from _grid_as_read(settings.grid)
    if jobs and settings.precision:
        yield _forecast(campaign)
    if jobs:
        yield from _time_besides_simulating(plan, progress)
    fits = count_fits(progress.tasks, campaign)
    if fits:
        yield (
            f"That work has {counted(fits, 'fit')} of your methods. The longest job should take "
            f"about {duration(max(job.seconds_a_rank for job in jobs))}, on "
            f"{counted(max(job.ranks for job in jobs), 'core')}."
        )
    if sum(job.seconds for job in jobs) > _SECONDS_WORTH_WATCHING:
        yield "While the jobs run, `lrrsim status` in another terminal shows how far they are."
    if settings.keep_estimates:
        yield _size_of_the_estimates(campaign)
    yield from notes_on_the_code(campaign)
    if jobs:
        yield from _too_many_jobs(plan, progress)
        yield from _ranks_not_met(plan)
        yield from _time_not_met(plan)
        yield from _memory_not_met(plan)
        yield from _cores_beyond_the_ranks(plan)
        yield from _advice_on_packing(plan, progress)
    yield from review.notes()
    yield from _work_that_is_repeated(campaign, progress)
    yield from _losses_from_the_store(campaign, progress)
    yield from _other_results_in_the_store(campaign)


def _forecast(campaign: Campaign) -> str:
    counts, most = [x.replications for x in campaign.stops.values()], campaign.settings.replications
    errors = " and ".join(f"{x:g} for {name}" for name, x in campaign.settings.precision.items())
    return (
        f"Each configuration stops at a Monte Carlo error of {errors}. That is forecast to take "
        f"{sum(counts):,} replicates in all, or {sum(counts) / most / len(counts):.0%} of those "
        "that `replications` allows."
    )


def _time_besides_simulating(plan: RunPlan, progress: Progress) -> Iterator[str]:
    """Say what the steps after the jobs take, unless it is little."""
    outputs = Outputs(plan.campaign)
    figures = sum(map(len, outputs.figure_sets.values())) + sum(
        each.folder == "figures" for step in outputs.requests_by_step.values() for each in step
    )
    seconds = plan.summary_seconds + figures * cost.SECONDS_A_FIGURE * progress.slowness.interpreter
    if seconds > max(_SECONDS_WORTH_MENTIONING, 0.1 * progress.seconds_left):
        yield f"The summary and {counted(figures, 'figure')} then take about {duration(seconds)}."


def _grid_as_read(grid: AnyGrid) -> Iterator[str]:
    """Yield a line with the values of each plain grid, so that the user sees any misreading."""
    names = [name for name in grid.axes if name not in grid.unremarkable_keys]
    listed_grids = grid.members if len(grid.members) <= _MOST_GRIDS_SHOWN else (grid,)
    for each in listed_grids:
        keys = (f"{name}: {_as_yaml(each.axes[name])}" for name in names)
        yield f"  {'; '.join(keys)}"


def _as_yaml(values: tuple[Any, ...]) -> str:
    """Return an axis as it could be written in the settings, with the middle of a long one cut."""
    texts = []
    for value in values:
        if isinstance(value, tuple):
            value = value[0] if len(value) == 1 else list(value)
        is_whole = isinstance(value, float) and value.is_integer()
        texts.append(json.dumps(int(value) if is_whole else value, ensure_ascii=False))
    if len(texts) > _MOST_VALUES_SHOWN:
        texts[_MOST_VALUES_SHOWN - 1 : -1] = ["…"]
    return f"[{', '.join(texts)}]"


def _size_of_the_estimates(campaign: Campaign) -> str:
    settings = campaign.settings
    by_method = quantities(campaign).values()
    bytes_a_replicate = 0
    for given in by_method:
        # An interval's centre goes into the column of estimates. The rest compresses to a byte.
        columns = {"estimate" if name == "centre" else name for name in given}
        bytes_a_replicate += 1 + _BYTES_OF_AN_ESTIMATE * len(columns - {"truth", "verdict"})
    replicates = settings.grid.size * settings.replications * len(settings.study_estimators)
    is_csv = settings.keep_estimates == "csv"
    megabytes = math.ceil(replicates * bytes_a_replicate * (1.5 if is_csv else 1) / 1e6)
    size = f"{megabytes:,} MB" if megabytes < 10_000 else f"{megabytes / 1000:,.0f} GB"
    path = settings.folder / (ESTIMATES_CSV if is_csv else ESTIMATES_FOLDER)
    return (
        f"The table of estimates, {path}, will have {'at most ' * bool(settings.precision)}"
        f"{counted(replicates * len(by_method), 'row')}, in about {size}."
    )


def _slowest_grain_seconds(plan: RunPlan) -> float:
    return max(task.seconds_a_grain for job in plan.jobs for task in job.tasks)


def _why_work_cannot_be_cut(plan: RunPlan) -> str:
    slowest = _slowest_grain_seconds(plan)
    reason = f"the smallest piece of work takes about {duration(slowest)}"
    tasks = (task for job in plan.jobs for task in job.tasks)
    is_many_replicates = any(task.grain > 1 and task.seconds_a_grain == slowest for task in tasks)
    if plan.campaign.functions and is_many_replicates:
        reason += (
            ". It is many replicates, since Python code takes them at once. A method or a "
            "generator that is marked @lrrsim.per_replicate can be cut anywhere"
        )
    return reason


def _too_many_jobs(plan: RunPlan, progress: Progress) -> Iterator[str]:
    as_asked = count_jobs_as_asked(progress.remaining, plan.campaign, plan.site)
    if as_asked > max(MOST_JOBS, len(plan.jobs)):
        longest = max(job.seconds_a_rank for job in plan.jobs)
        yield (
            f"That would have been {as_asked:,} jobs, and over {MOST_JOBS:,} are slow to schedule. "
            f"So it is packed into jobs of up to {duration(longest)}, whatever `minutes_per_job` "
            "and `configurations_per_job` say."
        )


def _ranks_not_met(plan: RunPlan) -> Iterator[str]:
    wanted = plan.campaign.settings.ranks
    if wanted == "auto":
        return
    ranks = max(job.ranks for job in plan.jobs)
    if ranks < wanted:
        yield f"ranks = {wanted} cannot be met: the site's limits allow a job {ranks}."
    elif max(job.grains for job in plan.jobs) < ranks:
        yield f"ranks = {ranks} cannot be met, so some will idle: {_why_work_cannot_be_cut(plan)}."


def _time_not_met(plan: RunPlan) -> Iterator[str]:
    wanted, limits = plan.campaign.settings.minutes_per_job, plan.site.limits
    ranks = max(job.ranks for job in plan.jobs)
    allowed = limits.minutes_for(math.inf, ranks)
    slowest_grain = _slowest_grain_seconds(plan)
    if wanted == "auto":
        longest = max(job.seconds_a_rank for job in plan.jobs)
        if cost.minutes_to_request(longest, attempt=1) > allowed:
            yield f"The site allows a job {allowed:g} min, so the work is cut to fit."
    elif 60 * wanted > limits.seconds_of_work(ranks):
        yield (
            f"minutes_per_job = {wanted:g} cannot be met with room to spare: "
            f"the site allows {allowed:g} min, so jobs are shorter."
        )
    elif slowest_grain > 60 * wanted:
        yield f"minutes_per_job = {wanted:g} cannot be met: {_why_work_cannot_be_cut(plan)}."
    if slowest_grain > 60 * allowed:
        yield f"Jobs may not fit into the site's {allowed:g} min: {_why_work_cannot_be_cut(plan)}."


def _memory_not_met(plan: RunPlan) -> Iterator[str]:
    most_rows = max(job.most_rows for job in plan.jobs)
    needed = cost.worker_megabytes(most_rows, plan.campaign)
    if plan.site.idle_cores:
        megabytes = cost.local_worker_megabytes(most_rows, plan.campaign)
        yield (
            f"The work on each core may need {megabytes:,} MB, so this machine's memory is enough "
            f"for only {counted(plan.site.cores, 'core')}."
        )
    granted = plan.site.limits.megabytes_for(needed, ranks=1)
    if granted < needed:
        yield f"The site allows a rank {granted:,} MB, and one may need {needed:,}."


def _cores_beyond_the_ranks(plan: RunPlan) -> Iterator[str]:
    """Say what will be charged, if the site may give a job more cores than it has ranks."""
    campaign, limits = plan.campaign, plan.site.limits
    most_rows = max(job.most_rows for job in plan.jobs)
    megabytes = cost.worker_megabytes(most_rows, campaign)
    if limits.whole_node:
        node_cores, _ = limits.whole_node
        rule = f"allocates whole nodes of {counted(int(node_cores), 'core')}"
    elif limits.least_cores > 1:
        rule = f"gives a job at least {limits.least_cores} cores"
    elif limits.cores_a_rank(megabytes) > 1:
        rule = (
            f"allows {limits.megabytes_a_core:,.0f} MB a core, and a rank takes "
            f"{limits.cores_a_rank(megabytes)} cores for its {megabytes:,} MB"
        )
    else:
        return
    hours = core_seconds_charged(plan.jobs, campaign, limits) / 3600
    amount = f"{hours:.2g}" if hours < 10 else f"{hours:,.0f}"
    note = f"The site {rule}, so simulating will be charged about {amount} core-hours."
    ranks = max(job.ranks for job in plan.jobs)
    if campaign.settings.ranks != "auto" and limits.ranks_that_fill(ranks, megabytes) > ranks:
        note += " `ranks: auto` would use the idle cores."
    yield note


def _advice_on_packing(plan: RunPlan, progress: Progress) -> Iterator[str]:
    """Suggest settings that would waste less, if a cluster would mostly be starting jobs."""
    if not plan.site.submits or len(plan.jobs) < 2:
        return
    campaign, limits = plan.campaign, plan.site.limits
    share = share_of_work(plan.jobs, campaign, limits)
    if share >= _ACCEPTABLE_SHARE_OF_WORK:
        return
    for changes in _THRIFTY_SETTINGS:
        if campaign.settings.configurations_per_job != "auto":
            changes = changes | {"configurations_per_job": "auto"}
        settings = campaign.settings.model_copy(update=changes)
        try:
            packed = plan_jobs(progress.remaining, campaign, plan.site, settings)
        except InputError:  # those would be too many
            return
        packed_share = share_of_work(packed, campaign, limits)
        if packed_share >= _ACCEPTABLE_SHARE_OF_WORK:
            break
    if packed_share > 1.25 * share:
        cores = sum(limits.cores_charged(job.ranks) for job in plan.jobs)
        overhead = cost.SECONDS_TO_START_A_JOB * cores
        options = " ".join(f"{key}={value}" for key, value in changes.items())
        yield (
            f"Starting those jobs takes about {overhead / 3600:,.2g} core-hours, and the work "
            f"itself takes {progress.seconds_left / 3600:,.2g}, so only {100 * share:.2g}% of "
            f"their time is work. `--config {options}` packs them into fewer jobs, and raises "
            f"that to {100 * packed_share:.2g}%."
        )


def _work_that_is_repeated(campaign: Campaign, progress: Progress) -> Iterator[str]:
    """Yield the reasons that lie in the settings. The review has those that lie in users' code."""
    for reason, wording in _WHY_FITS_ARE_REPEATED.items():
        families = [campaign.families[key] for key, why in progress.repeated if why is reason]
        names = sorted({family.name for family in families if family.involves_user_code})
        if names:
            yield wording.format(", ".join(names))


def _losses_from_the_store(campaign: Campaign, progress: Progress) -> Iterator[str]:
    for path in progress.damaged[:_MOST_FILES_NAMED]:
        yield f"Damaged file, whose lost results will be recomputed: {path}"
    unnamed = progress.damaged[_MOST_FILES_NAMED:]
    if unnamed:
        yield f"… and {counted(len(unnamed), 'more damaged file')}."
    if progress.damaged:
        return  # that explains whatever is missing
    deleted = _count_deleted_chunks(campaign, progress)
    if deleted:
        yield f"Missing since the last summary, to be recomputed: {counted(deleted, 'chunk')}."


def _count_deleted_chunks(campaign: Campaign, progress: Progress) -> int:
    """Count the chunks that the previous campaign lacks, if its summary shows it once had all."""
    previous = campaign.previous()
    if not (previous and previous.series == campaign.series and progress.remaining):
        return 0
    if not (previous.folder / SUMMARY_FILE).exists():
        return 0
    if previous.fingerprint == campaign.fingerprint:
        return progress.chunks_left
    return read_progress(with_stops(previous)).chunks_left


def _other_results_in_the_store(campaign: Campaign) -> Iterator[str]:
    others = campaign.store.other_series()
    if others:
        names = (campaign.series, *others)
        kinds = ""
        if len({"_conditions" in name for name in names}) > 1:
            kinds += ", or from before a change between `grid` and `conditions`"
        if len({"_common" in name for name in names}) > 1:
            kinds += ", or from before a change of `common_draws`"
        if kinds:
            kinds += ","
        yield (
            f"This campaign is {campaign.series}. Results of another seed, level or "
            f"kernel{kinds} are kept apart, and not used: {', '.join(others)}."
        )

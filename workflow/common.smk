# What a job is, and what it asks for. Each retry asks for more, up to the site's limits.

from lrrsim.campaign.planning import cost
from lrrsim.campaign.planning.limits import Limits
from lrrsim.pipeline.driver.entry import STEP
from lrrsim.pipeline.saved_plan import TRIAL
from lrrsim.pipeline.driver.rule_inputs import describe, marker


def folder_of_run(wildcards, output):
    """With `output`, Snakemake takes it for derived, so a new run does not count as a change."""
    return str(SCHEDULE.folder)


def job_markers(wildcards):
    return SCHEDULE.markers()


def trial_marker(wildcards):
    return [] if wildcards.job == TRIAL else SCHEDULE.trial_marker()


def job_description(wildcards):
    return describe(CAMPAIGN, SCHEDULE.job(wildcards.job))


def job_ranks(wildcards):
    return SCHEDULE.job(wildcards.job).ranks


def job_threads(wildcards):
    """Locally a job's ranks take cores; on a cluster they are tasks of one core each."""
    return 1 if SCHEDULE.site.submits else job_ranks(wildcards)


def minutes(seconds, ranks, attempt, rulename):
    limits = SCHEDULE.limits.get(rulename, Limits())
    return int(limits.minutes_for(cost.minutes_to_request(seconds, attempt), ranks))


def megabytes(usual, ranks, attempt, rulename):
    limits = SCHEDULE.limits.get(rulename, Limits())
    return limits.megabytes_for(cost.megabytes_to_request(usual, attempt), ranks)


def job_minutes(wildcards, attempt, rulename):
    job = SCHEDULE.job(wildcards.job)
    return minutes(job.seconds_a_rank, job.ranks, attempt, rulename)


def rank_megabytes(wildcards, attempt, rulename):
    job = SCHEDULE.job(wildcards.job)
    usual = cost.worker_megabytes(job.most_rows, CAMPAIGN.trials.values())
    return megabytes(usual, job.ranks, attempt, rulename)


def summary_minutes(wildcards, attempt, rulename):
    return minutes(SCHEDULE.summary_seconds, 1, attempt, rulename)


def summary_megabytes(wildcards, attempt, rulename):
    return megabytes(cost.summary_megabytes(CAMPAIGN), 1, attempt, rulename)


def figure_minutes(letter):
    seconds = len(OUTPUTS.figure_sets[letter]) * cost.SECONDS_A_FIGURE
    return lambda wildcards, attempt, rulename: minutes(seconds, 1, attempt, rulename)

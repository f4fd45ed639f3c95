# What a job is, and what it asks for. Each retry asks for more.

from lrrsim.campaign.planning import cost
from lrrsim.pipeline.driver.entry import STEP
from lrrsim.pipeline.saved_plan import TRIAL
from lrrsim.pipeline.driver.rule_inputs import describe, marker


def folder_of_results(wildcards):
    return str(CAMPAIGN.folder)


def folder_of_run(wildcards):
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


def job_minutes(wildcards, attempt):
    return cost.minutes_to_request(SCHEDULE.job(wildcards.job).seconds_a_rank, attempt)


def rank_megabytes(wildcards, attempt):
    rows = SCHEDULE.job(wildcards.job).most_rows
    return cost.megabytes_to_request(cost.worker_megabytes(rows, CAMPAIGN.timings), attempt)


def summary_minutes(wildcards, attempt):
    return cost.minutes_to_request(SCHEDULE.summary_seconds, attempt)


def summary_megabytes(wildcards, attempt):
    return cost.megabytes_to_request(cost.summary_megabytes(CAMPAIGN.settings), attempt)


def figure_minutes(letter):
    seconds = len(OUTPUTS.figure_sets[letter]) * cost.SECONDS_A_FIGURE
    return lambda wildcards, attempt: cost.minutes_to_request(seconds, attempt)

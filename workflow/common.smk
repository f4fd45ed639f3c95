# These functions tell the rules what each job is, and what it asks for. Each retry asks for more,
# up to the site's limits.

import math

from lrrsim.planning import cost
from lrrsim.planning.limits import Limits
from lrrsim.pipeline.driver.plan_notes import describe_job
from lrrsim.pipeline.job import STEP
from lrrsim.pipeline.run_plan import TRIAL_JOB_NAME, marker


def folder_of_run(wildcards, output):
    """Return the run's folder. A parameter that takes `output` never counts as having changed."""
    return str(RUN.folder)


def job_markers(wildcards):
    return RUN.plan().job_markers()


def trial_marker(wildcards):
    return [] if wildcards.job == TRIAL_JOB_NAME else RUN.plan().trial_markers


def job_description(wildcards):
    return describe_job(CAMPAIGN, RUN.plan().job(wildcards.job))


def job_ranks(wildcards):
    return RUN.plan().job(wildcards.job).ranks


def job_threads(wildcards):
    """Return a local job's cores, and its share of the idle ones. A cluster's ranks have one each."""
    site = RUN.plan().site
    cores_a_rank = (site.cores + site.idle_cores) / site.cores
    return 1 if site.submits else math.ceil(job_ranks(wildcards) * cores_a_rank)


def minutes(seconds, ranks, attempt, rulename):
    limits = RUN.plan().limits_by_rule.get(rulename, Limits())
    return int(limits.minutes_for(cost.minutes_to_request(seconds, attempt), ranks))


def megabytes(usual, ranks, attempt, rulename):
    limits = RUN.plan().limits_by_rule.get(rulename, Limits())
    return limits.megabytes_for(cost.megabytes_to_request(usual, attempt), ranks)


def cores_a_rank(memory, rulename):
    """Return the cores that come with a rank's memory. A limit on core-minutes counts them all."""
    return RUN.plan().limits_by_rule.get(rulename, Limits()).cores_a_rank(memory)


def job_minutes(wildcards, attempt, rulename):
    job = RUN.plan().job(wildcards.job)
    cores = job.ranks * cores_a_rank(rank_megabytes(wildcards, attempt, rulename), rulename)
    return minutes(job.seconds_a_rank, cores, attempt, rulename)


def rank_megabytes(wildcards, attempt, rulename):
    job = RUN.plan().job(wildcards.job)
    usual = cost.worker_megabytes(job.most_rows, CAMPAIGN)
    return megabytes(usual, job.ranks, attempt, rulename)


def summary_minutes(wildcards, attempt, rulename):
    cores = cores_a_rank(summary_megabytes(wildcards, attempt, rulename), rulename)
    return minutes(RUN.plan().summary_seconds, cores, attempt, rulename)


def summary_megabytes(wildcards, attempt, rulename):
    return megabytes(cost.summary_megabytes(CAMPAIGN), 1, attempt, rulename)


def figure_minutes(count):
    seconds = count * cost.SECONDS_A_FIGURE

    def minutes_of_the_rule(wildcards, attempt, rulename):
        cores = cores_a_rank(summary_megabytes(wildcards, attempt, rulename), rulename)
        return minutes(seconds, cores, attempt, rulename)

    return minutes_of_the_rule

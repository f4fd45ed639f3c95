"""`Supervisor` does the main process's work before Snakemake runs its jobs, and after."""

import contextlib
import math
import os
import secrets
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from ...checking.opening import open_campaign
from ...errors import InputError
from ...files import write_atomically
from ...planning import cost
from ...planning.jobs import Site, SiteKind, local_site, plan_jobs
from ...planning.limits import Limits
from ...planning.progress import read_progress
from ...store.lock import sole_run
from ...study.campaign import CampaignSpec
from ...text import counted
from ..failures import explain_failures
from ..outputs import Outputs
from ..run_plan import RunPlan, run_folder
from ..slurm.allocation import tasks_in_allocation
from ..slurm.executor import cancelling_leftovers, check_settings, executor_with
from ..slurm.leftovers import cancel_leftover_jobs, job_name_prefix
from ..slurm.limits import Placement, chooses_partitions, limits_of
from ..slurm.state import SubmissionState
from .log_filter import watching_the_run
from .options import notes_on_options, prefer_the_users_memory
from .plan_notes import plan_notes
from .reminders import relaying_reminders
from .results_folder import empty, prepare_folder, tidy_folder
from .seam import Execution, rewording_the_terminal, show_error, warn
from .step_server import serving_steps
from .terminal import BriefTerminal

# A job finds its run through a config file with this suffix, which also has the values of --config.
HANDOVER_SUFFIX = ".lrrsim"
_SCRATCH = Path(".snakemake", "lrrsim-runs")
_RESUMES = "All finished work is kept. The same command resumes the campaign."


@contextlib.contextmanager
def without_traceback() -> Iterator[None]:
    """Exit with just the message of an error. Snakemake would list the stack under any."""
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {error}. Mend that, then run the same command again.")
    except KeyboardInterrupt:
        print(f"\nInterrupted. {_RESUMES}", file=sys.stderr)
        sys.exit(130)


def run_folder_behind(handover: Path) -> Path:
    """Return the run's folder, from the config file that a job was given."""
    return Path(os.fsdecode(handover.with_name("run").read_bytes()))


class Supervisor:
    """A supervisor opens a campaign, and plans and oversees one run of it."""

    def __init__(self, spec: CampaignSpec, cores: int) -> None:
        self.campaign, self._progress, self._review = open_campaign(spec)
        self._name = secrets.token_hex(4)
        self._cores = cores
        self._plan: RunPlan | None = None
        self.folder = run_folder(self.campaign, self._name)
        is_complete = self._progress.is_compacted and not self._progress.remaining
        self.is_unfinished = not (is_complete and Outputs(self.campaign).simulated.exists())

    def plan(self) -> RunPlan:
        """Return the run's plan. Commands that execute nothing, such as --dag, get a local one."""
        return self._plan or self._make_plan(Site(SiteKind.LOCAL, self._cores), {}, Limits())

    @contextlib.contextmanager
    def around(self, execution: Execution) -> Iterator[None]:
        """Surround Snakemake's execution of the jobs, be it real or a dry run."""
        with without_traceback(), contextlib.ExitStack() as stack:
            self._check_path(execution)
            limits_by_rule = _limits_by_rule(execution)
            site = self._site(execution, limits_by_rule)
            execution.resume_without_flags()
            if execution.is_slurm:
                prefer_the_users_memory(execution)
            interrupted = stack.enter_context(watching_the_run(self.folder))
            if not execution.is_verbose:
                brief = BriefTerminal(is_real=execution.is_real, shows_job_ids=execution.submits)
                stack.enter_context(rewording_the_terminal(brief))
            if execution.is_real:
                self._take_over_the_folder(execution, stack)
            summarising = execution.rules_that_write(Outputs(self.campaign).stamp("summary"))
            plan = self._make_plan(site, limits_by_rule, _tightest(summarising, limits_by_rule))
            _refuse_conflicts(plan)
            notes = [
                *plan_notes(plan, self._progress, self._review),
                *notes_on_options(execution, plan, self._progress),
            ]
            if not execution.is_real:
                yield
                _say(notes)  # last, since a list of many jobs would push them out of sight
                return

            _say(notes)
            self._review.save()
            _say(prepare_folder(plan, self._progress, is_unfinished=self.is_unfinished))
            self._hand_over_to_jobs(plan, execution, stack)
            stack.enter_context(relaying_reminders(self.folder, warn))
            try:
                yield
            except Exception:
                if interrupted.is_set():
                    raise KeyboardInterrupt from None
                explanation = list(explain_failures(self.campaign.folder, self.folder))
                if explanation:
                    show_error("\n".join([*explanation, _RESUMES]))
                raise
            _say(tidy_folder(plan))

    def _check_path(self, execution: Execution) -> None:
        folder = self.campaign.folder.absolute()
        if execution.submits and set(str(folder)) & set("'\\"):
            raise InputError(
                "results: Snakemake cannot pass a path with an apostrophe or a backslash to a "
                f"cluster job. Rename {folder}."
            )

    def _site(self, execution: Execution, limits_by_rule: dict[str, Limits]) -> Site:
        if execution.submits:
            kind = SiteKind.SLURM if execution.is_slurm else SiteKind.OTHER_CLUSTER
            limits = _tightest(execution.rules_that_write(self.folder), limits_by_rule)
            return Site(kind, jobs_at_once=execution.jobs_at_once, limits=limits)
        tasks = tasks_in_allocation(os.environ)
        if tasks:
            return Site(SiteKind.ALLOCATION, tasks)
        return local_site(self._cores, self._progress.remaining, self.campaign)

    def _make_plan(
        self, site: Site, limits_by_rule: dict[str, Limits], summary_limits: Limits
    ) -> RunPlan:
        campaign, progress = self.campaign, self._progress
        audit_seconds = cost.audit_seconds(campaign, progress.total_seconds)
        summary_seconds = cost.summary_seconds(campaign)
        summary_seconds *= max(1, progress.slowness.interpreter)
        self._plan = RunPlan(
            campaign=campaign,
            name=self._name,
            site=site,
            started=time.time(),
            stored_seconds=progress.stored_seconds,
            jobs=tuple(plan_jobs(progress.remaining, campaign, site)),
            limits_by_rule=limits_by_rule,
            summary_seconds=summary_seconds + audit_seconds,
            most_audit_seconds=_time_for_the_audit(
                site, summary_seconds, audit_seconds, summary_limits
            ),
            supervisor_pid=os.getpid(),
        )
        return self._plan

    def _take_over_the_folder(self, execution: Execution, stack: contextlib.ExitStack) -> None:
        """Lock the results folder, and deal with whatever an earlier run left behind."""
        results = self.campaign.folder
        if execution.is_slurm:
            check_settings(execution.executor_settings)
        stack.enter_context(sole_run(results))
        if execution.is_slurm:
            cancelled = cancel_leftover_jobs(results)
            if cancelled:
                warn(f"Cancelled {counted(cancelled, 'job')} left by an earlier run.")
        if not self._progress.is_compacted:  # that run was cut short, so trust nothing unread
            self._progress = read_progress(self.campaign, verify=True)

    def _hand_over_to_jobs(
        self, plan: RunPlan, execution: Execution, stack: contextlib.ExitStack
    ) -> None:
        """Save the plan, and arrange for every job to find it."""
        plan.save()
        results = self.campaign.folder
        scratch = (_SCRATCH / job_name_prefix(results) / plan.name).absolute()
        empty(scratch.parent)
        stack.callback(empty, scratch.parent)
        write_atomically(scratch / "run", bytes(plan.folder))
        handover = scratch / f"config{HANDOVER_SUFFIX}"
        overrides = _as_plain_yaml(execution.config_overrides)
        write_atomically(handover, yaml.safe_dump(overrides, sort_keys=False))
        execution.pass_to_jobs(handover)
        if execution.is_slurm:
            state = SubmissionState(results, plan.folder, scratch, warn)
            execution.replace_executor(executor_with(state, execution.plugin.executor))
            stack.enter_context(cancelling_leftovers(state))
        if not execution.submits:
            execution.lift_the_default_rate_limit()
            stack.enter_context(serving_steps(plan, draws=execution.targets != {"summary"}))


def _time_for_the_audit(
    site: Site, summary_seconds: float, audit_seconds: float, limits: Limits
) -> float:
    """Return how long the audit may take, so that the summary's job ends within its time limit."""
    if not site.submits:
        return math.inf
    wanted = cost.minutes_to_request(summary_seconds + audit_seconds, attempt=1)
    return max(0, 0.6 * 60 * limits.minutes_for(wanted, ranks=1) - 2 * summary_seconds)


def _refuse_conflicts(plan: RunPlan) -> None:
    """Raise InputError if processes would run code at once that is known to go wrong then."""
    campaign, site = plan.campaign, plan.site
    jobs_at_once = site.jobs_at_once if site.submits else site.cores
    if min(len(plan.jobs), jobs_at_once) <= 1 and all(job.ranks == 1 for job in plan.jobs):
        return
    keys = {key for job in plan.jobs for task in job.tasks for key in task.wanted}
    for function in (campaign.generator, *(campaign.families[key].function for key in keys)):
        conflict = campaign.trial_of(function).conflict
        if conflict:
            option = "--jobs 1" if site.submits else "--cores 1"
            raise InputError(f"{conflict}. Or run one process at a time: {option} --config ranks=1")


def _limits_by_rule(execution: Execution) -> dict[str, Limits]:
    """Ask SLURM for our rules' limits, unless the executor chooses the partitions itself."""
    settings = execution.executor_settings
    if not (execution.submits and execution.is_slurm) or chooses_partitions(settings):
        return {}
    by_rule = execution.resources_by_rule()
    return {
        rule: limits_of(Placement.of(resources, settings)) for rule, resources in by_rule.items()
    }


def _tightest(rules: list[str], limits_by_rule: dict[str, Limits]) -> Limits:
    """Return the limits of the rule with the least time. On a tie the last wins: the MPI one."""
    known = [limits_by_rule[rule] for rule in reversed(rules) if rule in limits_by_rule]
    return min(known, key=lambda limits: limits.minutes, default=Limits())


def _say(notes: Iterable[str]) -> None:
    for note in notes:
        warn(note)


def _as_plain_yaml(value: Any) -> Any:
    """Return a value as the dicts, lists and texts that `yaml.safe_dump` accepts."""
    if isinstance(value, Mapping):
        return {key: _as_plain_yaml(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_plain_yaml(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value

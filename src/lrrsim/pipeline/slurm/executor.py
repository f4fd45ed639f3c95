# mypy: disable-error-code="import-untyped"
"""This subclass of the SLURM plugin's executor submits, polls and cancels the jobs.

The plugin still turns resources into sbatch's options. But it would wait for ever for a job that
is preempted or that its query does not list, and give up on one that is refused only for now.
"""

import contextlib
import os
import re
import shlex
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import snakemake_executor_plugin_slurm as plugin
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import get_job_wildcards, set_gres_string
from snakemake_executor_plugin_slurm.validation import validate_slurm_extra
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from ...errors import InputError
from .leftovers import cancel_leftover_jobs
from .limits import Placement, chooses_partitions, excluded_in_extra, limits_of
from .old_logs import remove_old_logs
from .polling import Poller
from .queue import SlurmError, cancel_jobs
from .resources import may_forbid_memory, node_range_option, raised_to_the_minimum, without_memory
from .state import Request, Submission, SubmissionState
from .submitting import RunStoppedError, submit
from .vocabulary import FORGOTTEN, describe_failure, describe_refusal, has_ended, one_line

_SECONDS_BETWEEN_POLLS = 0.5  # most only look into a folder
_LONGEST_PREFIX = 32  # the plugin allows 50 characters, and the folder's mark takes 18
_SET_UP_THE_JOB = """\
# srun refuses some mixtures of these, and without them takes what the job has.
unset SLURM_MEM_PER_CPU SLURM_MEM_PER_GPU SLURM_MEM_PER_NODE SLURM_TRES_PER_TASK
export SLURM_EXPORT_ENV=ALL
# A node may have no home, or none that can be written, where Snakemake would keep its cache.
cache="${XDG_CACHE_HOME:-$HOME/.cache}/snakemake"
{ mkdir -p "$cache" && touch "$cache"; } 2>/dev/null ||
  export XDG_CACHE_HOME="$PWD/.snakemake/cache" MPLCONFIGDIR="$PWD/.snakemake/cache"
"""
_AS_A_STEP = 'srun --nodes=1 --ntasks=1 --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" sh -c'


class _Resources(dict[str, Any]):
    """The plugin reads a job's resources both as items and as attributes."""

    def __getattr__(self, name: str) -> Any:
        return self.get(name)


class Executor(plugin.Executor):
    """This executor serves every campaign of a workflow. `executor_with` tells it of them."""

    states: tuple[SubmissionState, ...] = ()

    def __init__(self, workflow: Any, logger: Any) -> None:
        # The base class starts the thread that polls, so these come first.
        self._pollers = [Poller(state) for state in self.states]
        self._forbid_memory: set[Placement] = set()
        self._configuration_file = os.environ.get("SLURM_CONF")
        super().__init__(workflow, logger)

    def __post_init__(self) -> None:
        if self._configuration_file:  # within a job, the plugin has dropped all SLURM's variables
            os.environ["SLURM_CONF"] = self._configuration_file
        self._settings = self.workflow.executor_settings
        self._users_prefix = self._settings.jobname_prefix
        # The plugin makes the run's id from this, and finds the jobs for its report by that id.
        self._settings.jobname_prefix = self._name_prefix(self.states[0])
        try:
            super().__post_init__()
        finally:  # a caller of the API may use the settings again
            self._settings.jobname_prefix = self._users_prefix
        # The plugin removes this folder at the end. A node that still remembered it could not
        # open a job's log in a new one of the same name.
        self.slurm_logdir: Path = self.slurm_logdir / self.states[0].run_folder.name

    def clean_old_logs(self) -> None:
        """Clean up after earlier runs too. The plugin sees only this run's folder."""
        super().clean_old_logs()
        days = self._settings.delete_logfiles_older_than
        if days > 0 and not self._settings.keep_successful_logs:
            remove_old_logs(self.slurm_logdir.parent, days)

    def additional_general_args(self) -> str:
        """Let a job's Snakemake run the rule itself, as a plain script would.

        The plugin would start a second one through srun, and hide SLURM's variables from it.
        """
        return ""

    def get_account_arg(self, job: Any) -> Iterator[str]:
        """Yield the option for the account as it was given. Only sbatch can say if it is valid."""
        accounts = re.findall(r"[^,\s]+", str(job.resources.get("slurm_account") or ""))
        yield f"-A {shlex.quote(accounts[0])}" if accounts else ""

    def get_partition_arg(self, job: Any) -> str:
        """Return the option for the partition. If none is asked for, the choice is SLURM's."""
        if job.resources.get("slurm_partition") or chooses_partitions(self._settings):
            return str(super().get_partition_arg(job))
        return ""

    def run_job(self, job: Any) -> None:
        """Submit a job. This runs in a thread, where Snakemake would not hear of an exception."""
        state = self._state_of(job)
        try:
            submission = self._submit(state, job)
        except SlurmError as error:
            self.report_job_error(SubmittedJobInfo(job), msg=f"{describe_refusal(str(error))} ")
            return
        except RunStoppedError as error:
            self.report_job_error(SubmittedJobInfo(job), msg=f"{error} ")
            return
        except Exception as error:
            self.report_job_error(SubmittedJobInfo(job), msg=f"It cannot be submitted: {error} ")
            return
        number = submission.job.number
        log = self._log_folder(job) / f"{number}.log"
        self.logger.info(
            f"Job {job.jobid} has been submitted with SLURM jobid {number} (log: {log})."
        )
        state.active[submission.request.success_prefix] = submission
        self.report_job_submission(SubmittedJobInfo(job, number, aux={"submission": submission}))

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        """Report the jobs that have ended, and yield the others."""
        self.next_seconds_between_status_checks = _SECONDS_BETWEEN_POLLS
        for poller in self._pollers:
            poller.poll()
        for info in active_jobs:
            submission = info.aux["submission"]
            if has_ended(submission.state):
                self._report_the_end(info, submission)
            else:
                yield info

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        """Cancel every job. Snakemake's list lacks those that are being polled at this moment."""
        for state in self.states:
            state.end()
            cancel_jobs([submission.job for submission in list(state.active.values())])

    def _name_prefix(self, state: SubmissionState) -> str:
        return "_".join(filter(None, [self._users_prefix, state.job_name_prefix]))

    def _state_of(self, job: Any) -> SubmissionState:
        """Return the state of the campaign that a job writes for. Other jobs go with the first."""
        outputs = [Path(path).absolute() for path in job.output]
        # One results folder may lie within another.
        for state in sorted(self.states, key=lambda each: -len(each.results.absolute().parts)):
            if any(path.is_relative_to(state.results.absolute()) for path in outputs):
                return state
        return self.states[0]

    def _submit(self, state: SubmissionState, job: Any) -> Submission:
        """Submit a job as the site demands it, or raise SlurmError with the site's words."""
        validate_slurm_extra(job)
        self._log_folder(job).mkdir(parents=True, exist_ok=True)
        resources = dict(job.resources.items())
        partition_option = self.get_partition_arg(job)
        if partition_option:  # which the plugin may have chosen
            resources["slurm_partition"] = shlex.split(partition_option)[-1]
        placement = Placement.of(resources, self._settings)
        limits = limits_of(placement)
        if placement in self._forbid_memory:
            resources = without_memory(resources)
        resources = raised_to_the_minimum(resources, job.threads, limits)
        request = self._request(state, job, resources, placement)
        try:
            return Submission(request, submit(state, request))
        except SlurmError as refusal:
            if not may_forbid_memory(str(refusal), resources, limits):
                raise
            words = one_line(str(refusal))

        request = self._request(state, job, without_memory(resources), placement)
        try:
            submission = Submission(request, submit(state, request))
        except SlurmError as refusal:
            raise SlurmError(f"{words}\nWith no request for memory:\n{refusal}") from None
        self._forbid_memory.add(placement)
        state.note("The site refused a request for memory, so jobs make none.", f"It said: {words}")
        return submission

    def _request(
        self, state: SubmissionState, job: Any, resources: dict[str, Any], placement: Placement
    ) -> Request:
        """Return what sbatch is to be given for a job with these resources."""
        run_id = self.run_uuid.removeprefix(self._name_prefix(self.states[0]))
        name = self._name_prefix(state) + run_id
        wildcards = get_job_wildcards(job)
        comment = _label(job) + (f"_wildcards_{wildcards}" if wildcards else "")
        partition = resources.get("slurm_partition")
        parameters = {
            "run_uuid": name,
            "slurm_logfile": self._log_folder(job) / "%j.log",
            "comment_str": comment,
            "account": next(self.get_account_arg(job)),
            "partition": f"-p {shlex.quote(partition)}" if partition else "",
            "workdir": self.workflow.workdir_init,
        }
        as_asked = SimpleNamespace(resources=_Resources(resources), threads=job.threads)
        named = re.findall(r"[^,\s]+", self._settings.exclude_failed_nodes or "")
        command = get_submit_command(as_asked, parameters, self._settings, named)
        command += set_gres_string(job) + node_range_option(resources, limits_of(placement))
        success_prefix = state.new_success_prefix()
        script = self._script(job, state.succeeded_folder / success_prefix)
        excluded = ",".join([*named, *excluded_in_extra(resources)])
        return Request(command, script, name, comment, placement, success_prefix, excluded)

    def _script(self, job: Any, success_prefix: Path) -> str:
        """Return the script that sets up the job, runs it, and reports if it succeeded."""
        command = self.format_job_exec(job)
        if self._settings.efficiency_report and not job.resources.get("mpi"):  # it lists only steps
            command = f"{_AS_A_STEP} {shlex.quote(command)}"
        report = f'touch {shlex.quote(str(success_prefix))}"$SLURM_JOB_ID" 2>/dev/null'
        return f"#!/bin/sh\n{_SET_UP_THE_JOB}(\n{command}\n) || exit\n{report}\nexit 0\n"

    def _log_folder(self, job: Any) -> Path:
        return self.slurm_logdir / _label(job) / get_job_wildcards(job)

    def _report_the_end(self, info: Any, submission: Submission) -> None:
        log = self._log_folder(info.job) / f"{submission.job.number}.log"
        if submission.state not in ("COMPLETED", FORGOTTEN):
            message = describe_failure(str(submission.job), submission.state)
            self.report_job_error(info, msg=f"{message} ", aux_logs=[str(log)])
            return
        self.report_job_success(info)
        if submission.state == "COMPLETED" and not self._settings.keep_successful_logs:
            with contextlib.suppress(OSError):
                log.unlink()


def _label(job: Any) -> str:
    return f"group_{job.name}" if job.is_group() else f"rule_{job.name}"


def executor_with(state: SubmissionState, current: type) -> type[Executor]:
    """Return an executor class for this campaign, and for any that the `current` class serves."""

    class ExecutorOfTheseCampaigns(Executor):
        states = (*getattr(current, "states", ()), state)

    return ExecutorOfTheseCampaigns


@contextlib.contextmanager
def cancelling_leftovers(state: SubmissionState) -> Iterator[None]:
    """After the block, cancel by their name any jobs whose ids the executor may have missed."""
    has_failed = True
    try:
        yield
        has_failed = False
    finally:
        if has_failed:
            state.end()
        if has_failed or state.may_have_duplicates:
            with contextlib.suppress(InputError):
                cancel_leftover_jobs(state.results, and_wait=False)


def check_settings(executor_settings: Any) -> None:
    """Raise InputError if the user asks the executor for something that cannot work here."""
    prefix = getattr(executor_settings, "jobname_prefix", None) or ""
    if not re.fullmatch(rf"[A-Za-z0-9_-]{{0,{_LONGEST_PREFIX}}}", prefix):
        raise InputError(
            f"--slurm-jobname-prefix may have up to {_LONGEST_PREFIX} letters, digits, underscores "
            f"and hyphens, since lrrsim adds a mark of the results folder. Change '{prefix}'."
        )
    if getattr(executor_settings, "array_jobs", None):
        raise InputError(
            "--slurm-array-jobs would run the first job in every task of the array. Leave it out; "
            "for fewer jobs, set minutes_per_job."
        )

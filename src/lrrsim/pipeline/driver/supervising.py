"""What happens in the main process before Snakemake runs its jobs, and after."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from snakemake.logging import logger

from ...campaign.planning.jobs import Site
from ...campaign.planning.survey import survey
from ...errors import InputError
from ...files import write_atomically
from ...text import counted
from ..failures import explain_failures
from ..lock import sole_run
from ..saved_plan import Run
from ..slurm.allocation import tasks_in_allocation
from ..slurm.leftovers import cancel_leftover_jobs, job_name_prefix
from ..slurm.limits import Placement, limits_of
from ..slurm.wrappers import refuse_arrays, wrapped_commands
from .messages import Messages
from .plan_notes import plan_notes
from .results_folder import empty, ready_folder, tidy_folder
from .rule_inputs import NewSchedule
from .seam import Execution

HANDOVER_SUFFIX = ".lrrsim"
_SCRATCH, _SLURM_LOGS = Path(".snakemake", "lrrsim-runs"), Path(".snakemake", "slurm_logs")
_RESUMES = "Finished chunks are kept. The same command resumes the campaign."


@contextlib.contextmanager
def without_traceback() -> Iterator[None]:
    """Snakemake would list the stack under any exception, even its own WorkflowError."""
    try:
        yield
    except InputError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {error}. Mend that, then run the same command again.")
    except KeyboardInterrupt:
        print(f"\nInterrupted. {_RESUMES}", file=sys.stderr)
        sys.exit(130)


def run_behind(handover: Path) -> Path:
    """The run's folder, from the config file that a job was given."""
    return Path(os.fsdecode(handover.with_name("run").read_bytes()))


class Supervisor:
    def __init__(self, schedule: NewSchedule) -> None:
        self._schedule, self._campaign = schedule, schedule.campaign

    @contextlib.contextmanager
    def around(self, execution: Execution) -> Iterator[None]:
        with without_traceback(), contextlib.ExitStack() as stack:
            self._schedule.site = self._site(execution)
            execution.resume_without_flags()
            messages = stack.enter_context(Messages(self._schedule.folder))
            if not execution.is_real:
                _say(plan_notes(self._schedule))
                yield
                return
            self._start(execution, stack)
            try:
                yield
            except Exception:
                if messages.was_interrupted:
                    raise KeyboardInterrupt from None
                explanation = list(explain_failures(self._campaign.folder, self._schedule.folder))
                if explanation:
                    logger.error("\n".join([*explanation, _RESUMES]))
                raise
            _say(tidy_folder(self._schedule))

    def _site(self, execution: Execution) -> Site:
        folder = self._campaign.folder.absolute()
        if execution.submits and set(str(folder)) & set("'\\"):
            raise InputError(
                "results: Snakemake cannot pass a path with an apostrophe or a backslash to a "
                f"cluster job. Rename {folder}."
            )
        if execution.submits:
            if execution.is_slurm and not getattr(
                execution.executor_settings, "partition_config", None
            ):
                by_rule = execution.resources_by_rule().items()
                self._schedule.limits = {rule: limits_of(Placement.of(x)) for rule, x in by_rule}
            kind: Any = "slurm" if execution.is_slurm else "other cluster"
            return Site(kind, places=execution.places, limits=self._schedule.limits_of_simulating())
        tasks = tasks_in_allocation(os.environ)
        return Site("allocation", tasks) if tasks else self._schedule.site

    def _start(self, execution: Execution, stack: contextlib.ExitStack) -> None:
        schedule, folder = self._schedule, self._campaign.folder
        if execution.is_slurm:
            refuse_arrays(execution.executor_settings)
        stack.enter_context(sole_run(folder))
        scratch = (_SCRATCH / job_name_prefix(folder) / schedule.name).absolute()
        if execution.is_slurm:
            if count := cancel_leftover_jobs(folder):
                logger.warning(f"Cancelled {counted(count, 'job')} left by an earlier run.")
            slurm = execution.executor_settings
            slurm.jobname_prefix = job_name_prefix(folder)
            # The executor removes this folder at the end. A node that still remembered it could
            # not open a job's log in a new one of the same name.
            slurm.logdir = Path(slurm.logdir or _SLURM_LOGS.absolute(), schedule.name)
        if not schedule.survey.is_folded:  # an earlier run was cut short, so trust nothing unread
            schedule.survey = survey(self._campaign, thorough=True)
        _say(plan_notes(schedule))
        _say(ready_folder(schedule))
        start = time.time(), schedule.survey.stored_seconds
        Run(self._campaign, schedule.name, schedule.site, *start).save(schedule.jobs)

        empty(scratch.parent)
        stack.callback(empty, scratch.parent)
        write_atomically(scratch / "run", bytes(schedule.folder))
        handover = scratch / f"config{HANDOVER_SUFFIX}"
        overrides = _plain(execution.config_overrides)
        write_atomically(handover, yaml.safe_dump(overrides, sort_keys=False))
        execution.pass_to_jobs(handover)
        if execution.is_slurm:
            stack.enter_context(wrapped_commands(scratch, schedule.folder, folder, logger.warning))


def _say(notes: Iterator[str]) -> None:
    for note in notes:
        logger.warning(note)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value

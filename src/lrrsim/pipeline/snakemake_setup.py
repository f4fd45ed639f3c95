"""The only code that reaches into Snakemake, so that resuming needs no flag.

The flags that resuming takes cannot be set in a Snakefile, and a default profile that held them
would override the user's `--profile`.
"""

import contextlib
import sys
from collections.abc import Callable
from typing import Any

from snakemake.settings.enums import Quietness, RerunTrigger


def is_cluster_run() -> bool:
    """Whether the command line or its profile names a remote executor, in a dry run too."""
    command_line = sys.modules.get("snakemake.cli")
    if command_line is None:
        return False
    _, arguments = command_line.parse_args(sys.argv[1:])
    return arguments.executor not in (None, "local", "dryrun", "touch")


def make_resumable(
    workflow: Any,
    job_name_prefix: str,
    guard: Callable[[], contextlib.AbstractContextManager[None]],
) -> None:
    """Adjust the settings just before execution, and hold `guard` during a real run."""
    execute = workflow.execute

    def guarded_execute(**arguments: Any) -> Any:
        workflow.execution_settings.lock = False  # it outlives a kill; `guard` locks instead
        workflow.execution_settings.keep_metadata = False
        workflow.dag_settings.force_incomplete = True
        workflow.dag_settings.rerun_triggers = frozenset({RerunTrigger.MTIME})
        # Jobs read the saved plan. Passed on, users' values would go through a shell unquoted.
        workflow.config_settings.config_args = workflow.config_settings.configfiles = []
        if hasattr(arguments["executor_settings"], "jobname_prefix"):
            arguments["executor_settings"].jobname_prefix = job_name_prefix
        is_dry = arguments["executor_plugin"].common_settings.dryrun_exec
        with contextlib.nullcontext() if is_dry else guard():
            return execute(**arguments)

    workflow.execute = guarded_execute


def make_readable(workflow: Any) -> None:
    """Show a failed job's own message, and not the thousands of files behind each job's reason."""
    workflow.log_missing_metadata_info = lambda: None  # the stamps make metadata needless
    for handler in workflow.logger_manager.logger.handlers:
        for part in (handler.formatter, *handler.filters):
            if hasattr(part, "show_failed_logs"):
                part.show_failed_logs = True
            if hasattr(part, "quiet") and not workflow.output_settings.verbose:
                part.quiet = {*part.quiet, Quietness.REASON}

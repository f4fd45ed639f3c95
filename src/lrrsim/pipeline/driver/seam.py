"""All that relies on Snakemake's internals. `check` fails loudly if they have changed.

Resuming with no flag needs Snakemake's own lock off, since it outlives a kill, and ours in its
place for just as long as a real run lasts. Snakemake has no hook for that: `onstart` comes after
its lock is checked, and is skipped in a module, with --no-hooks, or if the user has their own. So
`execute` is wrapped, and a few fields of the API's settings objects are set on the way in.
"""

import contextlib
import dataclasses
import functools
import inspect
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import snakemake
import snakemake.io
from snakemake.settings import types

from ...errors import InputError
from ...files import SECONDS_OF_STALENESS

_SETTINGS = {
    "ConfigSettings": {"config_args", "configfiles"},
    "DAGSettings": {"force_incomplete"},
    "ExecutionSettings": {"lock", "use_threads"},
    "ResourceSettings": {"cores", "nodes"},
}
_PLACING = {
    "slurm_partition",
    "slurm_account",
    "slurm_extra",
    "qos",
    "slurm_cluster",
    "cluster",
    "clusters",
}
_MOST_PLACES = 10_000  # for `--jobs unlimited`


def check(workflow: Any) -> None:
    arguments = inspect.signature(type(workflow).execute).parameters
    lacking = {"executor_plugin", "executor_settings"} - set(arguments)
    for name, fields in _SETTINGS.items():
        lacking |= fields - {field.name for field in dataclasses.fields(getattr(types, name))}
    lacking |= {
        name for name in ("is_main_process", "config_settings") if not hasattr(workflow, name)
    }
    if not hasattr(getattr(snakemake.io, "_IOFile", None), "touch_or_create"):
        lacking.add("touch_or_create")
    if lacking:
        raise InputError(
            f"Snakemake {snakemake.__version__} lacks {', '.join(sorted(lacking))}, which lrrsim "
            "needs to resume safely. Install the version that it asks for: pip check names it."
        )


def outwait_stale_names() -> None:
    """Snakemake creates a job's log and marker if it does not see them. A node that remembers
    their absence is then told that they exist, and must wait until it sees them.
    """
    kind: Any = snakemake.io._IOFile
    if not hasattr(touch_or_create := kind.touch_or_create, "__wrapped__"):

        @functools.wraps(touch_or_create)
        def patiently(file: Any) -> None:
            deadline = time.monotonic() + SECONDS_OF_STALENESS
            while time.monotonic() < deadline:
                with contextlib.suppress(FileExistsError):
                    return touch_or_create(file)
                time.sleep(0.2)
            return touch_or_create(file)

        kind.touch_or_create = patiently


def is_within_a_job(workflow: Any) -> bool:
    return not workflow.is_main_process


def config_files(workflow: Any) -> list[Path]:
    """Those given on the command line, or to a job."""
    return list(workflow.config_settings.configfiles)


def cores(workflow: Any) -> int:
    return workflow.resource_settings.cores or 1


class Execution:
    """One call of Snakemake's `execute`, about to start."""

    def __init__(self, workflow: Any, plugin: Any, executor_settings: Any) -> None:
        self._workflow, self.executor_settings = workflow, executor_settings
        common = plugin.common_settings
        self.is_real = not (common.dryrun_exec or common.touch_exec)
        self.submits, self.is_slurm = bool(common.non_local_exec), plugin.name == "slurm"
        if not self.is_real:  # the executor is then hidden, but a remote one has left these traces
            has_nodes = workflow.resource_settings.nodes is not None
            self.submits = self.is_slurm = has_nodes and workflow.execution_settings.use_threads

    @property
    def places(self) -> int:
        """How many jobs may be on a cluster at once."""
        return min(self._workflow.resource_settings.nodes or 1, _MOST_PLACES)

    def resources_by_rule(self) -> dict[str, dict[str, str]]:
        """Those that say where its jobs go, as far as they are the same for all of them."""
        found: dict[str, dict[str, str]] = {}
        for rule in self._workflow.rules:
            found[rule.name] = {}
            for name in _PLACING & set(rule.resources):
                with contextlib.suppress(Exception):
                    about = {
                        "input": [],
                        "attempt": 1,
                        "threads": 1,
                        "rulename": rule.name,
                        "async_run": None,
                    }
                    found[rule.name][name] = str(
                        rule.resources[name].evaluate({}, **about).value or ""
                    )
            if qos := getattr(self.executor_settings, "qos", None):
                found[rule.name]["qos"] = qos
        return found

    def resume_without_flags(self) -> None:
        """As --nolock --rerun-incomplete."""
        self._workflow.execution_settings.lock = False
        self._workflow.dag_settings.force_incomplete = True

    @property
    def config_overrides(self) -> Mapping[str, Any]:
        return self._workflow.config_settings.overwrite_config

    def pass_to_jobs(self, config_file: Path) -> None:
        """In place of the values of --config, which would go through a shell unquoted."""
        settings = self._workflow.config_settings
        others = [path for path in settings.configfiles if path.suffix == config_file.suffix]
        settings.config_args, settings.configfiles = [], [*others, config_file]


def around_execution(
    workflow: Any, context: Callable[[Execution], AbstractContextManager[None]]
) -> None:
    execute = workflow.execute

    def execute_within_context(**arguments: Any) -> Any:
        plugin, settings = arguments["executor_plugin"], arguments["executor_settings"]
        with context(Execution(workflow, plugin, settings)):
            return execute(**arguments)

    workflow.execute = execute_within_context

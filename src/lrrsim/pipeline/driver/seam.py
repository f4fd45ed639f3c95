"""This is all that relies on Snakemake's internals. `check` fails loudly if they have changed.

Resuming with no flag needs Snakemake's own lock off, since it outlives a kill, and ours in its
place for just as long as a real run lasts. Snakemake has no hook for that: `onstart` comes after
its lock is checked, and is skipped in a module, with --no-hooks, or if the user has their own. So
`execute` is wrapped, and a few fields of the API's settings objects are set on the way in. That
is also where SLURM's executor is replaced by our subclass, which a profile thus need not name.
"""

import contextlib
import dataclasses
import functools
import inspect
import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import snakemake
import snakemake.io
from snakemake.logging import logger
from snakemake.resources import Resources
from snakemake.settings import types

from ...errors import InputError
from ...files import SECONDS_OF_STALENESS
from ..failures import JobError
from ..job import STEP

_SETTINGS = {
    "ConfigSettings": {"config_args", "configfiles"},
    "DAGSettings": {"force_incomplete", "forceall", "forcerun", "forcetargets", "targets"},
    "DeploymentSettings": {"deployment_method"},
    "ExecutionSettings": {"lock", "use_threads"},
    "OutputSettings": {"verbose"},
    "RemoteExecutionSettings": {"jobname"},
    "ResourceSettings": {"cores", "default_resources", "nodes", "overwrite_resources"},
    "SchedulingSettings": {"max_jobs_per_timespan"},
}
_PLACEMENT_RESOURCES = {
    "slurm_partition",
    "slurm_account",
    "slurm_extra",
    "qos",
    "slurm_cluster",
    "cluster",
    "clusters",
}
_MOST_JOBS_AT_ONCE = 10_000  # for `--jobs unlimited`
_DEFAULT_RATE_LIMIT = (100, 1)  # jobs, in so many seconds
_DEFAULT_JOB_NAMES = ("snakejob.{name}.{jobid}.sh", "snakejob.{rulename}.{jobid}.sh")  # CLI, API
_LONGEST_REASON = 200  # a job's reason would list the thousands of files that it waits for
_START_OF_BOILERPLATE = "For further error"  # in the message of a job that failed on a cluster
_FLAGS_OF_A_FILE = re.compile(r" \([a-z ,]+\)$")  # such as " (touch)"


def check(workflow: Any) -> None:
    """Raise InputError unless Snakemake has every internal that this module uses."""
    arguments = inspect.signature(type(workflow).execute).parameters
    lacking = {"executor_plugin", "executor_settings"} - set(arguments)
    for name, fields in _SETTINGS.items():
        lacking |= fields - {field.name for field in dataclasses.fields(getattr(types, name))}
    lacking |= {
        name
        for name in ("is_main_process", "config_settings", "configfiles")
        if not hasattr(workflow, name)
    }
    file_class = getattr(snakemake.io, "_IOFile", None)
    lacking |= {name for name in ("touch_or_create", "remove") if not hasattr(file_class, name)}
    if lacking:
        raise InputError(
            f"Snakemake {snakemake.__version__} lacks {', '.join(sorted(lacking))}, which lrrsim "
            "needs to resume safely. Install the version that it asks for: pip check names it."
        )


def retry_touches_on_stale_nodes() -> None:
    """Make Snakemake try again if a file that it creates turns out to exist.

    It creates a job's log and marker if it does not see them. A node whose cache remembers their
    absence is then told that they exist, and must wait until it sees them.
    """
    file_class: Any = snakemake.io._IOFile
    touch_or_create = file_class.touch_or_create
    if hasattr(touch_or_create, "__wrapped__"):  # another campaign of this workflow has done it
        return

    @functools.wraps(touch_or_create)
    def with_retries(file: Any) -> None:
        deadline = time.monotonic() + SECONDS_OF_STALENESS
        while time.monotonic() < deadline:
            with contextlib.suppress(FileExistsError):
                return touch_or_create(file)
            time.sleep(0.2)
        return touch_or_create(file)

    file_class.touch_or_create = with_retries


def before_each_removal(is_dealt_with: Callable[[Path], bool]) -> None:
    """Call a function before Snakemake removes an output, and skip the removal if it says so.

    Snakemake removes a directory() output with all that is in it, before a job and after a failure.
    Its `update` flag would spare the folder, but only by copying it, and then restoring the copy.
    """
    file_class: Any = snakemake.io._IOFile
    remove = file_class.remove

    @functools.wraps(remove)
    async def unless_dealt_with(file: Any, *arguments: Any, **options: Any) -> None:
        if not is_dealt_with(Path(file)):
            await remove(file, *arguments, **options)

    file_class.remove = unless_dealt_with


def warn(text: str) -> None:
    """Show a line among Snakemake's own, and add it to its log."""
    logger.warning(text)


def show_error(text: str) -> None:
    """Show a text as Snakemake shows its own errors."""
    logger.error(text)


@contextlib.contextmanager
def filtering_the_log(
    on_job_error: Callable[[JobError], None], is_muted: Callable[[], bool]
) -> Iterator[None]:
    """Within the block, pass on each failure of a job, and shorten the reasons for running jobs."""

    def is_shown(record: logging.LogRecord) -> bool:
        if is_muted():
            return False
        details = vars(record)
        if len(details.get("reason") or "") > _LONGEST_REASON:
            details["reason"] = details["reason"][:_LONGEST_REASON] + " …"
        if str(details.get("event")) == "job_error":
            on_job_error(_job_error(details))
        return True

    logger.addFilter(is_shown)
    try:
        yield
    finally:
        logger.removeFilter(is_shown)


class LogLine(NamedTuple):
    """One entry of Snakemake's log."""

    event: str  # such as "job_info"
    text: str
    job_id: int | None
    job_message: str


@contextlib.contextmanager
def rewording_the_terminal(reword: Callable[[LogLine], str | None]) -> Iterator[None]:
    """Within the block, show the text that a function gives for each line, unless that is None."""

    def is_shown(terminal: logging.Handler, record: logging.LogRecord) -> bool:
        details = vars(record)
        if record.levelno > logging.INFO or details.get("is_reworded"):
            return True
        event, message = details.get("event") or "", details.get("rule_msg") or ""
        text = reword(LogLine(str(event), str(record.msg), details.get("jobid"), message))
        if text:
            plain = {"msg": text, "levelno": logging.INFO, "levelname": "INFO", "is_reworded": True}
            terminal.handle(logging.makeLogRecord(plain))
        return text is None

    with contextlib.ExitStack() as stack:
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":  # a logger plugin may have replaced it
                its_filter = functools.partial(is_shown, handler)
                handler.addFilter(its_filter)
                stack.callback(handler.removeFilter, its_filter)
        yield


def _job_error(details: Mapping[str, Any]) -> JobError:
    message = (details["rule_msg"] or "").split(_START_OF_BOILERPLATE)[0]
    return JobError(
        rule_name=details["rule_name"],
        rule_msg=" ".join(message.split()),
        output=[_FLAGS_OF_A_FILE.sub("", file) for file in details["output"]],
        log=[file for file in details["log"] if file],
    )


def is_within_a_job(workflow: Any) -> bool:
    """Return whether the Snakefile is being read again by a job, and not by the main process."""
    return not workflow.is_main_process


def take_config_file(workflow: Any, suffix: str) -> Path:
    """Return the file that `Execution.pass_to_jobs` passed for the campaign now being opened.

    A workflow may have several campaigns, as modules. The last to be opened wraps `execute`
    outermost, and so passes its file first. Each call therefore takes the last file that is left.
    """
    if not hasattr(workflow, "lrrsim_config_files"):
        files = workflow.config_settings.configfiles
        workflow.lrrsim_config_files = [path for path in files if path.suffix == suffix]
    return workflow.lrrsim_config_files.pop()


def config_files(workflow: Any) -> list[str | Path]:
    """Return the settings files that the Snakefile and --configfile have named so far."""
    return list(workflow.configfiles)


def config_options(workflow: Any) -> list[str]:
    """Return the entries of --config as they were typed, each as `key=value`."""
    return list(workflow.config_settings.config_args or ())


def config_overrides(workflow: Any) -> Mapping[str, Any]:
    """Return the values of --config and --configfile."""
    return workflow.config_settings.overwrite_config


def snakefile_folder(workflow: Any) -> str:
    """Return the folder of the Snakefile that is being run."""
    return str(workflow.basedir)


def cores(workflow: Any) -> int:
    """Return the value of --cores."""
    return workflow.resource_settings.cores or 1


class _DependsOnTheJob(BaseException):
    """This is no Exception, since Snakemake would take that for a fault in the expression."""


class _OfNoJob:
    """This stands for the wildcards and the input when there is no job. Any use of it raises."""

    def _refuse(self, *_: object) -> NoReturn:
        raise _DependsOnTheJob

    __getattr__ = __getitem__ = __iter__ = __len__ = __str__ = _refuse


def _shared_placement(rule: Any) -> dict[str, str]:
    found = {}
    for name in _PLACEMENT_RESOURCES & set(rule.resources):
        with contextlib.suppress(_DependsOnTheJob):  # then it is known only at submission
            resource = rule.resources[name].evaluate(
                _OfNoJob(),
                input=_OfNoJob(),
                attempt=1,
                threads=1,
                rulename=rule.name,
                async_run=None,
            )
            found[name] = str(resource.value or "")
    return found


class Execution:
    """An execution is one call of Snakemake's `execute` that is about to start."""

    def __init__(self, workflow: Any, plugin: Any, executor_settings: Any) -> None:
        self._workflow = workflow
        self.plugin = plugin
        self.executor_settings = executor_settings
        common = plugin.common_settings
        self.is_real = not (common.dryrun_exec or common.touch_exec)
        self.submits = bool(common.non_local_exec)
        self.is_slurm = plugin.name == "slurm"
        if not self.is_real:  # the executor is then hidden, but a remote one has left these traces
            has_nodes = workflow.resource_settings.nodes is not None
            self.submits = self.is_slurm = has_nodes and workflow.execution_settings.use_threads

    @property
    def jobs_at_once(self) -> int:
        """Return how many jobs may be on a cluster at once."""
        return min(self._workflow.resource_settings.nodes or 1, _MOST_JOBS_AT_ONCE)

    @property
    def is_verbose(self) -> bool:
        """Return whether --verbose was given."""
        return bool(self._workflow.output_settings.verbose)

    @property
    def deploys_with_conda(self) -> bool:
        """Return whether --sdm conda, or --use-conda, was given."""
        return types.DeploymentMethod.CONDA in self._workflow.deployment_settings.deployment_method

    def rules_that_write(self, path: Path) -> list[str]:
        """Return the rules with an output at or below a path. A module may have renamed them."""
        names = []
        for rule in self._workflow.rules:
            files = [output for output in rule.output if isinstance(output, str)]
            if any(Path(file).is_relative_to(path) for file in files):
                names.append(rule.name)
        return names

    @property
    def own_rules(self) -> list[str]:
        """Return the rules that run a step of lrrsim, under whatever name."""
        return [rule.name for rule in self._workflow.rules if rule.params.get("step") is STEP]

    def resources_by_rule(self) -> dict[str, dict[str, str]]:
        """Return the resources that say where our rules' jobs go, if all of a rule's share them."""
        return {name: _shared_placement(self._workflow.get_rule(name)) for name in self.own_rules}

    def set_resources(self, rule: str) -> dict[str, bool]:
        """Return each resource that set-resources gives a rule, and whether it is other than 0.

        Snakemake has turned `mem` and `mem_mib` into `mem_mb`.
        """
        return {name: value != 0 for name, value in self._set_resources(rule).items()}

    def loses_memory_of(self, rule: str) -> bool:
        """Return whether jobs would get "mem_mb=None", as they do for an expression as `mem`."""
        given = self._set_resources(rule)
        return "mem_mb" in given and given["mem_mb"].raw is None

    def _set_resources(self, rule: str) -> Resources:
        given = self._workflow.resource_settings.overwrite_resources.get(rule, {})
        return Resources.from_mapping(given)

    @property
    def default_resources(self) -> set[str]:
        """Return the resources that the user, and not Snakemake, gave a default other than 0."""
        given = Resources.from_mapping(self._workflow.resource_settings.default_resources or {})
        built_in = Resources.default("full")
        return {
            name
            for name, value in given.items()
            if value != 0 and (name not in built_in or value.raw != built_in[name].raw)
        }

    def drop_resource(self, rule: str, name: str) -> None:
        """Make a rule's jobs go without a resource."""
        self._workflow.get_rule(rule).resources[name] = None

    @property
    def names_job_scripts(self) -> bool:
        """Return whether --jobname was given."""
        return self._workflow.remote_execution_settings.jobname not in _DEFAULT_JOB_NAMES

    @property
    def forces_all(self) -> bool:
        """Return whether --forceall was given."""
        return bool(self._workflow.dag_settings.forceall)

    @property
    def forced(self) -> set[str]:
        """Return the rules and files that --forcerun names, and with --force the targets."""
        settings = self._workflow.dag_settings
        named = set(map(str, settings.forcerun or ()))
        return named | self.targets if settings.forcetargets else named

    def replace_executor(self, executor: type) -> None:
        """Make Snakemake use this class in place of the plugin's own, under the plugin's name."""
        self.plugin = dataclasses.replace(self.plugin, executor=executor)

    def resume_without_flags(self) -> None:
        """Act as if --nolock and --rerun-incomplete had been given."""
        self._workflow.execution_settings.lock = False
        self._workflow.dag_settings.force_incomplete = True

    def lift_the_default_rate_limit(self) -> None:
        """Spare a local run the timer of that limit, for which Python waits a second at exit."""
        settings = self._workflow.scheduling_settings
        limit = settings.max_jobs_per_timespan
        if limit and (limit.max_jobs, limit.timespan) == _DEFAULT_RATE_LIMIT:
            settings.max_jobs_per_timespan = None

    @property
    def targets(self) -> set[str]:
        """Return the rules or files that the command line asks for, if any."""
        return set(map(str, self._workflow.dag_settings.targets))

    @property
    def config_overrides(self) -> Mapping[str, Any]:
        """Return the values of --config and --configfile."""
        return config_overrides(self._workflow)

    def pass_to_jobs(self, config_file: Path) -> None:
        """Give jobs this file in place of --config, which would go through a shell unquoted."""
        settings = self._workflow.config_settings
        others = [path for path in settings.configfiles if path.suffix == config_file.suffix]
        settings.config_args = []
        settings.configfiles = [*others, config_file]


def around_execution(
    workflow: Any, context: Callable[[Execution], AbstractContextManager[None]]
) -> None:
    """Make Snakemake execute the workflow within that context manager."""
    execute = workflow.execute

    def execute_within_context(**arguments: Any) -> Any:
        plugin, settings = arguments["executor_plugin"], arguments["executor_settings"]
        execution = Execution(workflow, plugin, settings)
        with context(execution):
            return execute(**arguments | {"executor_plugin": execution.plugin})

    workflow.execute = execute_within_context

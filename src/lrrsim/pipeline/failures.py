"""This module records failed jobs, and groups them by cause for a run's end and `lrrsim status`.

Only Snakemake hears of every kind: a job that was killed or never started cannot report itself.
"""

import contextlib
import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypedDict

from ..files import cannot_write, make_folder
from ..store.record import LOGS_FOLDER
from ..text import counted
from .logs import FAILURES_FILE, first_name, latest_attempt
from .run_plan import RUNS_FOLDER, results_folder_of
from .signals import StopReason, read_stop
from .slurm.vocabulary import MORE_MEMORY, REFUSED, advice_on

# Jobs write these into their logs, and the cause of a failure is found by them.
LOG_HEADER = "SLURM job "
STOPPED = "stopped the job. "  # before the reason
INTERRUPTED = "Interrupted."

_MOST_CAUSES = 3
_LONGEST_CAUSE = 1500
_PROBE_BYTES = 100_000
_OUT_OF_MEMORY = re.compile(r".*(exceeded memory limit|oom[-_]kill).*", re.IGNORECASE)


class JobError(TypedDict):
    """This is what the run hears of a job that has failed."""

    rule_name: str
    rule_msg: str  # the executor's reason, on one line
    output: list[str]
    log: list[str]


class Failure(NamedTuple):
    """A failure is one attempt at a job that did not succeed."""

    rule: str
    reason: str  # as the executor gave it
    logs: list[str]
    last_output: str  # within the results folder; it exists if a retry succeeded

    def cause(self, results: Path) -> str:
        """Return the best explanation: the job's own if it gave one, and else the executor's."""
        if self.reason.startswith(REFUSED):  # any log is that of an earlier attempt
            return self.reason
        texts = self._read_logs(results)
        out_of_memory = _OUT_OF_MEMORY.search("\n".join(texts))
        if out_of_memory:
            return f"{self.reason} {out_of_memory[0]}. {MORE_MEMORY}"

        lines = _lines_of_the_first_log_with_any(texts)
        own_reasons = [line for line in lines if STOPPED in line and "Traceback" not in line]
        if own_reasons and not own_reasons[0].endswith(INTERRUPTED):
            return own_reasons[0]
        advice = advice_on(self.reason)
        if advice or not lines:
            return f"{self.reason or 'It left no message.'} {advice}".strip()
        errors = [line for line in lines if re.match(r"\w*(Error|Exception)\b", line)]
        return f"{self.reason} {(errors or lines)[-1]}".strip()

    def _read_logs(self, results: Path) -> list[str]:
        texts = []
        for log in map(Path, self.logs):
            with contextlib.suppress(OSError):
                here = results / LOGS_FOLDER / log.name  # the folder may since have been moved
                texts.append((here if here.exists() else log).read_text(errors="replace"))
        return texts


def _lines_of_the_first_log_with_any(texts: list[str]) -> list[str]:
    for text in texts:
        lines = [line for line in text.strip().splitlines() if not line.startswith(LOG_HEADER)]
        if lines:
            return lines
    return []


def record_failure(run_folder: Path, error: JobError) -> None:
    """Add a job's error to the failures, if the job is one of ours."""
    results = results_folder_of(run_folder)
    is_ours = bool(error["output"]) and Path(error["output"][-1]).is_relative_to(results)
    with contextlib.suppress(OSError):  # a full disk is reported at the run's end
        if not is_ours or _was_refused_after_a_stop(run_folder, error["rule_msg"]):
            return
        failure = Failure(
            rule=error["rule_name"],
            reason=error["rule_msg"],
            logs=[str(latest_attempt(Path(log)) or log) for log in error["log"]],
            last_output=str(Path(error["output"][-1]).relative_to(results)),
        )
        with (make_folder(results / LOGS_FOLDER) / FAILURES_FILE).open("a") as file:
            print(json.dumps(failure), file=file)


def _was_refused_after_a_stop(run_folder: Path, message: str) -> bool:
    """Return whether a job failed only because the run had stopped, for a reason shown anyway."""
    stop = read_stop(run_folder)
    if stop is None or stop.reason != StopReason.CANNOT_GO_ON:
        return False
    return " ".join(stop.message.split()) in message


def failure_lines(results: Path) -> Iterator[str]:
    """Describe the latest run's failures: those that a retry made good, and those that stand."""
    run_folders = list((results / RUNS_FOLDER).glob("*"))  # a run that succeeds removes its own
    retried = []
    standing = {}
    for failure in _read_failures(results):
        if not run_folders or (results / failure.last_output).exists():
            retried.append(failure)
        else:
            standing[failure.last_output] = failure  # only a job's last attempt counts
    yield from _lines_by_cause("Retried", retried, results)
    yield from _lines_by_cause("Failed", standing.values(), results)
    for stop in map(read_stop, run_folders):
        if stop and stop.reason == StopReason.CANNOT_GO_ON:
            yield f"Stopped    {stop.explanation}"


def _read_failures(results: Path) -> list[Failure]:
    failures = []
    with contextlib.suppress(OSError):
        for line in (results / LOGS_FOLDER / FAILURES_FILE).read_text().splitlines():
            with contextlib.suppress(ValueError):  # a line that is still being written
                failures.append(Failure(*json.loads(line)))
    return failures


def _lines_by_cause(heading: str, failures: Iterable[Failure], results: Path) -> Iterator[str]:
    """Describe one failure for each of the commonest causes, and count the rest."""
    by_cause: dict[str, list[Failure]] = {}
    for failure in failures:
        without_numbers = re.sub(r"\w*\d\w*", "", failure.cause(results))
        by_cause.setdefault(without_numbers, []).append(failure)
    groups = sorted(by_cause.values(), key=len, reverse=True)
    for first, *alike in groups[:_MOST_CAUSES]:
        others = f" and {counted(len(alike), 'more job')} like it" if alike else ""
        cause = textwrap.shorten(first.cause(results), _LONGEST_CAUSE)
        yield f"{heading:<11}{first.rule}{others}. {cause}"
        for log in first.logs:
            yield f"           log: {first_name(Path(log))}"
    rest = sum(len(group) for group in groups[_MOST_CAUSES:])
    if rest:
        yield f"{heading:<11}{counted(rest, 'more job')}, otherwise: see {results / LOGS_FOLDER}"


def explain_failures(results: Path, run_folder: Path) -> Iterator[str]:
    """Describe the failures of a run that has just ended, and say so if the disk is full."""
    yield from failure_lines(results)
    probe = run_folder / "probe"  # on a full disk, a job cannot even write its log
    try:
        probe.write_bytes(bytes(_PROBE_BYTES))
    except OSError as error:
        yield str(cannot_write(f"in {results}", error))
    with contextlib.suppress(OSError):
        probe.unlink()

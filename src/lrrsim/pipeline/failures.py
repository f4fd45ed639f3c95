"""Failed jobs, grouped by their cause, for the end of a run and for `lrrsim status`.

Only Snakemake hears of every kind: a job that was killed or never started cannot report itself.
"""

import contextlib
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..files import cannot_write, make_folder
from ..text import counted
from .attempts import first_name, latest_attempt
from .saved_plan import LOGS_FOLDER, RUNS_FOLDER
from .signals import CANNOT_GO_ON, STOP_FILE
from .slurm.vocabulary import MORE_MEMORY, advice_on

STOPPED = "stopped the job. "  # a rank says this before its reason
HEADER = "SLURM job "  # a log starts with this, where it applies
FAILURES_FILE = "failures.jsonl"  # among the logs
_MOST_CAUSES, _LONGEST_CAUSE, _PROBE_BYTES = 3, 600, 100_000


class Failure(NamedTuple):
    rule: str
    reason: str  # as the executor gave it
    logs: list[str]
    last_output: str  # within the results folder; it exists if a retry succeeded

    def cause(self, results: Path) -> str:
        """The job's own last words, or else the executor's."""
        texts = []
        for log in self.logs:
            with contextlib.suppress(OSError):
                own = results / LOGS_FOLDER / Path(log).name
                texts.append((own if own.exists() else Path(log)).read_text(errors="replace"))
        by_log = [
            [x for x in text.strip().splitlines() if not x.startswith(HEADER)] for text in texts
        ]
        lines = next(filter(None, by_log), [])
        if over := re.search(
            r".*(exceeded memory limit|oom[-_]kill).*", "\n".join(texts), re.IGNORECASE
        ):
            return f"{self.reason} {over[0]}. {MORE_MEMORY}"
        said = [line for line in lines if STOPPED in line and "Traceback" not in line]
        if said and not said[0].endswith("Interrupted."):
            return said[0]
        if (advice := advice_on(self.reason)) or not lines:
            return f"{self.reason or 'It left no message.'} {advice}".strip()
        errors = [line for line in lines if re.match(r"\w*(Error|Exception)\b", line)]
        return f"{self.reason} {(errors or lines)[-1]}".strip()


def record_failure(run_folder: Path, details: Mapping[str, Any]) -> None:
    """`details` are those of Snakemake's job_error event. Users' own rules are left to it."""
    reason = re.split(
        r"For further error|Detailed failure|Failed nodes|sbatch call:",
        details.get("rule_msg") or "",
    )
    with contextlib.suppress(OSError, ValueError, IndexError):
        output = re.sub(r" \([a-z ,]+\)$", "", details["output"][-1])  # such as " (touch)"
        within = Path(output).relative_to(run_folder.parents[1])
        logs = [str(latest_attempt(Path(log)) or log) for log in details["log"] if log]
        failure = Failure(details["rule_name"], " ".join(reason[0].split()), logs, str(within))
        with (make_folder(run_folder.parents[1] / LOGS_FOLDER) / FAILURES_FILE).open("a") as file:
            print(json.dumps(failure), file=file)


def failure_lines(results: Path) -> Iterator[str]:
    """Of the latest run: the jobs that failed, and the attempts that were made good."""
    failures: list[Failure] = []
    with contextlib.suppress(OSError):
        for line in (results / LOGS_FOLDER / FAILURES_FILE).read_text().splitlines():
            with contextlib.suppress(ValueError):  # a line that is still being written
                failures.append(Failure(*json.loads(line)))
    # A retry that was refused has nothing of its own to say.
    failures = [each for each in failures if CANNOT_GO_ON not in each.reason]
    stops = [x.read_text() for x in (results / RUNS_FOLDER).glob(f"*/{STOP_FILE}")]
    has_succeeded = not any((results / RUNS_FOLDER).glob("*"))
    retried = [each for each in failures if has_succeeded or (results / each.last_output).exists()]
    latest = {each.last_output: each for each in failures if each not in retried}
    yield from _by_cause("Retried", retried, results)
    yield from _by_cause("Failed", latest.values(), results)
    yield from (
        f"Stopped    {x.removeprefix(CANNOT_GO_ON)}" for x in stops if x.startswith(CANNOT_GO_ON)
    )


def _by_cause(heading: str, failures: Iterable[Failure], results: Path) -> Iterator[str]:
    by_cause: dict[str, list[tuple[Failure, str]]] = {}
    for failure in failures:
        cause = failure.cause(results)
        by_cause.setdefault(re.sub(r"\w*\d\w*", "", cause), []).append((failure, cause))
    groups = sorted(by_cause.values(), key=len, reverse=True)
    for (failure, cause), *alike in groups[:_MOST_CAUSES]:
        others = f" and {counted(len(alike), 'more job')} like it" * bool(alike)
        yield f"{heading:<11}{failure.rule}{others}. {textwrap.shorten(cause, _LONGEST_CAUSE)}"
        yield from (f"           log: {first_name(Path(log))}" for log in failure.logs)
    if rest := sum(map(len, groups[_MOST_CAUSES:])):
        yield f"{heading:<11}{counted(rest, 'more job')}, otherwise: see {results / LOGS_FOLDER}"


def explain_failures(results: Path, run_folder: Path) -> Iterator[str]:
    yield from failure_lines(results)
    probe = run_folder / "probe"  # on a full disk, a job cannot even write its log
    try:
        probe.write_bytes(bytes(_PROBE_BYTES))
    except OSError as error:
        yield str(cannot_write(f"in {results}", error))
    with contextlib.suppress(OSError):
        probe.unlink()

"""Failed jobs, grouped by their cause, for the end of a run and for `lrrsim status`.

Only Snakemake hears of every kind: a job that was killed or never started cannot report itself.
"""

import contextlib
import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..files import cannot_write
from ..text import counted
from .saved_plan import LOGS_FOLDER, RUNS_FOLDER

STOPPED = "stopped the job. "  # a rank says this before its reason
STOP_FILE = "stop"
_FILE = "failures.jsonl"
_MOST_CAUSES, _LONGEST_CAUSE, _PROBE_BYTES = 3, 600, 100_000
_PROFILE = "under default-resources in profiles/slurm/config.yaml"
_ADVICE = {
    "partition": f"Set slurm_partition {_PROFILE}; sinfo lists them.",
    "account": f"Set slurm_account {_PROFILE}.",
    "TIMEOUT": "Ask for more runtime under set-resources, or set minutes_per_job lower.",
    "OUT_OF_MEMORY": "Ask for more mem_mb_per_cpu under set-resources.",
}


class Failure(NamedTuple):
    rule: str
    reason: str  # as the executor gave it
    logs: list[str]
    last_output: str  # within the results folder; it exists if a retry succeeded

    def cause(self, results: Path) -> str:
        """The job's own last words, or else the executor's."""
        lines: list[str] = []
        for log in self.logs:
            with contextlib.suppress(OSError):
                own = results / LOGS_FOLDER / Path(log).name
                text = (own if own.exists() else Path(log)).read_text(errors="replace")
                lines = lines or text.strip().splitlines()
        said = [line for line in lines if STOPPED in line and "Traceback" not in line]
        if said and not said[0].endswith("Interrupted."):
            return said[0]
        advice = [fix for word, fix in _ADVICE.items() if re.search(rf"\b{word}\b", self.reason)]
        if advice or not lines:
            return " ".join([self.reason or "It left no message.", *advice[:1]])
        errors = [line for line in lines if re.match(r"\w*(Error|Exception)\b", line)]
        return f"{self.reason} {(errors or lines)[-1]}".strip()


def record_failure(run_folder: Path, details: Mapping[str, Any]) -> None:
    """`details` are those of Snakemake's job_error event. Users' own rules are left to it."""
    reason = re.split(
        r"For further error|Detailed failure|sbatch call:", details.get("rule_msg") or ""
    )
    with contextlib.suppress(OSError, ValueError, IndexError):
        output = re.sub(r" \([a-z ,]+\)$", "", details["output"][-1])  # such as " (touch)"
        within = Path(output).relative_to(run_folder.parents[1])
        logs = [str(log) for log in details["log"] if log]
        failure = Failure(details["rule_name"], " ".join(reason[0].split()), logs, str(within))
        with (run_folder / _FILE).open("a") as file:
            print(json.dumps(failure), file=file)


def stop_submitting(run_folder: Path, reason: str) -> None:
    """Makes the run's `sbatch` refuse from now on, retries included."""
    with contextlib.suppress(OSError):
        (run_folder / STOP_FILE).write_text(reason)


def failure_lines(results: Path) -> Iterator[str]:
    """Of the latest run's jobs that failed and have not succeeded since."""
    latest: dict[str, Failure] = {}
    for file in (results / RUNS_FOLDER).glob(f"*/{_FILE}"):
        for line in file.read_text().splitlines():
            with contextlib.suppress(ValueError):  # a line that is still being written
                failure = Failure(*json.loads(line))
                latest[failure.last_output] = failure
    by_cause: dict[str, list[tuple[Failure, str]]] = {}
    for output, failure in latest.items():
        if not (results / output).exists():
            cause = failure.cause(results)
            by_cause.setdefault(re.sub(r"\w*\d\w*", "", cause), []).append((failure, cause))

    groups = sorted(by_cause.values(), key=len, reverse=True)
    for (failure, cause), *alike in groups[:_MOST_CAUSES]:
        others = f" and {counted(len(alike), 'more job')} like it" * bool(alike)
        yield f"Failed     {failure.rule}{others}. {textwrap.shorten(cause, _LONGEST_CAUSE)}"
        yield from (f"           log: {log}" for log in failure.logs)
    if rest := sum(map(len, groups[_MOST_CAUSES:])):
        yield f"Failed     {counted(rest, 'more job')}, otherwise: see {results / LOGS_FOLDER}"


def explain_failures(results: Path, run_folder: Path) -> Iterator[str]:
    yield from failure_lines(results)
    probe = run_folder / "probe"  # on a full disk, a job cannot even write its log
    try:
        probe.write_bytes(bytes(_PROBE_BYTES))
    except OSError as error:
        yield str(cannot_write(f"in {results}", error))
    with contextlib.suppress(OSError):
        probe.unlink()

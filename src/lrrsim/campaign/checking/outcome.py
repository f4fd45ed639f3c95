"""This is the outcome of a check, and how it is put to the user. It is quick to import."""

import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...text import counted
from ..settings.keys import Settings
from ..settings.replay_options import replay_command


@dataclass
class Check:
    """This is what came of running some stored fits again."""

    fits: int = 0
    differ: int = 0  # where a chunk's sums differ, all its fits count
    compares_sums: bool = False
    example: dict[str, Any] | None = None  # where the first difference is
    left_out: list[str] = field(default_factory=list)  # targets that differ between any two calls
    problem: str = ""  # why it ended early


def commands(settings: Settings, verb: str, names: Iterable[str], *options: str) -> str:
    """Return a command such as `lrrsim keep NAME` for each of the names, in backticks."""
    if settings.results != "results":
        options = (*options, "--results", str(settings.folder))
    lines = [shlex.join(["lrrsim", verb, name, *options]) for name in dict.fromkeys(names)]
    return " and ".join(f"`{line}`" for line in lines)


def describe_agreement(audit: Iterable[Mapping[str, Any]]) -> str:
    """Return a sentence on the methods whose fits passed the audit, or "" if there are none."""
    parts = []
    for entry in audit:
        if entry["fits"] and not entry["differ"]:
            but = f" (but for its {', '.join(entry['left_out'])})" if "left_out" in entry else ""
            parts.append(f"{counted(entry['fits'], 'stored fit')} of {_title(entry)}{but}")
    return f"Run again, and found the same: {'; '.join(parts)}." if parts else ""


def audit_warnings(audit: Iterable[Mapping[str, Any]], settings: Settings) -> Iterator[str]:
    """Yield a warning for each method whose fits differed in the audit, or could not be checked."""
    for entry in audit:
        if entry["differ"]:
            yield _describe_difference(entry, settings)
        elif "problem" in entry:
            yield (
                f"The audit checked only {counted(entry['fits'], 'fit')} of {_title(entry)}: "
                f"{entry['problem']}."
            )


def _describe_difference(entry: Mapping[str, Any], settings: Settings) -> str:
    count = f"{entry['differ']:,} of {counted(entry['fits'], 'stored fit')}"
    if entry.get("compares_sums"):
        count = f"the sums of {count}"
    example = entry["example"]
    return (
        f"The numbers of {_title(entry)} may be wrong: {count} differ when run again. Likely "
        "causes are processes that share a scratch file, state that builds up from fit to fit, an "
        "edited file, or a node with other software. To look at one, run "
        f"`{replay_command(settings, example['values'], example['replicate'])}`. Once the cause "
        f"is mended, run {commands(settings, 'redo', [entry['method']])}."
    )


def _title(entry: Mapping[str, Any]) -> str:
    is_the_generator = entry["method"] == "generator"
    return "the built-in methods on the generator's data" if is_the_generator else entry["method"]

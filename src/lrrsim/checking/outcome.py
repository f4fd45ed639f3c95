"""This is the outcome of a check, and how it is put to the user. It is quick to import."""

import shlex
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from ..study.campaign import Campaign
from ..study.settings.keys import Settings
from ..study.settings.replay_options import replay_command
from ..text import counted
from ..user_code.references import Role


@dataclass
class Check:
    """This is what came of running some stored fits again."""

    fits: int = 0
    differ: int = 0  # where a chunk's sums differ, all its fits count
    compares_sums: bool = False
    example: dict[str, Any] | None = None  # where the first difference is
    left_out: list[str] = field(default_factory=list)  # targets that differ between any two calls
    problem: str = ""  # why it ended early

    def __add__(self, other: "Check") -> "Check":
        return Check(
            fits=self.fits + other.fits,
            differ=self.differ + other.differ,
            compares_sums=self.compares_sums or other.compares_sums,
            example=self.example or other.example,
            left_out=self.left_out or other.left_out,
            problem=self.problem or other.problem,
        )


def entries_of(campaign: Campaign, checks: Mapping[str, Check]) -> list[dict[str, Any]]:
    """Return the audit's entries for the checks of some families, which are given by key.

    The generator has one entry for all the sets of built-in methods.
    """
    by_name: dict[str, Check] = {}
    for key, check in checks.items():
        function = campaign.families[key].function
        name = function.name if function else Role.GENERATOR.value
        by_name[name] = by_name.get(name, Check()) + check
    return [
        {"method": name, "fits": 0, "differ": 0} | {k: x for k, x in asdict(check).items() if x}
        for name, check in by_name.items()
    ]


def commands(settings: Settings, verb: str, names: Iterable[str], *options: str) -> str:
    """Return a command such as `lrrsim keep NAME` for each of the names, in backticks."""
    if settings.results != "results":
        options = (*options, "--results", str(settings.folder))
    lines = [
        shlex.join(filter(None, ["lrrsim", verb, name, *options])) for name in dict.fromkeys(names)
    ]
    return " and ".join(f"`{line}`" for line in lines)


def describe_agreement(audit: Iterable[Mapping[str, Any]]) -> str:
    """Return a sentence on the methods whose fits passed the audit, or "" if there are none."""
    parts = []
    for entry in audit:
        if entry["fits"] and not entry["differ"]:
            but = f" (but for its {', '.join(entry['left_out'])})" if "left_out" in entry else ""
            parts.append(f"{counted(entry['fits'], 'fit')} of {_title(entry)}{but}")
    agreement = "The audit repeated some stored fits, and found the same results"
    return f"{agreement}: {'; '.join(parts)}." if parts else ""


def describe_failures(audit: Iterable[Mapping[str, Any]], settings: Settings) -> Iterator[str]:
    """Yield what to do about each method whose fits differed in the audit, or could not be run."""
    for entry in audit:
        keep = commands(settings, "keep", [entry["method"]], "--force")
        if entry["differ"]:
            example = entry["example"]
            yield (
                f"{describe_difference(entry)} To look at one, run "
                f"`{replay_command(settings, example['values'], example['replicate'])}`. Once the "
                f"cause is mended, run {commands(settings, 'redo', [entry['method']])}. To accept "
                f"the stored fits as they are, run {keep}, or give the function `unchecked: true`."
            )
        elif "problem" in entry and not entry["fits"]:
            yield (
                f"No stored fit of {_title(entry)} could be checked: {entry['problem']}. Run "
                f"{commands(settings, 'audit', [''])} where its code runs, or accept them "
                f"unchecked with {keep}."
            )


def describe_difference(entry: Mapping[str, Any]) -> str:
    """Return two sentences on an entry of the audit in which fits differed."""
    count = f"{entry['differ']:,} of {counted(entry['fits'], 'stored fit')}"
    if entry.get("compares_sums"):
        count = f"the sums of {count}"
    return (
        f"The numbers of {_title(entry)} may be wrong, so no result shows them: {count} differ "
        "when run again. Likely causes are state that a method or the generator keeps from call to "
        "call, such as a cache, a scratch file that processes share, an edited file, or a node "
        "with other software."
    )


def _title(entry: Mapping[str, Any]) -> str:
    is_the_generator = entry["method"] == "generator"
    return "the built-in methods on the generator's data" if is_the_generator else entry["method"]

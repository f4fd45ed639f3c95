"""An analysis as text to read."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...methods.catalogue import PAPER, STUDY_ESTIMATORS
from ...reporting.wording import method_key, percent
from ...text import counted, listed

_WIDTH = 96


def paragraph(text: str, first: str = "") -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "   ".join([f"  {first:<{widths[0]}}", *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in rows
    )


def describe_analysis(results: Mapping[str, Any]) -> str:
    key = paragraph(method_key(PAPER.methods), "Key: ")
    blocks = [_recommendation(results), *describe_methods(results), key, *describe_input(results)]
    return "\n\n".join(blocks)


def _number(value: float | None) -> str:
    return "too large" if value is None else f"{value:#.4g}".rstrip(".") if value else "0"


def _recommendation(results: Mapping[str, Any]) -> str:
    best = results["recommended"]
    rows = [["", "estimate", "lower", "upper"]]
    scales = {"lrr": "log ratio", "ratio": "ratio", "percent_change": "per cent change"}
    rows += [
        [title, *map(_number, (best[scale], *best[f"{scale}_interval"]))]
        for scale, title in scales.items()
    ]
    return (
        f"Recommended: SSW with the bias-corrected effect ({best['study_estimator']}) and its "
        f"{percent(results['level'])} t interval\n{aligned(rows)}\n"
        f"From {counted(results['k'], 'study', 'studies')}; "
        f"{counted(len(results['excluded']), 'row')} left out."
        + f" Read the {counted(len(results['warnings']), 'warning')} below."
        * bool(results["warnings"])
    )


def describe_methods(results: Mapping[str, Any]) -> Iterator[str]:
    lrr = [["", "estimate", "lower", "upper"]]
    for method in PAPER.names("lrr_interval"):
        centre = PAPER.centre(method)
        title = "SSW, SSW_MP" if centre == "SSW" else method
        lrr.append(
            [title, *map(_number, (results["lrr"][centre], *results["lrr_interval"][method]))]
        )
    estimator = STUDY_ESTIMATORS[results["study_estimator"]]
    yield f"Overall log response ratio λ ({estimator})\n{aligned(lrr)}"

    tau2 = [["", "estimate", "lower", "upper"]]
    for method in dict.fromkeys(PAPER.names("tau2") + PAPER.names("tau2_interval")):
        estimate, bounds = results["tau2"].get(method), results["tau2_interval"].get(method)
        cells = ["" if estimate is None else _number(estimate)]
        tau2.append([method, *cells, *(map(_number, bounds) if bounds else ("", ""))])
    empty = [method for method, bounds in results["tau2_interval"].items() if bounds[1] == 0]
    note = f"\n  {', '.join(empty)}: no τ² fits studies so alike; that is shown as 0 to 0." * bool(
        empty
    )
    yield f"Between-study variance τ² ({estimator})\n{aligned(tau2)}{note}"


def describe_input(results: Mapping[str, Any]) -> Iterator[str]:
    """What was read, what was left out and why, and the warnings."""
    if results["warnings"]:
        yield "\n".join(paragraph(warning, "Warning: ") for warning in results["warnings"])
    if results["source"]:
        columns = ", ".join(f"{role}={name}" for role, name in results["columns"].items())
        yield f"Read {results['source']}.\nColumns (arm 1 is the treatment): {columns}"
    yield from describe_exclusions(results)


def describe_exclusions(results: Mapping[str, Any]) -> Iterator[str]:
    if not (excluded := results["excluded"]):
        return
    word = "line" if "line" in excluded[0] else "row"
    by_reason: dict[str, list[str]] = {}
    for entry in excluded:
        by_reason.setdefault(entry["reason"], []).append(str(entry[word]))
    lines = [
        paragraph(f"{reason}: {listed(word, places)}", "  - ")
        for reason, places in by_reason.items()
    ]
    yield "\n".join([f"Left out, {counted(len(excluded), 'row')}:", *lines])

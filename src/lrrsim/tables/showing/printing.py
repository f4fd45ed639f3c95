"""An analysis as text to read: the answer, how the table was read, and then the support."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...methods.catalogue import PAPER, STUDY_ESTIMATORS, method_key
from ...text import counted, listed, percent
from ..analysing.context import Context
from ..analysing.findings import MISREAD, Exclusion, Findings
from ..analysing.pooling import Pooled
from ..reading.table import Table
from .layout import aligned, paragraph, shortened
from .scales import change, number, on_scale

_MOST_PLACES, _MOST_REASONS = 12, 6
_SCALE_TITLES = {"lrr": "log ratio", "ratio": "ratio", "percent_change": "per cent change"}
_TITLES = {
    "SSW_MP": "SSW with the bias-corrected effect ({estimator}) and its {level} t interval",
    "MLMA_CR2": "three-level model with a cluster-robust {level} interval (typical_cv, MLMA_CR2)",
    "SSW_CR2": "plain log ratios weighted by size, and a cluster-robust {level} interval (SSW_CR2)",
}


def describe_analysis(findings: Findings, *, in_full: bool = False) -> str:
    shows_methods = len(findings.paper.rows) >= 2 and (in_full or findings.has_independent_rows)
    blocks = [*_groups(findings), _headline(findings)]
    if beneath := findings.with_missing_sds:
        title = f"With the rows that lack SDs: {_title(beneath, findings.level)}"
        blocks.append(f"{paragraph(title)}\n{_on_every_scale(beneath)}\n{_basis(beneath)}.")
    notes = findings.notes if shows_methods else findings.notes_on_the_table
    blocks += describe_input(findings, notes, most_places=None if in_full else _MOST_PLACES)
    if findings.context:
        blocks += _context(findings.recommended, findings.context, findings.level)
    if shows_methods:
        blocks += [*describe_methods(findings), paragraph(method_key(PAPER.methods), "Key: ")]
    elif len(findings.paper.rows) >= 2:
        blocks.append(
            "--all adds the paper's 20 methods, which would take these rows as independent."
        )
    return "\n\n".join(blocks)


def as_caution(text: str) -> str:
    """Its further lines are options to copy, and stay whole."""
    first, *options = text.split("\n")
    return "\n".join([paragraph(first, "Caution: "), *(" " * 7 + line for line in options)])


def _title(result: Pooled, level: float) -> str:
    return _TITLES[result.method].format(estimator=result.study_estimator, level=percent(level))


def _numbers(result: Pooled, scale: str = "lrr") -> list[str]:
    return [number(on_scale(scale, value)) for value in (result.lrr, *result.interval)]


def _on_every_scale(result: Pooled) -> str:
    rows = [[title, *_numbers(result, scale)] for scale, title in _SCALE_TITLES.items()]
    return aligned([["", "estimate", "lower", "upper"], *rows])


def _basis(result: Pooled) -> str:
    rows, studies = counted(len(result.rows), "row"), result.rows.studies
    if studies == len(result.rows):
        return f"From {rows}, each taken as a study of its own"
    freedom = f", with {result.df:.3g} degree{'s' * (result.df > 1.005)} of freedom"
    return f"From {rows} in {counted(studies, 'study', 'studies')}{freedom * (studies > 1)}"


def _headline(findings: Findings) -> str:
    best = findings.recommended
    left_out = len(findings.table.places) - len(best.rows)
    lead = "All groups together" if findings.groups else "Recommended"
    basis = f"{_basis(best)}; {counted(left_out, 'row')} left out."
    return "\n".join(
        [
            f"{lead}: {_title(best, findings.level)}",
            _on_every_scale(best),
            paragraph(basis),
            *(
                as_caution(x.text)
                for x in findings.cautions
                if not (findings.groups and x.tag == MISREAD)
            ),
        ]
    )


def _groups(findings: Findings) -> Iterator[str]:
    if not findings.groups:
        return
    rows, lines = [["", "log ratio", "lower", "upper", "change", "rows", "studies", "method"]], []
    for name, usable, result, cautions in findings.groups:
        label, tags = shortened(name, 24), [caution.tag for caution in cautions]
        if result is None:
            rows.append([label, "", "", "", "", f"{len(usable)}", f"{usable.studies}", "too few"])
            continue
        counts = (
            f"{count:,}" for count in (len(result.rows), min(result.rows.studies, usable.studies))
        )
        rows.append([label, *_numbers(result), change(result.lrr), *counts, result.method])
        lines += [paragraph(f"{name}: {'; '.join(tags)}.", "Caution: ")] * bool(tags)
    more = "For a group's cautions in full, analyse it alone with --where." * bool(lines)
    title = f"Recommended, for each {findings.table.by}, with {percent(findings.level)} intervals"
    yield "\n".join(
        filter(None, [title, aligned(rows), *map(as_caution, findings.table.doubts), *lines, more])
    )


def _what_was_compared(table: Table) -> str:
    clusters, names = table.clusters, table.names
    text = f"The ratio is {names['m1i']} over {names['m2i']}"
    text += f", with {names['n1i']} as the size of each." if names["n1i"] == names["n2i"] else "."
    text += f" Selected: {table.selection}." * bool(table.selection)
    if table.flip:
        text += (
            f" It is reversed in {counted(sum(table.is_flipped), 'row')}, where "
            f"{' or '.join(table.flip)}."
        )
    if clusters.column is None:
        text += " No column is taken as the study. If some rows share one, name it with --cluster."
    else:
        text += f" The study column is {clusters.column!r}"
        others = " or ".join(clusters.alternatives)
        text += f"; with --cluster it could also be {others}." if others else "."
    return paragraph(text)


def _context(best: Pooled, context: Context, level: float) -> Iterator[str]:
    has_repeats, lines = best.rows.studies < len(best.rows), []
    if spread := context.heterogeneity:
        lower, upper = spread.prediction_interval
        parts = f"{number(spread.between)} between studies and {number(spread.within)} within them"
        lines += [
            f"Heterogeneity (missing_cases): I² is {min(spread.i2, 0.999):.1%}"
            f"{' or more' * (spread.i2 > 0.9995)}; the variance is "
            f"{parts if has_repeats else number(spread.between)}.",
            f"{percent(level)} prediction interval for a true effect in a new study: "
            f"{number(lower)} to {number(upper)}, or {change(lower)} to {change(upper)}.",
        ]
    if influence := context.influence:
        lines.append(
            f"Leaving out one study moves the log ratio by at most "
            f"{abs(influence.without_it - best.lrr):.2g}: without {shortened(influence.study)!r} "
            f"it is {number(influence.without_it)} [{', '.join(map(number, influence.interval))}]."
        )
    if lines:
        yield "\n".join(map(paragraph, lines))
    if context.fits:
        table = [["", "log ratio", "lower", "upper", "τ² between", "τ² within", "rows", "studies"]]
        for name, fit in context.fits.items():
            counts = f"{len(fit.rows):,}", f"{fit.rows.studies:,}"
            table.append(
                [
                    name.replace("usual", "usual rma.mv"),
                    *_numbers(fit),
                    *map(number, fit.variances),
                    *counts,
                ]
            )
        usual = "\n  The usual fit has plain log ratios, the complete rows and a z interval."
        yield f"Three-level fits\n{aligned(table)}{usual * ('usual' in context.fits)}"


def describe_methods(findings: Findings) -> Iterator[str]:
    estimates, intervals = findings.paper.estimates, findings.paper.intervals
    estimator = STUDY_ESTIMATORS[findings.study_estimator]
    lrr = [["", "estimate", "lower", "upper"]]
    for method, bounds in intervals["lrr"].items():
        title = "SSW, SSW_MP" if method == "SSW_MP" else method
        lrr.append([title, *map(number, (estimates["lrr"][PAPER.centre(method)], *bounds))])
    rows = findings.paper.rows
    are_not = ", which these are not" * (rows.studies < len(rows))
    complete = "complete " * bool(rows.has_sds.all())
    yield (
        f"The paper's 20 methods, on {len(rows):,} {complete}rows. They assume independent rows"
        f"{are_not}.\nOverall log response ratio λ ({estimator})\n{aligned(lrr)}"
    )

    tau2 = [["", "estimate", "lower", "upper"]]
    for method in estimates["tau2"] | intervals["tau2"]:
        estimate, limits = estimates["tau2"].get(method), intervals["tau2"].get(method)
        cells = ["" if estimate is None else number(estimate)]
        tau2.append([method, *cells, *(map(number, limits) if limits else ("", ""))])
    empty = ", ".join(method for method, bounds in intervals["tau2"].items() if bounds[1] == 0)
    note = f"\n  {empty}: the test accepts no τ² at all, which is shown as 0 to 0." * bool(empty)
    yield f"Variance τ² between rows ({estimator})\n{aligned(tau2)}{note}"


def describe_results(title: str, results: Mapping[str, Mapping[str, Any]]) -> str:
    """`results` has estimates of `lrr` and `tau2`, and an `lrr_interval`, by method."""
    if not results:
        return f"{title} fail, with fewer than two studies."
    rows = [["", "λ", "lower", "upper", "τ²"]]
    for method, bounds in results["lrr_interval"].items():
        tau2 = number(results["tau2"][method]) if method in results["tau2"] else ""
        rows.append([method, *map(number, (sum(bounds) / 2, *bounds)), tau2])
    return f"{title}\n{aligned(rows)}"


def describe_input(
    findings: Findings, notes: Sequence[str], most_places: int | None = _MOST_PLACES
) -> Iterator[str]:
    """What was read as what, what was left out and why, and the notes."""
    table, lines = findings.table, [_what_was_compared(findings.table)]
    if table.source:
        columns = ", ".join(f"{role}={name}" for role, name in table.names.items())
        lines += [f"Columns (arm 1 is the treatment): {columns}", f"Read {table.source}."]
    yield "\n".join(lines)
    yield from describe_exclusions(
        findings.left_out_of(findings.recommended.rows), table.place_word, most_places
    )
    if notes:
        yield "\n".join(paragraph(note, "Note: ") for note in notes)


def describe_exclusions(
    left_out: Sequence[Exclusion], place_word: str, most_places: int | None = None
) -> Iterator[str]:
    by_reason: dict[str, list[object]] = {}
    for place, _, reason in left_out:
        by_reason.setdefault(reason, []).append(place)
    groups = list(by_reason.items())
    if most_places and len(groups) > _MOST_REASONS:
        groups = sorted(groups, key=lambda group: -len(group[1]))[:_MOST_REASONS]
    lines = [
        paragraph(f"{why}: {listed(place_word, at, most_places)}", "  - ") for why, at in groups
    ]
    if sum(len(at[:most_places]) for _, at in groups) < len(left_out):
        lines.append("  `lrrsim analyze --all` lists every one.")
    if lines:
        yield "\n".join([f"Left out, {counted(len(left_out), 'row')}:", *lines])

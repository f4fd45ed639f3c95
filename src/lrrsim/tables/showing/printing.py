"""This module writes an analysis as text: the answer, how the table was read, and the details.

A *block* is a piece of text that is set apart from the next by a blank line.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...methods.catalogue import PAPER, STUDY_ESTIMATORS, method_key
from ...text import counted, listed, percent
from ..analysing.cautions import describe_widening
from ..analysing.diagnostics import Diagnostics, Heterogeneity, LeaveOneOut
from ..analysing.findings import MISREAD_TAG, Exclusion, Findings, Group
from ..analysing.paper_methods import PaperFits
from ..analysing.pooling import PooledResult
from ..reading.table import Table
from .formatting import (
    format_caution,
    format_change,
    format_doubt,
    format_number,
    format_table,
    on_scale,
    paragraph,
    shorten,
)

# Without --all, the rows that are left out are listed only up to these limits.
_MAX_REASONS = 6
_MAX_ROWS_PER_REASON = 12
_SCALE_TITLES = {"lrr": "log ratio", "ratio": "ratio", "percent_change": "per cent change"}
_METHOD_TITLES = {
    "SSW_MP": "SSW with the bias-corrected effect ({estimator}) and its {level} t interval",
    "MLMA_CR2": "three-level model with a cluster-robust {level} interval (typical_cv, MLMA_CR2)",
    "SSW_CR2": "plain log ratios weighted by size, and a cluster-robust {level} interval (SSW_CR2)",
}


def describe_analysis(findings: Findings, *, in_full: bool = False) -> str:
    """Return what `lrrsim analyze` prints. `in_full` stands for its option --all."""
    has_paper_fits = len(findings.paper.rows) >= 2
    shows_paper_fits = has_paper_fits and (in_full or findings.has_independent_rows)

    blocks = []
    if findings.groups:
        blocks.append(_describe_groups(findings))
    blocks.append(_describe_recommended(findings))
    if findings.with_missing_sds:
        blocks.append(_describe_with_missing_sds(findings.with_missing_sds, findings.level))
    notes = findings.notes if shows_paper_fits else findings.notes_on_the_table
    blocks += describe_input(findings, notes, in_full=in_full)
    if findings.diagnostics:
        blocks += _describe_diagnostics(findings.recommended, findings.diagnostics, findings.level)
    if shows_paper_fits:
        blocks += describe_methods(findings)
        blocks.append(paragraph(method_key(PAPER.methods), "Key: "))
    elif has_paper_fits:
        blocks.append(
            "--all adds the paper's 20 methods, which would take these rows as independent."
        )
    return "\n\n".join(blocks)


# The recommended result.


def _describe_recommended(findings: Findings) -> str:
    """Return the block with the recommended result and its cautions."""
    result = findings.recommended
    left_out = len(findings.table.row_ids) - len(result.rows)
    lead = "All groups together" if findings.groups else "Recommended"
    lines = [
        f"{lead}: {_method_title(result, findings.level)}",
        _table_of_scales(result),
        paragraph(f"{_describe_rows_used(result)}; {counted(left_out, 'row')} left out."),
    ]
    if not findings.groups:
        lines += [format_doubt(doubt.text) for doubt in findings.doubts]
    for caution in findings.cautions:
        is_shown_with_the_groups = bool(findings.groups) and caution.tag == MISREAD_TAG
        if not is_shown_with_the_groups:
            lines.append(format_caution(caution.text))
    return "\n".join(lines)


def _describe_with_missing_sds(result: PooledResult, level: float) -> str:
    title = paragraph(f"With the rows that lack SDs: {_method_title(result, level)}")
    lines = [title, _table_of_scales(result), f"{_describe_rows_used(result)}."]
    return "\n".join([*lines, *(format_caution(each.text) for each in describe_widening(result))])


def _method_title(result: PooledResult, level: float) -> str:
    template = _METHOD_TITLES[result.method]
    return template.format(estimator=result.study_estimator, level=percent(level))


def _estimate_and_bounds(result: PooledResult, scale: str = "lrr") -> list[str]:
    return [format_number(on_scale(scale, value)) for value in (result.lrr, *result.interval)]


def _table_of_scales(result: PooledResult) -> str:
    """Return a table of the result as a log ratio, a ratio and a change in per cent."""
    table = [["", "estimate", "lower", "upper"]]
    for scale, title in _SCALE_TITLES.items():
        table.append([title, *_estimate_and_bounds(result, scale)])
    return format_table(table)


def _describe_rows_used(result: PooledResult) -> str:
    rows = result.rows
    text = f"From {counted(len(rows), 'row')}"
    if not rows.has_repeated_studies:
        return f"{text}, each taken as a study of its own"
    text += f" in {counted(rows.study_count, 'study', 'studies')}"
    if rows.study_count > 1:
        degrees = "degrees" if result.df > 1.005 else "degree"  # any less is printed as 1
        text += f", with {result.df:.3g} {degrees} of freedom"
    return text


def _describe_groups(findings: Findings) -> str:
    """Return the block with a line for each group's result, and their cautions in brief."""
    table = [["", "log ratio", "lower", "upper", "change", "rows", "studies", "method"]]
    table += map(_group_cells, findings.groups)
    lines = [
        f"Recommended, for each {findings.table.by}, with {percent(findings.level)} intervals",
        format_table(table),
        *(format_doubt(doubt.text) for doubt in findings.doubts),
        *map(format_caution, findings.table.cautions),
    ]
    for group in findings.groups:
        for doubt in group.doubts:
            if group.result:
                lines.append(format_doubt(f"{group.name}: {doubt.text}"))
            else:
                text = f"{group.name}: {doubt.with_advice} It gets a result only with --as-is."
                lines.append(paragraph(text, "Doubt: "))
    groups_with_cautions = [group for group in findings.groups if group.cautions]
    for group in groups_with_cautions:
        tags = "; ".join(caution.tag for caution in group.cautions)
        lines.append(paragraph(f"{group.name}: {tags}.", "Caution: "))
    if groups_with_cautions:
        lines.append("For a group's cautions in full, analyse it alone with --where.")
    return "\n".join(lines)


def _group_cells(group: Group) -> list[str]:
    name = shorten(group.name, 24)
    result = group.result
    if result is None:
        usable = group.usable
        return [
            name,
            "",
            "",
            "",
            "",
            str(len(usable)),
            str(usable.study_count),
            group.why_no_result,
        ]
    return [
        name,
        *_estimate_and_bounds(result),
        format_change(result.lrr),
        f"{len(result.rows):,}",
        f"{group.study_count:,}",
        result.method,
    ]


# How the table was read.


def describe_input(
    findings: Findings, notes: Sequence[str], *, in_full: bool = False
) -> Iterator[str]:
    """Yield blocks that say what was read as what, what was left out and why, and the notes."""
    table = findings.table
    lines = [paragraph(_describe_comparison(table))]
    if table.source:
        columns = ", ".join(f"{role}={name}" for role, name in table.column_names.items())
        lines += [f"Columns (arm 1 is the treatment): {columns}", f"Read {table.source}."]
    yield "\n".join(lines)
    left_out = findings.left_out_of(findings.recommended.rows)
    yield from describe_exclusions(left_out, table.row_noun, in_full=in_full)
    if notes:
        yield "\n".join(paragraph(note, "Note: ") for note in notes)


def _describe_comparison(table: Table) -> str:
    """Say which means were compared, in which rows, and which column names the studies."""
    names = table.column_names
    text = f"The ratio is {names['m1i']} over {names['m2i']}"
    if names["n1i"] == names["n2i"]:
        text += f", with {names['n1i']} as the size of each"
    text += "."
    if table.selection:
        text += f" Selected: {table.selection}."
    if table.flip:
        flipped = counted(sum(table.is_flipped), "row")
        text += f" It is reversed in {flipped}, where {' or '.join(table.flip)}."

    clusters = table.clusters
    if clusters.column_name is None:
        text += " No column is taken as the study. If some rows share one, name it with --cluster"
    else:
        text += f" The study column is {clusters.column_name!r}"
        if clusters.alternatives:
            text += f"; with --cluster it could also be {' or '.join(clusters.alternatives)}"
    return f"{text}."


def describe_exclusions(
    left_out: Sequence[Exclusion], row_noun: str, *, in_full: bool = True
) -> Iterator[str]:
    """Yield a block that lists the rows that were left out by their reason, if there are any."""
    if not left_out:
        return
    rows_by_reason: dict[str, list[object]] = {}
    for exclusion in left_out:
        rows_by_reason.setdefault(exclusion.reason, []).append(exclusion.row_id)
    reasons = list(rows_by_reason)
    if not in_full and len(reasons) > _MAX_REASONS:
        reasons.sort(key=lambda reason: -len(rows_by_reason[reason]))
        reasons = reasons[:_MAX_REASONS]

    max_rows = None if in_full else _MAX_ROWS_PER_REASON
    lines = [f"Left out, {counted(len(left_out), 'row')}:"]
    listed_count = 0
    for reason in reasons:
        row_ids = rows_by_reason[reason]
        lines.append(paragraph(f"{reason}: {listed(row_noun, row_ids, max_rows)}", "  - "))
        listed_count += len(row_ids[:max_rows])
    if listed_count < len(left_out):
        lines.append("  `lrrsim analyze --all` lists every one.")
    yield "\n".join(lines)


# The diagnostics of a multilevel result.


def _describe_diagnostics(
    result: PooledResult, diagnostics: Diagnostics, level: float
) -> Iterator[str]:
    sentences: list[str] = []
    if diagnostics.heterogeneity:
        sentences += _describe_heterogeneity(result, diagnostics.heterogeneity, level)
    if diagnostics.leave_one_out:
        sentences.append(_describe_leave_one_out(result, diagnostics.leave_one_out))
    if sentences:
        yield "\n".join(map(paragraph, sentences))
    if diagnostics.fits:
        yield _describe_three_level_fits(diagnostics.fits)


def _describe_heterogeneity(
    result: PooledResult, heterogeneity: Heterogeneity, level: float
) -> Iterator[str]:
    i2 = f"{min(heterogeneity.i2, 0.999):.1%}"
    if heterogeneity.i2 > 0.9995:  # it would be rounded to 100%
        i2 += " or more"
    variance = format_number(heterogeneity.between)
    if result.rows.has_repeated_studies:
        variance += f" between studies and {format_number(heterogeneity.within)} within them"
    yield f"Heterogeneity (missing_cases): I² is {i2}; the variance is {variance}."

    lower, upper = heterogeneity.prediction_interval
    yield (
        f"{percent(level)} prediction interval for a true effect in a new study: "
        f"{format_number(lower)} to {format_number(upper)}, "
        f"or {format_change(lower)} to {format_change(upper)}."
    )


def _describe_leave_one_out(result: PooledResult, without: LeaveOneOut) -> str:
    lower, upper = map(format_number, without.interval)
    return (
        f"Leaving out one study moves the log ratio by at most "
        f"{abs(without.lrr - result.lrr):.2g}: without {shorten(without.study)!r} "
        f"it is {format_number(without.lrr)} [{lower}, {upper}]."
    )


def _describe_three_level_fits(fits: Mapping[str, PooledResult]) -> str:
    table = [["", "log ratio", "lower", "upper", "τ² between", "τ² within", "rows", "studies"]]
    for estimator, fit in fits.items():
        table.append(
            [
                "usual rma.mv" if estimator == "usual" else estimator,
                *_estimate_and_bounds(fit),
                *map(format_number, fit.variances),
                f"{len(fit.rows):,}",
                f"{fit.rows.study_count:,}",
            ]
        )
    text = f"Three-level fits\n{format_table(table)}"
    if "usual" in fits:
        text += "\n  The usual fit has plain log ratios, the complete rows and a z interval."
    return text


# The paper's 20 methods.


def describe_methods(findings: Findings) -> Iterator[str]:
    """Yield a block with the 20 methods' results for λ, and another with those for τ²."""
    paper = findings.paper
    estimator = STUDY_ESTIMATORS[findings.study_estimator]
    rows = "complete rows" if paper.rows.has_sds.all() else "rows"
    title = f"The paper's 20 methods, on {len(paper.rows):,} {rows}. They assume independent rows"
    if paper.rows.has_repeated_studies:
        title += ", which these are not"
    yield f"{title}.\nOverall log response ratio λ ({estimator})\n{_lrr_table(paper)}"

    text = f"Variance τ² between rows ({estimator})\n{_tau2_table(paper)}"
    empty = [method for method, (_, upper) in paper.intervals["tau2"].items() if upper == 0]
    if empty:
        text += f"\n  {', '.join(empty)}: the test accepts no τ² at all, which is shown as 0 to 0."
    yield text


def _lrr_table(paper: PaperFits) -> str:
    table = [["", "estimate", "lower", "upper"]]
    for method, (lower, upper) in paper.intervals["lrr"].items():
        title = "SSW, SSW_MP" if method == "SSW_MP" else method
        estimate = paper.estimates["lrr"][PAPER.centre(method)]
        table.append([title, *map(format_number, (estimate, lower, upper))])
    return format_table(table)


def _tau2_table(paper: PaperFits) -> str:
    """Return a table of the methods for τ², each of which has an estimate, an interval or both."""
    estimates = paper.estimates["tau2"]
    intervals = paper.intervals["tau2"]
    table = [["", "estimate", "lower", "upper"]]
    for method in estimates | intervals:
        estimate = lower = upper = ""
        if method in estimates:
            estimate = format_number(estimates[method])
        if method in intervals:
            lower, upper = map(format_number, intervals[method])
        table.append([method, estimate, lower, upper])
    return format_table(table)


def describe_results(title: str, results: Mapping[str, Mapping[str, Any]]) -> str:
    """Return a table of `results`, which has `tau2` and `lrr_interval` by method."""
    if not results:
        return f"{title} fail, with fewer than two studies."
    table = [["", "λ", "lower", "upper", "τ²"]]
    for method, (lower, upper) in results["lrr_interval"].items():
        tau2 = format_number(results["tau2"][method]) if method in results["tau2"] else ""
        table.append([method, *map(format_number, ((lower + upper) / 2, lower, upper)), tau2])
    return f"{title}\n{format_table(table)}"

"""This module turns an analysis into plain values for JSON, and into rows for a CSV file."""

import csv
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...methods.catalogue import PAPER
from ...methods.quantiles import normal
from ...spreadsheets.writing import as_plain_text
from ..analysing.diagnostics import Diagnostics
from ..analysing.findings import Findings, Group
from ..analysing.pooling import PooledResult
from ..reading.table import Table
from .formatting import SCALES, on_scale

_CSV_COLUMNS = (
    "kind",
    "method",
    "label",
    "line",
    "estimate",
    "variance",
    "lower",
    "upper",
    "note",
    "study",
    "weight",
    "group",
    "headline_weight",
)
_CsvRow = dict[str, Any]  # by the name of the column; any that it lacks stays blank


def as_dict(findings: Findings) -> dict[str, Any]:
    """Return the findings as plain lists, dicts and numbers. `lrrsim.analyze` lists the keys."""
    table = findings.table
    paper = findings.paper
    results = {
        "k": len(paper.rows),
        "level": findings.level,
        "study_estimator": findings.study_estimator,
        "recommended": _result_as_dict(findings.recommended),
        "tau2": paper.estimates["tau2"],
        "tau2_interval": paper.intervals["tau2"],
        "lrr": paper.estimates["lrr"],
        "lrr_interval": paper.intervals["lrr"],
        "yi": paper.y.tolist(),
        "vi": paper.v.tolist(),
        "doubts": [doubt.text for doubt in findings.doubts],
        "warnings": findings.warnings,
        "source": table.source,
        "columns": table.column_names,
        "used": [
            {table.row_noun: table.row_ids[row], "label": table.labels[row]}
            for row in paper.rows.index
        ],
        "excluded": [
            {table.row_noun: row.row_id, "label": row.label, "reason": row.reason}
            for row in findings.left_out_of(paper.rows)
        ],
        "cluster": table.clusters.column_name,
        "multilevel": _multilevel_as_dict(findings),
        "groups": [_group_as_dict(group) for group in findings.groups],
    }
    return _to_json_types(results)


def _to_json_types(value: Any) -> Any:
    """Return a copy with lists in place of tuples, and None in place of NaN."""
    if isinstance(value, dict):
        return {key: _to_json_types(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json_types(each) for each in value]
    if isinstance(value, float) and math.isnan(value):
        return None
    return value


def _result_as_dict(result: PooledResult) -> dict[str, Any]:
    values: dict[str, Any] = {"study_estimator": result.study_estimator}
    for scale in SCALES:
        values[scale] = on_scale(scale, result.lrr)
        values[f"{scale}_interval"] = [on_scale(scale, bound) for bound in result.interval]
    values["method"] = result.method
    values["rows"] = len(result.rows)
    values["studies"] = result.rows.study_count
    return values


def _group_as_dict(group: Group) -> dict[str, Any]:
    return {
        "group": group.name,
        "recommended": _result_as_dict(group.result) if group.result else None,
        "warnings": [each.text for each in group.doubts] + [x.text for x in group.cautions],
    }


def _multilevel_as_dict(findings: Findings) -> dict[str, Any] | None:
    """Return the three-level fits and their diagnostics, or None if there is no such fit."""
    if findings.with_missing_sds:
        diagnostics = Diagnostics(fits={"typical_cv": findings.with_missing_sds})
    elif findings.diagnostics:
        diagnostics = findings.diagnostics
    else:
        return None

    values: dict[str, Any] = {
        "fits": {name: _fit_as_dict(fit, findings.level) for name, fit in diagnostics.fits.items()},
        "i2": None,
        "prediction_interval": None,
        "leave_one_out": None,
    }
    if heterogeneity := diagnostics.heterogeneity:
        values["i2"] = heterogeneity.i2
        values["prediction_interval"] = heterogeneity.prediction_interval
    if without := diagnostics.leave_one_out:
        values["leave_one_out"] = {
            "study": without.study,
            "lrr": without.lrr,
            "lrr_interval": without.interval,
        }
    return values


def _fit_as_dict(fit: PooledResult, level: float) -> dict[str, Any]:
    """Return a three-level fit, with the usual fit's z interval or else those of our methods."""
    between, within = fit.variances
    values: dict[str, Any] = {
        "rows": len(fit.rows),
        "studies": fit.rows.study_count,
        "lrr": fit.lrr,
        "tau2_between": between,
        "tau2_within": within,
    }
    if fit.study_estimator == "usual":
        values["lrr_interval"] = fit.interval
    else:
        values["df"] = fit.df
        values["SSW"] = fit.with_method("SSW_CR2", level).lrr
        for method in ("MLMA", "MLMA_CR2", "SSW_CR2"):
            values[method] = fit.with_method(method, level).interval
    return values


def as_csv(findings: Findings) -> bytes:
    """Return the file of --csv, with a byte-order mark so that Excel reads it as UTF-8.

    A row that is about a line of the table also has that line's original cells.
    """
    original_columns = _original_columns(findings.table)
    row_of_line = {line: row for row, line in enumerate(findings.table.row_ids)}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_plain_text, [*_CSV_COLUMNS, *original_columns]))
    for csv_row in _csv_rows(findings):
        cells = [_to_json_types(csv_row.get(name)) for name in _CSV_COLUMNS]
        if "line" in csv_row:
            row = row_of_line[csv_row["line"]]
            cells += [texts[row] for texts in original_columns.values()]
        else:
            cells += [None] * len(original_columns)
        writer.writerow(map(as_plain_text, cells))
    return text.getvalue().encode("utf-8-sig")


def _original_columns(table: Table) -> dict[str, list[str]]:
    """Return the table's own columns by name. A name that is taken gets `table_` before it."""
    columns: dict[str, list[str]] = {}
    for number, (name, texts) in enumerate(table.original_columns(), start=1):
        if not name and not any(texts):
            continue
        name = name or f"column_{number}"
        while name in _CSV_COLUMNS or name in columns:
            name = f"table_{name}"
        columns[name] = texts
    return columns


def _csv_rows(findings: Findings) -> Iterator[_CsvRow]:
    """Yield any doubts, then the results, the effects, the rows left out, and the warnings."""
    for doubt in findings.doubts:
        yield {"kind": "doubt", "note": doubt.text}
    for group in findings.groups:
        for doubt in group.doubts:
            yield {"kind": "doubt", "note": doubt.text, "group": group.name}
    yield from _rows_for_result("recommended", findings.recommended)
    for group in findings.groups:
        if group.result:
            yield from _rows_for_result("group", group.result, group.name)
    yield from _rows_for_paper_methods(findings)
    yield from _rows_for_paper_effects(findings)
    yield from _rows_for_recommended_effects(findings.recommended)
    for row in findings.left_out_of(findings.paper.rows):
        yield {"kind": "excluded", "label": row.label, "line": row.row_id, "note": row.reason}
    for warning in findings.warnings[len(findings.doubts) :]:
        yield {"kind": "warning", "note": warning}
    for group in findings.groups:
        for caution in group.cautions:
            yield {"kind": "warning", "note": caution.text, "group": group.name}


def _rows_for_result(
    kind: str, result: PooledResult, group: str | None = None
) -> Iterator[_CsvRow]:
    """Yield a row for the result on each scale."""
    lower, upper = result.interval
    for scale in SCALES:
        yield {
            "kind": f"{kind}_{scale}",
            "method": result.method,
            "estimate": on_scale(scale, result.lrr),
            "lower": on_scale(scale, lower),
            "upper": on_scale(scale, upper),
            "note": result.study_estimator,
            "group": group,
        }


def _rows_for_paper_methods(findings: Findings) -> Iterator[_CsvRow]:
    for target in ("lrr", "tau2"):
        estimates = findings.paper.estimates[target]
        intervals = findings.paper.intervals[target]
        for method in estimates | intervals:
            lower, upper = intervals.get(method, (None, None))
            yield {
                "kind": target,
                "method": method,
                "estimate": estimates.get(PAPER.centre(method)),
                "lower": lower,
                "upper": upper,
                "note": findings.study_estimator,
            }


def _rows_for_paper_effects(findings: Findings) -> Iterator[_CsvRow]:
    """Yield the effects to which the paper's 20 methods were fitted, as rows of kind "study"."""
    paper = findings.paper
    z = normal(findings.level)
    for row, y, v in zip(paper.rows.index, paper.y.tolist(), paper.v.tolist(), strict=True):
        margin = z * math.sqrt(v)
        yield {
            "kind": "study",
            "estimate": y,
            "variance": v,
            "lower": y - margin,
            "upper": y + margin,
            **_identify_row(findings.table, row),
        }


def _rows_for_recommended_effects(result: PooledResult) -> Iterator[_CsvRow]:
    """Yield the effects and weights of the recommended result, as rows of kind "effect"."""
    rows = result.rows
    table = rows.table
    sizes = rows.effective_sizes
    shares = result.row_shares
    _, first_rows = np.unique(rows.study, return_index=True)
    # Other names than the study column's may recur in different studies.
    studies = [
        table.clusters.labels[row] or f"line {table.row_ids[row]}" for row in rows.index[first_rows]
    ]
    for position, row in enumerate(rows.index):
        yield {
            "kind": "effect",
            "estimate": float(result.y[position]),
            "variance": float(result.v[position]),
            "note": result.study_estimator,
            "study": studies[rows.study[position]],
            "weight": float(sizes[position]),
            "headline_weight": float(shares[position]),
            **_identify_row(table, row),
        }


def _identify_row(table: Table, row: int) -> _CsvRow:
    group = table.groups[row] if table.groups else None
    return {"label": table.labels[row], "line": table.row_ids[row], "group": group}

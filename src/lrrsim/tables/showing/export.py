"""An analysis as plain values for JSON, and as rows for a CSV file."""

import csv
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...methods.catalogue import PAPER
from ...methods.quantiles import normal
from ..analysing.context import Context
from ..analysing.findings import Findings, Group
from ..analysing.pooling import Pooled
from ..reading.numbers import readings
from ..reading.table import Table
from .scales import SCALES, on_scale

_COLUMNS = ["kind", "method", "label", "line", "estimate", "variance", "lower", "upper", "note"]
_COLUMNS += ["study", "weight", "group", "headline_weight"]


def as_dict(findings: Findings) -> dict[str, Any]:
    table, paper = findings.table, findings.paper
    word = table.place_word
    results = {
        "k": len(paper.rows),
        "level": findings.level,
        "study_estimator": findings.study_estimator,
        "recommended": _result(findings.recommended),
        "tau2": paper.estimates["tau2"],
        "tau2_interval": paper.intervals["tau2"],
        "lrr": paper.estimates["lrr"],
        "lrr_interval": paper.intervals["lrr"],
        "yi": paper.y.tolist(),
        "vi": paper.v.tolist(),
        "warnings": findings.warnings,
        "source": table.source,
        "columns": table.names,
        "used": [{word: table.places[i], "label": table.labels[i]} for i in paper.rows.index],
        "excluded": [
            {word: place, "label": label, "reason": reason}
            for place, label, reason in findings.left_out_of(paper.rows)
        ],
        "cluster": table.clusters.column,
        "multilevel": _multilevel(findings),
        "groups": [_group(group) for group in findings.groups],
    }
    return dict(_plain(results))


def _plain(value: Any) -> Any:
    """As JSON would give it back."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def _result(result: Pooled) -> dict[str, Any]:
    values: dict[str, Any] = {"study_estimator": result.study_estimator}
    for scale in SCALES:
        values[scale] = on_scale(scale, result.lrr)
        values[f"{scale}_interval"] = [on_scale(scale, bound) for bound in result.interval]
    rows = result.rows
    return values | {"method": result.method, "rows": len(rows), "studies": rows.studies}


def _group(group: Group) -> dict[str, Any]:
    return {
        "group": group.name,
        "recommended": _result(group.result) if group.result else None,
        "warnings": [caution.text for caution in group.cautions],
    }


def _multilevel(findings: Findings) -> dict[str, Any] | None:
    beneath, context = findings.with_missing_sds, findings.context
    context = Context({"typical_cv": beneath}, None, None) if beneath else context
    if context is None:
        return None
    spread, influence = context.heterogeneity, context.influence
    return {
        "fits": {name: _fit(pooled, findings.level) for name, pooled in context.fits.items()},
        "i2": spread and spread.i2,
        "prediction_interval": spread and spread.prediction_interval,
        "leave_one_out": influence
        and dict(zip(("study", "lrr", "lrr_interval"), influence, strict=True)),
    }


def _fit(pooled: Pooled, level: float) -> dict[str, Any]:
    between, within = pooled.variances
    values = {"rows": len(pooled.rows), "studies": pooled.rows.studies, "lrr": pooled.lrr}
    values |= {"tau2_between": between, "tau2_within": within}
    if pooled.study_estimator == "usual":
        return values | {"lrr_interval": pooled.interval}
    by = {method: pooled.by_method(method, level) for method in ("MLMA", "MLMA_CR2", "SSW_CR2")}
    intervals = {method: each.interval for method, each in by.items()}
    return {**values, "df": pooled.df, "SSW": by["SSW_CR2"].lrr, **intervals}


def as_csv(findings: Findings) -> bytes:
    """With a byte-order mark for Excel, and an apostrophe before text that it would calculate."""

    def as_text(cell: Any) -> Any:
        is_formula = isinstance(cell, str) and cell.startswith(tuple("=+-@")) and not readings(cell)
        return f"'{cell}" if is_formula and cell not in ("+", "-") else cell

    text, own = io.StringIO(), _own_columns(findings.table)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, [*_COLUMNS, *own]))
    row_at = {place: row for row, place in enumerate(findings.table.places)}
    for row in (*_result_rows(findings), *_table_rows(findings)):
        theirs = [texts[row_at[row["line"]]] if "line" in row else None for texts in own.values()]
        writer.writerow(map(as_text, [*(_plain(row.get(name)) for name in _COLUMNS), *theirs]))
    return text.getvalue().encode("utf-8-sig")


def _own_columns(table: Table) -> dict[str, list[str]]:
    """A name that is taken gets `table_` before it."""
    found: dict[str, list[str]] = {}
    for place, (name, texts) in enumerate(table.own_columns(), start=1):
        if name or any(texts):
            name = name or f"column_{place}"
            while name in _COLUMNS or name in found:
                name = f"table_{name}"
            found[name] = texts
    return found


def _row(
    kind: str, estimate: Any = None, bounds: Any = (None, None), **more: Any
) -> dict[str, Any]:
    return {"kind": kind, "estimate": estimate, "lower": bounds[0], "upper": bounds[1]} | more


def _result_rows(findings: Findings) -> Iterator[dict[str, Any]]:
    def on_every_scale(kind: str, result: Pooled, **more: Any) -> Iterator[dict[str, Any]]:
        values, about = _result(result), {"method": result.method, "note": result.study_estimator}
        for scale in SCALES:
            yield _row(
                f"{kind}_{scale}", values[scale], values[f"{scale}_interval"], **about, **more
            )

    yield from on_every_scale("recommended", findings.recommended)
    for group in findings.groups:
        if group.result:
            yield from on_every_scale("group", group.result, group=group.name)
    for target in ("lrr", "tau2"):
        estimates, intervals = findings.paper.estimates[target], findings.paper.intervals[target]
        for method in estimates | intervals:
            estimate, bounds = estimates.get(PAPER.centre(method)), intervals.get(method)
            about = {"method": method, "note": findings.study_estimator}
            yield _row(target, estimate, bounds or (None, None), **about)


def _table_rows(findings: Findings) -> Iterator[dict[str, Any]]:
    table, paper, best = findings.table, findings.paper, findings.recommended

    def about(row: int) -> dict[str, Any]:
        group = table.groups[row] if table.groups else None
        return {"label": table.labels[row], "line": table.places[row], "group": group}

    z = normal(findings.level)
    for row, y, v in zip(paper.rows.index, paper.y.tolist(), paper.v.tolist(), strict=True):
        bounds = y - z * math.sqrt(v), y + z * math.sqrt(v)
        yield _row("study", y, bounds, variance=v, **about(row))
    rows, sizes = best.rows, best.rows.in_table_order(best.rows.arms.effective_sizes)
    numbers = np.c_[best.y, best.v, sizes, best.row_shares].tolist()
    for row, study, (y, v, size, share) in zip(rows.index, rows.study, numbers, strict=True):
        name = (
            rows.study_names[study] if table.clusters.labels[row] else f"line {table.places[row]}"
        )
        more = {"variance": v, "weight": size, "study": name, "note": best.study_estimator}
        yield _row("effect", y, **more, headline_weight=share, **about(row))
    for place, label, reason in findings.left_out_of(paper.rows):
        yield _row("excluded", label=label, line=place, note=reason)
    for warning in findings.warnings:
        yield _row("warning", note=warning)
    for group in findings.groups:
        for caution in group.cautions:
            yield _row("warning", note=caution.text, group=group.name)

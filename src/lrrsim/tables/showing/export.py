"""An analysis as rows, for the CSV file and the forest plot alike."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...methods.catalogue import PAPER
from ...methods.quantiles import Quantiles, quantile_table

_COLUMNS = ["kind", "method", "label", "line", "estimate", "variance", "lower", "upper", "note"]


def result_rows(results: Mapping[str, Any]) -> pd.DataFrame:
    best, rows = results["recommended"], []

    def add(kind: str, estimate: float | None, bounds: Any = (None, None), **more: Any) -> None:
        rows.append(
            {"kind": kind, "estimate": estimate, "lower": bounds[0], "upper": bounds[1]} | more
        )

    for scale in ("lrr", "ratio", "percent_change"):
        estimate, bounds = best[scale], best[f"{scale}_interval"]
        add(f"recommended_{scale}", estimate, bounds, method="SSW_MP", note=best["study_estimator"])
    for target in ("lrr", "tau2"):
        estimates, intervals = results[target], results[f"{target}_interval"]
        for method in estimates | intervals:
            estimate = estimates.get(PAPER.centre(method))
            bounds = intervals.get(method, (None, None))
            add(target, estimate, bounds, method=method, note=results["study_estimator"])

    z = Quantiles(*quantile_table(results["level"], 2)[-1]).normal
    for study, y, v in zip(results["used"], results["yi"], results["vi"], strict=True):
        add("study", y, (y - z * math.sqrt(v), y + z * math.sqrt(v)), variance=v, **study)
    for row in results["excluded"]:
        add("excluded", None, label=row["label"], line=row["line"], note=row["reason"])
    for warning in results["warnings"]:
        add("warning", None, note=warning)
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"line": "Int64"})


def as_csv(rows: pd.DataFrame) -> bytes:
    """With a byte-order mark for Excel, and an apostrophe before text that it would calculate."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell

    safe = rows.assign(label=rows["label"].map(as_text), note=rows["note"].map(as_text))
    return safe.to_csv(index=False).encode("utf-8-sig")

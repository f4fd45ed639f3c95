"""report.html, one file that needs no network, and claims.csv."""

from collections import Counter
from collections.abc import Iterator, Mapping
from importlib import resources
from itertools import groupby
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from ..campaign.settings.picking import replay_command
from ..campaign.settings.record import software_versions
from ..methods.catalogue import FAMILIES, STUDY_ESTIMATORS, method_name
from ..text import counted, duration, percent
from . import overview
from .claims import check_claims
from .claims.judging import RULE, VERDICTS
from .dimensions import label, meaning, phrases, size_dimension, symbol, varying
from .page_data import has_all_measures, packed_data
from .results import Results

_SCRIPTS = ("data.js", "plots.js", "overview.js", "explorer.js")
_MOST_CONFIGURATIONS_LISTED = 15


def report_files(results: Results, provenance: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each file's name within the results folder, and its text."""
    findings, settings = check_claims(results), results.settings
    yield "claims.csv", pd.DataFrame(findings).to_csv(index=False)

    page = resources.files(__package__) / "page"
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "label": label,
        "meaning": meaning,
        "symbol": symbol,
        "counted": counted,
        "duration": duration,
        "percent": percent,
        "method_name": method_name,
        "figure_ranges": figure_ranges,
    }
    verdicts = Counter(finding.verdict for finding in findings)
    html = environment.from_string((page / "report.html").read_text("utf-8")).render(
        campaign=results.campaign,
        settings=settings,
        families=[FAMILIES[name] for name in settings.methods],
        map_rows=size_dimension(settings.grid),
        messages=[
            each | {"command": replay_command(results.campaign, each["values"], each["replicate"])}
            for each in provenance.get("messages", ())
        ],
        estimator_names=STUDY_ESTIMATORS,
        criteria=overview,
        findings=findings,
        verdicts={verdict: verdicts[verdict] for verdict in VERDICTS},
        rule=RULE,
        failures=_failures(results),
        losses=_losses(results),
        provenance=provenance,
        versions=software_versions(),
        has_all_measures=has_all_measures(results),
        data=packed_data(results),
        style=(page / "report.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        script="\n".join((page / name).read_text("utf-8") for name in _SCRIPTS),
    )
    yield "report.html", html


def figure_ranges(figures: str) -> str:
    """Shortens "A1.1.1 A1.1.2 A1.1.3" to "A1.1.1–3"."""
    ranges = []
    for stem, group in groupby(figures.split(), key=lambda name: name.rstrip("0123456789")):
        numbers = enumerate(int(name.removeprefix(stem)) for name in group)
        for _, run in groupby(numbers, key=lambda pair: pair[1] - pair[0]):
            first, *rest = (number for _, number in run)
            ranges.append(f"{stem}{first}–{rest[-1]}" if rest else f"{stem}{first}")
    return ", ".join(ranges)


def _failures(results: Results) -> list[dict[str, Any]]:
    """The methods that ever gave no value."""
    failures = results.column("failures")
    table = results.block.assign(
        failures=failures.sum(axis=1), worst=failures.max(axis=1) / results.settings.replications
    )
    table = table[table["measure"].isin(["bias", "coverage"]) & (table["failures"] > 0)]
    groups = table.groupby(["study_estimator", "failures", "worst"], sort=False)
    return [
        {
            "study_estimator": rows["study_estimator"].iloc[0],
            "methods": ", ".join(rows["method"].unique()),
            "failures": int(rows["failures"].iloc[0]),
            "worst": rows["worst"].iloc[0],
        }
        for _, rows in groups
    ]


def _losses(results: Results) -> dict[str, Any]:
    """The rows that were left out, in all and where their share is largest."""
    settings, grid = results.settings, results.settings.grid
    rows = results.block.drop_duplicates("study_estimator").index  # each of a built-in method
    left_out, failed = results.column("studies_left_out")[rows], results.column("failures")[rows]
    share = left_out / [settings.replications * each.rows for each in grid.configurations()]
    worst = []
    for place in np.argsort(-share, axis=None, kind="stable")[:_MOST_CONFIGURATIONS_LISTED]:
        row, column = divmod(int(place), grid.size)
        if left_out[row, column]:
            configuration = grid.configuration(column)
            worst.append(
                {
                    "where": phrases({d: configuration.values[d] for d in varying(grid)}),
                    "study_estimator": settings.study_estimators[row],
                    "each": left_out[row, column] / settings.replications,
                    "failed": int(failed[row, column]),
                }
            )
    totals = dict(zip(settings.study_estimators, left_out.sum(axis=1).tolist(), strict=True))
    return {"totals": totals, "worst": worst}

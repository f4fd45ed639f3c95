"""report.html, one file that needs no network; claims.csv; and the report's plots as files."""

import base64
import functools
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib import resources
from itertools import groupby, product
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from plotly.offline import get_plotlyjs

from ..campaign.notes import timeout_note
from ..campaign.settings.keys import ALWAYS_MEASURED
from ..campaign.settings.picking import replay_command
from ..campaign.settings.record import software_versions
from ..methods.catalogue import CAMPAIGNS_ESTIMATORS, FAMILIES, method_name
from ..text import counted, duration, percent
from . import overview, zip_plots
from .claims import check_claims
from .claims.judging import NOT_COVERED, RULE, VERDICTS
from .dimensions import label, meaning, phrases, size_dimension, symbol, varying
from .layout import OVERVIEWS_FOLDER, is_the_papers
from .nested_loops import draw_loop
from .page_data import has_all_measures, packed_data
from .results import Results
from .saving import rendered
from .study import describe_study
from .topics import topics

_SCRIPTS = ("data.js", "plots.js", "overview.js", "explorer.js")
_MOST_CONFIGURATIONS_LISTED = 15


def report_files(
    results: Results, provenance: Mapping[str, Any]
) -> Iterator[tuple[str, str | bytes]]:
    """Each file's name within the results folder, and its content."""
    findings, settings = check_claims(results), results.settings
    yield "claims.csv", pd.DataFrame(findings).to_csv(index=False)
    zips = []
    if not is_the_papers(results.campaign):
        findings *= any(finding.verdict != NOT_COVERED for finding in findings)
        for estimator, topic in product(settings.study_estimators, topics(results.campaign)):
            (file,) = rendered(functools.partial(draw_loop, results, estimator, topic), "pdf")
            yield _overview_name("nested_loop", *topic, estimator), file
        for plot in zip_plots.zips(results):
            file, image = rendered(
                functools.partial(zip_plots.draw_zip, plot, results), "pdf", "png"
            )
            zips.append((zip_plots.describe(plot, results), base64.b64encode(image).decode()))
            yield _overview_name("zip", plot.target, plot.study_estimator, plot.place + 1), file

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
        families=[FAMILIES[name] for name in settings.families],
        map_rows=size_dimension(settings.grid),
        messages=[
            each | {"command": replay_command(results.campaign, each["values"], each["replicate"])}
            for each in provenance.get("messages", ())
        ],
        estimator_names=CAMPAIGNS_ESTIMATORS,
        study=describe_study(results.campaign),
        has_maps=bool(overview.rated_topics(results)),
        zips=zips,
        most_zips=zip_plots.MOST_CONFIGURATIONS,
        overviews=OVERVIEWS_FOLDER,
        timeouts=timeout_note(provenance.get("messages", ())),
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


def _overview_name(*parts: object) -> str:
    return f"{OVERVIEWS_FOLDER}/{'_'.join(map(str, parts))}.pdf".replace(" ", "-")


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
    failures = results.columns["failures"]
    table = results.block.assign(
        failures=failures.sum(axis=1), worst=failures.max(axis=1) / results.settings.replications
    )
    table = table[
        table["measure"].isin([x.measure for x in topics(results.campaign)])
        & (table["failures"] > 0)
    ]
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
    regular = results.block[results.block["measure"].isin(ALWAYS_MEASURED)]
    by_estimator = [
        regular.index[regular["study_estimator"] == x] for x in settings.study_estimators
    ]
    left_out = np.array(
        [results.columns["studies_left_out"][x].max(axis=0, initial=0) for x in by_estimator]
    )
    # For want of rows, every method fails.
    failed = np.array(
        [
            results.columns["failures"][x].min(axis=0, initial=settings.replications)
            for x in by_estimator
        ]
    )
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

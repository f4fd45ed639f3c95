"""This module writes report.html, which needs no network, claims.csv, and the overview plots."""

import base64
import functools
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from plotly.offline import get_plotlyjs

from ..campaign.checking.outcome import describe_agreement
from ..campaign.definition import software_versions
from ..campaign.notes import notes_on_unchecked_code, timeout_note
from ..campaign.settings.keys import Settings
from ..campaign.settings.replay_options import replay_command
from ..methods.catalogue import CAMPAIGNS_ESTIMATORS
from ..privacy import without_private_paths
from ..simulation.measures import ALWAYS_MEASURED
from ..text import counted, duration, percent
from . import answer, overview, zip_plots
from .claims import check_claims
from .claims.judging import NOT_COVERED, RULE, VERDICTS, Finding
from .dimensions import describe_configuration, map_dimensions
from .kept_drawings import KeptDrawings
from .layout import appendix_file, is_paper_campaign, plan_figures
from .manuscript import figure_of, table_of
from .overview_plots import Overviews, overviews_of
from .page_data import address_of, has_all_measures, packed_data
from .requests import Request, requested_figures, requested_tables
from .results import Results
from .saving import render
from .study import describe_study
from .table_files import blocks_of
from .topics import topics

_SCRIPTS = ("data", "state", "plots", "overview", "loops", "claims", "explorer", "export")
_MOST_CONFIGURATIONS_LISTED = 15


def report_files(
    results: Results,
    provenance: Mapping[str, Any],
    summary: pd.DataFrame | None = None,
    kept: KeptDrawings | None = None,
) -> Iterator[tuple[str, str | bytes]]:
    """Yield each file's name within the results folder, and its content.

    `summary` is needed only for the user's own figures and tables.
    """
    settings, kept = results.settings, kept or KeptDrawings()
    findings = []
    if not settings.conditions:
        findings = check_claims(results)
        yield "claims.csv", pd.DataFrame(findings).to_csv(index=False)
    overviews = Overviews()
    if not is_paper_campaign(results.campaign):
        if all(finding.verdict == NOT_COVERED for finding in findings):
            findings = []  # the page then has no section about the paper
        overviews = overviews_of(results, kept)
    yield from overviews.files.items()
    drawn = _own_figures_and_tables(results, summary, kept)
    drawn["zip_images"] = [
        (title, base64.b64encode(png).decode()) for title, png in overviews.zip_images.items()
    ]
    drawn["overview_files"] = list(overviews.files)
    yield "report.html", _render_page(results, provenance, findings, drawn)


def _render_page(
    results: Results,
    provenance: Mapping[str, Any],
    findings: list[Finding],
    drawn: Mapping[str, Any],
) -> str:
    """Return the HTML of the report, with its data, scripts and style sheet inside it.

    `drawn` has the images and tables that are ready, by their names in the template.
    """
    campaign, settings = results.campaign, results.settings
    verdict_counts = Counter(finding.verdict for finding in findings)
    messages = provenance.get("messages", ())
    audit = provenance.get("audit", ())
    return _load_template().render(
        campaign=campaign,
        settings=settings,
        names=results.names,
        map_dimensions=map_dimensions(settings.grid),
        answers=list(answer.answers(results)) if campaign.functions else [],
        clear_difference=answer.CLEAR,
        **drawn,
        appendix_file=appendix_file,
        appendices=plan_figures(campaign),
        figure_files=requested_figures(campaign),
        table_files=requested_tables(campaign),
        addresses={page.number: address_of(page, results) for page in results.pages if findings},
        messages=[
            message | {"command": _replay_command(settings, message)} for message in messages
        ],
        estimator_names=CAMPAIGNS_ESTIMATORS,
        study=describe_study(campaign),
        rated={topic.measure for topic in overview.rated_topics(results)},
        rated_for_bias=[x.target for x in overview.rated_topics(results) if x.measure == "bias"],
        most_zip_configurations=zip_plots.MOST_CONFIGURATIONS,
        timeouts=timeout_note(messages),
        agreement=describe_agreement(audit),
        unchecked=list(notes_on_unchecked_code(campaign)),
        criteria=overview,
        findings=findings,
        verdicts={verdict: verdict_counts[verdict] for verdict in VERDICTS},
        rule=RULE,
        failures=_failure_table(results),
        left_out=_rows_left_out(results),
        provenance=provenance,
        versions=software_versions(),
        has_all_measures=has_all_measures(results),
        data=packed_data(results),
        style=_read_page_file("report.css"),
        plotly=get_plotlyjs(),
        script="\n".join(_read_page_file(f"{name}.js") for name in _SCRIPTS),
    )


def _replay_command(settings: Settings, message: Mapping[str, Any]) -> str:
    shown = settings.model_copy(update={"results": without_private_paths(settings.results)})
    return replay_command(shown, message["values"], message["replicate"])


def _own_figures_and_tables(
    results: Results, summary: pd.DataFrame | None, kept: KeptDrawings
) -> dict[str, Any]:
    """Return what the template knows as `own_figures` and `own_tables`."""

    def draw(request: Request, summary: pd.DataFrame) -> dict[str, bytes]:
        (png,) = render(functools.partial(figure_of, request, summary), "png", dpi=200)
        return {"png": png}

    figures, tables = [], []
    if summary is not None:
        chosen = [each for each in requested_figures(results.campaign) if not each.is_automatic]
        for request in chosen:
            basis = request.fingerprint(results.campaign)
            png = kept.get(basis, functools.partial(draw, request, summary))["png"]
            inches = int.from_bytes(png[16:20]) / 200  # a PNG's width is in those bytes
            figures.append((request, base64.b64encode(png).decode(), inches))
        for request in requested_tables(results.campaign):
            table = table_of(request, summary)
            tables.append((request, list(blocks_of(table)), table.attrs["note"]))
    return {"own_figures": figures, "own_tables": tables}


def _read_page_file(name: str) -> str:
    return (resources.files(__package__) / "page" / name).read_text("utf-8")


def _load_template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_read_page_file),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "counted": counted,
        "duration": duration,
        "percent": percent,
        "public": without_private_paths,
        "figure_ranges": figure_ranges,
    }
    return environment.get_template("report.html")


def figure_ranges(figures: str) -> dict[str, str]:
    """Shorten "A1.1.1 A1.1.2 A1.1.3" to "A1.1.1–3", and return each such run by its first."""
    runs: list[tuple[str, list[int]]] = []  # a stem, such as "A1.1.", and consecutive numbers
    next_in_run = None
    for figure in figures.split():
        stem = figure.rstrip("0123456789")
        number = int(figure.removeprefix(stem))
        if (stem, number) != next_in_run:
            numbers: list[int] = []
            runs.append((stem, numbers))
        numbers.append(number)
        next_in_run = (stem, number + 1)
    return {
        f"{stem}{numbers[0]}": f"{stem}{numbers[0]}" + (f"–{numbers[-1]}" if numbers[1:] else "")
        for stem, numbers in runs
    }


def _failure_table(results: Results) -> list[dict[str, Any]]:
    """List the methods that ever gave no value. Those that failed equally often share a row."""
    failures = results.arrays["failures"]
    table = results.labels.assign(
        failures=failures.sum(axis=1),
        replicates=results.arrays["is_run"].sum(axis=1) * results.settings.replications,
        worst=failures.max(axis=1) / results.settings.replications,
    )
    drawn_measures = [topic.measure for topic in topics(results.campaign)]
    table = table[table["measure"].isin(drawn_measures) & (table["failures"] > 0)]
    groups = table.groupby(["study_estimator", "failures", "replicates", "worst"], sort=False)
    return [
        {
            "study_estimator": rows["study_estimator"].iloc[0],
            "methods": ", ".join(map(results.names.method, rows["method"].unique())),
            "replicates": int(rows["replicates"].iloc[0]),
            "failures": int(rows["failures"].iloc[0]),
            "worst": rows["worst"].iloc[0],
        }
        for _, rows in groups
    ]


def _rows_left_out(results: Results) -> dict[str, Any]:
    """Return how many rows of data were left out: in all, and where their share is largest."""
    settings, grid = results.settings, results.settings.grid
    left_out, failed = _count_left_out(results)
    rows_drawn = [settings.replications * each.rows for each in grid.configurations()]
    share = left_out / rows_drawn
    largest_share_first = np.argsort(-share, axis=None, kind="stable")
    worst = []
    for flat_index in largest_share_first[:_MOST_CONFIGURATIONS_LISTED]:
        estimator, configuration = divmod(int(flat_index), grid.size)
        if left_out[estimator, configuration]:
            worst.append(
                {
                    "where": describe_configuration(
                        settings, results.configurations[configuration]
                    ),
                    "study_estimator": settings.study_estimators[estimator],
                    "per_replicate": left_out[estimator, configuration] / settings.replications,
                    "failed": int(failed[estimator, configuration]),
                }
            )
    totals = dict(zip(settings.study_estimators, left_out.sum(axis=1).tolist(), strict=True))
    return {"totals": totals, "worst": worst}


def _count_left_out(results: Results) -> tuple[NDArray[Any], NDArray[Any]]:
    """Count the rows left out, and the replicates that failed for want of rows.

    Both arrays are indexed by study estimator and configuration.
    """
    settings = results.settings
    labels = results.labels[results.labels["measure"].isin(ALWAYS_MEASURED)]
    left_out, failed = [], []
    for estimator in settings.study_estimators:
        series = labels.index[labels["study_estimator"] == estimator]
        left_out.append(results.arrays["studies_left_out"][series].max(axis=0, initial=0))
        # For want of rows, every method fails.
        failures, is_run = results.arrays["failures"][series], results.arrays["is_run"][series]
        failed.append(failures.min(axis=0, initial=settings.replications, where=is_run))
    return np.array(left_out), np.array(failed)

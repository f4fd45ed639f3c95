"""This module writes report.html, which needs no network, claims.csv, and the overview plots."""

import base64
import functools
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib import resources
from itertools import product
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from plotly.offline import get_plotlyjs

from ..campaign.checking.outcome import audit_warnings, describe_agreement
from ..campaign.definition import software_versions
from ..campaign.notes import timeout_note, trial_warnings
from ..campaign.settings.replay_options import replay_command
from ..methods.catalogue import CAMPAIGNS_ESTIMATORS, METHOD_SETS, method_name
from ..simulation.measures import ALWAYS_MEASURED
from ..text import counted, duration, percent
from . import overview, zip_plots
from .claims import check_claims
from .claims.judging import NOT_COVERED, RULE, VERDICTS, Finding
from .dimensions import describe_configuration, dimension_title, label, size_dimension, symbol
from .layout import OVERVIEWS_FOLDER, is_paper_campaign
from .nested_loops import draw_nested_loop_plot
from .page_data import has_all_measures, packed_data
from .results import Results
from .saving import render
from .study import describe_study
from .topics import topics

_SCRIPTS = ("data.js", "plots.js", "overview.js", "explorer.js")
_MOST_CONFIGURATIONS_LISTED = 15


class _Image(NamedTuple):
    """An image is embedded in the page as a PNG in Base64."""

    title: str
    base64: str


def report_files(
    results: Results, provenance: Mapping[str, Any]
) -> Iterator[tuple[str, str | bytes]]:
    """Yield each file's name within the results folder, and its content."""
    findings = check_claims(results)
    yield "claims.csv", pd.DataFrame(findings).to_csv(index=False)
    zip_images = []
    if not is_paper_campaign(results.campaign):
        if all(finding.verdict == NOT_COVERED for finding in findings):
            findings = []  # the page then has no section about the paper
        yield from _nested_loop_files(results)
        for plot in zip_plots.load_zip_plots(results):
            draw = functools.partial(zip_plots.draw_zip_plot, plot, results)
            pdf, png = render(draw, "pdf", "png")
            title = zip_plots.zip_plot_title(plot, results)
            zip_images.append(_Image(title, base64.b64encode(png).decode()))
            number = plot.configuration_index + 1
            yield _overview_file_name("zip", plot.target, plot.study_estimator, number), pdf
    yield "report.html", _render_page(results, provenance, findings, zip_images)


def _nested_loop_files(results: Results) -> Iterator[tuple[str, bytes]]:
    for estimator, topic in product(results.settings.study_estimators, topics(results.campaign)):
        (pdf,) = render(functools.partial(draw_nested_loop_plot, results, estimator, topic), "pdf")
        yield _overview_file_name("nested_loop", topic.target, topic.measure, estimator), pdf


def _overview_file_name(*parts: object) -> str:
    return f"{OVERVIEWS_FOLDER}/{'_'.join(map(str, parts))}.pdf".replace(" ", "-")


def _render_page(
    results: Results,
    provenance: Mapping[str, Any],
    findings: list[Finding],
    zip_images: list[_Image],
) -> str:
    """Return the HTML of the report, with its data, scripts and style sheet inside it."""
    campaign, settings = results.campaign, results.settings
    verdict_counts = Counter(finding.verdict for finding in findings)
    messages = provenance.get("messages", ())
    audit = provenance.get("audit", ())
    return _load_template().render(
        campaign=campaign,
        settings=settings,
        families=[METHOD_SETS[name] for name in settings.method_sets],
        map_rows=size_dimension(settings.grid),
        messages=[
            message | {"command": replay_command(settings, message["values"], message["replicate"])}
            for message in messages
        ],
        estimator_names=CAMPAIGNS_ESTIMATORS,
        study=describe_study(campaign),
        has_maps=bool(overview.rated_topics(results)),
        zip_images=zip_images,
        most_zip_configurations=zip_plots.MOST_CONFIGURATIONS,
        overviews_folder=OVERVIEWS_FOLDER,
        timeouts=timeout_note(messages),
        agreement=describe_agreement(audit),
        audit_warnings=[x.split("`") for x in audit_warnings(audit, settings)],
        trial_warnings=list(trial_warnings(campaign)),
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
        script="\n".join(map(_read_page_file, _SCRIPTS)),
    )


def _read_page_file(name: str) -> str:
    return (resources.files(__package__) / "page" / name).read_text("utf-8")


def _load_template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "label": label,
        "dimension_title": dimension_title,
        "symbol": symbol,
        "counted": counted,
        "duration": duration,
        "percent": percent,
        "method_name": method_name,
        "figure_ranges": figure_ranges,
    }
    return environment.from_string(_read_page_file("report.html"))


def figure_ranges(figures: str) -> str:
    """Shorten "A1.1.1 A1.1.2 A1.1.3" to "A1.1.1–3"."""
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
    return ", ".join(
        f"{stem}{numbers[0]}–{numbers[-1]}" if len(numbers) > 1 else f"{stem}{numbers[0]}"
        for stem, numbers in runs
    )


def _failure_table(results: Results) -> list[dict[str, Any]]:
    """List the methods that ever gave no value. Those that failed equally often share a row."""
    failures = results.arrays["failures"]
    table = results.labels.assign(
        failures=failures.sum(axis=1), worst=failures.max(axis=1) / results.settings.replications
    )
    drawn_measures = [topic.measure for topic in topics(results.campaign)]
    table = table[table["measure"].isin(drawn_measures) & (table["failures"] > 0)]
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
                    "where": describe_configuration(grid, results.configurations[configuration]),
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
        failed.append(results.arrays["failures"][series].min(axis=0, initial=settings.replications))
    return np.array(left_out), np.array(failed)

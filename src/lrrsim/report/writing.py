"""This module writes report.html, which needs no network, claims.csv, and the overview plots."""

import base64
import functools
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib import resources
from typing import Any

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from ..checking.outcome import describe_agreement
from ..paper.appendices.pages import appendix_file, plan_figures
from ..paper.claims import check_claims
from ..paper.claims.evidence import pages_of
from ..paper.claims.judging import NOT_COVERED, RULE, VERDICTS, Finding
from ..paper.design import has_the_design, is_the_papers
from ..paper.safety import maps
from ..privacy import without_private_paths
from ..results import MOST_FAILURES_LISTED
from ..study.campaign import software_versions
from ..study.notes import notes_on_unchecked_code, timeout_note, warnings_note
from ..study.settings.keys import Settings
from ..study.settings.presentation import FigureSpec
from ..study.settings.replay_options import replay_command
from ..text import counted, duration, percent
from ..views.arrays import Results
from ..views.files import requested_figure, requested_table
from ..views.requests import Request, requests_in_the_settings
from ..views.saving import render
from ..views.tables.layout import blocks_of
from . import answer, precision
from .design import describe_study
from .failures import failure_table, other_answers, rows_left_out
from .kept_drawings import KeptDrawings
from .overviews.drawing import Overviews, overviews_of
from .page_data import address_of, has_all_measures, packed_data
from .products import CLAIMS_FILE, requests_of

_SCRIPTS = ("data", "state", "plots", "overview", "loops", "claims", "explorer", "export")


def report_files(
    results: Results, provenance: Mapping[str, Any], kept: KeptDrawings | None = None
) -> Iterator[tuple[str, str | bytes]]:
    """Yield each file's name within the results folder, and its content."""
    kept = kept or KeptDrawings()
    findings = []
    if has_the_design(results.campaign):
        findings = check_claims(results)
        yield CLAIMS_FILE, pd.DataFrame(findings).to_csv(index=False)

    overviews = Overviews()
    if not is_the_papers(results.campaign):
        if all(finding.verdict == NOT_COVERED for finding in findings):
            findings = []  # the page then has no section about the paper
        overviews = overviews_of(results, kept)
    yield from overviews.files.items()
    drawn = _own_figures_and_tables(results, kept)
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
    answers = list(answer.answers(results)) if campaign.functions else []
    counts = results.arrays["replications"].max(axis=0)
    short_configurations, shortfalls = precision.shortfalls(results)
    return _load_template().render(
        campaign=campaign,
        settings=settings,
        names=results.names,
        has_the_design=has_the_design(campaign),
        map_keys=maps.map_keys(campaign),
        replications={
            "fewest": int(counts.min()),
            "most": int(counts.max()),
            "total": int(counts.sum()),
        },
        needs=list(precision.needs(results)),
        short_configurations=short_configurations,
        shortfalls=shortfalls,
        answers=answers,
        other_answers=other_answers(results, answers),
        has_loops=bool(results.topics),
        clear_difference=answer.CLEAR,
        **drawn,
        appendix_file=appendix_file,
        appendices=plan_figures(campaign),
        requests=requests_of(campaign),
        addresses={x.number: address_of(x, results) for x in pages_of(results) if findings},
        messages=[
            message | {"command": _replay_command(settings, message)} for message in messages
        ],
        study=describe_study(campaign),
        rated={topic.measure for topic in maps.rated_topics(results)},
        rated_for_bias=[x.target for x in maps.rated_topics(results) if x.measure == "bias"],
        warnings=warnings_note(provenance.get("fits_with_warnings", {})),
        most_failures_listed=MOST_FAILURES_LISTED,
        timeouts=timeout_note(messages),
        agreement=describe_agreement(audit),
        unchecked=list(notes_on_unchecked_code(campaign)),
        criteria=maps,
        findings=findings,
        verdicts={verdict: verdict_counts[verdict] for verdict in VERDICTS},
        rule=RULE,
        failures=failure_table(results),
        left_out=rows_left_out(results),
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


def _own_figures_and_tables(results: Results, kept: KeptDrawings) -> dict[str, Any]:
    """Return what the template knows as `own_figures` and `own_tables`."""

    def draw(request: Request) -> dict[str, bytes]:
        (png,) = render(lambda: requested_figure(request, results.summary)[0], "png", dpi=200)
        return {"png": png}

    figures, tables = [], []
    for request in requests_in_the_settings(results.campaign):
        if isinstance(request.spec, FigureSpec):
            basis = request.fingerprint(results.campaign)
            png = kept.get(basis, functools.partial(draw, request))["png"]
            inches = int.from_bytes(png[16:20]) / 200  # a PNG's width is in those bytes
            figures.append((request, base64.b64encode(png).decode(), inches))
        else:
            table = requested_table(request, results.summary)
            tables.append((request, blocks_of(table), table.attrs["note"]))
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

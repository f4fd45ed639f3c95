"""The report of a study with `conditions` opens with its answer, and has nothing of the paper."""

import re
import shutil
from urllib.parse import unquote

import pandas as pd
import pytest

import lrrsim
from lrrsim.report.answer import answers
from lrrsim.views.arrays import Results
from support.browser import opened, opened_file, traces
from support.r import needs_r

pytestmark = pytest.mark.slow

LABEL = "<b>Wide</b> & slow"
STUDY = """
import time
import lrrsim

@lrrsim.per_replicate
def draw(rng, *, size, kind, delta):
    return rng.normal(delta, size=size)

@lrrsim.per_replicate
def z(y, *, margin, waits=False):
    if waits and y[0] > 3.2:
        time.sleep(60)
    half = margin / len(y) ** 0.5
    return {"delta": y.mean(), "delta_interval": (y.mean() - half, y.mean() + half)}
"""


@pytest.fixture(scope="module")
def own(results_of, tmp_path_factory):
    file = tmp_path_factory.mktemp("code") / "study.py"
    file.write_text(STUDY)
    wide = {"name": "wide", "arguments": {"margin": 1.96, "waits": True}}
    narrow = {"name": "narrow", "arguments": {"margin": 1.2}, "where": {"size": [4, 9]}}
    return results_of(
        generator=f"{file}:draw",
        conditions={"size": [4, 9, 16], "kind": "plain", "delta": [0, 0.5]},
        extra_methods=[{"function": f"{file}:z"} | each for each in (wide, narrow)],
        replications=300,
        seconds_per_fit=2,
        measures=["rejection", "width"],
        baseline="wide",
        labels={"wide": LABEL, "rejection": "Rejected", "width": "A long title of the width " * 3},
    )


def test_the_answer_has_medians_ranges_failures_and_counts(own):
    (answer,) = answers(own)
    assert answer.measures == ["coverage", "bias", "type_I_error", "power", "width"]
    wide, narrow = answer.rows
    rows = own.frame.query("method == 'narrow' and measure == 'rejection' and delta == 0")
    low, high = sorted(rows["value"])
    assert narrow.cells[2] == (f"{(low + high) / 2:.2f}", f"{low:.2f} to {high:.2f}")
    failures = own.frame.query("method == 'wide' and measure == 'bias'")["failures"].sum()
    assert (wide.failures, wide.replicates, narrow.replicates) == (failures, 1800, 1200)
    assert failures > 0
    counts = {measure: by_method["narrow"] for measure, by_method in answer.comparisons.items()}
    assert counts == {
        "coverage": (0, 4, 0, 0),
        "bias": (0, 0, 4, 0),
        "mse": (0, 0, 4, 0),
        "type_I_error": (0, 2, 0, 0),
        "power": (2, 0, 0, 0),
        "width": (4, 0, 0, 0),
    }


def test_a_wild_or_failing_baseline_spoils_no_other_methods_answer(own):
    is_base = own.frame["method"] == "wide"
    spoilt = own.frame.assign(mcse=own.frame["mcse"].mask(is_base, 1e4), failures=100 * is_base)
    (before,), (after,) = answers(own), answers(Results(own.campaign, spoilt))
    assert after.rows[1].cells[-1] == before.rows[1].cells[-1]
    assert {each["narrow"][:3] for each in after.comparisons.values()} == {(0, 0, 0)}


def test_the_page_speaks_the_studys_own_terms(browser, own, tmp_path):
    message = {"method": "wide", "kind": "timeout", "text": "over 2 s", "times": 3, "replicate": 1}
    message |= {"values": own.configurations[0], "study_estimator": "given"}
    provenance = {"cpu_seconds": 1.0, "chunks_computed_by": [], "messages": [message]}
    with opened(browser, own, tmp_path, provenance=provenance) as page:
        text = page.inner_text("body")
        assert not re.search(r"λ|τ|\bK\b|estimator\b|given|paper|claim|ppendix", text)
        assert page.locator("section").first.get_attribute("id") == "answer"
        assert "seconds_per_fit" in page.inner_text("header")
        assert LABEL in page.inner_text(".answer")
        assert {"Type I error", "Power"} <= set(page.locator("#menu-measure *").all_inner_texts())

        page.select_option("#menu-measure", "power")
        assert page.locator(".panel .gtitle").all_text_contents() == ["delta = 0.5"]
        rows = own.frame.query("method == 'narrow' and measure == 'rejection' and delta > 0")
        assert traces(page, ".panel")["narrow"][:2] == pytest.approx(list(rows["value"]), rel=1e-4)
        assert page.locator("#explorer-table tbody tr").count() == 5
        page.locator(".panel .point").first.hover(force=True)
        assert page.text_content(".hoverlayer .legendtext").startswith(f"{LABEL}: ")

        errors = page.eval_on_selector(
            ".panel", "x => x.data.find(t => t.name == 'narrow').error_y.array"
        )
        assert errors[:2] == pytest.approx(list(1.96 * rows["mcse"]), rel=0.05)
        assert "The function z," in page.inner_text("#design")
        assert "Mean squared error" in page.inner_text(".comparisons")
        for medium in ("print", "screen"):
            page.emulate_media(media=medium)
            is_cut_off = "all => all.some(x => x.scrollWidth > x.clientWidth)"
            assert not page.eval_on_selector_all(".comparisons .scrolls", is_cut_off)
        assert "The noisiest configuration needs" in page.inner_text("#precision")
        page.select_option("#menu-measure", "width")
        for plot in page.locator(".panel").all():
            outer, inner = plot.bounding_box(), plot.locator(".ytitle").bounding_box()
            assert outer["x"] <= inner["x"]
            assert outer["y"] <= inner["y"] <= outer["y"] + outer["height"] - inner["height"]


@pytest.mark.parametrize("template", [pytest.param("r", marks=needs_r()), "python"])
def test_a_template_runs_and_a_change_of_its_figures_repeats_no_fit(browser, project, template):
    shutil.rmtree(project.folder / "config")
    project.lrrsim("init", ".", "--template", template)
    project.run("--config", "replications=40")
    results = project.folder / "results"
    made = {str(path.relative_to(results)) for path in results.glob("[fta]*/*")}
    assert made == {
        f"figures/{name}.{x}" for name in ("main", "boxes") for x in ("pdf", "svg", "png", "csv")
    } | {f"tables/first.{x}" for x in ("tex", "docx", "csv")}
    assert not [*results.glob("claims*"), *results.glob("appendix*")]
    with opened_file(browser, results / "report.html") as page:
        sections = page.eval_on_selector_all("section", "all => all.map(each => each.id)")
        assert sections[:2] == ["answer", "manuscript"]
        links = page.eval_on_selector_all("a", "all => all.map(a => a.getAttribute('href'))")
        assert all((results / unquote(link)).exists() for link in links if link[0] != "#")
    table = lrrsim.tabulate(results / "summary.csv", rows=["selection", "papers"])
    written = pd.read_csv(results / "tables" / "first.csv")
    assert written["Coverage: Wald"].tolist() == table["Coverage", "wald"].tolist()

    figure = lrrsim.plot(pd.read_csv(results / "summary.csv"), x="papers", columns="selection")
    assert "the nominal 95%" in " ".join(figure.get_supxlabel().split())

    jobs = project.planned_jobs("--config", "replications=40", "labels={wald: Plain}")
    always = {"write_report", "campaign", "total"}
    assert set(jobs) == always | {"make_figure_main", "make_figure_boxes", "make_table_first"}
    jobs = project.planned_jobs("--config", "replications=40", "tables={first: {digits: 2}}")
    assert set(jobs) == always | {"make_table_first"}
    unplaced = "figures={other: {x: papers}}"
    said = project.run("-n", "--config", "replications=40", unplaced, succeeds=False)
    assert "figures.other: selection varies" in said


def test_conditions_replace_the_papers_grid_and_get_automatic_figures(project):
    (project.folder / "study.py").write_text(STUDY)
    (project.folder / "design.csv").write_text("size;kind;delta\n4;b;0\n4;a;0,5\n9;a;0\n")
    (project.folder / "own.yaml").write_text(
        "generator: study.py:draw\nconditions: design.csv\nreplications: 20\n"
        "extra_methods: [{ function: study.py:z, arguments: { margin: 2 } }]\n"
    )
    project.configure(methods=["paper"], study_estimators=["usual", "corrected"])
    project.run("--configfile", "own.yaml")
    summary = pd.read_csv(project.results / "summary.csv")
    assert (set(summary["method"]), summary["kind"].unique().tolist()) == ({"z"}, ["b", "a"])
    figures = sorted(path.name for path in project.results.glob("figures/*.pdf"))
    assert figures == ["delta_bias.pdf", "delta_coverage.pdf"]

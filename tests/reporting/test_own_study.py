"""These tests check the figures and the report of a user's own study."""

import io

import pytest
from pypdf import PdfReader

import lrrsim
from lrrsim.paper.appendices.binding import draw_set
from lrrsim.paper.appendices.figure import FigureTemplate
from lrrsim.paper.appendices.pages import plan_figures
from lrrsim.paper.safety.maps import FAILS, NOT_RUN, safety_maps
from lrrsim.paper.safety.verdicts import verdicts
from lrrsim.report.writing import report_files
from support.browser import PROVENANCE, opened, traces

HOSTILE = "<img src=x onerror=alert(1)> $x^2$"


@lrrsim.per_replicate
def REML(studies, *, k):
    """Cover the truth or fail, under the name of a built-in method."""
    if k == 5 and studies.yi[0] > 0.5:
        raise ArithmeticError("no convergence")
    centre = studies.yi.mean()
    return {"lrr": centre, "lrr_interval": (centre - 9, centre + 9), "I2": studies.yi.var()}


def only_for_few(estimates, k):
    return estimates.estimate.max() if k == 5 else None


@pytest.fixture(scope="module")
def own(results_of):
    grids = [
        {"lrr": 0.5, "tau2": [0, 0.2], "k": 5, "n": 20, "control_mean": 2, "treatment_variance": 2},
        {"lrr": 0.5, "tau2": [0, 0.1], "k": 8, "n": [20, 40]},
    ]
    values = {"grid": grids, "replications": 100, "study_estimators": "usual", "methods": "HKSJ"}
    values |= {"measures": ["failures", "width", only_for_few], "baseline": "HKSJ"}
    return results_of(**values, extra_methods=REML, title=HOSTILE, aims="To try it.")


@pytest.mark.slow
def test_a_method_that_often_fails_is_never_called_safe(own):
    (maps,) = safety_maps(own, "usual", "lrr", "coverage")
    assert maps[1].rating[:, 0].tolist() == [FAILS, NOT_RUN]
    assert maps[1].worst[0, 0] == 1
    assert verdicts(maps, own)["Excluded for its failures"] == "REML at n = 20."


@pytest.mark.slow
def test_every_target_and_chosen_measure_is_drawn_with_its_failures(own):
    sets = plan_figures(own.campaign)
    drawn = {(page.target, page.measure) for pages in sets.values() for page in pages}
    of_both = ("failures", "only_for_few")
    of_lrr = ("bias", "coverage", "coverage difference", "width", "width difference", *of_both)
    of_i2 = ("mean", *of_both)
    assert drawn == {("lrr", name) for name in of_lrr} | {("I2", name) for name in of_i2}
    files = dict(draw_set(own, "E", sets["E"]))
    for name, content in files.items():
        text = " ".join(PdfReader(io.BytesIO(content)).pages[0].extract_text().split())
        assert "REML up to" in text or "_failures_" in name, name
    assert "REML, an extra method" in text


def test_an_empty_panel_says_why(own):
    pages = [page for page in plan_figures(own.campaign)["E"] if page.measure == "only_for_few"]
    figures = [FigureTemplate(own, page).fill(page) for page in pages]
    titles = {axes.get_title().rpartition("(")[2] for figure in figures for axes in figure.axes}
    assert titles >= {"not run)", "no value)"}


def test_the_band_covers_only_configurations_that_were_run(own):
    pages = [page for each in plan_figures(own.campaign).values() for page in each]
    figures = [FigureTemplate(own, page).fill(page) for page in pages if page.measure == "bias"]
    spans = {
        frozenset(axes.patches[0].get_xy()[:, 0]) for figure in figures for axes in figure.axes
    }
    no_band = frozenset([0])
    assert spans - {no_band} == {frozenset([0, 0.1]), frozenset([0, 0.2])}


@pytest.mark.slow
def test_the_report_describes_the_users_study(browser, own, tmp_path):
    files = dict(report_files(own, PROVENANCE))
    assert "figures/overviews/nested_loop_I2_mean_usual.pdf" in files
    assert "figures/overviews/zip_lrr_usual_1.pdf" in files
    with opened(browser, own, tmp_path) as page:
        assert (page.inner_text("h1"), page.locator("#claims").count()) == (HOSTILE, 0)
        for text in (
            "To try it.",
            "Grid 2",
            "REML gives λ (estimate, interval), I2",
            "no true value",
        ):
            assert text in page.inner_text("#design")
        assert "failed in up to" in page.inner_text(".legend")
        assert page.eval_on_selector("#zips img", "image => image.naturalWidth") > 0
        rows = own.frame.query("method == 'HKSJ' and measure == 'coverage'").sort_values(
            ["control_mean", "n"]
        )
        assert traces(page, ".loop")["HKSJ"] == pytest.approx(rows["value"].tolist(), rel=1e-4)
        assert traces(page, ".panel")["HKSJ"] == pytest.approx(
            rows["value"].tolist()[-2:], rel=1e-4
        )

"""These tests check which figures a grid gets, and what is drawn in them."""

import io
from collections import Counter
from itertools import combinations, product

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from pypdf import PdfReader

from lrrsim.methods.catalogue import PAPER
from lrrsim.paper.appendices.binding import draw_set
from lrrsim.paper.appendices.figure import FigureTemplate
from lrrsim.paper.appendices.pages import plan_figures
from lrrsim.study.campaign import Campaign
from lrrsim.study.settings.keys import Settings, check_settings
from lrrsim.views.style import FIGURE_DEFAULTS, looks

ONE = {"lrr": 0, "tau2": 0.5, "k": 5, "n": 10}
ODD_GRIDS = [
    ONE,
    ONE | {"n": [4, 40, 400], "k": [5, 10]},
    ONE | {"lrr": [-1, 0, 2]},
    ONE
    | {"n": [[10, 20, 30, 40, 50], list(range(10, 60)), list(range(10, 61))], "k": [2, 3, 4, 5]},
    ONE | {"tau2": [0, 1e-4], "control_variance": [0.5, 2], "treatment_variance": [0.25, 1, 4]},
    ONE | {"tau2": [0, 1], "n": [4, 6, 8, 10, 200], "distribution": ["gamma", "normal"]},
]


def pages_of(campaign):
    return [page for pages in plan_figures(campaign).values() for page in pages]


def test_the_papers_figures_have_its_numbers():
    pages = {page.name: page for page in pages_of(Campaign(Settings(), trials={}))}
    assert list(pages) == [
        f"{letter}{section}.{measure}.{lrr}"
        for letter, section, measure, lrr in product("ABCD", "1234", "12", "12345")
    ]
    for name, expected in {
        "B2.1.4": ("lrr", "bias", "corrected", 1, (5, 10, 30), (4,)),
        "C3.2.2": ("tau2", "coverage", "usual", 0.2, (50, 100, 125), (100,)),
    }.items():
        page = pages[name]
        shown = page.fixed["lrr"], page.columns.values, page.rows.values[0]
        assert (page.target, page.measure, page.study_estimator, *shown) == expected


@pytest.mark.parametrize("grid", [{}, *ODD_GRIDS])
def test_every_configuration_is_drawn_once_for_each_topic(grid):
    settings, drawn = check_settings({"grid": grid}), Counter()
    pages = pages_of(Campaign(settings, trials={}))
    for page in pages:
        drawn.update(product(*(page.axes[dimension] for dimension in settings.grid.axes)))
    assert len(drawn) == settings.grid.size
    assert set(drawn.values()) == {2 * 2 * 2}  # study estimators, targets and measures
    assert len({page.name for page in pages}) == len(pages)


def test_a_reused_template_shows_the_summarys_values(paper):
    pages = {page.name: page for page in pages_of(paper.campaign)}
    template = FigureTemplate(paper, pages["B1.2.1"])
    template.fill(pages["B1.2.1"])
    panel = template.fill(pages["B4.2.3"]).axes[5]
    assert panel.get_title() == "n = 10, K = 125"
    rows = paper.frame.query(
        "n == 10 and k == 125 and lrr == 0.5 and study_estimator == 'corrected' "
        "and target == 'lrr' and measure == 'coverage'"
    )
    (reference,) = panel.lines
    assert reference.get_ydata()[0] == 0.95
    for line, method in zip(template.lines, PAPER.names("lrr_interval"), strict=True):
        expected = rows.loc[rows["method"] == method, ["tau2", "value"]].to_numpy()
        # In each panel a line has 11 points, and then a gap.
        points = line.get_xydata().reshape(-1, 12, 2)[5, :11]
        on_the_page = line.get_transform().transform(points)
        assert panel.transData.inverted().transform(on_the_page) == pytest.approx(expected)
        assert line.get_color() == looks()[method].colour


def assert_nothing_is_clipped(results, page):
    with matplotlib.rc_context(FIGURE_DEFAULTS):
        template = FigureTemplate(results, page)
        figure = template.fill(page)
        FigureCanvasAgg(figure).draw()
        box = figure.get_tightbbox()
    assert figure.bbox_inches.contains(*box.min)
    assert figure.bbox_inches.contains(*box.max)
    (legend,) = figure.legends
    titles = [axes.title for axes in figure.axes]
    boxes = [each.get_window_extent() for each in (legend, *figure.texts, *titles)]
    assert not any(a.overlaps(b) for a, b in combinations([b for b in boxes if b.width], 2))
    for line in template.lines:
        for axes, points in zip(
            figure.axes, np.split(line.get_xydata(), len(figure.axes)), strict=True
        ):
            assert all(axes.get_position().contains(x, y) for x, y in points if not np.isnan(y))


@pytest.mark.slow
@pytest.mark.parametrize("grid", ODD_GRIDS)
def test_nothing_is_clipped_on_odd_grids(results_of, grid):
    results = results_of(grid=grid, replications=50, study_estimators="lajeunesse")
    pages = pages_of(results.campaign)
    for page in (pages[0], pages[-1]):
        assert_nothing_is_clipped(results, page)


@pytest.mark.slow
def test_nothing_is_clipped_on_full_pages(paper, extended):
    for results in (paper, extended):
        for page in pages_of(results.campaign)[::53]:
            assert_nothing_is_clipped(results, page)


def test_an_appendix_has_a_captioned_and_bookmarked_page_for_each_figure(extended):
    pages = plan_figures(extended.campaign)["B"][::11]
    files = dict(draw_set(extended, "B", pages))
    assert list(files) == [*(f"figures/{page.name}.pdf" for page in pages), "appendix_B.pdf"]
    reader = PdfReader(io.BytesIO(files["appendix_B.pdf"]))
    # The outline alternates between a section's heading and the list of its bookmarks.
    bookmarks = [mark for section in reader.outline[1::2] for mark in section]
    for number, (page, pdf_page) in enumerate(zip(pages, reader.pages, strict=True)):
        text = pdf_page.extract_text()
        for part in (
            f"Figure {page.number}.",
            "mean_adjusted",
            f"{page.fixed['distribution']} data",
        ):
            assert part in text
        assert reader.get_destination_page_number(bookmarks[number]) == number


def test_the_methods_of_each_figure_are_in_the_papers_order(paper):
    pages = {page.name: page for page in pages_of(paper.campaign)}
    assert FigureTemplate(paper, pages["A1.2.1"]).methods == ["QP", "BJ", "J", "PL"]
    assert FigureTemplate(paper, pages["A1.1.1"]).methods == ["DL", "REML", "MP", "J"]


def test_a_caption_says_how_many_replicates_failed(results_of):
    results = results_of(grid=ONE | {"k": 2, "n": 4, "distribution": "normal"}, replications=500)
    pages = plan_figures(results.campaign)["B"][:1]
    appendix = PdfReader(io.BytesIO(dict(draw_set(results, "B", pages))["appendix_B.pdf"]))
    failures = results.frame.query("study_estimator == 'usual'")["failures"].max()
    assert f"failed: up to {failures}, for DL" in " ".join(appendix.pages[0].extract_text().split())


def test_methods_that_share_a_panel_differ_in_colour_dashes_and_marker():
    by_method = looks(["one", "two", "three"])
    for group in (PAPER.names("tau2_interval"), PAPER.names("lrr"), PAPER.names("lrr_interval")):
        in_panel = [by_method[method] for method in (*group, "one", "two", "three")]
        assert len({look.colour for look in in_panel}) == len(in_panel)
        assert len({look.dashes for look in in_panel}) == len(in_panel)
        assert len({look.glyph for look in in_panel}) == len(in_panel)

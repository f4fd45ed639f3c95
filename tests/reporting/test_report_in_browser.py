"""These tests open report.html in headless Chromium, from a file."""

import io
import re

import pandas as pd
import pytest
from pypdf import PdfReader

from support.browser import opened, traces

TAU2_MSE = (
    "target == 'tau2' & measure == 'mse' & study_estimator == 'usual' & lrr == 2 & n >= 100 & "
    "k >= 50 & method != 'DL'"
)


@pytest.fixture(scope="module")
def page_of_the_paper(browser, paper, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    with opened(browser, paper, folder, permissions=["clipboard-read", "clipboard-write"]) as page:
        yield page


def go_to(page, fragment):
    page.evaluate(
        """fragment => new Promise(done => {
            addEventListener("hashchange", done, { once: true });
            location.hash = fragment;
        })""",
        fragment,
    )


def downloaded(page, button):
    with page.expect_download() as download:
        page.click(button)
    return download.value.path().read_bytes()


def test_a_view_shows_the_summarys_values_and_survives_a_reload(browser, page_of_the_paper, paper):
    page = page_of_the_paper
    assert (page.locator(".map").count(), page.locator(".panel").count()) == (20, 12)
    assert page.get_by_label("Study estimator").count() == 1
    maps, loop = page.inner_text("#maps"), traces(page, ".loop")
    assert len(loop["SSW_MP"]) == 2640
    choices = {
        "Target": "τ²",
        "Measure": "Mean squared error",
        "Study estimator": "usual",
        "λ": "2",
        "n": "100, 250, 640, 1000",
        "K": "50, 100, 125",
    }
    for control, text in choices.items():
        before = traces(page, ".panel")
        page.get_by_role("combobox", name=control, exact=True).select_option(label=text)
        assert traces(page, ".panel") != before
    page.uncheck("#explorer-methods [value=DL]")
    assert (page.inner_text("#maps") != maps, traces(page, ".loop") != loop) == (True, True)

    page.click("nav >> text=Design")
    page.wait_for_url(re.compile(r"#design\?"))
    page.reload()
    page.wait_for_selector("body[data-ready]")
    rows = paper.frame.query(f"{TAU2_MSE} & n == 100 & k == 50 & method == 'J'")
    assert list(traces(page, ".panel")) == ["REML", "MP", "J"]
    assert traces(page, ".panel")["J"] == pytest.approx(rows["value"].tolist(), rel=1e-4)


def test_a_view_can_be_taken_out_with_the_summarys_digits(browser, page_of_the_paper, paper):
    page = page_of_the_paper
    go_to(page, "explorer?estimator=usual&target=tau2&measure=mse&at.lrr=4&at.n=1&at.k=1&hide=DL")
    table = pd.read_csv(io.BytesIO(downloaded(page, "#download-csv")))
    names = {"τ²": "tau2", "K": "k", "Method": "method"}
    both = table.rename(columns=names).merge(paper.frame.query(TAU2_MSE))
    assert len(both) == len(table) == page.locator("#explorer-table tbody tr").count() == 132 * 3
    assert both["Monte Carlo error"].tolist() == [float(f"{x:.2g}") for x in both["mcse"]]
    assert both["Mean squared error"].tolist() == [float(f"{x:.5g}") for x in both["value"]]

    page.focus("#copy-table")
    page.keyboard.press("Enter")
    page.wait_for_selector("#export-status >> text=Copied")
    copied = pd.read_csv(io.StringIO(page.evaluate("navigator.clipboard.readText()")), sep="\t")
    assert copied.equals(table)
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.id") == "explorer-table"

    figure = downloaded(page, "#download-svg").decode()
    assert re.findall(r'class="legendtext"[^>]*>([^<]*)', figure) == ["REML", "MP", "J"]
    assert downloaded(page, "#download-png").startswith(b"\x89PNG")

    page.locator(".panel .trace").first.locator(".point").nth(9).hover(force=True)
    page.wait_for_selector(".hoverlayer .legendtext")
    rows = paper.frame.query(f"{TAU2_MSE} & n == 100 & k == 50 & tau2 == 0.9")
    assert page.locator(".hoverlayer .legendtext").all_text_contents() == [
        f"{row.method}: {row.value:.5g} ± {row.mcse:#.2g}" for row in rows.itertuples()
    ]


def test_a_claim_leads_to_its_figure_and_a_count_to_its_claims(browser, page_of_the_paper):
    page = page_of_the_paper
    go_to(page, "claims?")
    page.click("#tau2-dl-example >> text=C3.1.1")
    page.wait_for_selector(
        "#explorer-table caption >> text=Bias for τ², λ = 0, study estimator usual"
    )
    titles = page.locator(".panel .gtitle").all_text_contents()
    assert (titles[0], titles[-1]) == ("n = 100, K = 50", "n = 1000, K = 125")

    button = page.locator("#claims button:enabled").last
    button.click()
    count, verdict = button.inner_text().split(" ", 1)
    assert page.locator("#claims .verdict:visible").all_inner_texts() == [verdict] * int(count)
    links = page.eval_on_selector_all("#files a", "all => all.map(a => a.getAttribute('href'))")
    assert {"summary.csv", "claims.csv", "appendix_A.pdf"} <= set(links)
    assert sum(link.startswith("figures/") for link in links) == 160


def swipe_up(page, selector):
    """Return how far the page scrolls when a finger moves up over that element."""
    page.eval_on_selector(selector, "plot => plot.scrollIntoView({ block: 'center' })")
    before = page.evaluate("scrollY")
    session = page.context.new_cdp_session(page)
    for step, kind in enumerate(["touchStart", *["touchMove"] * 6]):
        point = {"x": 200, "y": 400 - 20 * step}
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_function("before => scrollY > before", arg=before)
    return page.evaluate("scrollY") - before


def test_on_a_phone_with_other_designs_failures_and_hostile_text(browser, extended, tmp_path):
    with opened(browser, extended, tmp_path, width=390, has_touch=True) as page:
        design = page.inner_text("#design")
        assert "<img src=x onerror=alert(1)></script>" in design
        assert "Rows left out" in design
        assert "Failed replicates" in design
        assert page.locator(".map caption", has_text="mean_adjusted").count() == 3
        assert "mean_adjusted" in traces(page, ".panel")
        assert "failed" not in page.inner_text("#explorer-methods")

        maps, panel = page.inner_text("#maps"), traces(page, ".panel")
        page.select_option("#menu-design", label="normal data, treatment variance = 4")
        page.select_option("[id='menu-at.distribution']", label="normal")
        assert page.inner_text("#maps") != maps
        assert traces(page, ".panel") != panel
        assert "failed in up to" in page.inner_text("#explorer-methods")
        assert swipe_up(page, ".loop") > 0
        assert swipe_up(page, ".panel") > 0


def test_in_print_the_ratings_differ_and_no_plot_is_split(browser, extended, tmp_path):
    with opened(browser, extended, tmp_path) as page:
        page.emulate_media(media="print")
        styles = page.eval_on_selector_all(
            "#safety .key dt",
            """keys => keys.map(key => getComputedStyle(key)).map(
                style => `${style.fontStyle} ${style.fontWeight} ${style.textDecorationLine}`
            )""",
        )
        assert len(set(styles)) == len(styles) == 4
        # A nested-loop plot has its title at its top, and the stairs of τ² at its foot.
        for sheet in PdfReader(io.BytesIO(page.pdf(format="A4"))).pages:
            text = sheet.extract_text()
            assert text.count("distribution: ") == text.count("τ²: 0, 0.3, 1")


def test_a_single_replicate_of_a_single_configuration(browser, results_of, tmp_path):
    results = results_of(grid={"lrr": 0, "tau2": 0, "k": 2, "n": 4}, replications=1)
    with opened(browser, results, tmp_path) as page:
        assert page.locator(".panel .point").count() == 7


def test_the_design_defines_the_methods_that_ran_and_no_others(browser, results_of, tmp_path):
    grid = {"lrr": 0, "tau2": 0, "k": 5, "n": 10}
    results = results_of(grid=grid, replications=9, methods="HKSJ", study_estimators="usual")
    with opened(browser, results, tmp_path) as page:
        design = page.inner_text("#design")
        assert re.search("HKSJ.*DerSimonian", design)
        assert not re.search("SSW|REML|multilevel|pattern|corrected|empty", design)


def is_in_view(page, selector):
    return page.eval_on_selector(
        selector, "x => Math.abs(x.getBoundingClientRect().top) < innerHeight"
    )


def test_a_claims_link_works_twice_and_changes_nothing_else(browser, page_of_the_paper):
    page = page_of_the_paper
    go_to(page, "safety?estimator=corrected")
    page.locator("#claims button:enabled").last.click()
    safety, claims = page.inner_text("#safety"), page.locator("#claims li:visible").count()
    claim = page.locator("#claims li:visible").filter(has=page.locator("a.view")).first
    for _ in range(2):
        claim.locator("a.view").first.click()
        page.wait_for_function("Math.abs(explorer.getBoundingClientRect().top) < 200")
        page.evaluate("scrollTo(0, 0)")
    assert page.inner_text("#safety") == safety
    assert page.locator("#claims li:visible").count() == claims
    page.click("#back a")
    assert is_in_view(page, f"#{claim.get_attribute('id')}")


def test_an_exported_table_and_the_design_say_what_they_are_about(browser, page_of_the_paper):
    page = page_of_the_paper
    go_to(page, "explorer?estimator=corrected&target=lrr&measure=bias")
    table = pd.read_csv(io.BytesIO(downloaded(page, "#download-csv")))
    assert set(zip(table["Target"], table["Study estimator"], strict=True)) == {("λ", "corrected")}
    assert "minus" in page.inner_text("#estimator-corrected")

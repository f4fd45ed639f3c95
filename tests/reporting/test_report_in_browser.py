"""These tests open report.html in headless Chromium."""

import pytest

from support.browser import opened, traces


def test_the_controls_show_the_summarys_values(browser, paper, tmp_path):
    with opened(browser, paper, tmp_path) as page:
        assert (page.locator(".map").count(), page.locator(".panel").count()) == (20, 12)
        choices = {
            "target": "τ²",
            "measure": "Mean squared error",
            "estimator": "usual",
            "lrr": "2",
            "n": "100, 250, 640, 1000",
            "k": "50, 100, 125",
        }
        for control, text in choices.items():
            before = traces(page, ".panel")
            page.select_option(f"#explorer-{control}", label=text)
            assert traces(page, ".panel") != before
        page.uncheck("#explorer-methods [value=DL]")
        rows = paper.summary.query(
            "target == 'tau2' & measure == 'mse' & study_estimator == 'usual' & lrr == 2 & "
            "n == 100 & k == 50 & method == 'J'"
        )
        assert list(traces(page, ".panel")) == ["REML", "MP", "J"]
        assert traces(page, ".panel")["J"] == pytest.approx(rows["value"].tolist(), rel=2e-5)

        page.locator(".panel .trace").nth(2).locator(".point").nth(9).hover(force=True)
        value, error = page.locator(".hovertext .line").first.text_content().split(" ± ")
        last = rows.iloc[9]
        assert float(value) == pytest.approx(last["value"], rel=1e-3)
        assert float(error) == pytest.approx(last["mcse"], rel=0.06)

        maps, loop = page.inner_text("#maps"), traces(page, ".loop")
        assert len(loop["SSW_MP"]) == 2640
        page.select_option("#answer-estimator", "usual")
        page.select_option("#loop-estimator", "usual")
        assert page.inner_text("#maps") != maps
        assert traces(page, ".loop") != loop


def test_on_a_phone_with_other_designs_failures_and_hostile_text(browser, extended, tmp_path):
    with opened(browser, extended, tmp_path, width=375) as page:
        design = page.inner_text("#design")
        assert "<img src=x onerror=alert(1)></script>" in design
        assert "Rows left out" in design
        assert "Failed replicates" in design
        assert page.locator(".map caption", has_text="mean_adjusted").count() == 3
        assert "mean_adjusted" in traces(page, ".panel")

        maps, panel = page.inner_text("#maps"), traces(page, ".panel")
        page.select_option("#answer-design", label="normal data, treatment variance = 4")
        page.select_option("#explorer-distribution", label="normal")
        assert page.inner_text("#maps") != maps
        assert traces(page, ".panel") != panel


def test_a_single_replicate_of_a_single_configuration(browser, results_of, tmp_path):
    results = results_of(grid={"lrr": 0, "tau2": 0, "k": 2, "n": 4}, replications=1)
    with opened(browser, results, tmp_path) as page:
        assert page.locator(".panel .point").count() == 7

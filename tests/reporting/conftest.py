import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from lrrsim.views.arrays import Results
from support import ROOT
from support.campaigns import opened, summarise


@pytest.fixture(scope="session")
def results_of(tmp_path_factory):
    """Return a function that runs a campaign, and returns its Results with the `summary`."""

    def run(folder_name="results", **values):
        folder = tmp_path_factory.mktemp("campaign") / folder_name
        campaign = opened(folder, **values)
        summary = summarise(folder, **values)
        results = Results(campaign, summary)
        results.frame = summary
        return results

    return run


@pytest.fixture(scope="session")
def paper(results_of):
    """Run the paper's grid with few replications."""
    return results_of(grid={}, replications=32)


@pytest.fixture(scope="session")
def extended(results_of):
    """Run a grid in which many dimensions vary and studies are left out, with an extra method."""
    grid = {"lrr": [0, 1], "tau2": [0, 0.3, 1], "k": [2, 10], "n": [4, [10, 30]]}
    grid |= {"distribution": ["lognormal", "normal"], "treatment_variance": [1, 4]}
    return results_of(
        "<img src=x onerror=alert(1)></script>",
        aims="<img src=x onerror=alert(1)></script>",
        grid=grid,
        replications=500,
        extra_methods=f"{ROOT}/config/mean_adjusted.py:mean_adjusted",
    )


@pytest.fixture(scope="module")
def browser():
    chromium = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not chromium:  # optional on a laptop, never in CI
        if os.environ.get("CI"):
            pytest.fail("Chromium is not on the PATH.")
        pytest.skip("Chromium is not on the PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)

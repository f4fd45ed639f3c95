import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from lrrsim.reporting.results import Results
from support import ROOT
from support.campaigns import opened, summarise


@pytest.fixture(scope="session")
def results_of(tmp_path_factory):
    def run(folder_name="results", **values):
        folder = tmp_path_factory.mktemp("campaign") / folder_name
        results = Results(opened(folder, **values), summary := summarise(folder, **values))
        results.summary = summary
        return results

    return run


@pytest.fixture(scope="session")
def paper(results_of):
    """The paper's grid, at few replications."""
    return results_of(grid={}, replications=32)


@pytest.fixture(scope="session")
def extended(results_of):
    """Many dimensions vary, studies are left out, and there is an extra method."""
    grid = {"lrr": [0, 1], "tau2": [0, 0.3, 1], "k": [2, 10], "n": [4, [10, 30]]}
    grid |= {"distribution": ["lognormal", "normal"], "treatment_variance": [1, 4]}
    return results_of(
        "<img src=x onerror=alert(1)></script>",
        grid=grid,
        replications=500,
        extra_methods=f"{ROOT}/config/mean_adjusted.py:mean_adjusted",
    )


@pytest.fixture(scope="module")
def browser():
    chromium = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not chromium:  # optional on a laptop, never in CI
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)

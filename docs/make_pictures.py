"""Makes the manual's pictures: from the paper's campaign in results/, its examples, and a curve."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from playwright.sync_api import sync_playwright

import lrrsim

DOCS = Path(__file__).resolve().parent
IMAGES, RESULTS = DOCS / "images", DOCS.parent / "results"
FILE = r"```\w+\n# (Add to )?([\w/]+\.\w+)\n(.*?)```"  # a block that names its file

figure = RESULTS / "figures" / "B2.2.4.pdf"
subprocess.run(
    ["pdftoppm", "-png", "-singlefile", "-r", "100", figure, IMAGES / "figure"], check=True
)

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1140, "height": 1400})
    page.goto((RESULTS / "report.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    top = page.locator("#verdicts").bounding_box()["y"] - 10
    bottom = page.locator("#maps .topic").nth(1).bounding_box()["y"] - 5
    area = {"x": 0, "y": top, "width": 1140, "height": bottom - top}
    page.screenshot(path=IMAGES / "overview.png", clip=area, full_page=True)


def draw_from(page, figure, picture):
    """Save a figure that a page's files give in the R template's folder."""
    with tempfile.TemporaryDirectory() as study:
        subprocess.run(["lrrsim", "init", study, "--template", "r"], check=True)
        for adds, name, text in re.findall(FILE, (DOCS / page).read_text(), re.S):
            with Path(study, name).open("a" if adds else "w") as file:
                file.write(text)
        subprocess.run(["snakemake", "figures", "--cores", "2"], cwd=study, check=True)
        pdf = Path(study, "results", "figures", f"{figure}.pdf")
        convert = ["pdftoppm", "-png", "-singlefile", "-r", "130"]
        subprocess.run([*convert, pdf, IMAGES / picture], check=True)


draw_from("recipes/ggplot.md", "main", "main")
draw_from("tutorial.md", "main", "tutorial")
draw_from("recipes/many-hypotheses.md", "errors", "many-hypotheses")

grid = {"lrr": 0.5, "tau2": [step / 20 for step in range(21)], "k": 10, "n": 20}
summaries = [
    lrrsim.simulate(grid=grid, replications=1000, common_draws=is_common).assign(draws=name)
    for name, is_common in (("independent", False), ("common", True))
]
choice = {"target": "lrr", "methods": "REML", "where": {"study_estimator": "usual"}}
both = lrrsim.plot(pd.concat(summaries), "bias", x="tau2", columns="draws", **choice)
both.savefig(IMAGES / "common-draws.png", dpi=130)

"""Makes the README's pictures from the paper's campaign in results/, and from a template."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parent
RESULTS = DOCS.parent / "results"

figure = RESULTS / "figures" / "B2.2.4.pdf"
subprocess.run(
    ["pdftoppm", "-png", "-singlefile", "-r", "100", figure, DOCS / "figure"], check=True
)

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1140, "height": 1400})
    page.goto((RESULTS / "report.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    top = page.locator("#verdicts").bounding_box()["y"] - 10
    bottom = page.locator("#maps .topic").nth(1).bounding_box()["y"] - 5
    area = {"x": 0, "y": top, "width": 1140, "height": bottom - top}
    page.screenshot(path=DOCS / "overview.png", clip=area, full_page=True)

with tempfile.TemporaryDirectory() as study:
    subprocess.run(["lrrsim", "init", study, "--template", "r"], check=True)
    subprocess.run(["snakemake", "figures", "--cores", "2"], cwd=study, check=True)
    figure = Path(study, "results", "figures", "main.pdf")
    subprocess.run(
        ["pdftoppm", "-png", "-singlefile", "-r", "130", figure, DOCS / "main"], check=True
    )

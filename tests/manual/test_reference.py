"""The reference's links lead somewhere, and its examples work."""

import re

import pytest
import yaml

import lrrsim
from support import ROOT
from support.pages import blocks_of
from support.r import needs_r


def test_links_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}

    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")):
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in anchors(target), (page.name, file, anchor)


def test_the_readme_links_to_every_page():
    readme = (ROOT / "README.md").read_text()
    pages = [str(page.relative_to(ROOT)) for page in ROOT.glob("docs/**/*.md")]
    assert [page for page in pages if f"]({page}" not in readme] == []


def code_in(language, *pages):
    blocks = (block for page in pages for block in blocks_of(f"docs/{page}.md"))
    return [text for kind, text in blocks if kind == language]


@needs_r("metafor")
def test_the_functions_run_and_the_figures_and_tables_can_be_made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pages = "reference/functions", "reference/measures", "paper/settings"
    (tmp_path / "all.R").write_text("\n".join(code_in("r", *pages)))
    in_python = {}
    exec("\n".join(code_in("python", *pages)), in_python)

    study = {"conditions": {"papers": [5, 10], "delta": [0, 0.3]}, "replications": 5}
    summary = lrrsim.simulate(
        **study,
        generator="all.R:draw",
        extra_methods=["all.R:pooled", "all.R:both", in_python["plain_mean"]],
        measures="all.R:worst_tenth",
    )
    bias = summary.query("measure == 'bias'").groupby("method")["value"].sum()
    assert bias["pooled"] == pytest.approx(bias["plain_mean"])  # all the variances are equal
    assert set(summary["method"]) == {"pooled", "both.z", "both.t", "plain_mean"}
    assert "worst_tenth" in set(summary["measure"])

    _, figures, tables, _ = map(yaml.safe_load, code_in("yaml", "reference/figures"))
    assert [len(lrrsim.plot(summary, **x).axes) for x in figures["figures"].values()] == [2, 4, 2]
    assert [lrrsim.tabulate(summary, **x).shape for x in tables["tables"].values()] == [(1, 6)]

    grid = {"lrr": 0, "tau2": 0.1, "k": 20, "n": 20}
    known = lrrsim.simulate(grid=grid, replications=5, methods=[], extra_methods="all.R:known")
    assert known["value"].abs().max() < 0.2

"""The tutorial and the recipes run from their own text, and give what they say."""

import re

import pandas as pd
import pypdf
import pytest

from support import ROOT
from support.pages import Reader, blocks_of
from support.programs import needs_programs
from support.r import needs_r

pytestmark = needs_r("metafor", "ggplot2")


@pytest.fixture
def reader(project):
    return Reader(project)


def test_every_recipe_has_a_test():
    tests = "".join(path.read_text() for path in ROOT.glob("tests/*/test_*.py"))
    followed = set(re.findall(r'follow\("docs/recipes/(.*?)"', tests))
    assert followed == {path.name for path in ROOT.glob("docs/recipes/*.md")}


@needs_programs("pdflatex")
def test_the_tutorial(reader):
    reader.follow("docs/tutorial.md")
    errors = reader.summary().query("measure == 'rmse' and signal == 0.9 and species == 20")
    ols, gls = errors["value"]
    assert gls == pytest.approx(ols / 2, rel=0.1)
    assert "To do: 0 of 6" in reader.outputs[-2]
    text = "".join(x.extract_text() for x in pypdf.PdfReader(reader.folder / "paper.pdf").pages)
    assert text.count("Phylogenetic") == 3  # in the legend, and under each measure of the table


def test_prediction_intervals(reader):
    reader.follow("docs/recipes/prediction-intervals.md")
    rows = reader.summary().set_index(["measure", "k"])
    counted, exact = rows.loc["coverage"], rows.loc["mean_probability"]
    assert ((counted["value"] - exact["value"]).abs() < 3 * counted["mcse"]).all()
    assert (exact["mcse"] < counted["mcse"]).all()
    assert (reader.folder / "results/tables/prediction.docx").exists()


def test_non_convergence(reader):
    reader.follow("docs/recipes/non-convergence.md")
    reml = reader.summary().query("method == 'reml' and measure == 'bias'").iloc[0]
    assert (reml["failures"] > 20, reml["replicates_used"]) == (True, 200)
    assert "To do: 0 of" in reader.outputs[-1]
    report = (reader.folder / "results/report.html").read_text()
    for treatment in ("by method (leave_out)", "listwise", "with stand-ins"):
        assert f", {treatment}:" in report


def test_how_many_replications(reader):
    reader.follow("docs/recipes/replications.md")
    bias = reader.summary().query("measure == 'bias'").set_index("method")
    assert bias.loc["wald", "mcse"].max() <= 0.004
    assert (
        2 * bias.loc["wald", "replications"].min() < bias.loc["wald", "replications"].max() < 5000
    )
    assert set(bias.loc["knapp", "replications"]) == {300}


def test_debugging(reader):
    reader.follow("docs/recipes/debugging.md")
    *_, printed, _ = reader.outputs
    *_, (_, lines_to_run), _ = blocks_of("docs/recipes/debugging.md")
    assert all(line in printed for line in lines_to_run.splitlines()), printed


def test_rstudio(reader):
    reader.project.environment["PATH"] = "/usr/bin:/bin"
    reader.follow("docs/recipes/rstudio.md")
    assert reader.outputs[0].count(" knapp ") >= 9
    assert "$delta_interval" in reader.outputs[1]


def test_ggplot(reader):
    reader.follow("docs/recipes/ggplot.md")
    (page,) = pypdf.PdfReader(reader.folder / "coverage.pdf").pages
    assert re.search("none.*medium.*high", page.extract_text(), re.S)
    assert "Warning" not in reader.outputs[-1]


def test_a_co_author(reader):
    reader.follow("docs/recipes/co-author.md")
    theirs = pd.read_csv(reader.folder.with_name("theirs") / "results/summary.csv")
    assert reader.summary().equals(theirs)
    assert set(theirs["method"]) == {"wald", "knapp", "plain_median"}


def test_sharing_with_a_journal(reader):
    reader.follow("docs/recipes/journal.md")
    printed = [float(line.split()[-1]) for line in reader.outputs[-2].splitlines()[1:]]
    bias = reader.summary().query("measure == 'bias'")["value"]
    assert sorted(printed) == pytest.approx(sorted(bias), abs=1e-6)
    assert not (reader.folder / "results/earlier").exists()


def test_many_hypotheses(reader):
    reader.follow("docs/recipes/many-hypotheses.md")
    rows = pd.read_csv(reader.folder / "results/figures/errors.csv")
    assert set(rows["target"]) == {"beta.Intercept", "beta.x1", "beta.x2", "beta.x3"}
    assert set(rows.groupby(["reference", "k", "method"]).size()) == {8}
    assert sorted(set(rows["reference"].round(9))) == [0.01, 0.05]


def test_a_notebook(reader):
    reader.follow("docs/recipes/notebook.md")
    coverage = pd.read_csv(reader.folder / "summary.csv").query("measure == 'coverage'")
    assert coverage["value"].between(0.88, 0.99).tolist() == [True, True]
    assert (reader.folder / "coverage.pdf").exists()

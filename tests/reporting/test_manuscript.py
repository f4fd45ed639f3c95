"""`plot` and `tabulate` show the summary's numbers, and their files open where papers are made."""

import io
import re
import subprocess
from itertools import combinations

import docx
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from pypdf import PdfReader

import lrrsim
from lrrsim.views.as_csv import table_as_csv as as_csv
from lrrsim.views.tables.latex import as_latex
from lrrsim.views.tables.word import as_docx
from support.programs import needs_programs

AWKWARD = r"=50% & $x_1$ #2 {\b} ~^ <i> ρ ≤ 0.2"


@lrrsim.per_replicate
def draw(rng, *, papers, selection, delta):
    return rng.normal(delta + 0.1 * ["none", "medium", "high"].index(selection), size=papers)


@lrrsim.per_replicate
def interval(y, *, margin, level):
    if margin > 2 and len(y) == 5 and y[0] > 1:
        raise ArithmeticError("no convergence")
    half = margin / len(y) ** 0.5
    return {"delta": y.mean(), "delta_interval": (y.mean() - half, y.mean() + half)}


@pytest.fixture(scope="module")
def summary():
    return lrrsim.simulate(
        generator=draw,
        conditions={"papers": [5, 20], "selection": ["none", "medium", "high"], "delta": [0, 0.5]},
        extra_methods=[
            {"function": interval, "name": "wide", "arguments": {"margin": 2.2, "level": 0.9}},
            {"function": interval, "name": "narrow", "arguments": {"margin": 1.6, "level": 0.9}},
        ],
        measures=["rejection", "rmse"],
        baseline="wide",
        level=0.9,
        replications=200,
    )


def drawn(panel):
    """Return the x, the y and the ends of the bars of each method's points."""
    found = {}
    for container in panel.containers:
        line, _, (bars,) = container
        ends = [(bottom[1], top[1]) for bottom, top in bars.get_segments()]
        found[container.get_label()] = (*line.get_data(), np.array(ends))
    return found


@pytest.mark.parametrize("is_read_back", [False, True])
def test_a_figure_has_the_summarys_numbers_in_the_users_order(summary, is_read_back):
    given = pd.read_csv(io.StringIO(summary.to_csv(index=False))) if is_read_back else summary
    figure = lrrsim.plot(
        given, x="papers", columns="selection", where={"delta": 0}, labels={"none": "No selection"}
    )
    assert [panel.get_title() for panel in figure.axes] == [
        f"selection = {word}" for word in ("No selection", "medium", "high")
    ]
    points = drawn(figure.axes[1])
    assert list(points) == ["wide", "narrow"]
    assert set(points["wide"][0]).isdisjoint(points["narrow"][0])
    for method, (_, y, ends) in points.items():
        rows = summary.query("selection == 'medium' & delta == 0 & measure == 'coverage'")
        rows = rows[rows["method"] == method]
        assert list(y) == rows["value"].tolist()
        bars = rows[["value"]].to_numpy() + np.outer(rows["mcse"], [-1.96, 1.96])
        assert ends == pytest.approx(bars.clip(0, 1))
    note = " ".join(figure.get_supxlabel().split())
    assert "wide up to" in note
    assert "nominal 90%" in note


def test_a_level_that_a_table_does_not_tell_is_not_claimed(summary):
    bare = summary.drop(columns=["level", "truth", "null_value", "difference_from"])
    where = {"delta": 0, "selection": "none"}
    assert "nominal" not in lrrsim.plot(bare, where=where).get_supxlabel()
    told = lrrsim.plot(bare, where=where, level=0.9)
    assert "nominal 90%" in " ".join(told.get_supxlabel().split())


def test_a_figure_has_a_journals_width_and_keeps_each_methods_look(summary):
    where = {"delta": 0, "selection": "none"}
    both = lrrsim.plot(summary, where=where)
    one = lrrsim.plot(summary, where=where, methods="narrow", size="page")
    assert (both.get_figwidth(), one.get_figwidth()) == (3.4, 7)
    lines = [container[0] for container in both.axes[0].containers]
    assert to_hex(one.axes[0].containers[0][0].get_color()) == to_hex(lines[1].get_color())
    for first, second in combinations(lines, 2):
        assert first.get_marker() != second.get_marker()


def test_the_type_i_error_and_the_power_are_apart(summary):
    figure = lrrsim.plot(summary, "rejection", x="papers", rows="delta", columns="selection")
    titles = [panel.get_ylabel() for panel in figure.axes if panel.get_ylabel()]
    assert titles == ["Type I error (delta)", "Power (delta)"]
    table = lrrsim.tabulate(summary, "rejection")
    assert table.columns.get_level_values(0).unique().tolist() == ["Type I error", "Power"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": "papers", "columns": "selection"}, "delta varies, and nothing is averaged"),
        ({"x": "paper"}, "no key paper"),
        ({"measure": "covrage"}, "no measure covrage"),
        ({"where": {"selection": "low"}}, "selection is never low"),
        ({"methods": ["wide", "REML"]}, "no method REML"),
        ({"measure": "rmse difference"}, "rmse has no difference"),
        ({"x": "papers", "rows": "papers"}, "twice"),
    ],
)
def test_what_cannot_be_drawn_is_refused_by_name(summary, arguments, message):
    with pytest.raises(ValueError, match=message):
        lrrsim.plot(summary, **arguments)


def test_a_column_has_the_decimals_that_its_errors_support(summary):
    numbers = {"value": [0.9423, -0.00004, 12.5, np.nan], "mcse": [0.0074, 0.0021, 0.26, np.nan]}
    rows = pd.DataFrame(numbers).assign(
        size=[1, 2, 3, 4], target="t", method="m", measure="bias", replications=9
    )
    table = lrrsim.tabulate(rows.assign(failures=[0, 0, 0, 9]), "bias")
    assert table["Bias", "m"].tolist() == ["0.942 (0.007)", "0.000 (0.002)", "12.500 (0.260)", "–†"]

    table = lrrsim.tabulate(summary, rows=["selection", "papers"], where={"delta": 0}, digits=4)
    row = summary.query("selection == 'high' & papers == 5 & delta == 0 & measure == 'bias'").iloc[
        0
    ]
    assert table.loc[("high", "5"), ("Bias", "wide")] == f"{row.value:.4f} ({row.mcse:.4f})†"
    assert table.index.get_level_values(0).unique().tolist() == ["none", "medium", "high"]


@pytest.mark.slow
def test_a_generators_truth_decides_what_is_power():
    @lrrsim.per_replicate
    def shifted(rng, *, delta, miss, miss_pattern):
        return {"y": rng.normal(size=9), "true_delta": delta - 0.5}

    @lrrsim.per_replicate
    def fit(data, *, by=0):
        return {"delta": data["y"].mean() + by, "delta_p": 0.5}

    variants = [{"function": fit, "name": name} for name in ("same", "base")]
    variants += [{"function": fit, "name": "few", "arguments": {"by": 1}, "where": {"delta": 0}}]
    conditions = {"delta": [0, 0.5], "miss": 0.1, "miss_pattern": ["MCAR", "MAR"]}
    study = {"generator": shifted, "conditions": conditions, "extra_methods": variants}
    summary = lrrsim.simulate(**study, measures="rejection", baseline="base", replications=30)

    table = lrrsim.tabulate(summary, ["rejection", "bias difference"], methods="few")
    assert table.columns.get_level_values(0).tolist() == [
        "Power",
        "Bias, less that of base",
    ]
    assert (table.index.name, table.iloc[0, 1]) == ("miss_pattern", "1.00 (0.00)")
    assert "at delta = 0," in table.attrs["note"]
    with pytest.raises(ValueError, match="few has no bias for delta there"):
        lrrsim.tabulate(summary, "bias", methods=["few", "base"], where={"delta": 0.5})
    with pytest.raises(ValueError, match="same and base are both labelled 'base'"):
        lrrsim.tabulate(summary, "bias", labels={"same": "base"})


@pytest.fixture
def table(summary):
    labels = {"wide": AWKWARD, "none": "[none]", "papers": "*K"}
    return lrrsim.tabulate(summary, rows=["selection", "papers", "delta"], labels=labels)


def text_of_pdf(file):
    return "".join("".join(page.extract_text().split()) for page in PdfReader(file).pages)


def test_labels_stay_text_in_figures_and_spreadsheets(summary, table):
    figure = lrrsim.plot(summary, where={"delta": 0, "papers": 5}, labels={"wide": AWKWARD})
    figure.savefig(file := io.BytesIO(), format="pdf")
    assert AWKWARD.replace(" ", "") in text_of_pdf(file)
    as_rows = lrrsim.tabulate(
        summary, rows=["method", "selection", "papers", "delta"], labels={"wide": AWKWARD}
    )
    assert pd.read_csv(io.BytesIO(as_csv(as_rows)))["Method"][0] == f"'{AWKWARD}"


def test_word_gets_every_cell_as_text(table):
    document = docx.Document(io.BytesIO(as_docx(table)))
    cells = {cell.text for each in document.tables for row in each.rows for cell in row.cells}
    assert {text.replace("-", "\N{MINUS SIGN}") for text in table.to_numpy().ravel()} <= cells
    assert AWKWARD in {" ".join(text.split()) for text in cells}
    assert "Monte Carlo standard errors" in document.paragraphs[-1].text


def compiled(table, folder, environment="table"):
    (folder / "first.tex").write_text(as_latex(table))
    (folder / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        rf"\begin{{{environment}}}\input{{first}}\end{{{environment}}}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
@needs_programs("pdflatex")
def test_latex_never_drops_the_end_of_a_long_table(tmp_path):
    rows = pd.DataFrame({"share": np.arange(90) / 3, "value": 0.5, "mcse": 0.1}).assign(
        target="t", method="m", measure="bias", replications=9, failures=0
    )
    table = lrrsim.tabulate(rows, "bias", labels={"0.333333": "third"})
    for environment in ("table", "flushleft"):
        done = compiled(table, tmp_path, environment)
        assert (done.returncode, "Float too large" in done.stdout) == (0, False)
        assert re.search("third.*29.6667", text_of_pdf(tmp_path / "paper.pdf"))


@pytest.mark.slow
@needs_programs("pdflatex")
def test_latex_compiles_the_table_within_the_margins(summary, tmp_path):
    labels = {"wide": AWKWARD, "none": "[none]", "papers": "*K"}
    table = lrrsim.tabulate(summary, where={"delta": 0}, labels=labels)
    done = compiled(table, tmp_path)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    text = text_of_pdf(tmp_path / "paper.pdf")
    assert "[none]" in text
    assert table["Coverage", "narrow"].iloc[-1].replace(" ", "") in text

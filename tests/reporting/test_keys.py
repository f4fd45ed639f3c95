"""Every condition that differs between panels, places or rows is shown, and as it was written."""

import pandas as pd
import pytest

import lrrsim

NUMBERS = {"target": "mu", "method": "f", "measure": "bias", "value": 0.1, "mcse": 0.01}
NUMBERS |= {"replications": 100, "failures": 0}


@pytest.fixture
def summary():
    pairs = [(0, "none"), (0.5, "strong")]
    return pd.DataFrame(
        {"k": k, "tau": tau, "selection": selection} | NUMBERS
        for k in (5, 10)
        for tau, selection in pairs
    )


def test_a_panels_title_names_all_that_varies_together(summary):
    figure = lrrsim.plot(summary, "bias", x="k", columns="tau")
    titles = [panel.get_title() for panel in figure.axes]
    assert titles == ["tau = 0, selection = none", "tau = 0.5, selection = strong"]


def test_an_axis_names_all_that_varies_along_it(summary):
    panel, _ = lrrsim.plot(summary, "bias", x="tau", columns="k").axes
    assert panel.get_xlabel() == "tau, selection"
    assert [tick.get_text() for tick in panel.get_xticklabels()] == ["0, none", "0.5, strong"]


def test_a_panel_has_its_own_axis_if_other_values_go_with_its_places(summary):
    summary["n"] = [1, 2, 3, 4]
    figure = lrrsim.plot(summary.drop(columns="selection"), "bias", x="k", rows="tau")
    ticks = [[tick.get_text() for tick in panel.get_xticklabels()] for panel in figure.axes]
    assert ticks == [["5, 1", "10, 3"], ["5, 2", "10, 4"]]


def test_a_tables_rows_name_all_that_varies_together(summary):
    table = lrrsim.tabulate(summary, "bias", rows=["tau", "k", "method"])
    assert table.index.names == ["tau", "k", "selection", "Method"]
    assert table.index[-1] == ("0.5", "10", "strong", "f")


def test_a_code_comes_back_from_a_csv_file_as_a_word(tmp_path):
    rows = [{"site": site, "k": 5} | NUMBERS for site in ("007", "07")]
    pd.DataFrame(rows).to_csv(tmp_path / "copy.csv", index=False)
    assert lrrsim.tabulate(tmp_path / "copy.csv", "bias").index.tolist() == ["007", "07"]

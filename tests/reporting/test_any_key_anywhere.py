"""Any key can be an axis, a colour, a panel or a column, and only `over` averages."""

import io
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import lrrsim
from lrrsim.results.summary import Summary
from lrrsim.study.settings.presentation import FigureSpec
from lrrsim.views.files import requested_figure
from lrrsim.views.requests import Request, automatic_requests
from lrrsim.views.tables.layout import blocks_of
from support.campaigns import opened

METHODS = ["naive", "CR1", "CR2", "HTZ", "wild", "CWB"]


@pytest.fixture(scope="module")
def summary():
    keys = {"papers": [10, 20, 40], "tau": [0.1, 0.3], "rho": [0.5, 0.8]}
    keys |= {"target": ["b.1", "b.2", "b.3"], "method": METHODS}
    keys["measure"] = ["bias", "coverage", "rejection"]
    rows = pd.DataFrame(product(*keys.values()), columns=list(keys))
    value = np.random.default_rng(1).uniform(0.01, 0.1, len(rows))
    numbers = {"value": value, "mcse": 0.004, "replications": 1000, "failures": 0}
    return rows.assign(**numbers, level=0.95, truth=0.0, null_value=0.0)


BOXES = {"kind": "box", "x": "method", "columns": "papers", "over": ["tau", "rho", "target"]}


def test_a_box_has_the_quartiles_of_its_values_beside_the_nominal_line(summary):
    figure = lrrsim.plot(summary, "rejection", **BOXES)
    panel = figure.axes[1]
    assert (figure.axes[0].get_ylabel(), panel.get_title()) == ("Type I error", "papers = 20")
    assert panel.lines[0].get_ydata()[0] == pytest.approx(0.05)
    values = summary.query("papers == 20 and measure == 'rejection'").groupby("method")["value"]
    for method, box in zip(METHODS, panel.patches, strict=True):
        quartiles = np.quantile(values.get_group(method), [0.25, 0.75])
        assert np.unique(box.get_path().vertices[:, 1]) == pytest.approx(quartiles)


def test_a_method_can_have_a_panel_and_a_condition_the_colours(summary):
    where = {"rho": 0.5, "target": "b.1"}
    figure = lrrsim.plot(summary, "bias", x="papers", color="tau", columns="method", where=where)
    assert [panel.get_title() for panel in figure.axes] == METHODS
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["tau = 0.1", "tau = 0.3"]
    first, second = (container[0] for container in figure.axes[2].containers)
    assert to_hex(first.get_color()) != to_hex(second.get_color())
    rows = summary.query("rho == 0.5 & target == 'b.1' & method == 'CR2' & measure == 'bias'")
    assert list(second.get_ydata()) == rows.query("tau == 0.3")["value"].tolist()


def test_a_table_has_columns_within_columns_and_averages_only_what_is_named(summary):
    places = {"rows": ["target"], "columns": ["papers", "method"], "digits": 3}
    table = lrrsim.tabulate(summary, ["coverage"], **places, over=["tau", "rho"])
    values = summary.query("papers == 40 & target == 'b.2' & method == 'HTZ'")
    mean, low, high = values.query("measure == 'coverage'")["value"].agg(["mean", "min", "max"])
    assert table.loc["b.2", ("40", "HTZ")] == f"{mean:.3f} [{low:.3f}, {high:.3f}]"
    with pytest.raises(ValueError, match="rho varies, and nothing is averaged"):
        lrrsim.tabulate(summary, ["coverage"], **places, over=["tau"])


def test_three_measures_of_six_methods_make_one_table(summary):
    where = {"tau": 0.1, "rho": 0.5, "target": "b.1"}
    table = lrrsim.tabulate(summary, ["bias", "coverage", "rejection"], where=where)
    (block,) = blocks_of(table)
    assert (block.fits, len(block.rows), len(block.headings[-1])) == (True, 18, 5)


def test_a_table_that_is_too_wide_is_cut_between_groups_of_columns(summary):
    columns = ["papers", "tau", "rho", "method"]
    table = lrrsim.tabulate(summary, "bias", rows="target", columns=columns, methods=METHODS[:3])
    widths = [len(block.column_widths()) - block.key_count for block in blocks_of(table)]
    assert widths == [6] * 6


def test_a_figures_file_of_rows_has_what_it_shows(summary):
    request = Request("main", FigureSpec(measure="rejection", **BOXES), ("pdf", "csv"))
    rows = pd.read_csv(io.StringIO(requested_figure(request, Summary.of(summary))[1]))
    assert sorted(rows["value"]) == sorted(summary.query("measure == 'rejection'")["value"])
    assert set(zip(rows["measure"], rows["reference"].round(9), strict=True)) == {
        ("type_I_error", 0.05)
    }


@lrrsim.per_replicate
def draw(rng, **conditions):
    return rng.uniform(size=31)


@lrrsim.per_replicate
def hypotheses(p):
    return {"h": p, "h_p": p, "h_interval": np.column_stack([p - 1, p + 1])}


def test_many_hypotheses_or_random_conditions_get_few_automatic_figures(tmp_path):
    study = {"generator": draw, "extra_methods": hypotheses, "measures": "rejection"}
    study["targets"] = {"h": {"truth": 0}}

    def names(conditions):
        campaign = opened(tmp_path, **study, conditions=conditions)
        return [request.name for request in automatic_requests(campaign)]

    assert names({"k": [5, 10]}) == ["h_coverage", "h_bias", "h_type_I_error"]
    at_random = [{"a": a, "b": b} for a, b in np.random.default_rng(1).random((300, 2)).tolist()]
    assert names(at_random)[:2] == ["h_coverage_by_a", "h_coverage_by_b"]
    assert len(names(at_random)) == 6

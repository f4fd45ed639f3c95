"""How failed fits count is chosen afterwards, and each can be found again."""

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.results.aggregation import Aggregation
from support.campaigns import compute, opened
from support.r import needs_r


@lrrsim.per_replicate
def draw(rng, *, delta):
    return rng.normal(delta, size=5)


@lrrsim.per_replicate
def steady(y):
    return {"delta": y.mean(), "delta_interval": (y.mean() - 0.9, y.mean() + 0.9)}


@lrrsim.per_replicate
def fragile(y):
    if y[0] < -1:
        raise ArithmeticError("no convergence")
    return {"delta": np.nan if y[1] < -1 else y.mean()}


STUDY = {"generator": draw, "conditions": {"delta": 0}, "extra_methods": [steady, fragile]}
STUDY["replications"] = 300


@pytest.fixture(scope="module")
def estimates():
    return lrrsim.estimates(**STUDY).pivot(index="replicate", columns="method", values="estimate")


@pytest.mark.parametrize("on_failure", ["leave_out", "listwise", {"fragile": "steady"}])
def test_each_choice_is_what_the_estimates_give(estimates, on_failure):
    judged = estimates
    if on_failure == "listwise":
        judged = estimates.dropna()
    elif on_failure != "leave_out":
        judged = estimates.assign(fragile=estimates["fragile"].fillna(estimates["steady"]))
    summary = lrrsim.simulate(**STUDY, on_failure=on_failure, measures="empirical_se")
    rows = summary.set_index(["measure", "method"])
    assert rows["value"]["bias"].to_dict() == pytest.approx(judged.mean().to_dict())
    assert rows["mcse"]["bias"].to_dict() == pytest.approx(judged.sem().to_dict())
    assert rows["value"]["empirical_se"].to_dict() == pytest.approx(judged.std().to_dict())
    assert rows["failures"]["bias"].to_dict() == estimates.isna().sum().to_dict()
    said = {"leave_out": "for that method alone", "listwise": "(listwise)"}
    table = lrrsim.tabulate(summary, "bias")
    assert said.get(str(on_failure), "steady stands in") in table.attrs["note"]
    assert table["Bias"].str.endswith("†").tolist() == [on_failure == "listwise", True]


def test_an_estimate_that_is_replaced_with_its_missing_interval_is_counted_and_marked():
    @lrrsim.per_replicate
    def half(y):
        return {"delta": y[0], "delta_interval": (np.nan, np.nan) if y[0] < 0 else (0, 9)}

    study = STUDY | {"extra_methods": [steady, half]}
    fits = lrrsim.estimates(**study).pivot(index="replicate", columns="method", values="estimate")
    is_replaced = fits["half"] < 0
    summary = lrrsim.simulate(**study, on_failure={"half": "steady"})
    rows = summary.query("method == 'half'").set_index("measure")
    expected = fits["half"].mask(is_replaced, fits["steady"]).mean()
    assert rows["value"]["bias"] == pytest.approx(expected)
    assert set(rows["failures"]) == {is_replaced.sum()}
    table = lrrsim.tabulate(summary, "bias")
    assert table["Bias"].str.endswith("†").tolist() == [False, True]
    assert "steady stands in" in table.attrs["note"]


def test_a_power_curve_is_one_line_from_the_type_i_error_on():
    study = STUDY | {"extra_methods": steady, "conditions": {"delta": [0, 0.5, 1]}}
    summary = lrrsim.simulate(**study, measures="rejection")
    (axes,) = lrrsim.plot(summary, "rejection", x="delta").axes
    (curve,) = axes.containers
    assert list(curve.lines[0].get_ydata()) == list(
        summary.query("measure == 'rejection'")["value"]
    )
    assert axes.get_ylabel() == "Rejection rate (delta)"


def test_a_coverage_keeps_its_third_decimal_at_an_error_of_about_a_hundredth():
    summary = lrrsim.simulate(**STUDY).query("measure == 'coverage'")
    (cell,) = lrrsim.tabulate(summary.assign(value=0.945, mcse=0.0149), "coverage")["Coverage"]
    assert cell == "0.945 (0.015)"


def test_another_choice_repeats_no_fit_and_every_failure_is_listed(tmp_path, estimates):
    compute(opened(tmp_path, **STUDY))
    listwise = opened(tmp_path, **STUDY, on_failure="listwise")
    assert compute(listwise) == 0
    aggregation = Aggregation(listwise)
    assert aggregation.summary().failed_fits() == {"fragile": estimates["fragile"].isna().sum()}
    (tmp_path / "f.csv").write_text(aggregation.failures.as_csv(aggregation.configurations))
    failures = pd.read_csv(tmp_path / "f.csv")
    assert failures["replicate"].tolist() == estimates.index[estimates["fragile"].isna()].tolist()
    assert set(failures["message"]) == {
        "ArithmeticError: no convergence",
        "It returned no number for delta.",
    }


def test_a_rejection_rate_takes_its_own_alpha():
    @lrrsim.per_replicate
    def uniform(y, *, rng):
        return {"delta_p": rng.uniform()}

    study = STUDY | {"extra_methods": uniform}
    strict = {"function": "rejection", "name": "strict", "arguments": {"alpha": 0.01}}
    summary = lrrsim.simulate(**study, measures=["rejection", strict])
    p = lrrsim.estimates(**study)["p"]
    assert summary["value"].tolist() == pytest.approx([(p <= 0.05).mean(), (p <= 0.01).mean()])
    table = lrrsim.tabulate(summary, ["rejection", "strict"])
    assert list(table.columns) == ["Type I error", "Type I error at α = 0.01"]


@needs_r()
def test_one_part_of_a_function_can_fail_alone(tmp_path):
    (tmp_path / "f.R").write_text(
        "f <- function(y) list(a = list(delta = y[1]), "
        "b = try({ stopifnot(y[1] > 0); list(delta = y[1]) }))"
    )
    study = STUDY | {"extra_methods": f"{tmp_path}/f.R:f", "replications": 20}
    table = lrrsim.estimates(**study).pivot(index="replicate", columns="method", values="estimate")
    assert table["f.b"].equals(table["f.a"].where(table["f.a"] > 0))
    assert 0 < table["f.b"].count() < table["f.a"].count() == 20

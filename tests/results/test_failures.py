"""How failed fits count is chosen afterwards, and each can be found again."""

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.results.aggregation import Aggregation
from support.campaigns import compute, opened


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
    note = lrrsim.tabulate(summary, "bias").attrs["note"]
    assert said.get(str(on_failure), "steady stands in") in note


def test_another_choice_repeats_no_fit_and_every_failure_is_listed(tmp_path, estimates):
    compute(opened(tmp_path, **STUDY))
    listwise = opened(tmp_path, **STUDY, on_failure="listwise")
    assert compute(listwise) == 0
    aggregation = Aggregation(listwise)
    aggregation.summary()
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

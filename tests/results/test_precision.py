"""With `precision`, each configuration stops by its own first replicates, and not too soon."""

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.results import errors_so_far as rule
from lrrsim.results.stopping import stopping_points
from support.campaigns import SMALL_GRID

POINTS = np.array(stopping_points(6000, 10))
SEEDS = 1500


def first_point_within(needed):
    return min(np.append(np.flatnonzero(needed <= POINTS), len(POINTS) - 1))


@pytest.mark.parametrize("rate", [0.0005, 0.003, 0.01, 0.05, 0.5])
@pytest.mark.parametrize("error", [0.005, 0.015])
def test_the_error_of_a_rate_holds_it_after_stopping(rate, error):
    rng, hits = np.random.default_rng(1), 0
    for _ in range(SEEDS):
        events = rng.binomial(np.diff(POINTS, prepend=0), rate).cumsum()
        at = first_point_within(rule.successes_for_a_share(events / POINTS, POINTS, error))
        share, count = events[at] / POINTS[at], POINTS[at]
        mcse = np.sqrt(share * (1 - share) / count)
        if events[at] < rule.FEW_EVENTS:
            mcse = rule.cautious_error_of_a_share(share, count)
        hits += abs(share - rate) <= 1.96 * mcse
    assert hits / SEEDS >= 0.93


SKEWED = {
    "normal": (lambda rng, n: rng.normal(size=n), 0, 1),
    "exponential": (lambda rng, n: rng.exponential(size=n), 1, 1),
    "lognormal": (lambda rng, n: rng.lognormal(size=n), np.exp(0.5), 2.16),
    "mostly zero": (lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.05), 0.05, 0.31),
}


@pytest.mark.parametrize("name", SKEWED)
def test_the_error_of_a_skewed_mean_holds_it_after_stopping(name):
    (draw, truth, sd), rng, hits = SKEWED[name], np.random.default_rng(2), 0
    for _ in range(SEEDS):
        scores = draw(rng, POINTS[-1])
        moments = rule.Moments.of_scores(scores, POINTS)
        kept = scores[: POINTS[first_point_within(rule.successes_for_a_mean(moments, sd / 15))]]
        hits += abs(kept.mean() - truth) <= 1.96 * kept.std(ddof=1) / len(kept) ** 0.5
    assert hits / SEEDS >= 0.93


STUDY = """
import lrrsim

@lrrsim.per_replicate
def draw(rng, *, sd, delta):
    return rng.normal(delta, sd, size=2)

@lrrsim.per_replicate
def pick(y, *, count):
    return {"delta": y[:count].mean()}
"""


def study_in(folder):
    (folder / "study.py").write_text(STUDY)
    pick = {"function": f"{folder}/study.py:pick"}
    return {
        "generator": f"{folder}/study.py:draw",
        "conditions": {"delta": 0, "sd": [0.5, 1, 9]},
        "extra_methods": [
            pick | {"name": "both", "arguments": {"count": 2}},
            pick | {"name": "slow", "arguments": {"count": 1}, "replications": 230},
        ],
        "replications": 1500,
    }


@pytest.mark.slow
def test_a_configuration_has_the_numbers_of_its_first_replicates(tmp_path):
    study = study_in(tmp_path)
    summary = lrrsim.simulate(**study, precision={"bias": 0.03}, cores=2)
    bias = summary[summary["measure"] == "bias"].set_index(["method", "sd"])
    few, more, most = bias["replications"]["both"]
    assert (230 <= few <= 300, 500 < more < 750, most) == (True, True, 1500)
    assert bias["replications"]["slow"].tolist() == [230] * 3
    assert (bias["mcse"]["both"] <= 0.03).tolist() == [True, True, False]

    fixed = lrrsim.simulate(**study | {"replications": more})
    pd.testing.assert_frame_equal(*(x[x["sd"] == 1] for x in (summary, fixed)), check_exact=True)


def test_a_run_on_ranks_stops_alike_and_more_precision_only_adds(project):
    study = study_in(project.folder)
    project.configure(**study, grid=None, precision={"bias": 0.05}, ranks=2)
    assert "forecast to take" in project.run("summary")
    before = project.chunks()
    project.configure(precision={"bias": 0.03}, ranks="auto")
    assert "reached the limit on `replications` before the precision" in project.run()
    assert len(project.chunks()) == len(set(project.chunks())) > len(before)
    ours = pd.read_parquet(project.results / "summary.parquet")
    alone = lrrsim.simulate(**study, precision={"bias": 0.03})
    pd.testing.assert_frame_equal(ours, alone, check_exact=True)
    assert "sd = 9" in (project.results / "report.html").read_text().partition('id="precision"')[2]
    assert project.planned_jobs() == {}


@pytest.mark.parametrize("measures", [[], ["empirical_se"]])
def test_built_in_methods_stop_after_whole_chunks(measures):
    precision = {"bias": 0.008} | dict.fromkeys(measures, 0.02)
    values = {"grid": SMALL_GRID, "methods": "DL", "measures": measures, "replications": 9000}
    summary = lrrsim.simulate(**values, precision=precision)
    counts = summary.groupby("tau2")["replications"].max()
    assert counts[0] < counts[0.5] < 9000
    assert not (counts % 1000).any()
    assert summary.query("measure == 'bias'")["mcse"].max() <= 0.008


def test_a_rate_without_events_does_not_claim_to_be_exact():
    grid = SMALL_GRID | {"lrr": 5, "tau2": 0}
    values = {"grid": grid, "methods": "DL", "measures": "rejection", "study_estimators": "usual"}
    (row,) = (
        lrrsim.simulate(**values, precision={"rejection": 0.01}).query("value == 1").itertuples()
    )
    assert (row.replications, row.mcse) == (1000, pytest.approx(3**0.5 / 1000, rel=0.01))


@pytest.mark.parametrize(
    ("precision", "refusal"),
    [
        ({"rejection": 0.01}, "rejection is not a built-in measure of this study"),
        ({"mean": 0.01}, "no method has the measure mean"),
        ({"bias": 0}, "precision.bias: should be greater than 0"),
        (0.01, "write it as in"),
    ],
)
def test_a_precision_that_cannot_be_meant_is_refused(precision, refusal):
    with pytest.raises(ValueError, match=refusal):
        lrrsim.simulate(grid=SMALL_GRID, precision=precision)

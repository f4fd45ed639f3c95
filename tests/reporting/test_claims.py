"""These tests check the verdicts on the paper's claims, and the maps of safe methods."""

import re

import numpy as np
import pytest

from lrrsim.paper.claims import CLAIMS, check_claims
from lrrsim.paper.claims.evidence import Estimate
from lrrsim.paper.claims.judging import judge
from lrrsim.paper.safety.maps import FAILS, SAFE, UNDECIDED, UNSAFE, safety_maps, scenarios
from lrrsim.paper.safety.verdicts import dependence_on_the_estimator, verdicts
from lrrsim.report.writing import figure_ranges
from lrrsim.views.arrays import Results
from support.campaigns import campaign_in

BY_NAME = {claim.name: claim for claim in CLAIMS}


def with_values(results, value, mcse=1e-4):
    """Return results for the paper's grid with made-up values, as if from 10,000 replications."""
    campaign = campaign_in("unused", grid={}, replications=10_000)
    return Results(campaign, results.frame.assign(value=value, mcse=mcse, replications=10_000))


@pytest.mark.parametrize(
    ("by_k", "mcse", "verdict"),
    [
        ({50: -0.28, 100: -0.28, 125: -0.275}, 1e-3, "reproduced"),
        ({50: -0.28, 100: -0.28, 125: -0.2}, 1e-3, "partly"),
        ({50: -0.28, 100: 0.0, 125: -0.4}, 1e-3, "not reproduced"),
        ({50: -0.28, 100: -0.28, 125: -0.28}, 0.02, "not covered"),
    ],
)
def test_the_verdict_follows_the_summary(paper, by_k, mcse, verdict):
    finding = judge(
        BY_NAME["tau2-dl-example"], with_values(paper, paper.frame["k"].map(by_k), mcse)
    )
    assert (finding.verdict, finding.mcse, finding.figures) == (verdict, mcse, "C3.1.1")


def test_every_check_can_fail(paper):
    """Some summary contradicts each claim, so none is true by construction."""
    rows = paper.frame
    is_ssw = rows["method"].str.startswith("SSW").astype(float)
    is_usual = (rows["study_estimator"] == "usual").astype(float)
    trends = [rows["tau2"], rows["k"] / 125, rows["lrr"], 1 / rows["n"]]
    patterns = [0.0, 0.95, *trends, is_ssw, is_usual]
    refuted = set()
    for pattern in patterns:
        for value in (1.0 * pattern, 0.99 - 0.99 * pattern, -1.0 * pattern):
            results = with_values(paper, value)
            open_claims = BY_NAME.keys() - refuted
            findings = [judge(BY_NAME[name], results) for name in open_claims]
            refuted |= {each.claim for each in findings if each.verdict == "not reproduced"}
    assert refuted == set(BY_NAME)
    assert len(BY_NAME) == len(CLAIMS) >= 20


def test_lines_in_tau2_are_fitted_by_least_squares(paper):
    results = with_values(paper, 0.4 + 0.9 * paper.frame["tau2"], mcse=0.01)
    intercept = judge(BY_NAME["tau2-bias-intercept"], results)
    slope = judge(BY_NAME["tau2-bias-slope"], results)
    assert (intercept.value, slope.value) == pytest.approx((0.4, 0.9))
    assert slope.mcse == pytest.approx(0.01 / np.sqrt(1.1))


@pytest.mark.parametrize(("has_common_draws", "error"), [(False, 0.5), (True, 1)])
def test_a_mean_over_configurations_with_common_draws_is_no_surer(has_common_draws, error):
    ones = np.ones((1, 1, 4, 1, 1))
    assert Estimate(ones, ones, has_common_draws).mean("tau2").mcse.item() == error


@pytest.mark.slow
def test_another_grid_or_level_is_not_covered(extended, results_of):
    assert {finding.verdict for finding in check_claims(extended)} == {"not covered"}
    grid = {"lrr": 0, "tau2": 0, "k": [50, 100, 125], "n": 4, "control_mean": [1, 50]}
    claim = BY_NAME["tau2-coverage-zero"]
    assert judge(claim, results_of(grid=grid, replications=1000)).verdict == "reproduced"
    assert "level" in judge(claim, results_of(grid=grid, replications=10, level=0.9)).reason


def test_figure_numbers_are_shortened():
    ranges = figure_ranges("A1.1.1 A1.1.2 A1.1.4 A3.1.5 B9 B10")
    assert ranges == {"A1.1.1": "A1.1.1–2", "A1.1.4": "A1.1.4", "A3.1.5": "A3.1.5", "B9": "B9–10"}


def test_each_claim_names_what_it_is_about():
    for claim in CLAIMS:
        assert not re.search(r"^(It|Its|That|Their|There)\b|\b(they|that bias)\b", claim.says)


def test_a_map_holds_the_worst_value_of_its_own_design(extended):
    maps = safety_maps(extended, "usual", "lrr", "bias")
    rows = extended.frame.query("study_estimator == 'usual' & target == 'lrr' & measure == 'bias'")
    for scenario, by_method in zip(scenarios(extended), maps, strict=True):
        varying = ["distribution", "treatment_variance"]
        own = rows[(rows[varying] == [scenario[name] for name in varying]).all(axis=1)]
        for each in by_method:
            cells = own[own["method"] == each.method].groupby(["n", "k"])["value"]
            assert each.worst.ravel().tolist() == cells.agg(lambda x: max(x, key=abs)).tolist()


def test_an_estimator_that_explodes_is_not_excused_by_its_own_error(results_of):
    grid = {"lrr": 0, "tau2": 1, "k": 5, "n": 4, "distribution": "normal", "control_variance": 4}
    results = results_of(grid=grid, replications=500, study_estimators="corrected")
    assert next(safety_maps(results, "corrected", "lrr", "bias"))[-1].rating.item() == FAILS
    results = Results(results.campaign, results.frame.assign(failures=0))
    (maps,) = safety_maps(results, "corrected", "lrr", "bias")
    ssw = maps[-1]
    assert 1 < abs(ssw.worst.item()) < 3 * ssw.mcse.item()
    assert ssw.rating.item() == UNSAFE
    assert "SSW" in verdicts(maps, results)["Unsafe"]


def test_ratings_allow_for_monte_carlo_error(paper):
    coverage = paper.frame["n"].map({4: 0.8, 10: 0.932}).fillna(0.95)
    coverage = coverage.mask(paper.frame["method"] == "DL", np.nan)
    (maps,) = safety_maps(with_values(paper, coverage, 0.002), "usual", "lrr", "coverage")
    assert maps[-1].rating[:3, 0].tolist() == [UNSAFE, UNDECIDED, SAFE]
    found = verdicts(maps[:2], paper)
    assert re.fullmatch(r"REML \(restricted .*\) from n = 20\.", found["Safe"], re.IGNORECASE)
    assert found["Undecided"] == "REML at n = 10."
    assert re.fullmatch(r"DL \(DerSimonian.*\) throughout; REML at n = 4\.", found["Unsafe"])


@pytest.mark.parametrize(
    ("coverage", "replications", "rating"),
    [(0.888, 200, UNSAFE), (0.83, 100, UNSAFE), (0.9, 100, UNDECIDED), (0.95, 100, UNDECIDED)],
)
def test_few_replications_never_make_a_method_safe(results_of, coverage, replications, rating):
    results = results_of(grid={"lrr": 0, "tau2": 0, "k": 5, "n": 20}, replications=replications)
    mcse = (coverage * (1 - coverage) / replications) ** 0.5
    results = Results(results.campaign, results.frame.assign(value=coverage, mcse=mcse))
    (maps,) = safety_maps(results, "usual", "lrr", "coverage")
    assert {each.rating.item() for each in maps} == {rating}
    assert verdicts(maps, results)["Safe"] == "None."


def test_a_verdict_says_for_which_methods_the_study_estimator_matters(paper):
    is_harmed = (paper.frame["method"] == "MP") & (paper.frame["study_estimator"] == "usual")
    results = with_values(paper, 0.95 - 0.1 * is_harmed, 0.002)
    maps = {x: next(safety_maps(results, x, "lrr", "coverage")) for x in ("usual", "corrected")}
    assert (
        dependence_on_the_estimator("corrected", maps, results)
        == "This is with corrected; with usual it differs for MP."
    )


def test_the_median_of_two_cases_lies_between_them(paper):
    cases = Estimate(np.array([1.0, 3.0]), np.array([0.1, 0.1]), has_common_draws=False)
    claim = BY_NAME["tau2-dl-example"]._replace(cases=lambda _: cases)
    assert judge(claim, paper).value == 2

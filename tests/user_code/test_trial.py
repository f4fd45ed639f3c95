"""What the trial and the plan say of users' code, and what they leave unsaid."""

import json
import shutil
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.campaign import trials
from lrrsim.campaign.opening import open_campaign
from support import DATA
from support.campaigns import SMALL_GRID, opened, spec_in, summarise
from support.r import needs_r

SMALL = {"grid": SMALL_GRID, "replications": 20, "methods": []}
CALLS = []
OWN_GENERATOR = np.random.default_rng(5)


def wrong_k(studies):
    return {"lrr": studies.yi.sum(axis=1) / len(studies.yi)}


def wrong_axis_and_random(studies):
    noise = studies.rng.normal(size=len(studies.yi)) / 1000
    return {"lrr": studies.yi[:, 0] - studies.yi.mean() + noise}


def unseeded(studies):
    return {"lrr": np.random.default_rng().normal(size=len(studies.yi))}


@lrrsim.per_replicate
def remembering(studies):
    CALLS.append(1)
    return {"lrr": len(CALLS)}


@lrrsim.per_replicate
def with_its_own_generator(studies):
    return {"lrr": OWN_GENERATOR.normal()}


def bootstrap(studies):
    draws = studies.rng.integers(studies.yi.shape[1], size=studies.yi.shape)
    return {"lrr": np.take_along_axis(studies.yi, draws, axis=1).mean(axis=1)}


@pytest.mark.parametrize(
    ("method", "warning"),
    [
        (wrong_k, "depends on the other replicates"),
        (wrong_axis_and_random, "depends on the other replicates"),
        (unseeded, "differs between two calls"),
        (remembering, "differs between two calls"),
        (with_its_own_generator, "every process may repeat the same numbers"),
        (bootstrap, ""),
    ],
)
def test_a_result_that_depends_on_more_than_its_replicate_gets_a_warning(capsys, method, warning):
    lrrsim.simulate(**SMALL, extra_methods=method)
    said = capsys.readouterr().err
    assert warning in said
    assert bool(said) == bool(warning)


def test_an_argument_that_nothing_can_fill_is_refused_with_the_names_on_offer():
    with pytest.raises(ValueError, match=r"argument rho that nothing.*level, rng, lrr, tau2, k, n"):
        lrrsim.simulate(**SMALL, extra_methods=lambda studies, rho: {})


def test_rows_that_a_method_never_sees_are_mentioned(capsys):
    values = SMALL | {"grid": SMALL_GRID | {"missing_sd": 0.3}, "extra_methods": bootstrap}
    lrrsim.simulate(**values)
    assert "missing_cases keeps them" in capsys.readouterr().err
    lrrsim.simulate(**values, study_estimators="missing_cases")
    assert capsys.readouterr().err == ""


def test_the_plan_says_what_an_interval_is_tested_against_and_promises_no_mean_of_a_test(capsys):
    def ratio(studies):
        y = studies.yi[:, 0]
        return {"RR_interval": (np.exp(y - 1), np.exp(y + 1)), "egger_p": 1 / (1 + y**2)}

    lrrsim.simulate(**SMALL, extra_methods=ratio, measures="rejection")
    said = capsys.readouterr().err
    assert "For RR, `rejection` counts the intervals that exclude 0" in said
    assert "egger" not in said


def test_results_whose_names_change_are_refused():
    @lrrsim.per_replicate
    def fickle(studies):
        return {"up" if studies.yi[0] > studies.yi[1] else "down": {"lrr": 1}}

    with pytest.raises(ValueError, match="other names for other replicates"):
        lrrsim.simulate(**SMALL, extra_methods=fickle)


@pytest.mark.slow
def test_a_trial_is_kept_until_the_code_or_the_settings_change(tmp_path, monkeypatch):
    run_trial = Mock(wraps=trials.run_trial)
    monkeypatch.setattr(trials, "run_trial", run_trial)
    (tmp_path / "f.py").write_text("import g\ndef f(s): return {'lrr': s.yi[:, g.AT]}")

    def trials_after(helper, **changes):
        (tmp_path / "g.py").write_text(helper)
        opened(tmp_path, extra_methods=f"{tmp_path}/f.py:f", **changes)
        return run_trial.call_count

    assert [trials_after("AT = 0"), trials_after("AT = 0", replications=7, ranks=3)] == [1, 1]
    assert [trials_after("AT = 1"), trials_after("AT = 1", level=0.9)] == [2, 3]


@needs_r()
@pytest.mark.parametrize("language", ["en", "de", "fr", "ja"])
def test_a_lack_of_memory_in_r_is_never_the_methods_failure(tmp_path, monkeypatch, language):
    monkeypatch.setenv("LANGUAGE", language)
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    (tmp_path / "f.R").write_text(
        "f <- function(s) list(lrr = if (s$yi[1] > 0.5) numeric(1e13) else 1)"
    )
    with pytest.raises(ValueError, match="cannot run here"):
        lrrsim.simulate(**SMALL, extra_methods=f"{tmp_path}/f.R:f")


@needs_r()
def test_of_format_2_only_the_method_that_a_fault_touched_is_computed_again(tmp_path, monkeypatch):
    shutil.copytree(DATA / "methods_in_r_format_2", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    values = json.loads((tmp_path / "results" / "campaign.json").read_text())["settings"]
    campaign, found, _ = open_campaign(spec_in("results", **values))
    assert [campaign.families[family].name for family in found.families_left] == ["trimmed"]
    stored = pd.read_parquet("results/summary.parquet")
    for summary in (summarise("results", **values), lrrsim.simulate(**values)):
        is_same = (summary["value"] == stored["value"]) & (summary["mcse"] == stored["mcse"])
        assert is_same.tolist() == (stored["method"] != "trimmed").tolist()

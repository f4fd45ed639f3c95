"""What the trial and the plan say of users' code, and what they leave unsaid."""

from unittest.mock import Mock

import numpy as np
import pytest

import lrrsim
from lrrsim.trials import trying as trials
from support.campaigns import SMALL_GRID, opened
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
    ("method", "words"),
    [
        (wrong_k, "depends on the other replicates"),
        (wrong_axis_and_random, "depends on the other replicates"),
        (unseeded, "gave another lrr when it fitted the same replicate again"),
        (remembering, "gave another lrr when it fitted the same replicate again"),
        (with_its_own_generator, "such as a cache or a random generator"),
    ],
)
def test_a_result_that_depends_on_more_than_its_replicate_is_refused(method, words):
    with pytest.raises(ValueError, match=words):
        lrrsim.simulate(**SMALL, extra_methods=method)


def test_a_bootstrap_of_many_replicates_at_once_runs_without_a_word(capsys):
    assert not lrrsim.simulate(**SMALL, extra_methods=bootstrap)["failures"].any()
    assert capsys.readouterr().err == ""


def test_an_argument_that_nothing_can_fill_is_refused_with_the_names_on_offer():
    with pytest.raises(ValueError, match=r"argument rho that nothing.*level, rng, lrr, tau2, k, n"):
        lrrsim.simulate(**SMALL, extra_methods=lambda studies, rho: {})


def test_rows_without_sds_are_not_dropped_before_a_method_that_imputes_them():
    @lrrsim.per_replicate
    def imputing(studies):
        sd = studies["sd1i"].fillna(studies["sd1i"].mean())
        return {"lrr": np.average(studies["yi"], weights=1 / sd**2)}

    def needing_them(studies):
        return {"lrr": np.average(studies.yi, axis=1, weights=1 / studies.sd1i**2)}

    values = SMALL | {"grid": SMALL_GRID | {"k": 10, "missing_sd": 0.3}}
    with pytest.raises(ValueError, match="Add missing_cases to `study_estimators`"):
        lrrsim.simulate(**values, extra_methods=imputing)
    kept = lrrsim.simulate(**values, extra_methods=imputing, study_estimators="missing_cases")
    assert not kept["studies_left_out"].any()
    complete_cases = lrrsim.simulate(**values, extra_methods=[bootstrap, needing_them])
    assert complete_cases["studies_left_out"].all()


def test_results_whose_names_change_are_refused():
    @lrrsim.per_replicate
    def fickle(studies):
        return {"up" if studies.yi[0] > studies.yi[1] else "down": {"lrr": 1}}

    with pytest.raises(ValueError, match="other names for other replicates"):
        lrrsim.simulate(**SMALL, extra_methods=fickle)


@pytest.mark.slow
def test_a_trial_is_kept_until_the_code_or_the_settings_change(tmp_path, monkeypatch):
    run_trial = Mock(wraps=trials._run_trial)
    monkeypatch.setattr(trials, "_run_trial", run_trial)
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

"""Seven published simulations can be written down. Most are sketched here by their hardest part."""

import numpy as np
import pandas as pd
import pytest
import yaml

import lrrsim
from support import DATA, ROOT, song2020
from support.r import needs_r


def example(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    return yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())


def values_of(methods, values, replications=4000, **more):
    design = "conditions" if "generator" in more else "grid"
    settings = {"methods": [], "extra_methods": methods, design: {"lrr": 0, "tau2": 0} | values}
    summary = lrrsim.simulate(**settings, replications=replications, **more)
    return summary.set_index(["method", "target", "measure"])["value"]


@pytest.mark.slow
def test_table_3b_of_doncaster_and_spake(monkeypatch):
    summary = lrrsim.simulate(**example("doncaster2018", monkeypatch)).set_index(
        ["measure", "method"]
    )
    published = {
        "estimate_ratio": (0.99, 1.01),
        "variance_ratio": (0.82, 1.02),
        "t_ratio": (1.09, 1.0),
    }
    for measure, both in (published | {"error_size": (0.020, 0.019)}).items():
        digit = 0.001 if measure == "error_size" else 0.015
        assert summary.loc[measure, "value"].tolist() == pytest.approx(both, abs=digit)


@needs_r()
def test_song_et_al_are_matched_within_monte_carlo_error(monkeypatch):
    values = example("song2020", monkeypatch) | {"replications": 2000, "baseline": None}
    values |= {"conditions": values["conditions"][1], "extra_methods": song2020.quick}
    ours = lrrsim.simulate(**values)
    ours["method"] = ours["method"].str.removeprefix("quick.").str.replace("_", ".")
    published = pd.read_csv(DATA / "song2020_summary.csv")
    both = ours.merge(published, on=["mu", "rho.e", "method", "measure"], suffixes=("", "_theirs"))
    assert len(both) == 15
    assert not both["failures"].any()
    error = np.hypot(both["mcse"], both["mcse_theirs"])
    assert ((both["value"] - both["value_theirs"]).abs() < 3 * error).all(), both
    # So that a method cannot pass by being erratic: 2,000 replicates against their 5,000.
    assert (error < 2.2 * both["mcse_theirs"]).all(), both


@needs_r("metafor", "robumeta")
def test_the_examples_methods_for_song_et_al_are_those_that_were_matched(tmp_path, monkeypatch):
    values = example("song2020", monkeypatch) | {"replications": 4, "baseline": None}
    files, names = zip(*(entry.split(":") for entry in values["extra_methods"]), strict=True)
    calls = ", ".join(f"{name.replace('.', '_')} = {name}(data, level)" for name in names)
    (tmp_path / "all.R").write_text(
        f'source("{files[0]}")\n'
        "sample <- seq_len # a paper's first effect is distributed as any other\n"
        f"in_r <- function(data, level) list({calls})"
    )
    values["extra_methods"] = [f"{tmp_path}/all.R:in_r", song2020.quick]
    values["conditions"] = values["conditions"][1]
    table = lrrsim.estimates(**values).sort_values(["method", "replicate"])
    in_r, quick = (
        table[table["method"].str.startswith(name)][["estimate", "se", "lower", "upper"]].to_numpy()
        for name in ("in_r", "quick")
    )
    assert in_r.shape == (5 * 4, 4)
    assert in_r == pytest.approx(quick, abs=1e-4)


def test_lajeunesse_has_single_studies_and_the_bias_of_a_variance():
    def one(studies):
        return {"lrr": studies.yi[:, 0], "lrr_se": studies.vi[:, 0] ** 0.5}

    def variance_ratio(e):
        return (e.se**2).mean() / e.estimate.var()

    grid = {"k": 1, "n": 60, "control_mean": 5, "distribution": "normal"}
    found = values_of(one, grid, study_estimators="lajeunesse", measures=variance_ratio)
    assert found["one", "lrr", "variance_ratio"] == pytest.approx(1, abs=0.07)


def test_pappalardo_et_al_have_variants_of_a_bootstrap_and_a_target_without_a_truth():
    @lrrsim.per_replicate
    def bootstrap(studies, *, rng, level):
        means, tails = (
            rng.choice(studies.yi, (200, len(studies))).mean(axis=1),
            [(1 - level) / 2, (1 + level) / 2],
        )
        percentile = np.quantile(means, tails)
        basic = {"lrr_interval": 2 * studies.yi.mean() - percentile[::-1], "I2": 0.5}
        return {"percentile": {"lrr_interval": percentile}, "basic": basic}

    found = values_of(bootstrap, {"k": 30, "n": 40}, 300, study_estimators="usual")
    assert found["bootstrap.percentile", "lrr", "coverage"] == pytest.approx(0.93, abs=0.04)
    assert found["bootstrap.basic", "I2", "mean"] == 0.5


def test_senior_et_al_have_another_effect_measure_and_a_column_of_correlations():
    def pairs(rng, replicates, *, lrr, tau2, k, rho):
        x, noise = rng.normal(size=(2, replicates, 50))
        y = 2 * (rho * x + (1 - rho**2) ** 0.5 * noise)
        r = (x * y).mean(axis=1) / x.std(axis=1) / y.std(axis=1)
        yi = np.log(y.std(axis=1) / x.std(axis=1))
        return {
            "replicate": np.arange(replicates),
            "yi": yi,
            "vi": 1 / 49,
            "r": r,
            "true_lnVR": np.log(2),
        }

    def paired(studies):
        return {
            "lnVR": studies.yi[:, 0],
            "lnVR_se": (studies.vi * (1 - studies["r"] ** 2))[:, 0] ** 0.5,
        }

    found = values_of(
        paired,
        {"k": 1, "rho": 0.6},
        generator=pairs,
        measures=["model_se", "empirical_se"],
    )["paired", "lnVR"]
    assert (found["bias"], found["model_se"]) == pytest.approx(
        (0, found["empirical_se"]), abs=0.006
    )


def test_kambach_et_al_have_missing_sizes_and_a_truth_for_each_replicate():
    def gappy(rng, replicates, *, lrr, tau2, k):
        yi, n = rng.normal(size=(replicates, k)), rng.integers(5, 50, (replicates, k))
        seen = np.where(rng.random(n.shape) < 0.3, np.nan, n).ravel()
        rows = {
            "replicate": np.arange(replicates).repeat(k),
            "yi": yi.ravel(),
            "vi": 1,
            "n1i": seen,
            "n2i": seen,
        }
        return rows | {"true_complete": np.average(yi, axis=1, weights=n).repeat(k)}

    @lrrsim.per_replicate
    def imputed(studies):
        return {"complete": np.average(studies.yi, weights=studies.n1i.fillna(studies.n1i.mean()))}

    assert (
        0 < values_of(imputed, {"k": 20}, 200, generator=gappy)["imputed", "complete", "mse"] < 0.01
    )


def test_williams_et_al_draw_effects_directly_and_pass_on_an_assumed_correlation():
    def effects(rng, replicates, *, lrr, tau2, k, rho, assumed):
        shared, own = rng.normal(size=replicates * k).repeat(2), rng.normal(size=replicates * k * 2)
        rows = np.arange(len(own))
        return {
            "replicate": rows // (2 * k),
            "study": rows // 2,
            "yi": rho**0.5 * shared + (1 - rho) ** 0.5 * own,
            "vi": 1,
        }

    def gls(studies, *, assumed, k):
        centre, margin = studies.yi.mean(axis=1), 1.96 * ((1 + assumed) / (2 * k)) ** 0.5
        return {"lrr_interval": (centre - margin, centre + margin)}

    found = values_of(gls, {"k": 9, "rho": 0.8, "assumed": [0, 0.8]}, generator=effects)
    assert found.xs("coverage", level="measure").tolist() == pytest.approx([0.856, 0.95], abs=0.015)

import itertools
import runpy

import numpy as np
import pandas as pd
import pytest

import lrrsim
from lrrsim.errors import InputError
from lrrsim.study.settings.keys import check_settings
from support import DATA, ROOT, oracle
from support.campaigns import GENERATED, GENERATOR, campaign_in, replayed, stored_chunks, summarise

draw = runpy.run_path(str(GENERATOR))["draw"]
ONE = {"lrr": 0.4, "tau2": 0.2, "k": 5, "n": 6, "kind": "with gaps"}


@pytest.mark.slow
def test_the_summary_agrees_with_a_plain_loop_over_the_generators_tables():
    settings = {"methods": ["paper", "multilevel"], "study_estimators": ["usual", "typical_cv"]}
    ours = lrrsim.simulate(generator=draw, conditions=ONE, replications=10_000, **settings)
    drawn = draw(np.random.default_rng(5), 1500, lrr=0.4, tau2=0.2, k=5, n=6, kind="with gaps")
    drawn["study"] = pd.factorize(drawn["study"])[0]
    tables = [rows.to_numpy(float)[:, 1:] for _, rows in drawn.groupby("replicate")]
    oracle.assert_agrees(ours, tables, 0.4, 0.2)
    assert list(ours.columns[:6]) == ["lrr", "tau2", "k", "n", "kind", "study_estimator"]
    left_out = ours.groupby("study_estimator")["studies_left_out"].first() / 10_000
    assert left_out.to_dict() == pytest.approx({"typical_cv": 0, "usual": 2}, abs=0.06)


@pytest.mark.slow
def test_a_file_in_the_store_and_a_callable_in_the_process_give_the_same_bits(tmp_path):
    values = GENERATED | {"replications": 1200}
    in_process = lrrsim.simulate(**values | {"generator": draw})
    pd.testing.assert_frame_equal(in_process, summarise(tmp_path, **values), check_exact=True)


@pytest.mark.slow
def test_replayed_replicates_add_up_to_the_summary(tmp_path):
    values = GENERATED | {"conditions": ONE, "replications": 30, "study_estimators": "typical_cv"}
    summary, campaign = summarise(tmp_path, **values), campaign_in(tmp_path, **values)
    configuration = campaign.settings.grid.configuration(0)
    tables = [replayed(campaign, configuration, i + 1).reset_index() for i in range(30)]
    estimates = [lrrsim.analyze(table).to_dict()["recommended"]["lrr"] for table in tables]
    bias = summary.query("method == 'MLMA' and target == 'lrr' and measure == 'bias'")["value"]
    assert bias.item() == pytest.approx(np.mean(estimates) - 0.4, rel=1e-9)
    assert len(set(map(len, tables))) > 3


@pytest.mark.slow
def test_editing_the_generator_starts_new_results_and_keeps_the_old(tmp_path):
    file = tmp_path / "mine.py"
    values = GENERATED | {"generator": f"{file}:draw", "conditions": ONE, "replications": 50}
    file.write_text(GENERATOR.read_text())
    first, before = summarise(tmp_path, **values), stored_chunks(tmp_path)
    file.write_text(GENERATOR.read_text().replace("< 0.2", "< 0.4"))
    assert not summarise(tmp_path, **values).equals(first)
    assert set(before) < set(stored_chunks(tmp_path))


CALLS = itertools.count()


def changed(change):
    def mine(rng, replicates, **values):
        return change(draw(rng, replicates, **values))

    return mine


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (
            changed(lambda t: t.drop(columns="sd2i")),
            r"py, line \d+\), at lrr = 0.4.*no column sd2i",
        ),
        (
            changed(lambda t: t.assign(replicate=t.replicate + 1)),
            "number the column replicate from 0 to 1",
        ),
        (changed(lambda t: t.assign(sd1i=-1)), "-1.0 in the column sd1i"),
        (changed(lambda t: t.assign(n2i=np.nan)), "nan in the column n2i"),
        (changed(lambda t: t.assign(m1i="high")), "column m1i that is not all numbers"),
        (changed(lambda t: dict(t) | {"m2i": [1, 2]}), "returned no table"),
        (changed(lambda t: t.to_numpy()), "returned no table"),
        (
            changed(lambda t: t["absent"]),
            r"test_generators.py, line \d+, in `.*absent.*`: KeyError",
        ),
        (changed(lambda t: t.assign(m1i=t.m1i + next(CALLS))), "gave other data"),
        (
            lambda rng, count, **x: draw(np.random.default_rng(1), count, **x),
            r"calls default_rng\(1\)",
        ),
        (lambda rng, replicates, *, lrr, tau2, k, n: 0, "returned no table"),
    ],
)
def test_a_fault_names_the_place_and_the_fix(generator, message):
    with pytest.raises(ValueError, match=message):
        lrrsim.simulate(
            **GENERATED | {"generator": generator, "conditions": ONE, "replications": 10}
        )


def test_replicates_without_rows_or_with_tiny_arms_are_failures_and_not_errors():
    def thinned(table):
        table = table[table["replicate"] % 4 != 0]
        return table.assign(n1i=np.where(table["replicate"] % 4 == 1, 1, 6))

    summary = lrrsim.simulate(**GENERATED | {"generator": changed(thinned), "replications": 40})
    assert set(summary.query("kind == 'complete'")["failures"]) == {20}


@pytest.mark.parametrize("studies_with_sizes", [0, 3])
def test_methods_that_need_no_sizes_give_the_same_without_them(studies_with_sizes):
    def with_sizes(rng, replicates, *, lrr, tau2, k):
        replicate, row = np.divmod(np.arange(replicates * 2 * k), 2 * k)
        vi = rng.uniform(0.02, 0.2, len(row))
        yi = rng.normal(lrr, np.sqrt(tau2 + vi))
        columns = {"replicate": replicate, "study": row // 2, "yi": yi, "vi": vi}
        return pd.DataFrame(columns).assign(n1i=10.0, n2i=10.0)

    def without_sizes(rng, replicates, *, lrr, tau2, k):
        table = with_sizes(rng, replicates, lrr=lrr, tau2=tau2, k=k)
        table.loc[table["study"] >= studies_with_sizes, ["n1i", "n2i"]] = np.nan
        return table.dropna(axis="columns", how="all")

    def summary(generator):
        return lrrsim.simulate(
            generator=generator,
            conditions={"lrr": 0.3, "tau2": 0.1, "k": 6},
            methods=["paper", "multilevel"],
            replications=200,
        ).query("method not in ('SSW', 'SSW_MP', 'SSW_CR2')")

    found = summary(without_sizes)
    pd.testing.assert_frame_equal(found, summary(with_sizes), check_exact=True)
    assert {"MLMA", "MLMA_CR2", "REML"} < set(found["method"])
    assert not found["failures"].any()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"grid": {"parameters": {"a": 1}}}, "give them under `conditions`"),
        (
            {"generator": "g.py:g", "grid": {"k": [5, 10], "n": 8, "parameters": {"a": 1}}},
            r"as in `conditions: { k: \[5, 10\], a: 1 }`",
        ),
        ({"generator": "g.py:g"}, "a generator takes `conditions`"),
        ({"grid": {"bias": [1]}}, "there is `conditions`"),
        ({"generator": 3}, "generator: should be file.py:function"),
    ],
)
def test_bad_settings_are_refused_by_name(values, message):
    with pytest.raises(InputError, match=message):
        check_settings(values)


@pytest.mark.slow
def test_the_second_study_agrees_with_its_published_values():
    parameters = {"between_share": 0.5, "mean_size": [5, 30], "sd_spread": 3.75, "lost": 0.35}
    ours = lrrsim.simulate(
        generator=f"{ROOT}/config/nakagawa2023.py:draw",
        methods="multilevel",
        study_estimators=["all_cases", "missing_cases"],
        conditions={"lrr": 0.3, "tau2": 0.09, "k": 12} | parameters,
    ).query("method == 'MLMA' and measure in ('bias', 'coverage')")
    both = ours.merge(pd.read_csv(DATA / "nakagawa2023_summary.csv"))
    columns = (both["target"] + "_" + both["measure"]).str.replace("lrr_coverage", "coverage")
    published = [both.loc[row, column] for row, column in columns.items()]
    assert len(both) == 12
    assert (abs(both["value"] - published) < 4 * np.sqrt(2) * both["mcse"]).all()

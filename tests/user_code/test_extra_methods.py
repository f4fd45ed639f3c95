import numpy as np
import pytest
from scipy import stats

from lrrsim.checking.opening import open_campaign
from lrrsim.errors import InputError
from lrrsim.planning.progress import read_progress
from lrrsim.simulation.sampler import draw
from support import ROOT, oracle
from support.campaigns import SMALL_GRID, campaign_in, compute, spec_in, stored_chunks, summarise


def method(folder, body, name="mine"):
    (folder / f"{name}.py").write_text(f"import numpy as np\n\ndef {name}(s):\n    {body}\n")
    return f"{folder / name}.py:{name}"


def rows(summary, method, measure, target="lrr"):
    is_wanted = (summary[["method", "measure", "target"]] == [method, measure, target]).all(axis=1)
    return summary[is_wanted].reset_index(drop=True)


@pytest.mark.slow
def test_a_method_sees_the_same_draws_without_the_studies_left_out(tmp_path):
    body = "return {'lrr': np.average(s.yi, axis=1, weights=s.n1i * s.n2i / (s.n1i + s.n2i))}"
    grid = SMALL_GRID | {"k": 3, "n": [[4, 9]], "distribution": "normal", "control_mean": 0.5}
    summary = summarise(tmp_path, grid=grid, extra_methods=method(tmp_path, body))
    mine, ssw = rows(summary, "mine", "mse"), rows(summary, "SSW", "mse")
    assert mine["value"].tolist() == pytest.approx(ssw["value"].tolist(), rel=1e-12)
    assert mine["failures"].tolist() == ssw["failures"].tolist()
    assert mine["failures"].min() > 0


@pytest.mark.slow
def test_adding_or_editing_a_method_computes_it_alone(tmp_path):
    plain = summarise(tmp_path)
    vandal = method(tmp_path, "s.yi[:] = 0; s.m1i[:] = 1; return {'lrr': s.yi[:, 0]}", "vandal")
    entries = [vandal, method(tmp_path, "return {'lrr': s.yi[:, 0]}")]
    first = summarise(tmp_path, extra_methods=entries)
    before = stored_chunks(tmp_path)
    method(tmp_path, "return {'lrr': s.yi[:, 0] + 1}")
    edited = campaign_in(tmp_path, extra_methods=entries)
    assert read_progress(edited).families_left == {edited.extra_methods[1].fingerprint}
    second = summarise(tmp_path, extra_methods=entries)

    assert len(set(stored_chunks(tmp_path)) - set(before)) == 4 * 2
    assert second[~second["method"].isin(["mine", "vandal"])].reset_index(drop=True).equals(plain)
    shift = rows(second, "mine", "bias")["value"] - rows(first, "mine", "bias")["value"]
    assert shift.tolist() == pytest.approx([1] * 4)


@pytest.mark.slow
def test_a_value_that_is_not_finite_is_that_methods_failure(tmp_path):
    body = (
        "x = s.yi[:, 0].copy(); x[:3] = [np.nan, np.inf, -np.inf][: len(x)]; "
        "up = x + 1; up[5:6] -= 2; "
        "return {'tau2': x, 'tau2_interval': (x, up)}"
    )
    summary = summarise(tmp_path, extra_methods=method(tmp_path, body))
    assert set(rows(summary, "mine", "bias", "tau2")["failures"]) == {6}
    assert set(rows(summary, "mine", "coverage", "tau2")["failures"]) == {8}  # one is upside down
    assert not summary.loc[summary["method"] != "mine", "failures"].any()
    assert np.isfinite(summary["value"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return {'lrr': s.yi.mean(axis=0)}", r"mine.py, line 3\) returned lrr of shape \(5,\)"),
        ("return {'lrr': s.yi.mean()}", r"line 3\) returned lrr of shape \(\)"),
        ("return {'lrr_interval': s.yi[:, :2]}", r"a pair \(lower, upper\)"),
        ("return {'lrr': ['a'] * len(s.yi)}", "no array of reals"),
        ("return {'=mu': s.yi[:, 0]}", "an element named '=mu'"),
        ("return s.yi[:, 0]", "returned ndarray. Return a dict"),
        (
            "return np.linalg.inv(s.yi)",
            r"mine.py, line 4, in `return np.linalg.inv\(s.yi\)`: LinAlgError",
        ),
        ("raise SystemExit", "mine.py, line 4, in `raise SystemExit`: SystemExit"),
        ("return (", "mine.py, line 4: SyntaxError"),
        ("pass\nimport absent", "mine.py, line 5, in `import absent`: ModuleNotFoundError"),
    ],
)
def test_the_trial_names_the_users_file_and_line(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        open_campaign(spec_in(tmp_path, extra_methods=method(tmp_path, body)))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("absent.py:f", "cannot read absent.py"),
        ("absent_module:f", "no module absent_module"),
        ("methods.py", "write 'methods.py' as file.py:function"),
        ("json:REML", "another method is called REML"),
        ("json:absent", "defines no function named absent"),
    ],
)
def test_a_bad_entry_is_refused(tmp_path, entry, message):
    with pytest.raises(InputError, match=message):
        open_campaign(spec_in(tmp_path, extra_methods=entry))


@pytest.mark.slow
def test_a_method_may_have_the_name_of_one_that_the_campaign_does_not_run(tmp_path):
    entry = method(tmp_path, "return {'lrr': s.yi[:, 0]}", "MLMA")
    assert len(rows(summarise(tmp_path, extra_methods=entry), "MLMA", "bias")) == 4
    with pytest.raises(InputError, match="another method is called MLMA"):
        campaign_in(tmp_path, extra_methods=entry, methods="multilevel")


def test_a_module_in_the_working_folder_can_be_named(tmp_path, monkeypatch):
    method(tmp_path, "return {'tau2': s.vi[:, 0]}", "from_a_module")
    monkeypatch.chdir(tmp_path)
    summary = summarise(tmp_path, extra_methods="from_a_module:from_a_module")
    assert len(rows(summary, "from_a_module", "bias", "tau2")) == 4


def test_an_edit_during_a_run_is_not_stored_under_the_old_name(tmp_path):
    campaign = campaign_in(tmp_path, extra_methods=method(tmp_path, "return {'lrr': s.yi[:, 0]}"))
    method(tmp_path, "return {'lrr': s.yi[:, 1]}")
    with pytest.raises(InputError, match="edited during the run"):
        compute(campaign)


@pytest.mark.slow
def test_the_shipped_examples_are_the_methods_that_they_name(tmp_path):
    entries = [f"{ROOT}/config/{name}.py:{name}" for name in ("hedges", "mean_adjusted")]
    values = {"grid": SMALL_GRID | {"tau2": 0.5, "n": [[8, 30]]}, "replications": 200}
    values |= {"extra_methods": entries, "study_estimators": "usual"}
    summary = summarise(tmp_path, **values)
    design = campaign_in(tmp_path, **values).settings.grid.configuration(0).design()
    arms, scores = draw(design, 1, 0, 200), []
    for m1, sd1, m2, sd2 in zip(arms.m1i, arms.sd1i, arms.m2i, arms.sd2i, strict=True):
        y, v = oracle.effects(m1, sd1, arms.n1i[0], m2, sd2, arms.n2i[0], "usual")
        hedges = max(0, sum((y - y.mean()) ** 2) / 4 - sum(v) / 5)
        v = np.mean(sd1**2 / m1**2) / arms.n1i[0] + np.mean(sd2**2 / m2**2) / arms.n2i[0]
        tau2 = max(0, (oracle.q_statistic(y, 1 / v) - 4) / (sum(1 / v) - sum(v**-2) / sum(1 / v)))
        w = 1 / (v + tau2)
        error = sum(w * y) / sum(w) - 0.5
        scores.append([hedges - 0.5, error, abs(error) * sum(w) ** 0.5 < stats.norm.ppf(0.975)])
    labels = ("hedges", "bias", "tau2"), ("mean_adjusted", "bias"), ("mean_adjusted", "coverage")
    assert [rows(summary, *x)["value"][0] for x in labels] == pytest.approx(np.mean(scores, 0))

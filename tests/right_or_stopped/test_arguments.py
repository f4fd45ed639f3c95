"""A function gets the conditions and the level that were meant, and an error leads to the fix."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lrrsim
from support.campaigns import SMALL_GRID
from support.r import needs_r

pytestmark = pytest.mark.lean_r
DRAW_IN_R = "draw <- function(rho, delta) rnorm(8, delta, 1 + rho)\n"
CONDITIONS = {"rho": [0, 0.8], "delta": 0.3}


@pytest.fixture
def in_r(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def simulate(method, entry=None, **more):
        Path("s.R").write_text(f"{DRAW_IN_R}f <- {method}")
        values = {"generator": "s.R:draw", "conditions": CONDITIONS, "replications": 10} | more
        summary = lrrsim.simulate(**values, extra_methods={"function": "s.R:f"} | (entry or {}))
        return summary.groupby("measure")["value"].agg(list)

    return simulate


@lrrsim.per_replicate
def draw(rng, *, rho, delta):
    return rng.normal(delta, 1 + rho, 8)


def in_python(method, generator=draw, **more):
    values = {"generator": generator, "conditions": CONDITIONS, "replications": 10} | more
    return lrrsim.simulate(**values, extra_methods=lrrsim.per_replicate(method))


@needs_r()
def test_a_default_named_like_a_condition_is_refused_until_one_is_chosen(in_r):
    with pytest.raises(ValueError, match=r"Which is meant\?.*`arguments: { rho: 0 }`"):
        in_r("function(y, rho = 0) list(used = rho)")
    assert in_r("function(y, rho) list(used = rho)")["mean"] == pytest.approx([0, 0.8])
    own = in_r("function(y, rho = 0) list(used = rho)", {"arguments": {"rho": 0.5}})
    assert own["mean"] == [0.5, 0.5]
    assert in_r("function(y, delta = 0.3) list(used = delta)")["mean"] == pytest.approx([0.3] * 2)


def test_so_is_one_of_a_measure_or_on_the_built_in_design():
    def measure(e, rho=0):
        return rho

    with pytest.raises(ValueError, match=r"measure .* default for its argument rho"):
        in_python(lambda y: {"delta": y[0]}, measures=measure)
    chosen = {"function": measure, "arguments": {"rho": 2}}
    assert in_python(lambda y: {"delta": y[0]}, measures=chosen)["value"].iloc[-1] == 2
    with pytest.raises(ValueError, match="tau2 is also a condition"):
        lrrsim.simulate(grid=SMALL_GRID, extra_methods=lambda s, tau2=0: {"lrr": s.yi[:, 0]})


def interval(header, margin):
    return f"function({header}) list(delta_interval = mean(y) + c(-1, 1) * {margin})"


@needs_r()
@pytest.mark.parametrize(
    ("method", "level", "words"),
    [
        (interval("y", "1.96"), 0.9, "does not follow the setting `level`"),
        (interval("y, level", "1.96"), 0.9, "does not follow the setting `level`"),
        (interval("y, ...", "1.96"), 0.99, "does not follow the setting `level`"),
        (interval("y, alpha", "qnorm(1 - alpha / 2)"), 0.95, r"function\(y, level\).*1 - level"),
        (interval("y, q", "qnorm((1 + q) / 2)"), 0.95, r"`function\(y, level\)`"),
        (interval("y, conf = 0.95", "qnorm((1 + conf) / 2)"), 0.9, r"function\(y, level\)"),
        (interval("y, conf.level = 90", "qnorm(0.5 + conf.level / 200)"), 0.95, "default conf"),
        (interval("y, alpha = 0.1", "qnorm(1 - alpha / 2)"), 0.95, "keeps its default alpha"),
        (interval("y, level = 0.05", "qnorm(1 - level / 2)"), 0.95, "means something else"),
        (interval("y, level", "qnorm(1 - level / 2)"), 0.95, "narrows as `level` rises"),
    ],
)
def test_an_interval_of_another_level_is_refused(in_r, method, level, words):
    with pytest.raises(ValueError, match=words):
        in_r(method, level=level)


@needs_r()
@pytest.mark.parametrize(
    ("method", "level", "arguments"),
    [
        (interval("y", "qnorm(0.975)"), 0.95, {}),
        (interval("y, conf = 0.95", "qnorm((1 + conf) / 2)"), 0.95, {}),
        (interval("y, trim = 0.1, level", "qnorm((1 + level) / 2)"), 0.9, {}),
        (interval("y, alpha = 0.1", "qnorm(1 - alpha / 2)"), 0.9, {}),
        (interval("y, alpha", "qnorm(1 - alpha / 2)"), 0.9, {"alpha": 0.1}),
        (interval("y, level", "qnorm(0.95)"), 0.9, {"level": 0.9}),
    ],
)
def test_an_interval_of_the_studys_level_runs(in_r, method, level, arguments):
    widths = in_r(method, {"arguments": arguments}, level=level)["width"]
    assert widths == pytest.approx([2 * stats.norm.ppf((1 + level) / 2)] * 2)


def test_the_level_is_checked_for_each_interval_and_for_many_replicates_at_once():
    def half_right(y, level):
        return {"a": {"delta_interval": (-level, level)}, "b": {"delta_interval": (-2, 2)}}

    with pytest.raises(ValueError, match="does not follow the setting `level`"):
        in_python(half_right, level=0.9)
    assert not in_python(lambda y: {"delta": y[0]}, level=0.9)["failures"].any()
    values = {"grid": SMALL_GRID, "replications": 9, "level": 0.9, "methods": []}
    with pytest.raises(ValueError, match="does not follow the setting `level`"):
        lrrsim.simulate(**values, extra_methods=lambda s: {"lrr_interval": np.sort(s.yi.T[:2], 0)})
    summary = lrrsim.simulate(
        **values, extra_methods=lambda s: {"lrr_interval": (s.yi[:, 0], s.yi[:, 0] + s.level)}
    )
    assert summary.query("measure == 'width'")["value"].tolist() == pytest.approx([0.9] * 4)


def test_a_truth_that_the_data_do_not_follow_is_refused():
    def mean(y):
        return {"delta": y.mean()}

    not_taken = lrrsim.per_replicate(lambda rng, *, rho: rng.normal(rho, 1, 8))
    not_used = lrrsim.per_replicate(lambda rng, *, rho, **others: rng.normal(rho, 1, 8))
    crossed = {"rho": [0, 0.8], "delta": [0, 0.8]}
    with pytest.raises(ValueError, match="has no such argument, so the data do not follow it"):
        in_python(mean, not_taken, conditions=crossed)
    with pytest.raises(ValueError, match="draws the same data whatever it is"):
        in_python(mean, not_used, conditions=crossed)
    together = [{"rho": 0, "delta": 0}, {"rho": 0.8, "delta": 0.8}]
    assert len(in_python(mean, not_taken, conditions=together)) == 4
    assert len(in_python(lambda y, delta: mean(y + delta), not_taken, conditions=crossed)) == 8


def test_1e3_is_a_whole_number():
    @lrrsim.per_replicate
    def counting(rng, *, n):
        return len(range(n))

    summary = in_python(lambda n: {"found": n}, counting, conditions={"n": ["1e3", "2.5E3"]})
    assert summary["value"].tolist() == [1000, 2500]


@needs_r("broom")
@pytest.mark.parametrize(
    ("returned", "advice"),
    [
        ("c(delta = coef(fit))", r"`?(list\(T = coef.*\]\))"),
        ("c(delta = c(x = 1), delta_se = 1)", r"`?(list\(T = coef.*\]\))"),
        ("broom::tidy(fit)", r"`(row <- .*?)`, and return `(.*?)`"),
        ("broom::tidy(t.test(y))", r"`(row <- .*?)`, and return `(.*?)`"),
    ],
)
def test_the_advice_on_what_to_return_works(in_r, returned, advice):
    method = "function(y, level) {{ library(broom); fit <- lm(y ~ 1); {} }}"
    with pytest.raises(ValueError, match=advice) as refusal:
        in_r(method.format(returned))
    code = "; ".join(re.search(advice, str(refusal.value)).groups())
    assert "coverage" in in_r(method.format(re.sub(r"\bT(?=[ _])", "delta", code)))


FAULTY_IN_R = """draw <- function(rho, delta) if (FAULTY_DRAW) log("a") else rnorm(8, delta + rho)
f <- function(y, level) {
  fit <- chol(matrix(-1))
}
"""
FAULTY_IN_PYTHON = """import lrrsim
@lrrsim.per_replicate
def draw(rng, *, rho, delta): return {}["a"] if FAULTY_DRAW else rng.normal(delta + rho)
@lrrsim.per_replicate
def f(y, level):
    return {"delta": int("b")}
"""


@pytest.mark.parametrize(
    ("file", "is_the_generators", "place", "error"),
    [
        pytest.param("s.R", False, "s.R, line 3, in chol.default(", "minor", marks=needs_r()),
        pytest.param("s.R", True, 's.R, line 1, in log("a")', "non-numeric", marks=needs_r()),
        ("s.py", False, 's.py, line 6, in `return {"delta": int("b")}`', "invalid literal"),
        ("s.py", True, "s.py, line 3, in `def draw(", "KeyError"),
    ],
)
def test_an_error_in_the_trial_can_be_replayed(project, file, is_the_generators, place, error):
    code = FAULTY_IN_R if file == "s.R" else FAULTY_IN_PYTHON
    (project.folder / file).write_text(code.replace("FAULTY_DRAW", str(int(is_the_generators))))
    del project.values["grid"]
    project.configure(generator=f"{file}:draw", conditions=CONDITIONS, extra_methods=f"{file}:f")
    options = ["--config", "seed=3"] if is_the_generators else []
    message = project.run("-n", *options, succeeds=False)
    assert (place in message, error in message, "Traceback" in message) == (True, True, False)
    printed = project.lrrsim(*shlex.split(re.search(r"`lrrsim (replay .*?)`", message)[1]))
    lines = [line.strip() for line in printed.partition("In a fresh")[2].splitlines()[1:]]
    program = ["Rscript", "-e"] if file == "s.R" else [sys.executable, "-c"]
    by_hand = subprocess.run(
        [*program, "\n".join(lines)], cwd=project.folder, capture_output=True, text=True
    )
    assert error in by_hand.stderr

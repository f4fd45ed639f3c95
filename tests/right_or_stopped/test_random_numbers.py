"""Replicates have independent random numbers, or the run stops. Each stop has a sound twin."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import lrrsim
from support.r import needs_r

pytestmark = pytest.mark.lean_r
# The trial tries at most 29 of these, and never the one with `copy` 77.
MANY = {"copy": list(range(120)), "delta": 0.3}
FEW = {"copy": [76, 77], "delta": 0.3}
EACH = "import random, lrrsim\nimport numpy as np\nfrom numpy.random import default_rng\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@needs_r()
@pytest.mark.parametrize(
    "kinds",
    [
        '"Mersenne-Twister"',
        '"L\'Ecuyer-CMRG"',
        '"Wichmann-Hill"',
        '"Marsaglia-Multicarry"',
        '"Super-Duper"',
        '"Knuth-TAOCP"',
        '"Knuth-TAOCP-2002"',
        '"default", "Box-Muller"',
    ],
)
def test_streams_in_r_are_uniform_uncorrelated_and_never_overlap(kinds):
    Path("s.R").write_text(
        f"RNGkind({kinds}); kinds <- RNGkind()\n"
        "draw <- function(copy) { stopifnot(RNGkind() == kinds); pnorm(rnorm(7)) }\n"
        "f <- function(x) setNames(as.list(c(x, runif(3))), letters[1:10])"
    )
    count = 3000
    values = {"generator": "s.R:draw", "conditions": {"copy": [1, 2]}, "extra_methods": "s.R:f"}
    draws = lrrsim.estimates(**values, replications=count)["estimate"].to_numpy()
    draws = draws.reshape(2, count, 10)
    # Within a replicate, from one to the next few, and between the two configurations.
    lagged = [np.roll(each, lag, axis=0) for each in draws for lag in range(4)]
    correlations = np.corrcoef(np.hstack(lagged), rowvar=False)[np.triu_indices(80, 1)]
    assert np.abs(correlations).max() * count**0.5 < 4.7
    assert np.abs(draws.mean(axis=1) - 0.5).max() * (12 * count) ** 0.5 < 4
    pairs = {pair for row in draws.reshape(-1, 10).tolist() for pair in itertools.pairwise(row)}
    assert len(pairs) == 2 * count * 9


def in_r(generator="y", method="mean(y)"):
    """A study in which only the condition `copy` = 77 runs the code under test."""
    generator = generator.replace("y", "rnorm(5, delta)")
    Path("s.R").write_text(
        f"""
        fixed <- function(n) {{ set.seed(42); rnorm(n) }}
        restoring <- function(n) {{ old <- .Random.seed; on.exit(.Random.seed <<- old); fixed(n) }}
        set.seed(5); saved <- .Random.seed; at_load <- rnorm(3)
        draw <- function(copy, delta) {{
          y <- if (copy == 77) {{ {generator} }} else rnorm(5, delta)
          list(y = y, is_tested = copy == 77)
        }}
        f <- function(d) {{ y <- d$y; list(delta = if (d$is_tested) {{ {method} }} else mean(y)) }}
        """
    )
    return {"generator": "s.R:draw", "extra_methods": "s.R:f"}


def in_python(generator="pass", method="pass", *, as_objects=False):
    code = f"""{EACH}
@lrrsim.per_replicate
def draw(rng, *, copy, delta):
    y = 0 if copy == 77 else rng.normal(delta, 1, 5)
    if copy == 77:
        {generator}
    return {{"y": y if np.ndim(y) else rng.normal(delta, 1, 5), "is_tested": copy == 77}}

@lrrsim.per_replicate
def f(d, rng):
    noise = 0
    if d["is_tested"]:
        {method}
    return {{"delta": d["y"].mean() + noise}}
"""
    Path("s.py").write_text(code)
    if not as_objects:
        return {"generator": "s.py:draw", "extra_methods": "s.py:f"}
    names = {}
    exec(code, names)
    return {"generator": names["draw"], "extra_methods": names["f"]}


@needs_r()
@pytest.mark.parametrize(
    ("code", "words"),
    [
        ({"generator": "y + fixed(1) * rnorm(5)"}, r"generator draw .* calls set.seed\(42\)"),
        ({"generator": "y + if (runif(1) < 0.3) fixed(5) else 0"}, r"calls set.seed\(42\)"),
        ({"generator": "n <- sample(9, 1); set.seed(1); rnorm(9 * n); y"}, r"set.seed\(1\)"),
        ({"generator": "restoring(5)"}, r"calls set.seed\(42\)"),
        ({"generator": ".Random.seed <<- saved; y"}, "into a fixed state"),
        ({"method": "mean(y) + fixed(1)"}, r"method f .* calls set.seed\(42\)"),
    ],
)
def test_a_fixed_seed_in_r_stops_the_run_in_whichever_condition(code, words):
    with pytest.raises(ValueError, match=f"{words}.*unchecked: true"):
        lrrsim.simulate(**in_r(**code), conditions=MANY, replications=40)


@needs_r()
@pytest.mark.parametrize(
    "code",
    [
        {"generator": "y + 0 * restoring(5)"},
        {"generator": "y + 0 * at_load[1]"},
        {"generator": "set.seed(sample(1e6, 1)); y"},
        {"generator": "s <- sample(1e9, 1); fixed(5); set.seed(s); y"},
        {"generator": "delta + rbinom(5, 1, 1e-6) * 0 + 0 * restoring(5)"},
        {"method": "mean(y) + 0 * restoring(1)"},
        {"method": "set.seed(sample(1000, 1)); mean(y) + rnorm(1) / 100"},
    ],
)
def test_sound_seeds_in_r_run_without_a_word(code, capsys):
    summary = lrrsim.simulate(**in_r(**code), conditions=FEW, replications=1500)
    bias = summary.query("measure == 'bias'")
    assert (bias["value"].abs() <= 4 * bias["mcse"] + 1e-12).all()
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("as_objects", [False, pytest.param(True, id="objects")])
@pytest.mark.parametrize(
    ("code", "words"),
    [
        ({"generator": "y = default_rng(7).normal(size=5)"}, r"default_rng\(7\)"),
        (
            {"generator": "y = rng.random(); rng = default_rng(7); y += rng.random(5)"},
            "default_rng",
        ),
        ({"generator": "np.random.seed(7); y = rng.random() + np.random.rand(5)"}, r"seed\(7\)"),
        ({"generator": "random.seed(7); y = rng.random(5) + random.random()"}, r"seed\(7\)"),
        ({"method": "noise = default_rng(7).normal()"}, r"default_rng\(7\)"),
        ({"method": "noise = np.random.RandomState(7).normal()"}, r"RandomState\(7\)"),
        ({"method": "import pandas; pandas.Series(d['y']).sample(2, random_state=7)"}, "RandomS"),
    ],
)
@pytest.mark.slow
def test_a_fixed_seed_in_python_stops_the_run_in_whichever_condition(code, words, as_objects):
    with pytest.raises(ValueError, match=f"calls .*{words}.*unchecked"):
        lrrsim.simulate(**in_python(**code, as_objects=as_objects), conditions=MANY, replications=6)


RESTORING = "old = np.random.get_state(); np.random.seed(1); np.random.rand(); "
RESTORING += "np.random.set_state(old)"


@pytest.mark.parametrize(
    "code",
    [
        {"generator": "y = rng.normal(delta, default_rng(7).uniform(1, 2, 5))"},
        {"generator": "rng = default_rng(rng.integers(10**6))"},
        {"generator": "y = rng.spawn(1)[0].normal(delta, default_rng(7).uniform(1, 2, 5))"},
        {"generator": "np.random.seed(rng.integers(10**9)); y = np.random.normal(delta, 1, 5)"},
        {"generator": RESTORING},
        {"generator": "y = delta + (rng.random(5) < 1e-9) * default_rng(7).normal(size=5)"},
        {"method": "noise = default_rng(rng.integers(10**6)).normal() / 100"},
        {"method": RESTORING},
    ],
)
@pytest.mark.slow
def test_sound_seeds_in_python_run_without_a_word(code, capsys):
    summary = lrrsim.simulate(
        **in_python(**code, as_objects=True), conditions=FEW, replications=1500
    )
    bias = summary.query("measure == 'bias'")
    assert (bias["value"].abs() <= 4 * bias["mcse"] + 1e-12).all()
    assert capsys.readouterr().err == ""


@needs_r()
def test_a_user_may_vouch_for_a_fixed_seed_or_a_sampler_that_cannot_be_seeded(capsys):
    for method in ("mean(y) + fixed(1)", "set.seed(NULL); mean(y) + rnorm(1)"):
        values = in_r(method=method) | {"conditions": FEW, "replications": 30}
        with pytest.raises(ValueError, match=r"function: s.R:f, unchecked: true"):
            lrrsim.simulate(**values)
        values["extra_methods"] = {"function": "s.R:f", "unchecked": True}
        assert not lrrsim.simulate(**values)["failures"].any()
        assert "its fits were not audited" in capsys.readouterr().err


@needs_r()
def test_data_that_were_drawn_once_are_refused_unless_a_method_resamples_them():
    Path("s.R").write_text(
        "y <- rnorm(9); draw <- function(delta) y + delta\n"
        "plain <- function(y) list(delta = mean(y))\n"
        "resampling <- function(y) list(delta = mean(sample(y, 3)))"
    )
    values = {"generator": "s.R:draw", "conditions": {"delta": 0}, "replications": 30}
    with pytest.raises(ValueError, match="gave the same data for different replicates"):
        lrrsim.simulate(**values, extra_methods="s.R:plain")
    assert lrrsim.simulate(**values, extra_methods="s.R:resampling")["mcse"].min() > 0


@needs_r()
def test_a_job_that_meets_a_fixed_seed_fails_the_run(project):
    del project.values["grid"]
    project.configure(**in_r("y + fixed(1)"), conditions=MANY, replications=10)
    assert "calls set.seed(42)" in project.run(succeeds=False).partition("Simulate ")[2]
    assert not list(project.results.glob("summary.*"))

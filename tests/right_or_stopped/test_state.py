"""State that is kept between calls stops the run, in a notebook too, unless it is harmless."""

import functools
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import lrrsim
from lrrsim.notebook import auditing as in_a_notebook
from support.r import needs_r

pytestmark = pytest.mark.lean_r
CONDITIONS = {"k": [5, 10], "spread": [1, 5], "mu": 0}


@lrrsim.per_replicate
def draw(rng, *, k, spread, mu):
    return {"y": rng.normal(mu, spread, k), "spread": spread}


def with_a_cache(key_of):
    margins = {}

    @lrrsim.per_replicate
    def known_spread(d):
        margin = margins.setdefault(key_of(d), 1.96 * d["spread"] / len(d["y"]) ** 0.5)
        return {"mu_interval": d["y"].mean() + np.array([-margin, margin])}

    return known_spread


def simulate(method, generator=draw, **more):
    values = {"generator": generator, "conditions": CONDITIONS, "replications": 200} | more
    return lrrsim.simulate(**values, extra_methods=method)


@pytest.mark.parametrize("cores", [1, 2])
def test_a_stale_cache_in_a_notebook_is_refused_and_stays_so(cores):
    stale = with_a_cache(lambda d: len(d["y"]))
    with pytest.raises(ValueError, match="numbers of known_spread may be wrong"):
        simulate(stale, cores=cores)
    with pytest.raises(ValueError, match="has failed an audit here"):
        simulate(stale, cores=cores)


def test_a_sound_cache_runs():
    summary = simulate(with_a_cache(lambda d: (len(d["y"]), d["spread"])))
    assert summary.query("measure == 'coverage'")["value"].min() > 0.9


def test_a_stale_cache_in_a_generator_is_refused():
    spreads = {}

    @lrrsim.per_replicate
    def stale(rng, *, k, spread, mu):
        return {"y": rng.normal(mu, spreads.setdefault(k, spread), k), "spread": spread}

    with pytest.raises(ValueError, match=r"may be wrong.*the generator keeps"):
        simulate(with_a_cache(lambda d: (len(d["y"]), d["spread"])), stale)


@needs_r()
@pytest.mark.parametrize("pause", [0, pytest.param(0.35, id="too slow for the trial to see")])
def test_a_stale_cache_in_r_is_refused(tmp_path, pause):
    (tmp_path / "s.R").write_text(
        f"""draw <- function(k, spread, mu) list(y = rnorm(k, mu, spread), spread = spread)
        margins <- list()
        f <- function(d) {{
          key <- paste(length(d$y)); Sys.sleep({pause})
          if (is.null(margins[[key]])) margins[[key]] <<- d$spread
          list(mu_interval = mean(d$y) + c(-1, 1) * margins[[key]])
        }}"""
    )
    with pytest.raises(ValueError, match="such as a cache"):
        simulate(f"{tmp_path}/s.R:f", f"{tmp_path}/s.R:draw", replications=2)


@pytest.mark.slow
def test_a_library_that_does_not_survive_a_fork_still_runs_on_one_core(monkeypatch):
    monkeypatch.setattr(in_a_notebook, "_SECONDS_OF_PATIENCE", -9)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        method = lrrsim.per_replicate(lambda d: {"mu": pool.submit(np.mean, d["y"]).result()})
        assert not simulate(method)["failures"].any()


def timed(name, unit, d):
    started = time.perf_counter()
    return {"mu": d["y"].mean(), name: unit * (time.perf_counter() - started)}


@pytest.mark.parametrize(("name", "unit"), [("cost", 1), ("t", 1), ("runtime_ms", 1000)])
def test_a_timing_among_the_results_is_fine(name, unit):
    summary = simulate(lrrsim.per_replicate(functools.partial(timed, name, unit)))
    assert (summary.query("target == @name")["value"] > 0).all()


def test_an_estimate_that_cannot_be_repeated_is_no_timing_for_lacking_a_truth():
    method = lrrsim.per_replicate(lambda d: {"mu": d["y"][0], "I2": np.random.uniform()})
    with pytest.raises(ValueError, match="gave another I2"):
        simulate(method)


SHARED_IN_R = """
centre <- 0
draw <- function(mu) { centre <<- rnorm(1); list(y = rnorm(5, centre + mu), centre = centre) }
global <- function(d) list(mu = mean(d$y) - centre)
passed <- function(d) list(mu = mean(d$y) - d$centre)
"""
SHARED_IN_PYTHON = """
import lrrsim
centre = 0
@lrrsim.per_replicate
def draw(rng, *, mu):
    global centre
    centre = rng.normal()
    return {"y": rng.normal(centre + mu, 1, 5), "centre": centre}
@lrrsim.per_replicate
def passed(d): return {"mu": d["y"].mean() - d["centre"]}
@lrrsim.per_replicate
def global_(d): return {"mu": d["y"].mean() - centre}
"""


@pytest.mark.parametrize(
    ("file", "code", "method"),
    [
        pytest.param("s.R", SHARED_IN_R, "global", marks=needs_r(), id="R"),
        pytest.param("s.py", SHARED_IN_PYTHON, "global_", marks=pytest.mark.slow, id="Python"),
    ],
)
def test_a_global_variable_that_the_generator_sets_is_refused(tmp_path, file, code, method):
    (tmp_path / file).write_text(code)
    values = {"generator": f"{tmp_path / file}:draw", "conditions": {"mu": 0}}
    with pytest.raises(ValueError, match="straight after the generator draw"):
        simulate(f"{tmp_path / file}:{method}", **values)
    assert not simulate(f"{tmp_path / file}:passed", **values)["failures"].any()


@needs_r()
@pytest.mark.parametrize(("name", "is_shared"), [('"a.rds"', True), ("Sys.getpid()", False)])
def test_a_scratch_file_that_is_read_back_needs_one_process(tmp_path, monkeypatch, name, is_shared):
    monkeypatch.chdir(tmp_path)
    # Every fit writes the same here, so two processes show no difference in a short trial.
    Path("f.R").write_text(
        f"f <- function(d) {{ file <- paste({name}); cat(1, file = file)\n"
        "list(mu = mean(d$y) + 0 * length(readLines(file, warn = FALSE))) }"
    )
    assert not simulate("f.R:f", replications=20)["failures"].any()
    if is_shared:
        with pytest.raises(ValueError, match=r"a.rds again and again and reads it back"):
            simulate("f.R:f", cores=2)
    else:
        assert not simulate("f.R:f", cores=2)["failures"].any()

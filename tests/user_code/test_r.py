"""Methods and generators in R, in a real R."""

import json
import os
import signal
import subprocess

import numpy as np
import pandas as pd
import psutil
import pytest

import lrrsim
from lrrsim.errors import InputError
from lrrsim.results.aggregation import Aggregation
from lrrsim.simulation.sampler import draw
from support.campaigns import SMALL_GRID, campaign_in, summarise
from support.projects import assert_is_the_built_in_dl, is_gone, wait_for, with_metafors_dl
from support.r import needs_r

pytestmark = needs_r("metafor")
ONE = SMALL_GRID | {"tau2": 0.5}
GENERATOR = """
draw <- function(lrr, tau2, k, kind, is_on, share, ...) {
  stopifnot(identical(kind, "a b"), identical(is_on, TRUE), share == 0.1)
  study <- rep(letters[1:k], sample(3, k, replace = TRUE))
  m1i <- exp(rnorm(length(study), lrr, sqrt(tau2)))
  data.frame(study, m1i, sd1i = m1i / 1e6, n1i = 5L, m2i = 1, sd2i = c(NA, m1i[-1] * 0), n2i = 5)
}"""
CONDITIONS = {"lrr": 0.3, "tau2": 0.2, "k": 4, "kind": "a b", "is_on": True, "share": 0.1}
WITH_CONDITIONS = {"grid": None, "conditions": {"lrr": 0, "k": 5}, "methods": "DL"}


@pytest.fixture
def in_r(tmp_path):
    def write(code, name="mine"):
        (tmp_path / f"{name}.R").write_text(code)
        return f"{tmp_path / name}.R:{name}"

    return write


def run(*methods, **more):
    values = {"grid": ONE, "replications": 200, "study_estimators": "usual"} | more
    summary = lrrsim.simulate(extra_methods=methods, **values)
    return summary.set_index(["method", "target", "measure"]).sort_index()


def test_every_digit_arrives_and_returns_whatever_r_prints(in_r):
    def python(s):
        return {
            "lrr": s.yi[:, 1] + s.sd2i[:, 2] * s.n1i[:, 0],
            "tau2": s.vi[:, 4] + (s.study[:, 3] + 1),
        }

    body = """print(s); message("é"); cat(rep("x", 1e4)); system("echo noise")
        c <- paste <- NULL
        list(lrr = s$yi[2] + s$sd2i[3] * s$n1i[1], tau2 = s$vi[5] + s$study[4])"""
    rows = run(in_r(f"mine <- function(s, level) {{ {body} }}"), python, replications=20)
    assert rows.loc["mine"].equals(rows.loc["python"])


def test_metafors_dl_is_the_built_in_one_through_the_pipeline(project):
    with_metafors_dl(project, ranks=2)
    project.run("summary")
    assert_is_the_built_in_dl(project)


def test_errors_and_warnings_are_counted_and_can_be_replayed(tmp_path, in_r):
    code = """mine <- function(s, level) {
      if (s$yi[1] > 1) stop("too large: ", s$yi[1])
      if (s$yi[1] < -0.5) { warning("small"); warning("small"); return(list(lrr = Inf)) }
      list(lrr = s$yi[1])
    }"""
    values = {"grid": ONE, "replications": 1500, "study_estimators": "usual"}
    summary = summarise(tmp_path, **values, extra_methods=in_r(code))
    campaign = campaign_in(tmp_path, **values, extra_methods=in_r(code))
    arms = draw(campaign.settings.grid.configuration(0).design(), 1, 0, 1500)
    y = np.log(arms.m1i / arms.m2i)[:, 0]
    assert set(summary.query("method == 'mine'")["failures"]) == {np.sum((y > 1) | (y < -0.5))}

    aggregation = Aggregation(campaign)
    aggregation.summary()
    found = [(m["kind"], m["times"], m["replicate"]) for m in aggregation.messages.commonest()]
    events = {"error": y > 1, "warning": y < -0.5}
    error, warning = [(kind, hits.sum(), hits.argmax() + 1) for kind, hits in events.items()]
    assert found == [error, warning, warning]  # the second is ours, about the infinity


def test_a_bootstrap_has_its_own_numbers_in_each_replicate_and_the_same_in_any_company(in_r):
    def python(s):
        return {"lrr": s.rng.normal(size=len(s.yi))}

    noise = in_r('mine <- function(s, level) { x <- rnorm(1); RNGkind("Wich"); list(lrr = x) }')
    other = in_r("other <- function(s, level) list(lrr = runif(1))", "other")
    alone, together = (
        run(noise, python, replications=2000),
        run(other, python, noise, replications=2000),
    )
    for name in ("mine", "python"):
        assert alone.loc[name].equals(together.loc[name])
        assert alone.loc[(name, "lrr", "mse"), "value"] == pytest.approx(1.25, abs=0.15)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mine <- function(s, level) {\n  list(lrr = 1))\n}", r"mine.R:2:16: unexpected '\)'"),
        ("\nlibrary(absent)", "mine.R, line 2: there is no package called .absent.. Install it"),
        ("mine <- function(s, level) absent::f(s)", "cannot run here: there is no package called"),
        ("other <- function(s, level) 1", "defines no function named mine"),
        (
            "mine <- function(s, level) rma(s)",
            'every replicate of its trial: could not find .*"rma"',
        ),
        ("mine <- function(yi, vi) weighted.mean(yi, vi)", "an argument vi that nothing can fill"),
        (
            "mine <- function(s, level) list(lrr = 1, lrr_interval = c(s$lb, s$ub))",
            "every replicate of its trial: It returned NULL for lrr_interval",
        ),
        ("mine <- function(s, level) list(lrr_interval = 2:1)", "lower bound above the upper"),
        ("mine <- function(s, level) list(`=mu` = 1)", "returned an element named '=mu'"),
        (
            "mine <- function(s, level) list(lrr = s$yi)",
            "lrr is returned as the vector lrr.1, lrr.2",
        ),
        ("mine <- function(s) c(lrr = coef(lm(yi ~ 1, s)))", r"Return a list\(\) and not a c"),
        ("mine <- function(s) data.frame(lrr = 1:2)", "of 2 rows. For several methods, put"),
        ("mine <- function(s) try(numeric(1e13))", "cannot run here"),
        ("mine <- function(s, level) 0.5", "returned a numeric without names"),
        (
            'mine <- function(s, level) { cat("goodbye"); quit(status = 3) }',
            "code 3.*words: goodbye",
        ),
    ],
)
def test_a_fault_is_one_clear_message(in_r, code, message):
    with pytest.raises(ValueError, match=message) as refusal:
        run(in_r(code))
    assert "\n" not in str(refusal.value)
    assert not [child for child in psutil.Process().children() if child.name() == "R"]


def test_without_r_the_message_says_how_to_get_it(in_r, monkeypatch):
    monkeypatch.setenv("PATH", "/absent")
    with pytest.raises(InputError, match="Install R, or load its module"):
        run(in_r("mine <- function(s, level) 1"))


def test_a_generator_in_r(tmp_path, in_r):
    values = {"generator": in_r(GENERATOR, "draw"), "conditions": CONDITIONS, "replications": 1100}
    values |= {"methods": "multilevel", "study_estimators": "missing_cases"}
    summary = lrrsim.simulate(**values)
    pd.testing.assert_frame_equal(summary, summarise(tmp_path, **values), check_exact=True)
    bias = summary.query("target == 'lrr' and measure == 'bias'").iloc[0]
    assert (bias["failures"], abs(bias["value"]) < 3 * bias["mcse"]) == (0, True)
    with pytest.raises(InputError, match=r"replicate 1, failed at .*draw.R, line 3, in .*share =="):
        lrrsim.simulate(**values | {"conditions": CONDITIONS | {"share": 1}})


ROWS = "cbind(study = 1:k, m1i = runif(k), sd1i = 1, n1i = 5, m2i = 1, sd2i = 1, n2i = 5)"


@pytest.mark.parametrize("nothing", ["NULL", "data.frame()"])
def test_a_replicate_may_be_a_matrix_or_have_no_rows(in_r, nothing):
    code = f"draw <- function(k, ...) if (runif(1) < 0.3) {nothing} else {ROWS}"
    rows = run(generator=in_r(code, "draw"), replications=1000, **WITH_CONDITIONS)
    assert rows.loc[("DL", "lrr", "bias"), "failures"] == pytest.approx(300, abs=50)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (f"function(k, ...) {{ set.seed(1); {ROWS} }}", r"calls set.seed\(1\)"),
        ("function(lrr, K) 1", "argument K that nothing can fill"),
        (f"function(k, ...) cbind({ROWS}, x = 'a')", "m1i of class character. Make it numeric"),
    ],
)
def test_a_generators_fault_names_the_fix(in_r, function, message):
    with pytest.raises(ValueError, match=message):
        run(generator=in_r(f"draw <- {function}", "draw"), **WITH_CONDITIONS)


def test_replay_prints_r_that_repeats_a_random_error(project, in_r):
    code = """mine <- function(studies, level) {
      if ((u <- runif(1)) < 0.2) stop(format(u + sum(studies$yi) + level, digits = 10))
      list(lrr = 0)
    }"""
    values = {"grid": ONE, "replications": 50, "study_estimators": "corrected"}
    project.configure(**values, extra_methods=in_r(code))
    project.run("summary")
    (message,) = json.loads((project.results / "provenance.json").read_text())["messages"]
    printed = project.lrrsim("replay", "--replicate", str(message["replicate"]))
    lines = [line for line in printed.partition("In R, ")[2].splitlines() if line.startswith("  ")]
    command = ["Rscript", "-e", "; ".join(lines)]
    again = subprocess.run(command, cwd=project.folder, capture_output=True, text=True, check=False)
    assert message["text"] in again.stderr


HELD = """calls <- 0
mine <- function(s, level) {
  calls <<- calls + 1
  if (calls > 1000 && length(Sys.glob("hold*"))) {
    cat("my last words\\n")
    file.create(paste0("waiting-", Sys.getpid(), "-0"))
    Sys.sleep(300)
  }
  list(lrr = s$yi[1])
}"""


@pytest.mark.parametrize("victim", ["R", "its rank"])
def test_when_either_is_killed_the_other_ends_and_finished_chunks_stay(project, in_r, victim):
    project.configure(grid=ONE, study_estimators="usual", extra_methods=in_r(HELD))
    project.configure(configurations_per_job=1)  # or a slow trial would split the job
    process = project.start_held(1)
    (r,) = project.waiting()
    wait_for(lambda: len(project.chunks()) > 900)
    chunks = project.chunks()
    os.kill(r if victim == "R" else psutil.Process(r).ppid(), signal.SIGKILL)
    output = project.finish(process, succeeds=False)
    wait_for(lambda: is_gone(r), seconds=10)
    assert victim != "R" or "R was ended by SIGKILL. Its last words: my last words" in output
    assert len(chunks) > 900

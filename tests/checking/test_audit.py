"""The audit finds stored fits that cannot be repeated, and accuses no sound code."""

import json
import re
import shutil

import pandas as pd
import pytest

from support.r import needs_r

pytestmark = pytest.mark.lean_r
SOUND_IN_R = """
f <- function(s) {
  started <- proc.time()[[3]]
  if (s$yi[1] > 0.9) stop("too large")
  boot <- replicate(20, mean(sample(s$yi, replace = TRUE)))
  list(lrr = mean(boot), lrr_interval = range(boot), cost = proc.time()[[3]] - started,
       fit_time = as.numeric(Sys.time()))
}
draw <- function(lrr, tau2, k) data.frame(yi = rnorm(k, lrr, 1 + tau2), vi = 1)
"""
SOUND_IN_PYTHON = """
import time
import numpy as np
def g(s):
    started = time.perf_counter()
    noisy = np.where(s.yi[:, 0] > 0.9, np.nan, s.rng.normal(s.yi[:, 0]))
    return {"lrr": noisy, "seconds": np.full(len(noisy), time.perf_counter() - started)}
def draw(rng, replicates, *, lrr, tau2, k):
    rows = np.arange(replicates * k)
    return {"replicate": rows // k, "yi": rng.normal(lrr, 1 + tau2, rows.size), "vi": 1.0}
"""
# The trial makes too few calls to see this.
TIRING = """
import lrrsim
calls = 0
@lrrsim.per_replicate
def tiring(s):
    global calls
    calls += 1
    return {"lrr": s.yi[0] + (calls > 400)}
def sound(s):
    return {"lrr": s.yi[:, 0]}
"""


@needs_r()
@pytest.mark.parametrize("generator", [None, "f.R:draw", "g.py:draw"])
@pytest.mark.parametrize("keep_estimates", [False, True])
def test_sound_code_passes_here_and_in_a_copy(study, monkeypatch, generator, keep_estimates):
    study.write("f.R", SOUND_IN_R)
    study.write("g.py", SOUND_IN_PYTHON)
    study.values |= {"keep_estimates": keep_estimates, "methods": "REML"}
    study.values["study_estimators"] = ["usual", "corrected"]
    if generator:
        study.with_generator(generator)
    outcome = study.run(extra_methods=["f.R:f", "g.py:g"], replications=1010)
    audit = study.audit_as_a_run_would(outcome)
    assert set(audit) == ({"f", "g", "generator"} if generator else {"f", "g"})
    assert all(entry["fits"] >= 20 and entry["differ"] == 0 for entry in audit.values())

    monkeypatch.chdir(shutil.copytree(".", "../elsewhere"))
    monkeypatch.setenv("SITE", "another")
    assert not study.run().computed


def test_the_audit_takes_more_fits_only_while_they_are_cheap_and_there_is_time(study):
    study.write("f.py", TIRING.replace("(calls > 400)", "0"))
    outcome = study.run(extra_methods="f.py:tiring", replications=5)
    assert study.audit_as_a_run_would(outcome)["tiring"]["fits"] == 10
    outcome = study.run(replications=3000)
    assert 20 <= study.audit_as_a_run_would(outcome)["tiring"]["fits"] < 60
    hurried = study.audit_as_a_run_would(outcome, seconds=0)["tiring"]
    assert (hurried["fits"], hurried["problem"]) == (0, "there was no time for more")


def test_a_failure_that_no_longer_happens_is_found(study):
    code = "import lrrsim, os\n@lrrsim.per_replicate\ndef f(s):\n"
    study.write("f.py", code + "    assert s.yi[0] < 2 or os.path.exists('../ok')\n")
    study.append("f.py", "    return {'lrr': 1}")
    failures = study.run(extra_methods="f.py:f", replications=1000).summary["failures"]
    assert 0 < failures.max() < 100
    study.write("../ok", "")
    assert study.audit()["f"]["differ"] > 0


def shown_methods(project):
    project.lrrsim("status", "--summary", "so_far.csv")
    return set(pd.read_csv(project.folder / "so_far.csv")["method"])


def has_outputs(project):
    names = ("summary.*", "report.html", "figures/*", "estimates/*")
    return any(path for name in names for path in project.results.glob(name))


@pytest.fixture
def tiring(project):
    (project.folder / "f.py").write_text(TIRING)
    values = {"methods": [], "study_estimators": "usual", "replications": 500, "ranks": 1}
    methods = ["f.py:tiring", "f.py:sound"]
    project.configure(
        **values, extra_methods=methods, configurations_per_job=2, keep_estimates=True
    )
    return project.run(succeeds=False)


def test_a_failed_audit_fails_every_run_until_the_method_is_mended(project, tiring):
    finding = r"numbers of tiring may be wrong, so no result shows them: \d+ of 20 stored fits"
    stored = project.chunks()
    for output in (tiring, project.run(succeeds=False), project.lrrsim("status")):
        assert re.search(finding, output)
    assert re.search(finding, project.lrrsim("audit", succeeds=False))
    assert (has_outputs(project), shown_methods(project)) == (False, {"sound"})
    assert project.chunks() == stored
    replay = re.search(r"`lrrsim (replay .*?)`", tiring)[1].split()
    assert "tiring" in project.lrrsim(*replay)

    (project.folder / "f.py").write_text(TIRING.replace("(calls > 400)", "0"))
    assert "`lrrsim keep sound`" in project.run("-n")
    assert "came out the same" in project.lrrsim("keep", "sound")
    assert "nothing was changed" in project.lrrsim("keep", "tiring", succeeds=False)
    assert "found the same" in project.run("summary")
    (kept,) = json.loads((project.results / "provenance.json").read_text())["kept"]
    assert (kept["name"], kept["forced"]) == ("sound", False)

    idle = project.run("summary")
    assert ("Nothing to be done" in idle, "found the same" in idle) == (True, False)
    project.lrrsim("redo", "sound", "--results", "results")
    assert "sound are computed again: `lrrsim redo` asked" in project.run("-n")


@pytest.mark.parametrize("way", ["kept by force", "unchecked: true"])
def test_a_failed_audit_can_be_accepted_and_the_report_says_so(project, tiring, way):
    stored = project.chunks()
    if way == "kept by force":
        project.lrrsim("keep", "tiring", "--force")
    else:
        project.configure(
            extra_methods=[{"function": "f.py:tiring", "unchecked": True}, "f.py:sound"]
        )
    project.run()
    report = (project.results / "report.html").read_text()
    assert report.index(way) < report.index("<nav>")
    assert (project.chunks(), shown_methods(project)) == (stored, {"tiring", "sound"})


def test_a_later_audit_that_fails_withdraws_the_outputs_until_one_passes(project):
    (project.folder / "f.py").write_text(
        "import os\ndef f(s): return {'lrr': s.yi[:, 0] + os.path.exists('.unwatched')}"
    )
    project.configure(methods="DL", replications=20, extra_methods="f.py:f")
    assert "found the same" in project.run()
    (project.folder / ".unwatched").touch()
    project.lrrsim("audit", succeeds=False)
    status = project.lrrsim("status")
    assert ("may be wrong" in status, "found the same" in status) == (True, False)
    project.run("summary", succeeds=False)
    assert (has_outputs(project), shown_methods(project)) == (False, {"DL"})
    (project.folder / ".unwatched").unlink()
    assert "found the same" in project.run("summary")

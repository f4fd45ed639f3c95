"""Habits that could spoil a campaign are harmless, or are named before any job."""

import os
import signal
from pathlib import Path

import pytest

import lrrsim
from lrrsim.errors import InputError
from lrrsim.user_code import languages
from lrrsim.user_code.languages import function
from lrrsim.user_code.references import Role, find_function
from support.campaigns import SMALL_GRID
from support.projects import is_gone, wait_for
from support.r import needs_r

EACH = "import lrrsim, os, sys, time\nimport numpy as np\n@lrrsim.per_replicate\n"
SCRATCH_IN_R = """
f <- function(s) {
  writeLines(format(s$yi[1], digits = 17), NAME)
  list(lrr = as.numeric(system2("cat", NAME, stdout = TRUE)))
}
"""


def estimates(entry, **values):
    values = {"grid": SMALL_GRID, "replications": 150, "methods": []} | values
    return lrrsim.estimates(**values, study_estimators="usual", extra_methods=entry)["estimate"]


def first_effects(**values):
    return estimates(lambda s: {"lrr": s.yi[:, 0]}, **values)


def in_r(*values):
    return pytest.param(*values, marks=needs_r())


@needs_r()
def test_a_shared_scratch_file_is_refused_only_where_processes_would_meet(project):
    (project.folder / "f.R").write_text(SCRATCH_IN_R.replace("NAME", '"data.txt"'))
    project.configure(extra_methods="f.R:f", methods=[], replications=20, ranks=2)
    refusal = project.run("summary", succeeds=False)
    assert "since both write data.txt. Give each process files of its own" in refusal
    assert not project.chunks()
    output = project.run("summary", "--config", "ranks=1", flags=["--cores", "1"])
    assert "found the same" in output


@needs_r()
@pytest.mark.parametrize(
    "code",
    [
        "file <- tempfile()\n" + SCRATCH_IN_R.replace("NAME", "file"),
        "file <- paste0(Sys.getpid(), '.txt')\n" + SCRATCH_IN_R.replace("NAME", "file"),
        "f <- function(s) { saveRDS(s, 'last.rds'); list(lrr = s$yi[1]) }",
        "f <- function(s) { writeLines('A <- 1', x <- tempfile(fileext = '.R')); source(x)\n"
        "  unlink(x); list(lrr = A * s$yi[1]) }",
        "x <- tempfile(tmpdir = '.', fileext = '.R'); con <- file(x); writeLines('A <- 1', con)\n"
        "close(con); source(x); unlink(x); f <- function(s) list(lrr = A * s$yi[1])",
    ],
)
def test_files_of_a_methods_own_making_do_no_harm(study, code):
    study.write("f.R", code)
    outcome = study.run(extra_methods="f.R:f")
    assert outcome.notes == ""
    assert outcome.mean("f") == pytest.approx(first_effects(replications=30).mean())
    assert not study.run().computed


@pytest.mark.fresh_processes
def test_a_forked_child_does_not_answer_for_its_parent(study):
    study.write(
        "f.py",
        f"{EACH}def f(s):\n    if os.fork() == 0: sys.exit(3)\n"
        "    return {'lrr': s.yi[0] * os.waitstatus_to_exitcode(os.wait()[1]) / 3}",
    )
    assert estimates("f.py:f").tolist() == pytest.approx(first_effects().tolist())


@pytest.mark.parametrize(
    ("entry", "opening", "closing"),
    [
        in_r("f.R:f", "sink(tempfile())", "sink()"),
        in_r("f.R:f", "pdf(tempfile())", "dev.off()"),
        in_r("f.R:f", "setwd('inner')", "setwd('..')"),
        in_r("f.R:f", "warning('mild'); options(warn = 2)", "options(warn = 0)"),
        ("f.py:f", "os.chdir('inner')", "os.chdir('..')"),
        ("f.py:f", "np.log(0.0); old = np.seterr(all='raise')", "np.seterr(**old)"),
    ],
)
def test_an_error_leaves_the_process_fit_for_the_next(study, entry, opening, closing):
    Path("inner").mkdir()
    study.write(
        "f.R",
        f"f <- function(s) {{ {opening}; stopifnot(s$yi[1] < 0.5); {closing}; list(lrr = 1) }}",
    )
    study.write(
        "f.py", f"{EACH}def f(s): {opening}; assert s.yi[0] < 0.5; {closing}; return dict(lrr=1)"
    )
    assert estimates(entry).isna().tolist() == (first_effects() >= 0.5).tolist()


@pytest.mark.parametrize(
    ("file", "code"),
    [
        in_r("f.R", 'source("h.R"); system("echo A = 2 > h.R"); f <- function(s) list(lrr = A)'),
        ("f.py", "import os\nfrom h import A\nos.system('echo A = 2 > h.py')\ndef f(s): pass"),
    ],
)
def test_an_edit_to_a_helper_while_it_loads_stops_the_job(study, file, code):
    study.write(file.replace("f.", "h."), "A = 1")
    study.write(file, code)
    with pytest.raises(InputError, match=r"h\.(R|py) was edited during the run"):
        languages.load(find_function(f"{file}:f", Role.METHOD))


def test_seconds_per_fit_fails_only_the_slow_replicates_among_many(study):
    (slowest, second) = first_effects(replications=8).nlargest(2)
    study.write(
        "f.py",
        f"import os, time\ndef f(s):\n    if s.yi[:, 0].max() > {(slowest + second) / 2}:\n"
        "        time.sleep(0 if 'quick' in os.listdir(os.pardir) else 600)\n"
        "    return {'lrr': s.yi[:, 0]}",
    )
    study.write("../quick", "")
    study.run(extra_methods="f.py:f", replications=8, seconds_per_fit=0.3, most_tasks=0)
    Path("../quick").unlink()
    assert study.run().summary.query("measure == 'bias'")["failures"].sum() == 1
    assert not study.run().computed
    study.write("../quick", "")
    assert not study.run(seconds_per_fit=5).summary["failures"].any()


def test_what_keeps_us_waiting_is_named(study, monkeypatch, caplog):
    monkeypatch.setattr(function, "_SECONDS_UNTIL_REMINDERS", (0.1,))
    study.write(
        "g.py",
        "import time, numpy as np\ntime.sleep(0.2)\ndef draw(rng, n, **_):\n    time.sleep(0.2)\n"
        "    return dict(replicate=np.arange(2 * n) // 2, yi=rng.random(2 * n), vi=np.ones(2 * n))",
    )
    lrrsim.simulate(generator="g.py:draw", methods="DL", conditions={"lrr": 0}, replications=2)
    assert "Waiting for g.py to load" in caplog.text
    assert "Waiting for the generator draw (g.py)" in caplog.text


@pytest.mark.parametrize("kill", [os.killpg, os.kill])
def test_a_hanging_fit_is_named_and_a_kill_leaves_nothing_behind(project, tmp_path_factory, kill):
    scratch = tmp_path_factory.mktemp("scratch")
    project.environment["TMPDIR"] = str(scratch)
    (project.folder / "f.py").write_text(
        "import os, subprocess, time\ndef f(s):\n    if len(s.yi) == 1000:\n"
        "        sleep = ['sleep', '600']\n"
        "        pids = [subprocess.Popen(sleep, start_new_session=x).pid for x in (0, 1)]\n"
        "        open('.pids', 'w').write(' '.join(map(str, [os.getpid(), *pids])))\n"
        "        time.sleep(600)\n    return {'lrr': s.yi[:, 0]}"
    )
    project.configure(extra_methods="f.py:f", ranks=1, configurations_per_job=2)
    process = project.start("summary")
    wait_for(
        lambda: (
            "Waiting for the method f (f.py)" in process.log.read_text().partition("Simulate")[2]
        )
    )
    pids = list(map(int, (project.folder / ".pids").read_text().split()))
    assert any(scratch.glob("lrrsim-*"))
    kill(process.pid, signal.SIGKILL)
    process.wait()
    wait_for(lambda: all(map(is_gone, pids)) and not any(scratch.glob("lrrsim-*")), seconds=30)

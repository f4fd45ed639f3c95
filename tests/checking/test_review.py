"""Before a run, stored results are kept exactly if today's code would give them."""

import contextlib
import os
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from lrrsim.checking.opening import open_campaign
from lrrsim.checking.refits import Checker
from lrrsim.errors import InputError
from lrrsim.running.worker import work
from lrrsim.running.world import World
from support.campaigns import SMALL_GRID, spec_in, stored_chunks
from support.r import needs_r

pytestmark = pytest.mark.lean_r
IN_R = "f <- function(s) list(lrr = shift())\n"
IN_PYTHON = "import lrrsim\n@lrrsim.per_replicate\ndef f(s):\n    return {'lrr': shift()}\n"
AT_ONCE = "def f(s):\n    return {'lrr': 0 * s.yi[:, 0] + shift()}\n"
DRAW_IN_R = "draw <- function(lrr, k, ...) data.frame(yi = rnorm(k, lrr + shift()), vi = 1)\n"
FROM_A_SCRIPT = 'shift <- function() as.numeric(system2("sh", "shift.sh", stdout = TRUE))\n'
MANY = SMALL_GRID | {"tau2": 0, "k": list(range(2, 122))}


def r_case(name, *values):
    return pytest.param(*values, id=name, marks=needs_r())


# Each has the method's entry, its code, and a file whose text holds the shift in place of @.
UNSEEN = [
    r_case("system2", "f.R:f", FROM_A_SCRIPT + IN_R, "shift.sh", "echo @"),
    r_case(
        "C",
        "f.R:f",
        'system("R CMD SHLIB --preclean shift.c", ignore.stdout = TRUE); dyn.load("shift.so")\n'
        'shift <- function() .C("shift", x = 0)$x\n' + IN_R,
        "shift.c",
        "void shift(double *x) { *x = @; }",
    ),
    r_case(
        "mclapply",
        "f.R:f",
        'A <- parallel::mclapply(1:2, function(i) source("h.R")$value, mc.cores = 2)[[1]]\n'
        "shift <- function() A\n" + IN_R,
        "h.R",
        "@",
    ),
    r_case(
        "R-packages",
        "f.R:f",
        'source("R-packages/h.R")\n' + IN_R,
        "R-packages/h.R",
        "shift <- function() @",
    ),
    pytest.param(
        "f.py:f",
        "import pyarrow.csv\nname = 'data/' + 'a.csv'\nA = pyarrow.csv.read_csv(name).to_pandas()\n"
        "shift = lambda: A.a[0]\n" + AT_ONCE,
        "data/a.csv",
        "a\n@\n",
        id="Arrow",
    ),
]


@pytest.mark.parametrize(("entry", "code", "file", "text"), UNSEEN)
def test_an_edit_is_noticed_whatever_reads_the_file(study, entry, code, file, text):
    study.write(entry.partition(":")[0], code)
    study.write(file, text.replace("@", "1"))
    first = study.run(extra_methods=entry)
    assert (first.mean("f"), first.notes) == (pytest.approx(1), "")
    study.write(file, text.replace("@", "2"))
    edited = study.run()
    assert edited.mean("f") == pytest.approx(2)
    assert f"f are computed again: {file}" in edited.notes
    assert not study.run().computed

    study.write(file, text.replace("@", "1"))
    undone = study.run()
    assert undone.mean("f") == pytest.approx(1)
    assert not undone.computed


@needs_r()
def test_a_new_optional_file_counts_even_if_few_fits_would_show_it(study):
    study.write(
        "f.R", 'shift <- function() 1\nif (file.exists("local.R")) source("local.R")\n' + IN_R
    )
    study.run(extra_methods="f.R:f")
    study.write("local.R", "unused <- function() 0")
    assert not study.run().computed
    Path("local.R").unlink()
    study.run()
    study.write("local.R", "shift <- function() if (runif(1) < 1e-9) 2 else 1")
    assert "computed again: local.R" in study.run().notes


def test_a_copy_of_the_code_is_compared_with_its_original(study):
    study.write("v1/method.py", "from helper import shift\n" + IN_PYTHON)
    study.write("v1/helper.py", "def shift(): return 1")
    study.run(extra_methods="v1/method.py:f")
    shutil.copytree("v1", "v2")
    moved = study.run(extra_methods="v2/method.py:f")
    assert not moved.computed
    assert "came out the same again" in moved.notes

    shutil.copytree("v1", "v3")
    study.edit("v3/helper.py", "1", "3")
    edited = study.run(extra_methods="v3/method.py:f")
    assert edited.mean("f") == pytest.approx(3)
    assert "v3/helper.py has been edited" in edited.notes
    back = study.run(extra_methods="v1/method.py:f")
    assert (back.computed, back.mean("f")) == (set(), pytest.approx(1))


def test_nothing_is_run_while_nothing_changes(study, monkeypatch):
    log = "def shift():\n    with open('calls.txt', 'a') as log: log.write('.')\n    return 1\n"
    study.write("f.py", log + IN_PYTHON)
    study.run(extra_methods="f.py:f")
    study.write("mine.yaml", "replications: 5")
    study.write("run.log", "")
    monkeypatch.setattr(Checker, "check", None)
    calls = Path("calls.txt").read_text()
    assert study.run().notes == ""
    assert Path("calls.txt").read_text() == calls


@needs_r()
def test_comments_and_additions_cost_no_fits_in_any_file(study):
    study.write("helper.R", "shift <- function() 1\n")
    study.write(
        "all.R", 'source("helper.R")\n' + DRAW_IN_R + "f <- function(s) list(lrr = s$yi[1])"
    )
    study.with_generator("all.R:draw", lrr=0.5, k=5)
    first = study.run(extra_methods="all.R:f", methods="DL")
    study.edit("all.R", "f <- function(s) ", "# The first.\nf <- function( s )\n  ")
    study.append("helper.R", "# More\nunused <- function(x) x")
    again = study.run()
    assert not again.computed
    assert again.summary.equals(first.summary)

    study.append("all.R", "g <- function(s) list(lrr = s$yi[2])")
    assert study.run(extra_methods=["all.R:f", "all.R:g"]).computed == {"g"}
    longer = study.run(replications=40)
    assert longer.summary.equals(study.fresh_summary())
    assert not any(entry["differ"] for entry in study.audit().values())


def test_a_measure_can_be_added_and_then_mended_for_free(study):
    study.write("f.py", "def shift(): return 1\n" + IN_PYTHON)
    study.run(extra_methods="f.py:f")
    study.append("f.py", "import numpy as np\ndef top(e):\n    return np.min(e.estimate)")
    assert not study.run(measures="f.py:top").computed
    study.edit("f.py", "np.min", "np.max")
    assert not study.run().computed


@needs_r()
def test_an_s3_method_counts_even_if_few_fits_would_show_it(study):
    rare = "mean(structure(1, class = if (runif(1) < 0.005) 'mine'))"
    study.write("f.R", f"shift <- function() {rare}\n" + IN_R)
    study.run(extra_methods="f.R:f", replications=500)
    study.append("f.R", "mean.mine <- function(x, ...) 200")
    edited = study.run()
    assert edited.mean("f") > 1.1
    assert edited.summary.equals(study.fresh_summary())


def test_a_measure_is_applied_again_after_an_edit_that_nothing_saw_load(study):
    study.write("m.py", "import subprocess\nA = float(subprocess.getoutput('cat *.txt'))\n")
    study.append("m.py", "def m(e): return A")
    fingerprints = []
    for text in ("1", "1.0", "2"):
        study.write("a.txt", text)
        fingerprints.append(study.run(methods="DL", measures="m.py:m").campaign.fingerprint)
    assert fingerprints[0] == fingerprints[1] != fingerprints[2]


@pytest.fixture
def install(study, tmp_path, monkeypatch):
    folder = tmp_path / "site-packages"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    study.write("f.py", "from shifting import shift\n" + IN_PYTHON)
    study.values["extra_methods"] = "f.py:f"
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def install(version, shift):
        for about in folder.glob("*.dist-info"):
            shutil.rmtree(about)
        (folder / f"shifting-{version}.dist-info").mkdir()
        (folder / "shifting.py").write_text(f"def shift(): return {shift}")

    return install


def test_results_of_two_versions_of_a_package_are_not_pooled_unasked(study, install):
    install("1.0", "1")
    study.run()
    install("1.1", "1.00")
    question = r"shifting was 1.0 and is 1.1 now.*`lrrsim redo f`.*`lrrsim keep f`"
    with pytest.raises(InputError, match=question):
        study.run()
    assert "came out the same" in study.keep("f")
    assert not study.run().computed
    assert study.run(replications=35).mean("f") == pytest.approx(1)
    install("2.0", "3")
    with pytest.raises(InputError, match=r"was 1\.. and is 2\.0"):
        study.run(replications=70)
    with pytest.raises(InputError, match="differ when they are run again"):
        study.keep("f")

    shutil.copytree("results", "../copy")
    study.redo("f")
    redone = study.run()
    assert (redone.mean("f"), "`lrrsim redo` asked" in redone.notes) == (pytest.approx(3), True)

    shutil.rmtree("results")
    shutil.move("../copy", "results")
    study.keep("f", force=True)
    pooled = study.run()
    assert pooled.mean("f") == pytest.approx(2)
    assert [note["forced"] for note in pooled.campaign.kept] == [False, True]


@needs_r()
def test_a_package_of_ones_own_counts_even_if_its_version_stays(study, tmp_path, monkeypatch):
    library, package = tmp_path / "library", tmp_path / "shifting"
    library.mkdir()
    monkeypatch.setenv("R_LIBS", str(library))
    study.write(package / "DESCRIPTION", "Package: shifting\nVersion: 0.1\n")
    study.write(package / "NAMESPACE", "export(shift)")

    def install(shift):
        study.write(package / "R" / "shift.R", f"shift <- function() {shift}")
        subprocess.run(["R", "CMD", "INSTALL", "-l", library, package], check=True)

    install(1)
    # No configuration of the trial loads it.
    study.write("f.R", "f <- function(s, k) list(lrr = if (k == 41) shifting::shift() else 0)")
    study.run(extra_methods="f.R:f", grid=MANY, replications=2)
    install(2)
    with pytest.raises(InputError, match=r"shifting was 0\.1 build \w+ and is 0\.1 build"):
        study.run()
    study.redo("f")
    assert study.run().summary.equals(study.fresh_summary())


def test_a_variable_counts_as_the_machine_does(study, monkeypatch):
    study.write("f.py", "import os\ndef shift(): return float(os.environ['SHIFT'])\n" + AT_ONCE)
    monkeypatch.setenv("SHIFT", "1")
    study.run(extra_methods="f.py:f", replications=1000)
    monkeypatch.setenv("SHIFT", "2")
    with pytest.raises(InputError, match="differ when they are run again"):
        study.run()  # though there is no work to add
    with pytest.raises(InputError, match=r"a variable or the machine.*redo f.*keep f --force"):
        study.run(replications=2000)


def test_a_rewrite_can_be_kept_even_after_a_run_has_begun_on_it(study):
    study.write("f.py", "def shift(): return 1\n" + IN_PYTHON)
    study.run(extra_methods="f.py:f")
    study.edit("f.py", "return 1", "return 2 - 1")
    assert "`lrrsim keep f`" in study.run(most_tasks=1).notes
    assert "came out the same" in study.keep("f")
    assert not study.run().computed

    study.edit("f.py", "2 - 1", "2")
    with pytest.raises(InputError, match="nothing was changed"):
        study.keep("f")
    assert study.run().mean("f") == pytest.approx(2)
    with pytest.raises(InputError, match=r"has no g\. Name one of f"):
        study.keep("g")


@needs_r()
def test_a_generator_is_kept_and_redone_like_a_method(study):
    study.write("shift.sh", "echo 0")
    study.write("all.R", FROM_A_SCRIPT + DRAW_IN_R + "f <- function(s) list(lrr = s$yi[1])")
    study.with_generator("all.R:draw", lrr=0.5, k=5)
    first = study.run(extra_methods="all.R:f", methods="DL")
    study.edit("all.R", "vi = 1", "vi = 2 - 1")
    with pytest.raises(InputError, match="First run `lrrsim keep generator`"):
        study.keep("f")
    study.keep("generator")
    study.keep("f")
    assert not study.run().computed

    study.write("shift.sh", "echo 1")
    shifted = study.run()
    assert shifted.computed == {"f", "the built-in methods"}
    assert shifted.mean("DL") == pytest.approx(first.mean("DL") + 1)
    study.redo("generator")
    assert study.run().computed == shifted.computed


def test_results_outside_todays_grid_are_checked_too(study):
    study.write(
        "f.py", "import os\ndef shift(): return float(os.popen('cat a').read())\n" + AT_ONCE
    )
    study.write("a", "1")
    study.run(extra_methods="f.py:f")
    study.write("a", "2")
    study.run(grid=SMALL_GRID | {"k": 7})
    assert study.run(grid=SMALL_GRID).mean("f") == pytest.approx(2)


def test_a_helper_that_only_some_fits_load_is_watched_too(study):
    code = "import lrrsim\n@lrrsim.per_replicate\ndef f(s, k):\n"
    study.write("f.py", code + "    return {'lrr': __import__('rare').A if k == 6 else 0}")
    study.write("rare.py", "A = 4")
    study.run(extra_methods="f.py:f", grid=SMALL_GRID | {"k": [5, 6, 7, 8]})
    study.write("rare.py", "A = 8")
    edited = study.run()
    assert edited.mean("f") == pytest.approx(2)
    assert "rare.py has been edited" in edited.notes
    assert "computed again" not in study.run(replications=40).notes


@needs_r()
def test_a_c_file_that_one_of_120_conditions_builds_is_watched(study):
    study.write("src/pool.c", "void pool(double *x) { *x = 45; }")
    study.write(
        "f.R",
        """built <- NULL
f <- function(s, k) {
  if (k != 41) return(list(lrr = 0))
  if (is.null(built)) {
    built <<- tempfile(fileext = ".so")
    system(paste("gcc -shared -fPIC -o", built, list.files("src", full.names = TRUE)))
    dyn.load(built)
  }
  list(lrr = .C("pool", x = 0)$x)
}""",
    )
    study.run(extra_methods="f.R:f", grid=MANY, replications=2)
    study.write("notes.txt", "The bias is odd.")
    assert not study.run().computed
    study.edit("src/pool.c", "45", "7")
    mended = study.run()
    assert "src/pool.c has been edited" in mended.notes
    assert mended.mean("f") == pytest.approx(7 / 120)


RUNS = """
import lrrsim, os, subprocess
@lrrsim.per_replicate
def f(s):
    return {"lrr": float(subprocess.check_output([os.environ["FIT"]])) if s.yi[0] > 1.5 else 0}
"""


@pytest.mark.parametrize("program", ["./fit.out", "../bin/fit"])
def test_a_program_is_watched_wherever_it_is_and_whatever_its_name(study, monkeypatch, program):
    monkeypatch.setenv("FIT", program)
    study.write("f.py", RUNS)
    means = []
    for shift in (1, 2, 1):
        study.write(program, f"#!/bin/sh\necho {shift}")
        Path(program).chmod(0o755)
        outcome = study.run(extra_methods="f.py:f", replications=100)
        means.append(outcome.mean("f"))
    assert means == pytest.approx([means[0], 2 * means[0], means[0]])
    assert means[0] > 0
    assert not outcome.computed
    assert "came out the same again" in study.run().notes  # at every run


def test_a_file_that_the_code_names_counts_whatever_reads_it(study):
    def set_the_prior(value):
        with contextlib.closing(sqlite3.connect("priors.db")) as database, database:
            database.execute(f"pragma user_version = {value}")

    code = "import sqlite3\nA = sqlite3.connect('priors.db').execute('pragma user_version')\n"
    study.write(
        "f.py", code + "A = A.fetchone()[0]\ndef shift(): return 1 + 1e-9 * A\n" + IN_PYTHON
    )
    set_the_prior(1)
    study.run(extra_methods="f.py:f")
    set_the_prior(2)
    assert "priors.db has been edited" in study.run().notes


@needs_r()
def test_a_new_file_in_a_folder_that_is_sourced_counts(study):
    study.write("R/a.R", "shift <- function() 1")
    study.write("f.R", 'for (file in list.files("R", full.names = TRUE)) source(file)\n' + IN_R)
    study.run(extra_methods="f.R:f")
    study.write("R/b.R", "shift <- function() 1 + 1e-9")
    assert "R/b.R has been edited" in study.run().notes


@needs_r("data.table")
@pytest.mark.parametrize("folder", ["data", "../common"])
def test_a_file_that_a_reader_in_c_opens_counts_whatever_its_name(study, folder):
    reading = f'A <- data.table::fread(sprintf("%s/caps_%d.csv", "{folder}", 5))$a\n'
    study.write("f.R", reading + "shift <- function() 1 + 1e-9 * A\n" + IN_R)
    study.write(f"{folder}/caps_5.csv", "a\n1\n")
    study.run(extra_methods="f.R:f")
    study.write(f"{folder}/caps_5.csv", "a\n2\n")
    assert "caps_5.csv has been edited" in study.run().notes


def test_a_file_counts_whose_folder_and_name_the_code_gives_apart(study):
    reading = (
        "import pyarrow.csv, os\nA = pyarrow.csv.read_csv(os.path.join('../common', 'a.csv'))\n"
    )
    study.write("f.py", reading + "def shift(): return 1 + 1e-9 * A['a'][0].as_py()\n" + IN_PYTHON)
    study.write("../common/a.csv", "a\n1\n")
    study.run(extra_methods="f.py:f")
    study.write("../common/a.csv", "a\n2\n")
    assert "a.csv has been edited" in study.run().notes


@needs_r()
def test_a_file_that_the_code_has_made_once_is_an_input_from_then_on(study):
    making = 'if (!file.exists("a.rds")) saveRDS(1, "a.rds")\nA <- readRDS("a.rds")\n'
    study.write("f.R", making + "shift <- function() 1 + 1e-9 * A\n" + IN_R)
    study.run(extra_methods="f.R:f")
    Path("a.rds").unlink()
    assert not study.run().computed
    subprocess.run(["Rscript", "-e", 'saveRDS(2, "a.rds")'], check=True)
    assert "a.rds has been edited" in study.run().notes


def test_a_measure_is_applied_again_when_a_variable_changes_it(study, monkeypatch):
    study.write("m.py", "import os\ndef m(e): return float(os.environ['TOLERANCE'])")
    fingerprints = set()
    for tolerance in ("1", "2"):
        monkeypatch.setenv("TOLERANCE", tolerance)
        fingerprints.add(study.run(methods="DL", measures="m.py:m").campaign.fingerprint)
    assert len(fingerprints) == 2


def test_a_log_that_few_fits_add_to_costs_nothing(study):
    log = "    if k == 41:\n        with open('odd.txt', 'a') as log: log.write('.')\n"
    code = f"import lrrsim\n@lrrsim.per_replicate\ndef f(s, k):\n{log}    return {{'lrr': 1}}"
    study.write("f.py", code)
    study.run(extra_methods="f.py:f", grid=MANY, replications=2)
    assert not study.run().computed
    assert "computed again" not in study.run(replications=4).notes
    assert not study.run().computed


def test_the_store_alone_knows_which_version_made_what(study):
    study.write(
        "f.py", "import os\ndef shift(): return float(os.popen('cat a').read())\n" + AT_ONCE
    )
    for shift in ("1", "2"):
        study.write("a", shift)
        study.run(extra_methods="f.py:f")
    for shift in (1, 2):
        shutil.rmtree("results/logs")
        Path("results/campaign.json").unlink()
        study.write("a", str(shift))
        again = study.run()
        assert (again.computed, again.mean("f")) == (set(), pytest.approx(shift))

    shutil.rmtree(next(Path("results").glob("store/v2/*/_sets")))
    again = study.run()
    assert (again.computed, again.mean("f")) == (set(), pytest.approx(2))


@pytest.mark.parametrize("command", ["keep", "redo"])
def test_a_decision_is_not_overwritten_by_a_run_that_was_starting(study, command):
    study.write("f.py", "def shift(): return 1\n" + IN_PYTHON)
    study.run(extra_methods="f.py:f")
    if command == "keep":
        study.edit("f.py", "return 1", "return 2 - 1")
    _, _, review = open_campaign(spec_in("results", **study.values))
    getattr(study, command)("f")
    with pytest.raises(InputError, match="while this run was starting"):
        review.save()
    assert study.run().computed == ({"f"} if command == "redo" else set())


def test_a_file_that_a_program_reads_must_not_change_during_a_run(study):
    study.write(
        "f.py", "import os\ndef shift(): return float(os.popen('cat *.in').read())\n" + AT_ONCE
    )
    study.write("a.in", "1")
    campaign, progress, review = open_campaign(
        spec_in("results", **study.values, extra_methods="f.py:f")
    )
    review.save()
    study.write("a.in", "2")
    with pytest.raises(InputError, match=r"a\.in was edited during the run"):
        work(campaign, progress.tasks, World(), "test")
    assert not stored_chunks(Path("results"))


@needs_r()
def test_finished_results_open_where_their_code_cannot_run(study, monkeypatch):
    study.write("f.R", "shift <- function() 1\n" + IN_R)
    study.run(extra_methods="f.R:f")
    study.append("f.R", "# Without R, this cannot be told from an edit.")
    first = study.run()
    monkeypatch.setenv("PATH", os.devnull)
    assert study.run().summary.equals(first.summary)
    study.write("other.c", "")
    assert not study.run().computed


@needs_r()
def test_lowering_the_replications_drops_a_rare_variant(study):
    study.write(
        "f.R",
        "f <- function(s) c(list(usual = list(lrr = 1), never = list(lrr = NA_real_)),\n"
        "  if (runif(1) > 0.98) list(rare = list(lrr = 2)))",
    )
    table = study.run(extra_methods="f.R:f", replications=300, measures="empirical_se").summary
    assert set(table["method"]) == {"f.usual", "f.never", "f.rare"}
    lowered = study.run(replications=3).summary
    pd.testing.assert_frame_equal(lowered, study.fresh_summary())
    assert set(lowered["method"]) == {"f.usual", "f.never"}


def test_an_input_that_is_opened_for_writing_too_is_still_watched(study):
    study.write("f.py", "def shift(): return float(open('a.txt', 'r+').read())\n" + AT_ONCE)
    study.write("a.txt", "1")
    study.run(extra_methods="f.py:f")
    study.write("a.txt", "2")
    assert study.run().mean("f") == pytest.approx(2)


CACHING = """
import json, os, lrrsim
@lrrsim.per_replicate
def f(s, k):
    known = json.load(open("cache.json")) if os.path.exists("cache.json") else {}
    if str(k) not in known:
        known[str(k)] = 1
        with open("cache.json", "w") as file:
            json.dump(known, file)
    return {"lrr": known[str(k)]}
"""


def test_a_methods_own_cache_costs_fits_only_if_it_changes_them(study):
    study.write("f.py", CACHING)
    study.run(extra_methods="f.py:f")
    assert "computed again" not in study.run(grid=SMALL_GRID | {"k": [5, 8]}).notes
    study.write("cache.json", '{"5": 2, "8": 2}')
    with pytest.raises(InputError, match=r"cache\.json changed"):
        study.run()
    study.redo("f")
    assert study.run().mean("f") == pytest.approx(2)
    assert "computed again" not in study.run(replications=40).notes

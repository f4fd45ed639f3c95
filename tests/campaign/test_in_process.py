import os
import signal
import sys

import numpy as np
import pandas as pd
import psutil
import pytest

import lrrsim
from support import ROOT
from support.campaigns import SMALL_GRID, summarise
from support.projects import is_gone, wait_for
from support.r import needs_r


def test_it_returns_the_stored_summary_to_the_bit_and_writes_nothing(tmp_path, monkeypatch, capsys):
    values = {"replications": 2500, "extra_methods": f"{ROOT}/config/hedges.py:hedges"}
    monkeypatch.chdir(tmp_path)
    found = lrrsim.simulate(
        **values, grid=SMALL_GRID | {"tau2": np.array([0, 0.5]), "k": range(5, 6)}
    )
    assert (list(tmp_path.iterdir()), tuple(capsys.readouterr())) == ([], ("", ""))
    pd.testing.assert_frame_equal(found, summarise(tmp_path, **values), check_exact=True)


def test_a_notebook_sees_the_progress(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    lrrsim.simulate(grid=SMALL_GRID, replications=10)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"k": 5}, "belongs under grid"),
        ({"extra_methods": [np.mean, np.ma.mean]}, "another method"),
    ],
)
def test_bad_settings_raise_value_error(values, message):
    with pytest.raises(ValueError, match=message):
        lrrsim.simulate(**values)


@lrrsim.per_replicate
def noisy(studies, rng):
    if studies["yi"][0] > 1.5:
        raise ValueError("too large")
    return {"lrr": studies["yi"].mean() + rng.normal()}


def generator(rng, replicates, *, lrr, tau2, k):
    rows = replicates * k
    return {"replicate": np.arange(rows) // k, "yi": rng.normal(lrr, 1, rows), "vi": np.ones(rows)}


@pytest.mark.parametrize("function", [lrrsim.simulate, lrrsim.estimates])
@pytest.mark.parametrize(
    "values",
    [
        {"replications": 2100, "common_draws": True},
        {"replications": 40, "extra_methods": noisy, "baseline": "DL"},
        {
            "replications": 1100,
            "generator": generator,
            "grid": None,
            "conditions": {"lrr": 1, "tau2": 0, "k": [3, 4]},
        },
    ],
    ids=["built-in", "method", "generator"],
)
def test_any_number_of_cores_gives_the_same_bits(function, values, capsys):
    values = {"grid": SMALL_GRID, "methods": "DL"} | values
    alone, said = function(**values), capsys.readouterr()
    pd.testing.assert_frame_equal(function(**values, cores=3), alone, check_exact=True)
    assert capsys.readouterr() == said


def test_the_cores_really_share_the_fits():
    @lrrsim.per_replicate
    def process(studies):
        return {"pid": os.getpid()}

    values = {"grid": SMALL_GRID, "replications": 20, "methods": []}
    values["extra_methods"] = {"function": process, "unchecked": True}
    assert len(set(lrrsim.estimates(**values, cores=3)["estimate"]) - {os.getpid()}) == 3


def test_results_that_depend_on_the_process_are_refused():
    @lrrsim.per_replicate
    def fickle(studies):
        return {"lrr": float(os.getpid())}

    with pytest.raises(ValueError, match="numbers of fickle may be wrong"):
        lrrsim.simulate(grid=SMALL_GRID, replications=20, methods=[], extra_methods=fickle, cores=2)


@pytest.mark.parametrize(
    ("fault", "message"),
    [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: os._exit(3), "ended")],
)
def test_a_fault_on_another_core_is_the_callers_error(fault, message):
    caller, before = os.getpid(), psutil.Process().children(recursive=True)

    def method(studies):
        return {"lrr": studies.yi[:, 0] if os.getpid() == caller else fault()}

    with pytest.raises(ValueError, match=message):
        lrrsim.simulate(grid=SMALL_GRID, replications=20, extra_methods=method, cores=2)
    assert psutil.Process().children(recursive=True) == before


def test_the_death_of_one_core_stops_the_others_at_once(tmp_path):
    log = tmp_path / "fits"
    log.touch()

    @lrrsim.per_replicate
    def method(studies):
        with log.open("a") as file:
            print(file=file)
            if file.tell() >= 1000 and not (tmp_path / "died").exists():  # long after the trial
                (tmp_path / "died").touch()
                os._exit(3)
        return {"lrr": 0}

    with pytest.raises(ValueError, match="A process ended without a word"):
        lrrsim.simulate(grid=SMALL_GRID, methods=[], extra_methods=method, cores=2)
    assert len(log.read_text()) < 20_000  # of 40,000


@pytest.mark.parametrize("cores", [0, -1, 1.5, "all", True])
def test_cores_is_a_count(cores):
    with pytest.raises(ValueError, match="cores: should be a whole number"):
        lrrsim.simulate(cores=cores)


@needs_r()
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_callers_end_leaves_nothing_running(project, ending):
    (project.folder / "f.R").write_text(
        """f <- function(studies) {
          if (!nzchar(Sys.getenv("LRRSIM_ON_TRIAL"))) {
            file.create(paste0("waiting-", Sys.getpid(), "-"))
            Sys.sleep(600)
          }
          list(lrr = 0)
        }"""
    )
    (project.folder / "program.py").write_text(
        "import lrrsim, psutil\n"
        "try:\n"
        f"    lrrsim.simulate(grid={SMALL_GRID}, extra_methods='f.R:f', cores=2)\n"
        "except KeyboardInterrupt:\n"
        "    print('children:', psutil.Process().children(recursive=True))\n"
    )
    project.environment["TMPDIR"] = str(project.folder)
    caller = project.start("program.py", program="python")
    wait_for(lambda: len(project.waiting()) == 2)
    descendants = psutil.Process(caller.pid).children(recursive=True)
    caller.send_signal(ending)
    said = project.finish(caller, succeeds=None)
    if ending == signal.SIGINT:
        assert said.endswith("children: []\n")
        assert not list(project.folder.glob("lrrsim-*"))
    wait_for(lambda: all(is_gone(each.pid) for each in descendants), seconds=10)


@pytest.mark.parametrize("is_a_terminal", [True, False])
def test_only_a_person_sees_the_progress_bar(capsys, monkeypatch, is_a_terminal):
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_a_terminal)
    lrrsim.simulate(grid=SMALL_GRID, replications=100, study_estimators="usual")
    shown = capsys.readouterr().err
    assert ("200 fits" in shown and "100%" in shown) if is_a_terminal else shown == ""

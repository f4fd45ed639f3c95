"""Methods that take one replicate at a time: cut anywhere, and costing only the fit in hand."""

import json
import os
import re
import signal
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrrsim
from lrrsim.errors import FatalError, InputError
from lrrsim.planning.progress import read_progress
from lrrsim.planning.tasks import count_fits
from lrrsim.results.aggregation import Aggregation
from lrrsim.running.worker import work
from lrrsim.running.world import World
from lrrsim.store.compaction import compact
from support.campaigns import SMALL_GRID, compute, opened, store_files, summarise
from support.projects import wait_for
from support.r import needs_r

ONE = {"grid": SMALL_GRID | {"tau2": 0.5}, "study_estimators": "usual", "methods": []}
HEAD = "import glob, os, signal, time, lrrsim\n@lrrsim.per_replicate\ndef f(s):\n    y = s.yi[0]\n"


def first_effects(count):
    table = lrrsim.estimates(**ONE, replications=count, extra_methods=lambda s: {"lrr": s.yi[:, 0]})
    return table["estimate"].to_numpy()


def slow(folder, body, **more):
    """Write a method that runs `body` on each replicate, and return settings that name it."""
    (folder / "f.py").write_text(f"{HEAD}    {body}\n    return {{'lrr': y}}\n")
    return ONE | {"extra_methods": f"{folder}/f.py:f"} | more


def at_once(studies):
    y = np.where(studies.yi[:, 0] > 1.5, np.nan, studies.yi[:, 0])
    return {"lrr": y, "lrr_interval": (y - 1, y + 1)}


@lrrsim.per_replicate
def singly(studies):
    if (y := studies.yi[0]) > 1.5:
        raise ValueError(f"{y} is too large")
    return {"lrr": y, "lrr_interval": (y - 1, y + 1)}


@pytest.mark.slow
@settings(max_examples=6)
@given(st.lists(st.integers(1, 1099), max_size=6), st.randoms())
def test_any_cuts_in_any_order_give_the_bits_of_fitting_all_at_once(tmp_path_factory, cuts, random):
    campaign = opened(
        tmp_path_factory.mktemp("cut"), **ONE, replications=1100, extra_methods=singly
    )
    (task,), edges = read_progress(campaign).tasks, sorted({0, *cuts, 1100})
    # They overlap, as the work of a retried job may.
    tasks = [task.only(range(max(0, a - 3), b)) for a, b in pairwise(edges)]
    for job, each in enumerate(random.sample(tasks, len(tasks))):
        work(campaign, [each], World(), str(job))
    expected = lrrsim.simulate(**ONE, replications=1100, extra_methods=at_once).drop(
        columns="method"
    )
    for is_compacted in (False, True):
        if is_compacted:
            compact(campaign.store)
        aggregation = Aggregation(campaign)
        assert aggregation.summary().frame().drop(columns="method").equals(expected)
        assert [x["times"] for x in aggregation.messages.commonest()] == [expected["failures"][0]]


@pytest.mark.slow
def test_more_replications_repeat_no_fit_and_add_no_files(tmp_path):
    for replications in (30, 70, 200):
        campaign = opened(tmp_path, **ONE, replications=replications, extra_methods=singly)
        assert count_fits(read_progress(campaign).tasks, campaign) in (30, 40, 130)
        summarise(tmp_path, **ONE, replications=replications, extra_methods=singly)
    assert len(store_files(tmp_path)) <= 15


@pytest.mark.parametrize(
    ("file", "code"),
    [
        (
            "f.py",
            f"{HEAD}    if y > 1.7: os.kill(os.getpid(), signal.SIGSEGV)\n    return {{'lrr': y}}",
        ),
        pytest.param(
            "f.R",
            "f <- function(s) { if (s$yi[1] > 1.7) quit(status = 1); list(lrr = s$yi[1]) }",
            marks=needs_r(),
        ),
    ],
    ids=["Python", "R"],
)
@pytest.mark.slow
def test_a_replicate_that_crashes_costs_only_itself(tmp_path, file, code):
    (tmp_path / file).write_text(code)
    campaign = opened(tmp_path, **ONE, replications=60, extra_methods=f"{tmp_path / file}:f")
    compute(campaign)
    y, aggregation = first_effects(60), Aggregation(campaign)
    summary = aggregation.summary().frame()
    (message,) = aggregation.messages.commonest()
    assert 0 < (y > 1.7).sum() == message["times"] == summary["failures"][0]
    assert (message["replicate"], message["text"][:16]) == (
        (y > 1.7).argmax() + 1,
        "It crashed twice",
    )
    assert summary["value"][0] == pytest.approx(y[y <= 1.7].mean() - 0.5)


@pytest.mark.slow
def test_a_crash_that_does_not_recur_is_no_failure(tmp_path):
    body = f"for p in glob.glob('{tmp_path}/crash*'): os.remove(p); os.abort()"
    campaign = opened(tmp_path, **slow(tmp_path, body, replications=20))
    (tmp_path / "crash").touch()
    compute(campaign)
    assert not (tmp_path / "crash").exists()
    assert not Aggregation(campaign).summary().frame()["failures"].any()


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        ("os.kill(os.getpid(), signal.SIGKILL)", InputError),
        ("os.kill(os.getpid(), signal.SIGTERM)", InputError),
        ("raise MemoryError", InputError),
        ("raise OSError(28, 'No space left on device')", InputError),
        ("os.abort()", FatalError),
    ],
)
@pytest.mark.slow
@pytest.mark.fresh_processes
def test_a_fault_of_the_machine_is_never_stored_as_a_failed_fit(tmp_path, fault, error):
    body = f"if glob.glob('{tmp_path}/ill*'): {fault}"
    campaign = opened(tmp_path, **slow(tmp_path, body, replications=20))
    (tmp_path / "ill").touch()
    with pytest.raises(error):
        compute(campaign)
    assert count_fits(read_progress(campaign).tasks, campaign) == 20


def test_a_fit_that_outlasts_its_limit_is_tried_again_under_a_higher_one(project):
    late = first_effects(30)[10:].max()
    body = f"while y == {float(late)!r} and glob.glob('hang*'): time.sleep(1)"
    project.configure(**slow(project.folder, body, replications=30), seconds_per_fit=2)
    project.run("-n")
    (project.folder / "hang").touch()
    assert "depends on the machine" in project.run()
    assert "depends on the machine" in (project.results / "report.html").read_text()
    assert set(pd.read_csv(project.results / "summary.csv")["failures"]) == {1}
    assert "To do: 0 of" in project.run("-n")

    (project.folder / "hang").unlink()
    project.configure(seconds_per_fit=20)
    assert "That work has 1 fit " in project.run("summary")
    assert json.loads((project.results / "provenance.json").read_text())["messages"] == []
    project.assert_as_one_clean_run()


def test_a_kill_loses_only_the_fits_in_hand_and_status_counts_fits(project):
    body = """open('fitted', 'a').write('x')
    is_held = os.path.getsize('fitted') > 40 and glob.glob('hold*')
    time.sleep(300 if is_held else 0.05)"""
    project.configure(**slow(project.folder, body, replications=100))
    project.run("-n")
    (project.folder / "fitted").unlink()
    (project.folder / "hold").touch()
    process = project.start("summary")
    wait_for(lambda: re.search(r"\b(39|40) of 100 fits", project.lrrsim("status")))
    assert "more, at this run's pace" in project.lrrsim("status")
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    (project.folder / "hold").unlink()
    output = project.run("summary")
    assert re.search(r"6[01] fits on 2 cores", output)
    spot_checked = sum(map(int, re.findall(r"(\d+) stored fits of \w+ came out the same", output)))
    (audit,) = json.loads((project.results / "provenance.json").read_text())["audit"]
    assert len((project.folder / "fitted").read_text()) - audit["fits"] - spot_checked <= 102
    project.assert_as_one_clean_run()


@needs_r()
def test_a_slow_generator_in_r_draws_only_the_replicates_that_a_rank_takes(tmp_path):
    (tmp_path / "g.R").write_text(
        f"g <- function(k, ...) {{ cat('x', file = '{tmp_path}/drawn', append = TRUE); "
        "data.frame(yi = rnorm(k), vi = 1) }"
    )
    values = {
        "methods": [],
        "generator": f"{tmp_path}/g.R:g",
        "conditions": {"lrr": 0, "k": 3},
    }
    campaign = opened(tmp_path, **values, extra_methods=singly)
    (tmp_path / "drawn").unlink()
    work(campaign, [read_progress(campaign).tasks[0].only(range(500, 507))], World(), "few")
    assert len((tmp_path / "drawn").read_text()) == 7

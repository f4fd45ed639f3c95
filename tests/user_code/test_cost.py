"""Users' code is timed, here on a clock that only it moves."""

import time
from dataclasses import replace

import pytest

import lrrsim
import lrrsim.clock
from lrrsim.checking.opening import open_campaign
from lrrsim.planning import cost
from lrrsim.planning.jobs import Site, SiteKind, plan_jobs
from lrrsim.planning.progress import read_progress
from lrrsim.running.worker import work
from lrrsim.running.world import World
from support.campaigns import SMALL_GRID, campaign_in, compute, opened, spec_in
from support.r import needs_r

GRID = SMALL_GRID | {"k": [5, 10, 30, 50, 100], "tau2": 0}


class Clock:
    now = 0.0

    def method(self, seconds_for):
        def slow(studies):
            self.now += len(studies.yi) * seconds_for(studies.yi.shape[1], len(studies.yi))
            return {"lrr": studies.yi[:, 0]}

        return slow


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(time, "perf_counter", lambda: clock.now)
    # On a busy machine, real waits for a core would otherwise be taken off this clock's time.
    monkeypatch.setattr("lrrsim.clock._scheduler_times", lambda process: lrrsim.clock._Times())
    return clock


def test_a_slow_method_is_priced_by_a_short_trial_and_its_jobs_follow(tmp_path, clock):
    slow = clock.method(lambda k, count: 0.02 + 2e-5 * k**2)
    campaign, found, _ = open_campaign(
        spec_in(tmp_path, grid=GRID, replications=500_000, extra_methods=slow)
    )
    assert clock.now < 6
    for left, k in zip(found.remaining, GRID["k"], strict=True):
        assert left.seconds == pytest.approx(2 * 500_000 * (0.02 + 2e-5 * k**2), rel=0.5)
    jobs = plan_jobs(found.remaining, campaign, Site(SiteKind.SLURM))
    assert len(jobs) > 10
    assert all(cost.minutes_to_request(job.seconds_a_rank, 1) > 100 for job in jobs)


def test_stored_chunks_correct_the_trial(tmp_path, clock):
    values = {"grid": GRID, "extra_methods": clock.method(lambda k, n: 0.1 if n > 500 else 0.001)}
    campaign, guessed, _ = open_campaign(spec_in(tmp_path, **values))
    compute(campaign_in(tmp_path, **values, replications=1000))
    assert guessed.total_seconds == pytest.approx(20, rel=0.05)
    assert read_progress(campaign).seconds_left == pytest.approx(1000, rel=0.05)


def test_what_a_process_pays_once_is_not_planned_for_every_replicate(tmp_path, clock):
    calls = []

    @lrrsim.per_replicate
    def loading(studies):
        clock.now += 0.01 if calls else 2.0
        calls.append(1)
        return {"lrr": 0}

    values = {"methods": [], "extra_methods": loading, "study_estimators": "usual"}
    campaign = opened(tmp_path, **values, replications=10)
    calls.clear()
    work(campaign, read_progress(campaign).tasks, World(), "pilot")
    larger = replace(campaign, settings=campaign.settings.model_copy(update={"replications": 1000}))
    assert read_progress(larger).total_seconds == pytest.approx(2 * 1000 * 0.01, rel=0.2)


@needs_r()
def test_r_is_timed_only_once_it_has_compiled(tmp_path):
    (tmp_path / "f.R").write_text(
        "calls <- 0\nf <- function(s) { calls <<- calls + 1; Sys.sleep(calls == 2); list(lrr = 0) }"
    )
    campaign = opened(tmp_path, extra_methods=f"{tmp_path}/f.R:f")
    (trial,) = campaign.trials.values()
    assert trial.slowest_seconds < 0.5 < trial.seconds_to_warm_up


@pytest.mark.fresh_processes
def test_a_hungry_method_gets_more_memory(tmp_path, clock):
    # In a file, and so in a process whose peak owes nothing to earlier tests.
    (tmp_path / "f.py").write_text(
        "import numpy\n"
        "def f(s): return {'lrr': numpy.ones((len(s.yi), 10**6)).mean(axis=1)}  # 8 GB a chunk"
    )
    campaign, _, _ = open_campaign(spec_in(tmp_path, extra_methods=f"{tmp_path}/f.py:f"))
    assert 6000 < cost.worker_megabytes(5, campaign) < 16_000

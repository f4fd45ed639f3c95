"""A campaign with `common_draws`: its store, its plan, users' code, and what its outputs say."""

from pathlib import Path

import pandas as pd
import pytest

import lrrsim
from lrrsim.planning.jobs import Site, SiteKind, plan_jobs
from lrrsim.planning.progress import read_progress
from lrrsim.planning.tasks import count_chunks
from lrrsim.running.worker import work
from lrrsim.running.world import World
from lrrsim.simulation.design import Configuration
from support import ROOT
from support.campaigns import campaign_in, compute, replayed, stored_chunks, summarise
from support.r import needs_r

pytestmark = pytest.mark.lean_r
GRID = {"lrr": [0, 1], "tau2": [0, 0.5], "k": [3, 6], "n": [6, 10]}
COMMON = {"grid": GRID, "common_draws": True}
DRAWS = ROOT / "tests" / "pinned" / "draws"


def test_it_is_a_series_of_its_own_and_the_other_is_kept(tmp_path):
    independent = summarise(tmp_path, grid=GRID)
    assert compute(campaign_in(tmp_path, **COMMON)) == 32
    assert not summarise(tmp_path, **COMMON)["value"].equals(independent["value"])
    assert compute(campaign_in(tmp_path, grid=GRID)) == 0


def test_a_campaign_that_grew_has_the_bits_of_one_that_did_not(tmp_path):
    compute(campaign_in(tmp_path, **COMMON | {"grid": GRID | {"k": 3, "lrr": 1}}))
    compute(campaign_in(tmp_path, **COMMON, replications=1000, study_estimators="usual"))
    whole = lrrsim.simulate(**COMMON, replications=2500)
    pd.testing.assert_frame_equal(summarise(tmp_path, **COMMON, replications=2500), whole)


def test_a_retry_does_just_what_its_siblings_lack(tmp_path):
    campaign = campaign_in(tmp_path, **COMMON)
    tasks, results = read_progress(campaign).tasks, []

    def fail_within_a_chunk(blocks):
        results.append(blocks)
        if len(results) == 11:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work(campaign, tasks, World(), "job", fail_within_a_chunk)
    assert count_chunks(work(campaign, tasks, World(), "job")) == 32 - 11
    assert len(stored_chunks(tmp_path)) == len(set(stored_chunks(tmp_path))) == 2 * 32


@pytest.mark.slow
@pytest.mark.parametrize("kind", [SiteKind.LOCAL, SiteKind.SLURM])
@pytest.mark.parametrize("per_job", ["auto", 1, 50, 200])
def test_jobs_keep_siblings_together_as_far_as_they_may(tmp_path, kind, per_job):
    paper = {"grid": {}, "replications": 10_000, "configurations_per_job": per_job}
    campaign = campaign_in(tmp_path, **paper, common_draws=True)
    jobs = plan_jobs(read_progress(campaign).remaining, campaign, Site(kind, 2, 100))
    assert sum(job.chunks for job in jobs) == count_chunks(x for job in jobs for x in job.tasks)
    assert sum(job.chunks for job in jobs) == 26_400
    assert per_job == "auto" or max(len(job.configurations) for job in jobs) <= per_job
    apart = read_progress(campaign_in(tmp_path, **paper)).total_seconds
    share = sum(job.seconds for job in jobs) / apart
    assert share == pytest.approx(1) if per_job == 1 else share < 0.4


def test_a_replayed_replicate_is_the_one_that_was_fitted(tmp_path):
    def first_mean(studies):
        return {"mean": studies.m1i[:, 0]}

    table = lrrsim.estimates(**COMMON, replications=9, methods=[], extra_methods=first_mean)
    fitted = table.query("lrr == 1 and tau2 == 0.5 and k == 3 and n == 6 and replicate == 7")
    again = replayed(campaign_in(tmp_path, **COMMON), Configuration(1, 0.5, 3, (6,)), 7)
    assert set(fitted["estimate"]) == {again["m1i"].iloc[0]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suffix", "method"),
    [("py", "many_at_once"), ("py", "one_at_a_time"), pytest.param("R", "method", marks=needs_r())],
)
def test_a_methods_own_random_numbers_are_common(suffix, method):
    values = {"methods": [], "extra_methods": f"{DRAWS}.{suffix}:{method}", "replications": 6}
    table = lrrsim.estimates(**COMMON, **values, study_estimators="usual")
    uniforms = table.query("target == 'uniform'").groupby("replicate")["estimate"]
    assert uniforms.nunique().tolist() == [1] * 6
    assert uniforms.first().nunique() == 6


GENERATORS = {
    "many.py": "def draw(rng, replicates, *, shift):\n"
    "    return {'replicate': range(replicates), 'y': shift + rng.normal(size=replicates)}",
    "one.py": "import lrrsim\n@lrrsim.per_replicate\n"
    "def draw(rng, *, shift): return {'y': [shift + rng.normal()]}",
    "one.R": "draw <- function(shift) data.frame(y = shift + rnorm(1))",
}


@pytest.mark.slow
@pytest.mark.parametrize("file", ["many.py", "one.py", pytest.param("one.R", marks=needs_r())])
def test_a_generators_random_numbers_are_common(tmp_path, monkeypatch, file):
    monkeypatch.chdir(tmp_path)
    Path(file).write_text(GENERATORS[file])
    table = lrrsim.estimates(
        generator=f"{file}:draw",
        conditions={"shift": [0, 5]},
        extra_methods=lrrsim.per_replicate(lambda data: {"shift": data["y"][0]}),
        replications=6,
        common_draws=True,
    )
    errors = (table["estimate"] - table["truth"]).to_numpy().reshape(2, 6)
    assert errors[0] == pytest.approx(errors[1])
    assert len(set(errors[0])) == 6


@pytest.mark.parametrize("common_draws", [False, True])
def test_figures_and_tables_say_that_neighbours_err_together(common_draws):
    summary = lrrsim.simulate(grid=GRID | {"lrr": 0, "n": 6}, common_draws=common_draws)
    choice = {"target": "lrr", "where": {"study_estimator": "usual"}}
    figure = lrrsim.plot(summary, x="tau2", columns="k", **choice)
    for note in (figure.get_supxlabel(), lrrsim.tabulate(summary, **choice).attrs["note"]):
        assert ("err together" in " ".join(note.split())) == common_draws

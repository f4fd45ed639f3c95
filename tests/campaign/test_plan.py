import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lrrsim.planning import cost, machine
from lrrsim.planning.jobs import Site, SiteKind, local_site, plan_jobs
from lrrsim.planning.limits import Limits
from lrrsim.planning.progress import read_progress
from lrrsim.planning.tasks import RemainingWork, Task, portions, remaining_tasks
from lrrsim.store.blocks import BlockKey, EstimatesBlock, IndexEntry
from lrrsim.study.campaign import Campaign
from lrrsim.study.settings.keys import Settings
from lrrsim.study.validity import usable_for
from lrrsim.user_code.references import Role, UserFunction
from lrrsim.user_code.trial_record import Trial
from support.campaigns import campaign_in


def paper_jobs(folder, kind, **values):
    campaign = campaign_in(folder, **{"grid": {}, "replications": 10_000} | values)
    remaining = read_progress(campaign).remaining
    return plan_jobs(remaining, campaign, Site(kind, cores=2))


def test_on_a_cluster_the_default_mirrors_the_paper(tmp_path):
    jobs = paper_jobs(tmp_path, SiteKind.SLURM)
    assert len(jobs) == 2640
    assert {(len(job.configurations), job.ranks, job.chunks) for job in jobs} == {(1, 10, 10)}
    assert {job.ranks for job in paper_jobs(tmp_path, SiteKind.SLURM, replications=2500)} == {3}
    assert {job.ranks for job in paper_jobs(tmp_path, SiteKind.SLURM, replications=10**9)} == {10}


def test_packed_jobs_cost_the_same(tmp_path):
    local, packed = (
        paper_jobs(tmp_path, SiteKind.LOCAL),
        paper_jobs(tmp_path, SiteKind.SLURM, configurations_per_job=60),
    )
    assert ({job.ranks for job in local}, len(local) % 2, len(packed)) == ({1}, 0, 44)
    for jobs in (local, packed):
        assert jobs[0].seconds < 1.1 * jobs[-1].seconds


def test_a_long_configuration_is_split_and_minutes_per_job_sets_the_length(tmp_path):
    huge = {"replications": 10**9, "grid": {"lrr": 0, "tau2": 0, "k": 125, "n": 1000}}
    jobs = paper_jobs(tmp_path, SiteKind.SLURM, **huge)
    assert len(jobs) > 1
    assert all(1800 < job.seconds_a_rank <= 3601 for job in jobs)
    for values in (huge, {"replications": 10**6}):
        jobs = paper_jobs(tmp_path, SiteKind.SLURM, **values, minutes_per_job=2)
        assert all(90 < job.seconds_a_rank < 150 for job in jobs)
    assert len(paper_jobs(tmp_path, SiteKind.LOCAL, **huge | {"replications": 10**5})) == 2


@pytest.mark.slow
@pytest.mark.parametrize("kind", [SiteKind.LOCAL, SiteKind.SLURM])
@pytest.mark.parametrize("values", [{}, {"minutes_per_job": 0.1}, {"configurations_per_job": 1}])
def test_the_most_replications_are_packed_into_few_enough_jobs(tmp_path, kind, values):
    grid = {"lrr": [0, 1], "tau2": [0, 1], "k": 125, "n": [4, 1000]}
    jobs = paper_jobs(tmp_path, kind, grid=grid, replications=10**9, **values)
    assert len(jobs) <= 3000
    assert sum(job.chunks for job in jobs) == 8 * 10**6


def test_work_that_a_sites_time_limit_cannot_hold_is_refused_with_what_to_change(tmp_path):
    campaign = campaign_in(tmp_path, grid={}, replications=10**9)
    site = Site(SiteKind.SLURM, limits=Limits(minutes=10))
    with pytest.raises(ValueError, match=r"a run can have 10,000\. Lower `replications`"):
        plan_jobs(read_progress(campaign).remaining, campaign, site)


def slow_jobs(site, **values):
    """Plan fits of 3 s, on 12 configurations of 1,000 replications with two study estimators."""
    grid = {"lrr": [0, 1], "tau2": [0, 0.5], "k": [5, 10, 30], "n": 10}
    settings = Settings(grid=grid, replications=1000, **values)
    trials = {"slow": Trial(seconds=[(5, 3.0)], one_at_a_time=True)}
    method = UserFunction(Role.METHOD, "slow.R", "slow", "slow")
    campaign = Campaign(settings, extra_methods=(method,), trials=trials)
    return plan_jobs(read_progress(campaign).remaining, campaign, site)


def test_slow_fits_fill_whatever_the_site_and_the_settings_allow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jobs = slow_jobs(Site(SiteKind.SLURM, jobs_at_once=256))
    assert 2400 <= sum(job.ranks for job in jobs) <= 2560
    assert max(job.seconds_a_rank for job in jobs) < 40
    assert all(
        480 < x.seconds_a_rank < 630
        for x in slow_jobs(Site(SiteKind.SLURM, jobs_at_once=256), minutes_per_job=10)
    )
    assert [(job.ranks, job.uses_mpi) for job in slow_jobs(Site(SiteKind.ALLOCATION, 2560))] == [
        (2560, True)
    ]
    assert {(job.ranks, job.uses_mpi) for job in slow_jobs(Site(SiteKind.LOCAL, 4))} == {(4, False)}
    limited = slow_jobs(
        Site(SiteKind.SLURM, jobs_at_once=2, limits=Limits(minutes=4, nodes=((6, 99_000),)))
    )
    assert {job.ranks for job in limited} == {6}
    assert max(job.seconds_a_rank for job in limited) < 120


def replicates_in(tasks):
    return sorted((x.configuration, i) for x in tasks for i in range(x.start, x.stop))


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.floats(0.001, 10**4), st.integers(1, 300), st.sampled_from([1, 25])),
        min_size=1,
        max_size=12,
    ),
    st.just("auto") | st.integers(1, 70),
    st.just("auto") | st.floats(0.1, 100),
    st.builds(
        Site, cores=st.integers(1, 64), jobs_at_once=st.integers(1, 300), limits=st.just(Limits())
    ),
)
def test_every_replicate_is_in_exactly_one_portion_of_one_job(costs, per_job, minutes, site):
    remaining = [
        RemainingWork([Task(place, 50, 50 + count, {}, grain, seconds)], 5)
        for place, (seconds, count, grain) in enumerate(costs)
    ]
    campaign = Campaign(
        Settings(configurations_per_job=per_job, minutes_per_job=minutes), trials={}
    )
    jobs = plan_jobs(remaining, campaign, site)
    dealt = [portion for job in jobs for portion in portions(job.tasks, job.ranks)]
    assert replicates_in(dealt) == replicates_in(x for each in remaining for x in each.tasks)
    assert not any(portion.start % portion.grain for portion in dealt)
    assert all(per_job == "auto" or len(job.configurations) <= per_job for job in jobs)


@given(
    st.lists(
        st.tuples(st.sampled_from(["usual", "corrected"]), st.integers(0, 40), st.integers(1, 9))
    )
)
def test_the_remaining_tasks_have_just_the_replicates_that_no_block_has(stored):
    method = UserFunction(Role.METHOD, "f.R", "f", "f")
    campaign = Campaign(Settings(replications=35), extra_methods=(method,), trials={})
    entries = [
        IndexEntry(
            EstimatesBlock, BlockKey("", "f", estimator, 0), first, first + count, *[None] * 4
        )
        for estimator, first, count in stored
    ]
    task = Task(0, 3, 35, {"f": ("usual", "corrected")})
    left = remaining_tasks(
        task, usable_for(campaign, campaign.settings.grid.configuration(0), entries), campaign
    )
    found = [(i, e) for x in left for i in range(x.start, x.stop) for e in x.wanted["f"]]
    has = {(i, e) for e, at, n in stored for i in range(at, at + n)}
    assert found == [(i, e) for i in range(3, 35) for e in task.wanted["f"] if (i, e) not in has]


def test_requests_grow_with_size_and_with_each_attempt(tmp_path):
    campaign = campaign_in(tmp_path)
    assert [cost.minutes_to_request(600, attempt) for attempt in (1, 2, 3)] == [55, 110, 220]
    assert cost.minutes_to_request(1, 1) == 6
    assert cost.worker_megabytes(5, campaign) < cost.worker_megabytes(10_000, campaign)
    assert [cost.megabytes_to_request(700, attempt) for attempt in (1, 2, 3)] == [700, 1050, 1400]


def test_a_local_run_uses_as_many_cores_as_its_memory_allows(tmp_path, monkeypatch):
    campaign = campaign_in(tmp_path, grid={"lrr": 0, "tau2": 0, "k": 10_000, "n": 4})
    remaining = read_progress(campaign).remaining
    for megabytes, cores in {500: 1, 5000: 3, 10**6: 8}.items():  # a rank needs 1,580
        monkeypatch.setattr(machine, "megabytes_of_this_machine", lambda x=megabytes: x)
        site = local_site(8, remaining, campaign)
        assert (site.cores, site.idle_cores) == (cores, 8 - cores)


def test_the_audit_of_many_methods_is_charged_once(tmp_path):
    (tmp_path / "f.py").write_text("def f(studies, x): ...")
    entry = {"function": f"{tmp_path}/f.py:f"}
    variants = [entry | {"name": f"v{x}", "arguments": {"x": x}} for x in range(30)]
    campaign = campaign_in(tmp_path, methods=[], extra_methods=variants)
    work = 3600
    assert cost.audit_seconds(campaign, work) - cost.audit_seconds(campaign, 0) < 0.01 * work

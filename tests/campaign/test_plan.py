import math

from hypothesis import given
from hypothesis import strategies as st

from lrrsim.campaign import cost
from lrrsim.campaign.plan import plan_jobs
from lrrsim.campaign.settings import Settings
from lrrsim.campaign.survey import Remainder, survey
from support.campaigns import campaign_in


def paper_jobs(folder, on_cluster, **values):
    campaign = campaign_in(folder, **{"grid": {}, "replications": 10_000} | values)
    remainders = survey(campaign).remainders
    return list(plan_jobs(remainders, campaign.settings, on_cluster=on_cluster, cores=2).values())


def test_on_a_cluster_the_default_mirrors_the_paper(tmp_path):
    jobs = paper_jobs(tmp_path, True)
    assert len(jobs) == 2640
    assert {(len(job.configurations), job.ranks, job.chunks) for job in jobs} == {(1, 10, 10)}
    assert {job.ranks for job in paper_jobs(tmp_path, True, replications=2500)} == {3}
    assert {job.ranks for job in paper_jobs(tmp_path, True, replications=10**9)} == {10}


def test_packed_jobs_cost_the_same(tmp_path):
    local, packed = (
        paper_jobs(tmp_path, False),
        paper_jobs(tmp_path, True, configurations_per_job=60),
    )
    assert ({job.ranks for job in local}, len(local) % 2, len(packed)) == ({1}, 0, 44)
    for jobs in (local, packed):
        assert jobs[0].seconds < 1.1 * jobs[-1].seconds


@given(
    st.lists(st.floats(0.001, 1000), min_size=1, max_size=60),
    st.just("auto") | st.integers(1, 70),
    st.booleans(),
    st.integers(1, 64),
)
def test_every_configuration_is_in_exactly_one_job(costs, per_job, on_cluster, cores):
    remainders = [Remainder(place, 5, 3, seconds) for place, seconds in enumerate(costs)]
    settings = Settings(configurations_per_job=per_job)
    jobs = plan_jobs(remainders, settings, on_cluster=on_cluster, cores=cores).values()
    assert sorted(place for job in jobs for place in job.configurations) == list(range(len(costs)))
    if per_job != "auto":
        assert len(jobs) == math.ceil(len(costs) / per_job)
        assert max(len(job.configurations) for job in jobs) <= per_job


def test_requests_grow_with_size_and_with_each_attempt():
    assert [cost.minutes_to_request(600, attempt) for attempt in (1, 2, 3)] == [55, 110, 220]
    assert cost.minutes_to_request(1, 1) == 6
    assert cost.worker_megabytes(5) < cost.worker_megabytes(10_000)
    assert [cost.megabytes_to_request(700, attempt) for attempt in (1, 2, 3)] == [700, 1050, 1400]

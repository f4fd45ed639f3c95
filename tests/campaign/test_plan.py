from hypothesis import given
from hypothesis import strategies as st

from lrrsim.campaign.planning import cost
from lrrsim.campaign.planning.jobs import Site, plan_jobs
from lrrsim.campaign.planning.survey import Remainder, survey
from lrrsim.campaign.planning.tasks import Task, lacking, share
from lrrsim.campaign.settings.keys import Settings
from lrrsim.campaign.store.pieces import Key, Piece
from support.campaigns import campaign_in


def paper_jobs(folder, on_cluster, **values):
    campaign = campaign_in(folder, **{"grid": {}, "replications": 10_000} | values)
    remainders = survey(campaign).remainders
    return plan_jobs(remainders, campaign.settings, Site("slurm" if on_cluster else "local", 2))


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


def test_a_long_configuration_is_split_and_minutes_per_job_sets_the_length(tmp_path):
    huge = {"replications": 10**9, "grid": {"lrr": 0, "tau2": 0, "k": 125, "n": 1000}}
    jobs = paper_jobs(tmp_path, True, **huge)
    assert len(jobs) > 1
    assert all(1800 < job.seconds_a_rank <= 3601 for job in jobs)
    for values in (huge, {"replications": 10**6}):
        jobs = paper_jobs(tmp_path, True, **values, minutes_per_job=2)
        assert all(90 < job.seconds_a_rank < 150 for job in jobs)
    assert len(paper_jobs(tmp_path, False, **huge | {"replications": 10**5})) == 2


def chunks_in(tasks):
    return sorted((task.configuration, chunk) for task in tasks for chunk in task.chunks)


@given(
    st.lists(st.tuples(st.floats(0.001, 10**5), st.integers(1, 30)), min_size=1, max_size=40),
    st.just("auto") | st.integers(1, 70),
    st.just("auto") | st.floats(0.1, 100),
    st.builds(Site, cores=st.integers(1, 64)),
)
def test_every_chunk_goes_to_exactly_one_rank_of_one_job(costs, per_job, minutes, site):
    remainders = [
        Remainder([Task(place, 2, 2 + chunks, {})], seconds, 5)
        for place, (seconds, chunks) in enumerate(costs)
    ]
    settings = Settings(configurations_per_job=per_job, minutes_per_job=minutes)
    jobs = plan_jobs(remainders, settings, site)
    shares = [[[*share(job.tasks, rank, job.ranks)] for rank in range(job.ranks)] for job in jobs]
    dealt = chunks_in(task for ranks in shares for tasks in ranks for task in tasks)
    assert dealt == chunks_in(task for each in remainders for task in each.tasks)
    for job, ranks in zip(jobs, shares, strict=True):
        counts = [len(chunks_in(tasks)) for tasks in ranks]
        assert 0 < min(counts) >= max(counts) - 1
        assert per_job == "auto" or len(job.configurations) <= per_job


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 12), st.integers(1, 5))))
def test_a_task_lacks_just_what_no_piece_has(stored):
    pieces = [Piece(Key("", "f", e, 1000), at, at + n, 0, None, None) for e, at, n in stored]
    left = lacking(Task(0, 1, 11, {"f": ("a", "b")}), pieces, Settings(replications=10_500))
    found = [(chunk, e) for task in left for chunk in task.chunks for e in task.wanted["f"]]
    has = {(chunk, e) for e, at, n in stored for chunk in range(at, min(at + n, 10))}
    assert found == [(c, e) for c in range(1, 11) for e in "ab" if (c, e) not in has]


def test_requests_grow_with_size_and_with_each_attempt():
    assert [cost.minutes_to_request(600, attempt) for attempt in (1, 2, 3)] == [55, 110, 220]
    assert cost.minutes_to_request(1, 1) == 6
    assert cost.worker_megabytes(5) < cost.worker_megabytes(10_000)
    assert [cost.megabytes_to_request(700, attempt) for attempt in (1, 2, 3)] == [700, 1050, 1400]

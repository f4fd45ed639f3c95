"""The plan fills what a site charges for, and asks for no more than it allows."""

import pytest

from lrrsim.planning.jobs import Site, SiteKind, core_seconds_charged, plan_jobs
from lrrsim.planning.limits import Limits
from lrrsim.planning.progress import RemainingWork
from lrrsim.planning.tasks import Task
from lrrsim.study.campaign import Campaign
from lrrsim.study.settings.keys import Settings

NODE = (128, 256_000)


def planned(limits, **settings):
    """Return the ranks of the jobs for 200 configurations of ten chunks, and their core-time."""
    remaining = [RemainingWork([Task(i, 0, 10_000, {}, 1000, 20.0)], 5) for i in range(200)]
    campaign = Campaign(Settings(**settings), trials={})
    jobs = plan_jobs(remaining, campaign, Site(SiteKind.SLURM, jobs_at_once=256, limits=limits))
    return {job.ranks for job in jobs}, core_seconds_charged(jobs, campaign, limits)


@pytest.mark.parametrize(
    ("limits", "ranks"),
    [
        (Limits(), 10),
        (Limits(whole_node=NODE), 128),
        (Limits(whole_node=(128, 70_100)), 100),
        (Limits(whole_node=(4, 16_000)), 12),
        (Limits(whole_node=(4, 16_000), cores=11), 8),
        (Limits(whole_node=(32, 64_000), least_nodes=2), 64),
        (Limits(least_cores=48), 48),
        (Limits(cores=8, megabytes_a_core=500), 4),
    ],
)
def test_automatic_ranks_fill_what_is_charged(limits, ranks):
    assert planned(limits)[0] == {ranks}


def test_ranks_that_are_set_stay_and_their_idle_cores_are_charged():
    ranks, charged = planned(Limits(whole_node=NODE), ranks=10)
    assert ranks == {10}
    assert charged == pytest.approx(12.8 * planned(Limits(), ranks=10)[1])
    assert planned(Limits(whole_node=NODE))[1] < charged / 10


def test_memory_beyond_a_cores_share_is_had_with_more_cores():
    limits = Limits(megabytes_a_core=500, nodes=((4, 16_000),))
    assert [limits.megabytes_for(1500, ranks) for ranks in (1, 2, 4)] == [1500, 1000, 500]

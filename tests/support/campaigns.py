"""Runs campaigns inside the test's own process."""

from lrrsim.campaign.record import Campaign
from lrrsim.campaign.settings import check_settings
from lrrsim.campaign.summary import Aggregation
from lrrsim.campaign.worker import work
from lrrsim.campaign.world import World

SMALL_GRID = {"lrr": [0.5], "tau2": [0, 0.5], "k": [5], "n": [10]}


def campaign_in(folder, **values):
    defaults = {"results": str(folder), "replications": 2000, "grid": SMALL_GRID}
    return Campaign.from_settings(check_settings(defaults | values))


def compute(campaign):
    """Return how many chunks that took."""
    return work(campaign, list(campaign.settings.grid.configurations()), World(1))


def summarise(folder, **values):
    campaign = campaign_in(folder, **values)
    compute(campaign)
    return Aggregation(campaign).summary()


def stored_chunks(results):
    """Each file with its time and inode, which change if it is written again."""
    paths = sorted(results.glob("store/*/*/*/*.parquet"))
    return {
        path.relative_to(results): (path.stat().st_mtime_ns, path.stat().st_ino) for path in paths
    }

"""Runs campaigns inside the test's own process."""

from pathlib import Path

from lrrsim.campaign.opening import open_campaign
from lrrsim.campaign.planning.survey import survey
from lrrsim.campaign.planning.tasks import count_chunks
from lrrsim.campaign.running.replay import as_table, redraw
from lrrsim.campaign.running.simulator import Simulator
from lrrsim.campaign.running.worker import work
from lrrsim.campaign.running.world import World
from lrrsim.campaign.settings.keys import check_settings
from lrrsim.campaign.settings.record import Campaign
from lrrsim.campaign.store.folding import fold
from lrrsim.campaign.store.holdings import Holdings, Store
from lrrsim.campaign.summary.aggregation import Aggregation

SMALL_GRID = {"lrr": [0.5], "tau2": [0, 0.5], "k": [5], "n": [10]}
GENERATOR = Path(__file__).with_name("generator.py")
GENERATED = {
    "generator": f"{GENERATOR}:draw",
    "methods": ["paper", "multilevel"],
    "study_estimators": "missing_cases",
    "grid": {
        "lrr": 0.5,
        "tau2": 0.1,
        "k": 5,
        "parameters": {"n": 6, "kind": ["complete", "with gaps"]},
    },
}


def campaign_in(folder, **values):
    defaults = {"results": str(folder), "replications": 2000, "grid": SMALL_GRID}
    return Campaign.from_settings(check_settings(defaults | values))


def opened(folder, **values):
    return open_campaign(campaign_in(folder, **values))[0]


def replayed(campaign, configuration, replicate):
    with Simulator(campaign) as simulator:
        return as_table(redraw(simulator, configuration, replicate), with_effects=False)


def compute(campaign):
    """Return how many chunks that took."""
    campaign, _ = open_campaign(campaign)
    return count_chunks(work(campaign, survey(campaign, thorough=True).tasks, World(), "test"))


def summary_of(folder, **values):
    campaign = opened(folder, **values)
    compute(campaign)
    fold(campaign.store)
    return Aggregation(campaign).summary()


def summarise(folder, **values):
    return summary_of(folder, **values).frame()


def stored_chunks(results):
    """The series, key and number of every intact chunk, as often as it is stored."""
    return sorted(
        (series, piece.key, chunk)
        for series in Store(results, "").all_series()
        for piece in Holdings(Store(results, series), thorough=True).pieces()
        for chunk in range(piece.first, piece.stop)
    )


def store_files(results):
    return sorted(path for path in (results / "store").rglob("*") if path.is_file())


def flip_byte(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)

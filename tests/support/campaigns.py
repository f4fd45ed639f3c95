"""These helpers run campaigns inside the test's own process."""

from pathlib import Path

from lrrsim.checking.opening import open_campaign, open_without_trials
from lrrsim.planning.progress import read_progress
from lrrsim.planning.tasks import count_chunks
from lrrsim.results.aggregation import Aggregation
from lrrsim.running.replay import as_table, redraw
from lrrsim.running.simulator import Simulator
from lrrsim.running.worker import work
from lrrsim.running.world import World
from lrrsim.store.compaction import compact
from lrrsim.store.index import Store, StoreIndex
from lrrsim.study.campaign import CampaignSpec
from lrrsim.study.settings.keys import check_settings

SMALL_GRID = {"lrr": [0.5], "tau2": [0, 0.5], "k": [5], "n": [10]}
GENERATOR = Path(__file__).with_name("generator.py")
GENERATED = {
    "generator": f"{GENERATOR}:draw",
    "methods": ["paper", "multilevel"],
    "study_estimators": "missing_cases",
    "grid": None,
    "conditions": {"lrr": 0.5, "tau2": 0.1, "k": 5, "n": 6, "kind": ["complete", "with gaps"]},
}


def spec_in(folder, **values):
    """Return a small campaign in that folder, with whatever `values` change."""
    defaults = {"results": str(folder), "replications": 2000, "grid": SMALL_GRID}
    if values.get("conditions"):
        del defaults["grid"]
    return CampaignSpec.from_settings(check_settings(defaults | values))


def campaign_in(folder, **values):
    """Open such a campaign without trying the user's code."""
    return open_without_trials(spec_in(folder, **values))


def opened(folder, **values):
    """Open such a campaign as a run would."""
    campaign, _, review = open_campaign(spec_in(folder, **values))
    review.save()
    return campaign


def replayed(campaign, configuration, replicate):
    with Simulator(campaign) as simulator:
        return as_table(redraw(simulator, configuration, replicate), with_effects=False)


def compute(campaign):
    """Do all the work that is left, and return how many chunks that took."""
    campaign, _, review = open_campaign(campaign)
    review.save()
    return count_chunks(work(campaign, read_progress(campaign, verify=True).tasks, World(), "test"))


def summary_of(folder, **values):
    campaign = opened(folder, **values)
    compute(campaign)
    compact(campaign.store)
    return Aggregation(campaign).summary()


def summarise(folder, **values):
    return summary_of(folder, **values).frame()


def stored_chunks(results):
    """Return every intact chunk or kept replicate, as often as it is stored."""
    return sorted(
        (series, entry.block_type.__name__, entry.key, position)
        for series in Store(results, "").all_series()
        for entry in StoreIndex(Store(results, series), verify=True).entries()
        for position in range(entry.first, entry.stop)
    )


def store_files(results):
    return sorted(path for path in (results / "store").rglob("*") if path.is_file())


def flip_byte(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 1
    path.write_bytes(content)

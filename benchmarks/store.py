"""The store, at up to a hundred times the paper's size"""

import json

import numpy as np

from lrrsim.checking.opening import open_in_memory
from lrrsim.simulation.built_in import papers_methods
from lrrsim.simulation.chunk import simulate
from lrrsim.simulation.sampler import Sampled
from lrrsim.store.blocks import BlockKey, Cost, SumsBlock
from lrrsim.store.segments import Leases, Segment
from lrrsim.study.campaign import BUILT_IN_KEYS, CampaignSpec
from lrrsim.study.settings.keys import check_settings

from .measuring import BIN, print_table, run, snakemake, working_folder

WIDE_GRID = {"lrr": np.linspace(0, 2, 100).tolist(), "tau2": np.linspace(0, 1, 100).tolist()}
LARGE = {
    "10 times the paper's chunks": {"replications": 10**5},
    "100 times": {"replications": 10**6},
    "100,000 configurations": {
        "replications": 1000,
        "grid": WIDE_GRID | {"k": [5, 10], "n": [4, 10, 20, 40, 100]},
    },
}


def fill_with_noise(campaign):
    """A store of the right shape, as ten ranks would leave it. Its sums do not compress."""
    settings, rng = campaign.settings, np.random.default_rng(1)
    design = Sampled(settings.grid.configuration(0).design())
    tallies = simulate(design, range(1000), {papers_methods: ["usual"]}, seed=1, level=0.95)
    tally = tallies[papers_methods]["usual"]
    labels, (typical,) = SumsBlock.content_of(tally)
    is_whole = typical % 1 == 0
    paths = Leases(campaign.store.segments_folder, "noise").take(10)
    blocks = []
    for place, configuration in enumerate(settings.grid.configurations(), start=1):
        for estimator in settings.study_estimators:
            sums = typical * rng.uniform(0.9, 1, (settings.chunks, len(labels), 3))
            sums = np.where(is_whole, sums.round(), sums)
            sums[:, :, 0] = 1000
            key = BlockKey(configuration.identity, BUILT_IN_KEYS["paper"], estimator, 1000)
            blocks.append(
                SumsBlock(
                    key, 0, labels, sums, json.dumps(configuration.values), "noise", Cost(1.0)
                )
            )
        if len(blocks) * settings.chunks >= 400 or place == settings.grid.size:
            Segment(rng.choice(paths), campaign.series).append(blocks)
            blocks = []


def large_store(values):
    with working_folder(**values) as folder:
        results = folder / "results"
        settings = check_settings(values | {"results": str(results)})
        fill_with_noise(open_in_memory(CampaignSpec.from_settings(settings)))
        usages = [run(BIN / "lrrsim", "status", cwd=folder)]
        usages.append(snakemake(folder, "summary", "--cores", "1"))
        usages.append(run(BIN / "lrrsim", "status", cwd=folder))
        usages.append(snakemake(folder, "summary", "--dry-run"))
        (results / "summary.csv").unlink()
        usages.append(snakemake(folder, "summary", "--cores", "1"))
        sizes = [path.stat().st_size for path in (results / "store").rglob("*") if path.is_file()]
    cells = [f"{used.wall:.1f} s, {used.megabytes:,.0f} MB" for used in usages]
    return [f"{len(sizes)} files, {sum(sizes) / 1e6:,.0f} MB", *cells]


def main():
    header = [
        "store",
        "`status`, segments",
        "compaction and summary",
        "`status`",
        "dry run",
        "summary",
    ]
    print_table(["", *header], ([name, *large_store(values)] for name, values in LARGE.items()))

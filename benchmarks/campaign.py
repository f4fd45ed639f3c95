"""The paper's campaign from an empty folder and compile cache, and again with common draws"""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from . import baselines, common
from .measuring import print_table, snakemake, working_folder


def beside_numpy(function, *arguments, **options):
    """A shared machine's speed drifts, so NumPy is timed in short bursts all through the call."""
    with ThreadPoolExecutor() as background:
        running, bursts = background.submit(function, *arguments, **options), []
        while not running.done():
            bursts.append(baselines.numpy_seconds())
            time.sleep(1)
    return running.result(), np.mean(bursts)


def main():
    metafor, versions = baselines.metafor_seconds()
    with working_folder() as folder:
        cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
        whole, busy = beside_numpy(snakemake, folder, "--cores", "2", **cache)
        idle = np.mean([baselines.numpy_seconds() for _ in range(500)])
        numpy, summary = min(busy, idle), common.summary_in(folder)

        rerun, dry = snakemake(folder, "--cores", "2"), snakemake(folder, "--dry-run")
        for appendix in folder.glob("results/appendix_*.pdf"):
            appendix.unlink()
        figures = snakemake(folder, "figures", "--cores", "2")

    print_table(
        ["what", "measured"],
        [
            ["our campaign on two cores", f"{whole.wall:.0f} s, with {whole.cpu:.0f} s of CPU"],
            ["NumPy's draws, during it and after it", f"{busy:,.0f} s and {idle:,.0f} s"],
            ["our CPU over the lower of those", f"{whole.cpu / numpy:.3f}"],
            [f"{versions.strip()}, without BJ and J", f"{metafor / 3600:,.0f} core-hours"],
            ["that over our CPU", f"{metafor / whole.cpu:,.0f}"],
            ["the 160 figures and appendices", f"{figures.wall:.0f} s, {figures.cpu:.0f} s of CPU"],
            ["a rerun with nothing to do", f"{rerun.wall:.1f} s"],
            ["a dry run of the finished campaign", f"{dry.wall:.1f} s"],
        ],
    )
    common.compare_with(whole, summary)

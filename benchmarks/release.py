"""The paper's campaign beside the last release, to catch a loss of speed or a changed number"""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from .measuring import earlier_release, print_table, snakemake, working_folder


def from_nothing(environment):
    """The CPU from an empty folder and an empty compile cache, the summary, and the figures."""
    with working_folder() as folder:
        cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
        used = snakemake(folder, "--cores", "2", **cache, **environment)
        figures = {path.name: path.read_bytes() for path in folder.glob("results/figures/*.pdf")}
        return used.cpu, pd.read_parquet(folder / "results" / "summary.parquet"), figures


def main():
    # At the same time, so that the drift of the machine's speed is the same for both.
    with earlier_release() as environment, ThreadPoolExecutor() as pool:
        before, now = pool.map(from_nothing, (environment, {}))
    (old_cpu, old_summary, old_figures), (cpu, summary, figures) = before, now
    is_alike = summary[old_summary.columns].equals(old_summary)
    alike = len(old_figures.items() & figures.items())
    print_table(
        ["what", "the last release", "now"],
        [
            ["seconds of CPU", f"{old_cpu:.0f}", f"{cpu:.0f}"],
            ["rows", f"{len(old_summary):,}", "the same" if is_alike else "DIFFERENT"],
            ["figures", len(old_figures), f"{len(figures)}, and {alike} with the same bytes"],
        ],
    )

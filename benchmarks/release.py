"""Beside release 0.2: the paper's small studies, and `make run`"""

import numpy as np

from .measuring import Usage, earlier_release, print_table, snakemake, working_folder

CAMPAIGNS = {
    "the half with n ≤ 40, summary alone": ({"grid": {"n": [4, 10, 20, 40]}}, "summary"),
    "`make run`": ({"replications": 1000}, "all"),
}


def from_nothing(settings, target, environment):
    """With an empty folder and an empty compile cache."""
    with working_folder(**settings) as folder:
        cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
        return snakemake(folder, target, "--cores", "2", **cache, **environment)


def main():
    def rows(environment):
        for name, campaign in CAMPAIGNS.items():
            # In this order, a steady drift of the machine's speed cancels.
            runs = [from_nothing(*campaign, each) for each in (environment, {}, {}, environment)]
            old, new = (Usage(*np.mean(pair, axis=0)) for pair in (runs[::3], runs[1:3]))
            times = (f"{used.cpu:.0f}; {used.wall:.0f}" for used in (old, new))
            yield [name, *times, f"{new.cpu / old.cpu:.2f}; {new.wall / old.wall:.2f}"]

    with earlier_release() as environment:
        print_table(["seconds of CPU; of waiting", "0.2", "now", "ratio"], rows(environment))

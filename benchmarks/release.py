"""Beside the first release: the paper's small studies, and `make run`"""

from .measuring import first_release, print_table, snakemake, working_folder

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
            old, new = from_nothing(*campaign, environment), from_nothing(*campaign, {})
            times = (f"{used.cpu:.0f}; {used.wall:.0f}" for used in (old, new))
            yield [name, *times, f"{new.cpu / old.cpu:.2f}; {new.wall / old.wall:.2f}"]

    with first_release() as environment:
        print_table(["seconds of CPU; of waiting", "0.1", "now", "ratio"], rows(environment))

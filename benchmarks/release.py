"""Beside release 0.3: CPU, and the bytes of the outputs"""

import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from .measuring import earlier_release, print_table, snakemake, working_folder

SMALL_CHUNKS = {"replications": 10**7, "grid": {"lrr": 0, "tau2": 0.5, "k": 5, "n": 4}}
CAMPAIGNS = {
    "10,000 chunks at k = 5, n = 4, the summary alone": (SMALL_CHUNKS, "summary"),
    "`make run`": ({"replications": 1000}, "all"),
    "the paper's campaign": ({}, "all"),
}


def from_nothing(settings, target, environment):
    """The CPU from an empty folder and an empty compile cache, and the outputs' checksums."""
    with working_folder(**settings) as folder:
        cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
        used = snakemake(folder, target, "--cores", "2", **cache, **environment)
        outputs = [*folder.glob("results/*.csv"), *folder.glob("results/**/*.pdf")]
        return used.cpu, {path.name: zlib.crc32(path.read_bytes()) for path in outputs}


def main():
    def rows(environment):
        for name, campaign in CAMPAIGNS.items():
            # At the same time, so that the drift of the machine's speed is the same for both.
            with ThreadPoolExecutor() as pool:
                runs = pool.map(partial(from_nothing, *campaign), (environment, {}))
            (old, theirs), (new, ours) = runs
            alike = f"{len(theirs.items() & ours.items())} of {len(theirs)}"
            yield [name, f"{old:.0f}", f"{new:.0f}", f"{new / old:.3f}", alike]

    with earlier_release() as environment:
        print_table(["CPU seconds", "0.3", "now", "ratio", "files alike"], rows(environment))

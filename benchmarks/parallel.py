"""Two cores: wall time of `snakemake summary`, the best of three rounds"""

import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

from .measuring import print_table, snakemake, working_folder

GRID = {"lrr": [0.5, 1], "tau2": [0.2, 0.5, 0.8, 1]}
REPLICATIONS = 4000


def campaign(cores, ranks=1, grid=GRID):
    with working_folder(grid=grid, replications=REPLICATIONS, ranks=ranks) as folder:
        snakemake(folder, "summary", "--cores", cores)


def two_independent_halves():
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda lrr: campaign(1, grid=GRID | {"lrr": lrr}), GRID["lrr"]))


def main():
    ways = {
        "1 core": lambda: campaign(1),
        "two independent halves": two_independent_halves,
        "2 cores": lambda: campaign(2),
        "2 MPI ranks": lambda: campaign(2, ranks=2),
    }
    walls = defaultdict(list)
    for _ in range(3):
        for name, way in ways.items():
            started = time.perf_counter()
            way()
            walls[name].append(time.perf_counter() - started)
    best = {name: min(times) for name, times in walls.items()}
    one, halves = best["1 core"], best["two independent halves"]
    print_table(
        ["how", "seconds", "speed-up", "share of the independent halves' speed"],
        [[name, f"{t:.1f}", f"{one / t:.2f}", f"{halves / t:.2f}"] for name, t in best.items()],
    )

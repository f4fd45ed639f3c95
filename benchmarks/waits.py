"""What a user waits for, and a worker's memory"""

import numpy as np
import pandas as pd

from .measuring import BIN, one_worker, print_table, run, snakemake, working_folder
from .scaling import NEXT_TO_NOTHING

EVERY_K_AND_N = {"replications": 2000, "grid": {"lrr": [0, 2], "tau2": [0, 1]}}


def write_table(path, k, rows_a_study=1):
    rng = np.random.default_rng(k)
    means, cvs = np.exp(rng.normal(0, 0.3, (2, k))), rng.uniform(0.1, 0.8, (2, k))
    columns = [means[0], cvs[0] * means[0], rng.integers(3, 30, k)]
    columns += [means[1], cvs[1] * means[1], rng.integers(3, 30, k)]
    names = ["m1i", "sd1i", "n1i", "m2i", "sd2i", "n2i"]
    table = pd.DataFrame(dict(zip(names, columns, strict=True)))
    table.assign(study=table.index // rows_a_study).to_csv(path, index=False)


def main():
    with working_folder() as folder:

        def lrrsim(command, k, rows_a_study=1, tries=3, **environment):
            write_table(folder / "table.csv", k, rows_a_study)
            line = BIN / "lrrsim", command, "table.csv"
            return min(run(*line, cwd=folder, **environment) for _ in range(tries))

        cold = {"NUMBA_CACHE_DIR": str(folder / "cache")}
        usages = {
            "a job's start-up, compiling": one_worker(NEXT_TO_NOTHING, **cold),
            "a job's start-up, with a warm cache": min(
                one_worker(NEXT_TO_NOTHING) for _ in range(5)
            ),
            "a job with every k and n of the paper": one_worker(EVERY_K_AND_N),
            "the same, compiling": one_worker(EVERY_K_AND_N, NUMBA_CACHE_DIR=str(folder / "other")),
            "the paper's dry run": snakemake(folder, "--dry-run"),
            "the same with `--profile slurm`": snakemake(folder, "--dry-run", "--profile", "slurm"),
            "importing pandas and scipy.stats": min(
                run(BIN / "python", "-c", "import pandas, scipy.stats") for _ in range(3)
            ),
            **{
                f"`analyze`, {k:,} rows, {each} a study": lrrsim("analyze", k, each)
                for k, each in ((1000, 1), (1000, 10), (100_000, 10))
            },
            **{
                f"1,000 rows, {each} a study, the first time ever": lrrsim(
                    "analyze", 1000, each, 1, NUMBA_CACHE_DIR=str(folder / f"cache{each}")
                )
                for each in (1, 10)
            },
            "`calibrate`, 100 studies": lrrsim("calibrate", 100),
        }
    rows = [[what, f"{used.wall:.1f}", f"{used.megabytes:.0f}"] for what, used in usages.items()]
    print_table(["what", "seconds", "peak MB"], rows)

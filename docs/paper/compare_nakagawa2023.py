"""Usage: python docs/compare_nakagawa2023.py FOLDER…, the results of config/nakagawa2023.yaml."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

PUBLISHED = Path(__file__).parents[2] / "tests" / "data" / "nakagawa2023_summary.csv"
MEASURES = {"lrr_bias": "lrr_bias", "tau2_bias": "tau2_bias", "lrr_coverage": "coverage"}
DESIGN = ["tau2", "between_share", "k", "mean_size", "sd_spread", "lost", "study_estimator"]


def compared(folders):
    """A row for each published value, with z: ours less theirs, in standard errors of that."""
    ours = pd.concat(pd.read_parquet(Path(folder, "summary.parquet")) for folder in folders)
    ours = ours[ours["method"] == "MLMA"]
    ours["what"] = (ours["target"] + "_" + ours["measure"]).map(MEASURES)
    theirs = pd.read_csv(PUBLISHED).melt(DESIGN, [*MEASURES.values()], "what", "published")
    # Their `complete` is `lajeunesse` before any SD is lost.
    theirs.loc[theirs["study_estimator"] == "complete", ["lost", "study_estimator"]] = (
        0,
        "lajeunesse",
    )
    both = theirs.merge(ours, on=[*DESIGN, "what"])
    # With no variance between studies, their interval has other degrees of freedom.
    both = both[(both["what"] != "coverage") | (both["between_share"] > 0)]
    return both.assign(z=(both["value"] - both["published"]) / (np.sqrt(2) * both["mcse"]))


if __name__ == "__main__":
    z = compared(sys.argv[1:]).groupby(["what", "study_estimator"])["z"]
    within = {f"within {limit}": lambda x, most=limit: (x.abs() < most).mean() for limit in (2, 3)}
    print(z.agg(values="size", median="median", **within).round(2))

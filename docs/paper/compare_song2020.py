"""Usage: python docs/compare_song2020.py FOLDER, the results of config/song2020.yaml."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

PUBLISHED = Path(__file__).parents[2] / "tests" / "data" / "song2020_summary.csv"

ours = pd.read_parquet(Path(sys.argv[1], "summary.parquet"))
keys = ["mu", "rho.e", "method", "measure"]
both = ours.merge(pd.read_csv(PUBLISHED), on=keys, suffixes=("", "_published"))
error = np.hypot(both["mcse"], both["mcse_published"])
both["z"] = (both["value"] - both["value_published"]) / error
print(both[[*keys, "value", "value_published", "z", "failures"]].round(3).to_string(index=False))

"""A user's generator, whose replicates differ in their rows. It returns them out of order."""

import numpy as np
import pandas as pd


def draw(rng, replicates, *, lrr, tau2, k, n, kind):
    study = np.repeat(np.arange(replicates * k), rng.integers(1, 4, replicates * k))
    effect = rng.normal(lrr, np.sqrt(tau2), replicates * k)[study]
    table = pd.DataFrame({"replicate": study // k, "study": [f"s{i % k}" for i in study]})
    for arm, mean in (("1", np.exp(effect)), ("2", np.ones(len(study)))):
        x = rng.gamma(9, mean[:, None] / 9, (len(study), n))
        table[f"m{arm}i"], table[f"sd{arm}i"], table[f"n{arm}i"] = x.mean(1), x.std(1, ddof=1), n
    if kind == "with gaps":
        table.loc[rng.random(len(table)) < 0.2, ["sd1i", "sd2i"]] = np.nan
    return table.sample(frac=1, random_state=rng)

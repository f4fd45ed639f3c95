import numpy as np

import lrrsim


def draw(rng, replicates, *, lrr, tau2, k, spread, kind):
    rows = replicates * k
    vi = spread * rng.uniform(0.05, 0.2, rows)
    vi[(kind == "gaps") & (rng.random(rows) < 0.2)] = np.nan
    yi = rng.normal(lrr, np.sqrt(tau2 + np.nan_to_num(vi)))
    return {"replicate": np.arange(rows) // k, "yi": yi, "vi": vi}


def plain(studies):
    return {"lrr": studies.yi.mean(axis=1)}


@lrrsim.per_replicate
def resampled(studies, rng):
    return {"lrr": rng.choice(studies["yi"], 3).mean()}

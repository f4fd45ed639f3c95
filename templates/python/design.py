"""The generator's keywords are the names under `conditions`, and it may return any object."""

import numpy as np

import lrrsim

PUBLISHED = {"none": 1, "medium": 0.5, "high": 0.2}  # of the results with p > 0.05


@lrrsim.per_replicate
def draw(rng, *, papers, selection, delta):
    """Return the effects and variances of one replicate, with random numbers from `rng`."""
    yi, vi = [], []
    while len(yi) < papers:
        variance = 2 / rng.integers(10, 61)
        effect = rng.normal(delta, np.sqrt(0.04 + variance))
        if abs(effect) > 1.96 * np.sqrt(variance) or rng.random() < PUBLISHED[selection]:
            yi.append(effect)
            vi.append(variance)
    return {"yi": np.array(yi), "vi": np.array(vi)}

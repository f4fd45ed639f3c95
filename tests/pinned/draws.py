"""Functions whose results are the random numbers that they receive."""

import numpy as np

import lrrsim


def many_at_once(studies, rng):
    count = len(studies.yi)
    return {"uniform": rng.random(count), "second": studies.rng.random(count)}


@lrrsim.per_replicate
def one_at_a_time(studies, rng):
    return {"uniform": rng.random(), "index": rng.integers(10**6), "effect": studies["yi"][0]}


def generator(rng, replicates, *, lrr, tau2, k, spread):
    rows = replicates * k
    return {
        "replicate": np.repeat(np.arange(replicates), k),
        "yi": lrr + spread * rng.random(rows),
        "vi": rng.integers(1, 101, rows) / 64,
    }


def measure(estimates, rng):
    return rng.random()

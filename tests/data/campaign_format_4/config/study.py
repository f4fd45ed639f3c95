import numpy as np

import lrrsim


@lrrsim.per_replicate
def draw(rng, *, sizes, kind, lrr):
    vi = 1 / np.array(sizes) * (2 if kind == "noisy" else 1)
    return {"yi": lrr + rng.normal(size=len(vi)) * np.sqrt(vi), "vi": vi}


@lrrsim.per_replicate
def first(data, *, margin):
    y = data["yi"][0]
    if y > 1:
        raise ArithmeticError("too large")
    return {"lrr": y, "lrr_interval": (y - margin, y + margin)}

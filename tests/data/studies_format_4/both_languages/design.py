import pandas as pd

import lrrsim


@lrrsim.per_replicate
def draw(rng, *, papers, lrr):
    return pd.DataFrame({"yi": rng.normal(lrr, 1, papers), "vi": 1.0})


@lrrsim.per_replicate
def first(data):
    return {"lrr": data["yi"][0]}

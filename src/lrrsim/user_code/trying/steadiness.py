"""Whether a replicate's result depends on anything but the replicate. Each check gives warnings."""

import math
import re
from dataclasses import replace

import numpy as np

from ...methods.arms import Floats
from ...simulation.chunk import Batch
from ...simulation.estimates import Estimates
from ..methods import UserMethod
from .bench import affordable

_MOST_REFITS = 8
_SEEDS = 12  # two samples of 12 from one distribution lie apart once in a million times
_SECONDS_FOR_SEEDS = 12.0
_CONSEQUENCE = "Its numbers may then change with how the work is split, and cannot be replayed."


def difference_between_calls(
    method: UserMethod, batch: Batch, first: Estimates, seconds_each: float
) -> list[str]:
    """In a fresh process, and where replicates come singly, in another order."""
    method.restart()
    places = [slice(0, len(batch))]
    if method.one_at_a_time:
        count = min(len(batch), _MOST_REFITS, max(1, affordable(seconds_each)))
        places = [slice(at, at + 1) for at in range(len(batch))[::-1][:count]]
    for place in places:
        again = _values(method, batch.only(place.start, place.stop), first)
        if again is not None and _differs(first.only(place).values, again, 1e-9).any():
            return [
                f"{method} gave another result when it fitted the same replicate again. It "
                "differs between two calls, or depends on the others before it. Keep nothing "
                f"from call to call, and draw at random only {_where_to_draw(method)}. "
                f"{_CONSEQUENCE}"
            ]
    return []


def dependence_on_the_batch(
    method: UserMethod, batch: Batch, first: Estimates, seconds_each: float
) -> list[str]:
    if method.one_at_a_time or len(batch) < 3:
        return []
    count = max(2, len(batch) // 3)
    fewer, together = batch.only(0, count), first.values[:, :count]
    # Loosely: an iteration may go on until every replicate has converged.
    is_suspect = _differs(together, np.array(_values(method, fewer, first)), 1e-4)
    if not is_suspect.any():
        return []

    def by_seed(part: Batch, seeds: int) -> Floats:
        others = (replace(part, seed=part.seed + 1 + step) for step in range(seeds))
        return np.array([np.array(_values(method, each, first))[:, :count] for each in others])

    if _differs(together, by_seed(batch, 1)[0], 1e-9).any():  # it draws, and so must differ a bit
        if 2 * _SEEDS * len(batch) * seconds_each > _SECONDS_FOR_SEEDS:
            return []
        many, few = (
            by_seed(batch, _SEEDS),
            by_seed(replace(fewer, seed=batch.seed + _SEEDS), _SEEDS),
        )
        is_suspect &= (many.min(axis=0) > few.max(axis=0)) | (many.max(axis=0) < few.min(axis=0))
    return [
        f"{method} gave a result that depends on the other replicates in its batch, so it is "
        "probably wrong. Every array has a row a replicate: k is studies.yi.shape[1], not "
        "len(studies.yi), and a sum or a mean needs axis=1."
    ] * bool(is_suspect.any())


def fixed_seed(method: UserMethod) -> list[str]:
    signature = method.function.signature
    fixed = [each.name for each in signature.parameters if math.isfinite(each.default)]
    seeds = "|".join([r"\d+L?", "[A-Z_]*SEED", *map(re.escape, fixed)])
    call = rf"\b(set\.seed|random\.seed|default_rng|RandomState)\((seed ?= ?)?({seeds})\)"
    if not (found := re.search(call, signature.code)):
        return []
    return [
        f"{method} calls {found[0]}, so its replicates share their random numbers, whose error "
        f"then does not average out. Remove that, and draw {_where_to_draw(method)}."
    ]


def _where_to_draw(method: UserMethod) -> str:
    return "from R's seeded generator" if method.function.in_r else "from rng"


def _values(method: UserMethod, batch: Batch, like: Estimates) -> Floats | None:
    """None if a fit timed out, which says nothing."""
    fits = list(method.fits(batch))
    if any(each.timed_out for each in fits):
        return None
    return Estimates.side_by_side([each.estimates for each in fits]).under(like.labels).values


def _differs(one: Floats, other: Floats, tolerance: float) -> np.ndarray:
    return ~np.isclose(one, other, rtol=tolerance, atol=tolerance / 100, equal_nan=True)

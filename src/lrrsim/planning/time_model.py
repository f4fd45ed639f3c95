"""`TimeModel` predicts the time of a user's function from its times in other configurations.

It is a ridge regression of the log of the time: on the log of each number, which gives power laws,
and on an indicator of each value, which covers words and whatever is no power law.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from ..simulation.design import value_text

ROWS = " rows"  # a key beside the configuration's own, none of which starts with a space
_FROM_THE_TRIAL = " trial"

# Each of these is the prior SD of one kind of coefficient. Time most often follows the rows.
_SD_OF_THE_ROWS_EXPONENT, _SD_OF_AN_EXPONENT = 1.5, 0.5
_SD_OF_A_WORDS_EFFECT, _SD_OF_A_NUMBERS_EFFECT = 0.7, 0.2
_SD_OF_THE_TRIALS_EFFECT = 5.0
_SD_OF_THE_NOISE = 0.15

_Feature = tuple[str, str | None]  # a key, and its value's text or None for its size


class Observation(NamedTuple):
    """This is the time of one replicate in the configuration with those values."""

    values: Mapping[str, Any]
    seconds: float


class TimeModel:
    """This learns from a trial and from stored results. Any of the latter set its overall level."""

    def __init__(self, tried: Sequence[Observation], stored: Sequence[Observation]) -> None:
        import numpy as np  # slow to import

        observations = list(stored)
        for values, seconds in tried:
            marked = {**values, _FROM_THE_TRIAL: True} if stored else values
            observations.append(Observation(marked, seconds))
        rows = [_features(each.values) for each in observations]
        names = list(dict.fromkeys(name for row in rows for name in row))
        x = np.array([[row.get(name, 0.0) for name in names] for row in rows])
        y = np.log([max(each.seconds, 1e-9) for each in observations])
        x, y = x - x.mean(axis=0), y - y.mean()
        weights = np.linalg.solve(x @ x.T + _SD_OF_THE_NOISE**2 * np.eye(len(y)), y)
        self._coefficients = dict(zip(names, (x.T @ weights).tolist(), strict=True))
        self._effects: dict[tuple[str, Any], float] = {}

        # A fit of logs misses the mean, and a plan's total depends on nothing else.
        self._scale = 1.0
        surest = stored or tried
        predicted = sum(self.seconds(each.values) for each in surest)
        self._scale = sum(each.seconds for each in surest) / predicted

    def seconds(self, values: Mapping[str, Any]) -> float:
        """Return the time of one replicate in the configuration with those values."""
        return self._scale * math.exp(sum(self._effect(*each) for each in values.items()))

    def _effect(self, key: str, value: Any) -> float:
        hashable = tuple(value) if isinstance(value, list) else value
        if (key, hashable) not in self._effects:
            terms = _features({key: value}).items()
            effect = sum(self._coefficients.get(name, 0.0) * x for name, x in terms)
            self._effects[key, hashable] = effect
        return self._effects[key, hashable]


def _features(values: Mapping[str, Any]) -> dict[_Feature, float]:
    """Return a configuration's regressors, each scaled by the prior SD of its coefficient."""
    features: dict[_Feature, float] = {}
    for key, value in values.items():
        size = _size_of(value)
        if key == _FROM_THE_TRIAL:
            features[key, None] = _SD_OF_THE_TRIALS_EFFECT
        elif size is None:
            features[key, value_text(value)] = _SD_OF_A_WORDS_EFFECT
        else:
            sd = _SD_OF_THE_ROWS_EXPONENT if key == ROWS else _SD_OF_AN_EXPONENT
            features[key, None] = sd * math.log1p(size)
            features[key, value_text(value)] = _SD_OF_A_NUMBERS_EFFECT
    return features


def _size_of(value: Any) -> float | None:
    """Return how large a number is, or a vector's numbers are on average. Words have no size."""
    numbers = value if isinstance(value, tuple | list) else [value]
    if not numbers or not all(type(x) in (int, float) and math.isfinite(x) for x in numbers):
        return None
    return fmean(map(abs, numbers))

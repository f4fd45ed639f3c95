"""Calls a user's own method on a batch of replicates, and scores what it returns."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..methods.arms import Floats, Integers
from ..simulation.chunk import Batch
from ..simulation.scores import Scores, score_estimates, score_intervals
from ..simulation.streams import stream_key
from ..simulation.tallies import Message, commonest
from .functions import Loaded

OUTPUTS = ("tau2", "lrr", "tau2_interval", "lrr_interval")


def method_stream(seed: int, configuration: str, study_estimator: str) -> int:
    return stream_key(seed, configuration) ^ zlib.crc32(study_estimator.encode())


@dataclass(frozen=True)
class Replicates:
    """What a user's method receives. Every array has a row a replicate and a column an effect."""

    yi: Floats
    vi: Floats
    m1i: Floats
    sd1i: Floats
    n1i: Floats
    m2i: Floats
    sd2i: Floats
    n2i: Floats
    study: Integers
    level: float
    study_estimator: str
    _stream: int = field(repr=False)  # stands for the seed, the configuration and the estimator
    _numbers: Integers = field(repr=False)  # of the replicates, from 0
    _messages: list[Message] = field(repr=False)

    @cached_property
    def rng(self) -> np.random.Generator:
        """Seeded by these replicates, which always come together."""
        return np.random.default_rng([self._stream, int(self._numbers[0])])


@dataclass(frozen=True, eq=False)
class UserMethod:
    """A scorer made of a user's function."""

    name: str
    function: Loaded

    def __call__(self, batch: Batch) -> list[Scores]:
        scores = []
        for output, values in self._outputs(batch).items():
            target = output.removesuffix("_interval")
            truth = getattr(batch.design, target)
            if output == target:
                scores.append(score_estimates(target, [self.name], values, truth))
            else:
                values[:, values[0] > values[1]] = np.nan
                scores.append(score_intervals(target, [self.name], values[:1], values[1:], truth))
        return scores

    def _outputs(self, batch: Batch) -> dict[str, Floats]:
        """One call for each number of usable rows, so that the method never meets a NaN effect."""
        usable = ~np.isnan(batch.v)
        counts, outputs = usable.sum(axis=1), dict[str, Floats]()
        stream = method_stream(batch.seed, batch.design.identity, batch.study_estimator)
        for k in np.unique(counts[counts >= 2]):
            chosen = counts == k
            kept = usable & chosen[:, None]
            arrays: list[Any] = [
                np.broadcast_to(array, kept.shape)[kept].reshape(-1, k)
                for array in (batch.y, batch.v, *batch.arms)
            ]
            numbers = batch.first + np.flatnonzero(chosen)
            arrays += [batch.level, batch.study_estimator, stream, numbers, batch.messages]
            for output, values in self._call(Replicates(*arrays)).items():
                checked = self._checked(output, values, len(numbers))
                outputs.setdefault(output, np.full((len(checked), len(chosen)), np.nan))
                outputs[output][:, chosen] = checked
        batch.messages[:] = commonest(batch.messages)
        return outputs

    def _call(self, replicates: Replicates) -> Mapping[str, Any]:
        returned = self.function.fit(replicates)
        has_reasons = replicates._messages  # an R method that failed on all has no keys to give
        if not isinstance(returned, Mapping) or not (returned or has_reasons):
            raise self._misuse(
                f"returned {type(returned).__name__}. "
                f"Return a dict with one or more of the keys {', '.join(OUTPUTS)}."
            )
        return returned

    def _checked(self, output: str, values: Any, replicates: int) -> Floats:
        if output not in OUTPUTS:
            raise self._misuse(f"returned the key {output!r}. Use {', '.join(OUTPUTS)}.")
        is_interval = output.endswith("_interval")
        shape = (2, replicates) if is_interval else (replicates,)
        wanted = "a pair (lower, upper) of arrays" if is_interval else "an array"
        advice = f"Return {wanted} with one number for each replicate: shape {shape}."
        try:
            array = np.ma.filled(np.ma.asarray(values).astype(float, casting="same_kind"), np.nan)
        except (TypeError, ValueError):
            raise self._misuse(f"returned {output} that is no array of reals. {advice}") from None
        if array.shape != shape:
            raise self._misuse(f"returned {output} of shape {array.shape}. {advice}")
        return np.where(np.isfinite(array), array, np.nan).reshape(-1, replicates)

    def _misuse(self, problem: str) -> InputError:
        return InputError(f"The extra method {self.name} ({self.function.where}) {problem}")

"""Calls a user's own method on a batch of replicates, and scores what it returns."""

import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..methods.arms import Floats
from .chunk import Batch
from .scores import Scores, score_estimates, score_intervals

_OUTPUTS = ("tau2", "lrr", "tau2_interval", "lrr_interval")


@dataclass(frozen=True)
class Replicates:
    """What a user's method receives. Every array has a row a replicate and a column a study."""

    yi: Floats
    vi: Floats
    m1i: Floats
    sd1i: Floats
    n1i: Floats
    m2i: Floats
    sd2i: Floats
    n2i: Floats
    level: float
    study_estimator: str


def describe_failure(error: BaseException, file: str, fallback_line: int = 1) -> str:
    """The error, at the last line of the user's `file` that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    if isinstance(error, SyntaxError) and error.filename == file:
        return f"{file}, line {error.lineno}: SyntaxError: {error.msg}"
    return f"{file}, line {lines[-1] if lines else fallback_line}: {type(error).__name__}: {error}"


@dataclass(frozen=True)
class UserMethod:
    """A scorer made of a user's function, which is defined at `line` of `file`."""

    name: str
    function: Callable[[Replicates], Any]
    file: str
    line: int

    def __call__(self, batch: Batch) -> list[Scores]:
        scores = []
        for output, values in self._outputs(batch).items():
            target = output.removesuffix("_interval")
            truth = getattr(batch.design, target)
            with np.errstate(all="ignore"):
                if output == target:
                    scores += score_estimates(target, [self.name], values, truth)
                else:
                    values[:, values[0] > values[1]] = np.nan
                    scores += score_intervals(target, [self.name], values[:1], values[1:], truth)
        return scores

    def _outputs(self, batch: Batch) -> dict[str, Floats]:
        """One call for each number of usable studies, so that the method never meets a NaN."""
        usable = ~np.isnan(batch.v)
        counts = usable.sum(axis=1)
        outputs: dict[str, Floats] = {}
        for k in np.unique(counts[counts >= 2]):
            rows = counts == k
            kept = usable & rows[:, None]
            yi, vi, m1i, sd1i, n1i, m2i, sd2i, n2i = (
                np.broadcast_to(array, kept.shape)[kept].reshape(-1, k)
                for array in (batch.y, batch.v, *batch.arms[:6])
            )
            returned = self._call(
                Replicates(
                    yi, vi, m1i, sd1i, n1i, m2i, sd2i, n2i, batch.level, batch.study_estimator
                )
            )
            for output, values in returned.items():
                checked = self._checked(output, values, len(yi))
                outputs.setdefault(output, np.full((len(checked), len(rows)), np.nan))
                outputs[output][:, rows] = checked
        return outputs

    def _call(self, replicates: Replicates) -> Mapping[str, Any]:
        try:
            with np.errstate(all="ignore"):
                returned = self.function(replicates)
        except (Exception, SystemExit) as error:
            failure = describe_failure(error, self.file, self.line)
            raise InputError(f"The extra method {self.name} failed at {failure}") from None
        if not isinstance(returned, Mapping) or not returned:
            raise self._misuse(
                f"returned {type(returned).__name__}. "
                f"Return a dict with one or more of the keys {', '.join(_OUTPUTS)}."
            )
        return returned

    def _checked(self, output: str, values: Any, replicates: int) -> Floats:
        if output not in _OUTPUTS:
            raise self._misuse(f"returned the key {output!r}. Use {', '.join(_OUTPUTS)}.")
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
        return InputError(f"The extra method {self.name} ({self.file}, line {self.line}) {problem}")

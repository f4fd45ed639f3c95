"""Calls a user's own generator, checks its table, and lays that out for the compiled methods."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..methods.arms import SUMMARIES, Arms, Floats, Integers
from ..simulation import CHUNK_SIZE
from ..simulation.design import MOST_ROWS_AT_ONCE, GeneratorConfiguration
from ..simulation.streams import stream_key
from .functions import Loaded

COLUMNS = ("replicate", "study", *SUMMARIES)


@dataclass(frozen=True)
class GeneratedPopulation:
    name: str
    function: Loaded
    configuration: GeneratorConfiguration

    @property
    def identity(self) -> str:
        return self.configuration.identity

    @property
    def lrr(self) -> float:
        return float(self.configuration.values["lrr"])

    @property
    def tau2(self) -> float:
        return float(self.configuration.values["tau2"])

    def batches(self, seed: int, replicates: range) -> Iterator[Arms]:
        values = dict(self.configuration.values)
        table = self.function.draw(stream_key(seed, self.identity), replicates, values)
        replicate, study, summaries = self._checked(table, len(replicates))
        order = _by_replicate_and_study(replicate, study)
        replicate, study, summaries = replicate[order], study[order], summaries[:, order]
        ends = np.searchsorted(replicate, np.arange(len(replicates) + 1))
        step = max(1, MOST_ROWS_AT_ONCE // max(1, np.diff(ends).max()))
        for first in range(0, len(replicates), step):
            rows = slice(ends[first], ends[min(first + step, len(replicates))])
            yield _padded(np.diff(ends[first : first + step + 1]), study[rows], summaries[:, rows])

    def check_randomness(self, seed: int) -> None:
        """Both faults would otherwise give a tidy summary that means nothing."""

        def means(first: int) -> Floats:
            return next(self.batches(seed, range(first, first + 3))).m1i

        once, again, later = means(0), means(0), means(CHUNK_SIZE)
        advice = "In R, do not call set.seed. In Python, take all random numbers from rng."
        if not np.array_equal(once, again, equal_nan=True):
            raise self._misuse(f"gave other data when asked for the same replicates. {advice}")
        varies = len(np.unique(once[~np.isnan(once)])) > 1  # else it is constant by design
        if varies and np.array_equal(once, later, equal_nan=True):
            raise self._misuse(f"gave the same data for different replicates. {advice}")

    def _checked(self, table: Any, count: int) -> tuple[Integers, Integers, Floats]:
        if not hasattr(table, "keys"):
            raise self._misuse(
                f"returned {type(table).__name__}. Return a DataFrame or a dict of arrays."
            )
        if lacking := [name for name in COLUMNS if name not in table]:
            raise self._misuse(
                f"returned no column {', '.join(lacking)}. Return {', '.join(COLUMNS)}."
            )
        replicate = self._numbers(table, "replicate", None)
        is_valid = (replicate >= 0) & (replicate < count) & (replicate == replicate // 1)
        self._require(is_valid, "replicate", replicate, f"Number them from 0 to {count - 1}.")
        summaries = np.array([self._numbers(table, name, len(replicate)) for name in SUMMARIES])
        for name, column in zip(SUMMARIES[1::3], summaries[1::3], strict=True):
            self._require(
                ~(column < 0), name, column, "An SD is at least 0, or NaN if it is missing."
            )
        for name, column in zip(SUMMARIES[2::3], summaries[2::3], strict=True):
            self._require((column >= 0) & (column < np.inf), name, column, "Give the arm's size.")
        summaries[0, (summaries[2] < 2) | (summaries[5] < 2)] = np.nan  # left out, and counted
        summaries[[0, 3]] = np.where(np.isinf(summaries[[0, 3]]), np.nan, summaries[[0, 3]])

        study = self._column(table, "study", len(replicate))
        if study.dtype.kind not in "iu":
            self._require(study == study, "study", study, "Give every row the label of its study.")
            labels = study if study.dtype.kind == "f" else study.astype(str)
            _, study = np.unique(labels, return_inverse=True)
        return replicate.astype(np.int64), study.astype(np.int64), summaries

    def _column(self, table: Any, name: str, length: int | None) -> NDArray[Any]:
        column = np.asarray(table[name])
        if column.shape == (length if length is not None else column.size,):
            return column
        if column.ndim == 0 and length is not None:
            return np.full(length, column)
        like = f", like replicate's {length:,}" if length is not None else ""
        raise self._misuse(f"returned {name} of shape {column.shape}. Give one value a row{like}.")

    def _numbers(self, table: Any, name: str, length: int | None) -> Floats:
        try:
            return self._column(table, name, length).astype(float, copy=False)
        except InputError:
            raise
        except (TypeError, ValueError):
            raise self._misuse(f"returned a column {name} that is not all numbers.") from None

    def _require(self, is_valid: Any, name: str, column: NDArray[Any], advice: str) -> None:
        if not np.all(is_valid):
            raise self._misuse(f"returned {column[~is_valid][0]} in the column {name}. {advice}")

    def _misuse(self, problem: str) -> InputError:
        at = ", ".join(f"{key} = {value}" for key, value in self.configuration.values.items())
        return InputError(f"The generator {self.name} ({self.function.where}), at {at}, {problem}")


def _by_replicate_and_study(replicate: Integers, study: Integers) -> Any:
    steps = np.diff(replicate)
    is_sorted = ((steps > 0) | ((steps == 0) & (np.diff(study) >= 0))).all()
    return slice(None) if is_sorted else np.lexsort((study, replicate))


def _padded(lengths: Integers, study: Integers, summaries: Floats) -> Arms:
    is_row = np.arange(max(1, lengths.max())) < lengths[:, None]
    arrays = np.full((len(SUMMARIES), *is_row.shape), np.nan)
    for array, column in zip(arrays, summaries, strict=True):
        array[is_row] = column
    starts_a_study = np.zeros(is_row.shape, dtype=np.int64)
    starts_a_study[is_row] = np.diff(study, prepend=study[:1]) != 0
    starts_a_study[:, 0] = 0
    return Arms._make([*arrays, starts_a_study.cumsum(axis=1)])

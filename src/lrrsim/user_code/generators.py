"""Calls a user's own generator, checks its table, and lays that out for the compiled methods."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..methods.arms import SUMMARIES, Arms, Floats, Integers
from ..simulation import CHUNK_SIZE
from ..simulation.design import AnyConfiguration, replicates_at_once
from ..simulation.populations import Sample
from ..simulation.streams import stream_key
from .languages.function import Function
from .languages.process import EndedError
from .returns import MisuseError

Columns = dict[str, NDArray[Any]]
_EFFECTS = ("yi", "vi")


class _Table(NamedTuple):
    """In the order of replicates and studies."""

    replicates: range
    ends: Integers  # the row at which each replicate starts, and the last one ends
    study: Integers
    columns: Columns
    absent: tuple[str, ...]


class GeneratedPopulation:
    """`replications` is the campaign's, which decides the size of its last chunk."""

    def __init__(
        self, function: Function, configuration: AnyConfiguration, replications: int
    ) -> None:
        self.identity, self.values = configuration.identity, configuration.values
        self._function, self._replications = function, replications
        self._last: tuple[int, _Table] | None = None
        self.names: set[str] = set()  # of the columns that it has returned
        self.no_columns: set[str] = set()  # what else it has

    def samples(self, seed: int, replicates: range) -> Iterator[Sample]:
        """They lie within one chunk."""
        table = self._drawn(seed, replicates)
        step = replicates_at_once(np.diff(table.ends).max())
        for first in replicates[::step]:
            start = first - table.replicates.start
            ends = table.ends[start : start + min(step, replicates.stop - first) + 1]
            rows = slice(ends[0], ends[-1])
            columns = {name: column[rows] for name, column in table.columns.items()}
            yield _padded(np.diff(ends), table.study[rows], columns)._replace(absent=table.absent)

    def _drawn(self, seed: int, replicates: range) -> _Table:
        if not self._function.in_r:  # its random numbers are those of the whole chunk
            start = replicates.start - replicates.start % CHUNK_SIZE
            replicates = range(start, min(start + CHUNK_SIZE, self._replications))
        if not (self._last and (self._last[0], self._last[1].replicates) == (seed, replicates)):
            self._last = None  # to free its memory first
            try:
                stream = stream_key(seed, self.identity)
                returned = self._function.draw(stream, replicates, dict(self.values))
                self._last = seed, self._checked(returned, replicates)
            except MisuseError as error:
                raise self.misuse(str(error)) from error.__cause__
            except EndedError as error:
                raise self.misuse(f"could not go on: {error}") from None
        return self._last[1]

    def _checked(self, table: Columns, replicates: range) -> _Table:
        if "replicate" in table and not table["replicate"].size:
            table = {name: np.empty(0) for name in ("replicate", "study", *SUMMARIES, *_EFFECTS)}
        else:
            self.names |= table.keys()
        _require_columns(table)
        replicate, last = _numbers(table, "replicate", None), len(replicates) - 1
        is_valid = (replicate >= 0) & (replicate <= last) & (replicate == replicate // 1)
        _require(is_valid, "replicate", replicate, f"Number them from 0 to {last}.")
        rows = len(replicate)
        columns, study = _summaries(table, rows), _studies(table, rows)
        for name in (x for x in table if x not in ("replicate", "study", *SUMMARIES)):
            try:
                columns[name] = _further(table, name, rows)
            except MisuseError:
                if name in _EFFECTS and not table.keys() >= set(SUMMARIES):
                    raise
                self.no_columns.add(name)

        order = _by_replicate_and_study(replicate, study)
        ends = np.searchsorted(replicate[order], np.arange(len(replicates) + 1))
        columns = {name: column[order] for name, column in columns.items()}
        absent = tuple(name for name in SUMMARIES if name not in table)
        return _Table(replicates, ends, study[order], columns, absent)

    def misuse(self, problem: str) -> InputError:
        at = ", ".join(f"{key} = {value}" for key, value in self.values.items())
        name, where = self._function.name, self._function.signature.where
        return InputError(f"The generator {name} ({where}), at {at}, {problem}")


def _require_columns(table: Columns) -> None:
    gives_effects = "yi" in table and ("vi" in table or "m1i" not in table)
    needed = _EFFECTS if gives_effects else ("study", *SUMMARIES)
    if lacking := [name for name in ("replicate", *needed) if name not in table]:
        raise MisuseError(
            f"returned no column {', '.join(lacking)}. Return study and {', '.join(SUMMARIES)}, "
            "or else yi and vi; in Python, also replicate."
        )


def _summaries(table: Columns, rows: int) -> Columns:
    """Those that it lacks are NaN."""
    found = {
        name: _numbers(table, name, rows) if name in table else np.full(rows, np.nan)
        for name in SUMMARIES
    }
    for name in ("sd1i", "sd2i"):
        advice = "An SD is at least 0, or NaN if it is missing."
        _require(~(found[name] < 0), name, found[name], advice)
    for name in ("n1i", "n2i"):
        may_lack = np.isnan(found[name]) & (table.keys() >= set(_EFFECTS))
        is_valid = may_lack | ((found[name] >= 0) & (found[name] < np.inf))
        advice = "Give the arm's size. It may be missing only beside yi and vi."
        _require(is_valid, name, found[name], advice)
    is_tiny = (found["n1i"] < 2) | (found["n2i"] < 2)  # left out, and counted
    found["m1i"] = np.where(is_tiny | np.isinf(found["m1i"]), np.nan, found["m1i"])
    found["m2i"] = np.where(np.isinf(found["m2i"]), np.nan, found["m2i"])
    return found


def _studies(table: Columns, rows: int) -> Integers:
    if "study" not in table:
        return np.arange(rows)
    study = _column(table, "study", rows)
    if study.dtype.kind not in "iu":
        _require(study == study, "study", study, "Give every row the label of its study.")
        labels = study if study.dtype.kind == "f" else study.astype(str)
        _, study = np.unique(labels, return_inverse=True)
    return study.astype(np.int64)


def _further(table: Columns, name: str, rows: int) -> NDArray[Any]:
    """Numbers, truth values, or texts with None for a missing one."""
    column = _column(table, name, rows)
    if column.dtype.kind == "b" or (column.dtype.kind in "iu" and name not in _EFFECTS):
        return column
    has_texts = column.dtype.kind in "OU" and any(isinstance(x, str) for x in column)
    if name in _EFFECTS or not has_texts:
        return _numbers(table, name, rows)
    texts = [x if isinstance(x, str) else None if x is None or x != x else str(x) for x in column]
    return np.array(texts, dtype=object)


def _column(table: Columns, name: str, length: int | None) -> NDArray[Any]:
    column = table[name]
    if column.shape == (length if length is not None else column.size,):
        return column
    if column.ndim == 0 and length is not None:
        return np.full(length, column)
    like = f", like replicate's {length:,}" if length is not None else ""
    shape = f"of shape {column.shape}" if column.size else "that is no column"
    raise MisuseError(f"returned {name} {shape}. Give one value a row{like}.")


def _numbers(table: Columns, name: str, length: int | None) -> Floats:
    column = _column(table, name, length)
    try:
        return column.astype(float, copy=False)
    except (TypeError, ValueError):
        raise MisuseError(
            f"returned a column {name} that is not all numbers. Make it numeric."
        ) from None


def _require(is_valid: Any, name: str, column: NDArray[Any], advice: str) -> None:
    if not np.all(is_valid):
        raise MisuseError(f"returned {column[~is_valid][0]} in the column {name}. {advice}")


def _by_replicate_and_study(replicate: Floats, study: Integers) -> Any:
    steps = np.diff(replicate)
    is_sorted = ((steps > 0) | ((steps == 0) & (np.diff(study) >= 0))).all()
    return slice(None) if is_sorted else np.lexsort((study, replicate))


def _padded(lengths: Integers, study: Integers, columns: Columns) -> Sample:
    is_row = np.arange(max(1, lengths.max())) < lengths[:, None]
    arrays = {}
    for name, column in columns.items():
        padding = 0 if column.dtype.kind in "iu" else np.nan
        arrays[name] = np.full(is_row.shape, padding, column.dtype)
        arrays[name][is_row] = column
    starts_a_study = np.zeros(is_row.shape, dtype=np.int64)
    starts_a_study[is_row] = np.diff(study, prepend=study[:1]) != 0
    starts_a_study[:, 0] = 0
    arms = Arms._make([*map(arrays.pop, SUMMARIES), starts_a_study.cumsum(axis=1)])
    return Sample(arms, lengths, arrays)

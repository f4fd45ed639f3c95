"""This module calls a user's generator, for its objects or for a checked and tidied table."""

import contextlib
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import CannotRunHereError, InputError, ReplicateError
from ..methods.arms import SUMMARIES, Arms, Floats, Integers
from ..simulation import CHUNK_SIZE
from ..simulation.design import (
    COMMON_STREAM,
    GeneratorConfiguration,
    replicates_at_once,
    stream_key,
    value_text,
)
from ..simulation.populations import DrawnObject, Encoding, Sample
from .arguments import Offer, generators_arguments
from .languages.function import Function
from .languages.process import ProcessEndedError
from .references import UserFunction
from .returns import UserCodeError

Columns = dict[str, NDArray[Any]]
_EFFECTS = ("yi", "vi")


class _Draw(NamedTuple):
    """A draw is the checked table of one call, sorted by replicate and then by study."""

    seed: int
    replicates: range
    row_offsets: Integers  # where each replicate starts, and where the last one ends
    study: Integers
    columns: Columns
    absent: tuple[str, ...]  # the summaries of the arms that the generator does not return


class GeneratedPopulation:
    """This is the population that a user's generator draws for one configuration.

    `replications` is the campaign's, which decides the size of its last chunk. `encodings` are
    those in which the methods here need its objects.
    """

    def __init__(
        self,
        function: Function,
        reference: UserFunction,
        configuration: GeneratorConfiguration,
        replications: int,
        encodings: Collection[Encoding] = (),
        *,
        common_draws: bool = False,
    ) -> None:
        self.identity = configuration.identity
        self.stream_name = COMMON_STREAM if common_draws else self.identity
        self.values = configuration.values
        self.conditions = configuration.arguments
        self.fewest_rows = 1
        self.draws_one_at_a_time = function.signature.one_at_a_time
        self._function = function
        self._reference = reference
        self._replications = replications
        self._encodings = encodings
        self._last_draw: _Draw | None = None
        self._last_objects: dict[tuple[int, range], list[DrawnObject]] = {}

    def arguments(self) -> dict[str, Any]:
        """Return the values that the generator gets, by name."""
        parameters = self._function.signature.parameters
        offer = Offer(self.conditions, given=self._reference.arguments)
        with self._naming_the_generator_in_errors():
            return generators_arguments(parameters, offer, is_r=self._function.is_r)

    def objects(self, seed: int, replicates: range) -> Iterator[Sequence[DrawnObject]]:
        """Yield those replicates, which lie within one chunk, as many at a time as suit memory."""
        while replicates:
            drawn = self._drawn_together(replicates)
            if (seed, drawn) not in self._last_objects:
                stream, arguments = stream_key(seed, self.stream_name), self.arguments()
                with self._naming_the_generator_in_errors():
                    objects = self._function.draw_objects(stream, drawn, arguments, self._encodings)
                self._last_objects = {(seed, drawn): objects}
            start = replicates.start - drawn.start
            objects = self._last_objects[seed, drawn][start : start + len(replicates)]
            yield objects
            replicates = replicates[len(objects) :]

    def samples(self, seed: int, replicates: range) -> Iterator[Sample]:
        """Yield those replicates, which lie within one chunk, in samples that fit into memory."""
        draw = self._draw(seed, replicates)
        step = replicates_at_once(np.diff(draw.row_offsets).max())
        for first in replicates[::step]:
            start = first - draw.replicates.start
            count = min(step, replicates.stop - first)
            offsets = draw.row_offsets[start : start + count + 1]
            rows = slice(offsets[0], offsets[-1])
            columns = {name: column[rows] for name, column in draw.columns.items()}
            yield _padded_sample(np.diff(offsets), draw.study[rows], columns, draw.absent)

    def describe(self, problem: str, replicate: int | None = None) -> str:
        """Return a message that names the generator and the configuration, before the problem."""
        values = ", ".join(f"{key} = {value_text(value)}" for key, value in self.values.items())
        if replicate:
            values += f" and replicate {replicate}"
        name, location = self._function.name, self._function.signature.location
        return f"The generator {name} ({location}), at {values}, {problem}"

    @contextlib.contextmanager
    def _naming_the_generator_in_errors(self) -> Iterator[None]:
        try:
            yield
        except UserCodeError as error:
            message = self.describe(str(error), error.replicate)
            if error.is_the_machines_fault:
                raise CannotRunHereError(message) from error.__cause__
            if error.replicate:
                raise ReplicateError(message, self.values, error.replicate) from error.__cause__
            raise InputError(message) from error.__cause__
        except ProcessEndedError as error:
            raise InputError(self.describe(f"could not go on: {error}")) from None

    def _drawn_together(self, replicates: range) -> range:
        """Return what must be drawn for those replicates. One `rng` may serve their whole chunk."""
        if self.draws_one_at_a_time:
            return replicates
        start = replicates.start - replicates.start % CHUNK_SIZE
        return range(start, min(start + CHUNK_SIZE, self._replications))

    def _draw(self, seed: int, replicates: range) -> _Draw:
        """Return a draw that includes those replicates. The last one is used again if it can be."""
        replicates = self._drawn_together(replicates)
        last = self._last_draw
        if last and last.seed == seed and last.replicates == replicates:
            return last
        last = self._last_draw = None  # to free its memory first
        stream, arguments = stream_key(seed, self.stream_name), self.arguments()
        with self._naming_the_generator_in_errors():
            table = self._function.draw(stream, replicates, arguments)
            self._last_draw = self._checked(table, seed, replicates)
        return self._last_draw

    def _checked(self, table: Columns, seed: int, replicates: range) -> _Draw:
        """Check and sort what the generator returned, or raise UserCodeError."""
        if "replicate" in table and not table["replicate"].size:
            table = {name: np.empty(0) for name in ("replicate", "study", *SUMMARIES, *_EFFECTS)}
        _require_columns(table)
        replicate = _replicate_numbers(table, len(replicates))
        rows = len(replicate)
        columns = _arm_summaries(table, rows)
        study = _study_numbers(table, rows)
        columns |= _further_columns(table, rows)

        order = _order_by_replicate_and_study(replicate, study)
        offsets = np.searchsorted(replicate[order], np.arange(len(replicates) + 1))
        columns = {name: column[order] for name, column in columns.items()}
        absent = tuple(name for name in SUMMARIES if name not in table)
        return _Draw(seed, replicates, offsets, study[order], columns, absent)


def _further_columns(table: Columns, rows: int) -> Columns:
    """Return the columns beside the arms. What is not one value a row is no column."""
    has_arms = table.keys() >= set(SUMMARIES)
    columns = {}
    for name in table:
        if name in ("replicate", "study", *SUMMARIES):
            continue
        try:
            columns[name] = _further_column(table, name, rows)
        except UserCodeError:
            if name in _EFFECTS and not has_arms:
                raise
    return columns


def _require_columns(table: Columns) -> None:
    gives_effects = "yi" in table and ("vi" in table or "m1i" not in table)
    needed = _EFFECTS if gives_effects else ("study", *SUMMARIES)
    missing = [name for name in ("replicate", *needed) if name not in table]
    if missing:
        raise UserCodeError(
            f"returned no column {', '.join(missing)}. Return study and {', '.join(SUMMARIES)}, "
            "or else yi and vi; for many replicates at once, also replicate."
        )


def _replicate_numbers(table: Columns, count: int) -> Floats:
    replicate = _numeric_column(table, "replicate", None)
    is_valid = (replicate >= 0) & (replicate <= count - 1) & (replicate == replicate // 1)
    _require(is_valid, "replicate", replicate, f"Number them from 0 to {count - 1}.")
    return replicate


def _arm_summaries(table: Columns, rows: int) -> Columns:
    """Return the means, SDs and sizes of the arms, with NaN for those that the table lacks."""
    arms = {
        name: _numeric_column(table, name, rows) if name in table else np.full(rows, np.nan)
        for name in SUMMARIES
    }
    for name in ("sd1i", "sd2i"):
        advice = "An SD is at least 0, or NaN if it is missing."
        _require(~(arms[name] < 0), name, arms[name], advice)
    for name in ("n1i", "n2i"):
        is_valid = (arms[name] >= 0) & (arms[name] < np.inf)
        if table.keys() >= set(_EFFECTS):
            is_valid |= np.isnan(arms[name])
        advice = "Give the arm's size. It may be missing only beside yi and vi."
        _require(is_valid, name, arms[name], advice)
    # A row without a mean is left out, and counted.
    is_too_small = (arms["n1i"] < 2) | (arms["n2i"] < 2)
    arms["m1i"] = np.where(is_too_small | np.isinf(arms["m1i"]), np.nan, arms["m1i"])
    arms["m2i"] = np.where(np.isinf(arms["m2i"]), np.nan, arms["m2i"])
    return arms


def _study_numbers(table: Columns, rows: int) -> Integers:
    """Return a number for each row's study. Without that column, every row is its own study."""
    if "study" not in table:
        return np.arange(rows)
    study = _column(table, "study", rows)
    if study.dtype.kind not in "iu":
        # isnan refuses texts.
        has_a_label = np.array([label is not None and label == label for label in study], bool)
        _require(has_a_label, "study", study, "Give every row the label of its study.")
        labels = study if study.dtype.kind == "f" else study.astype(str)
        _, study = np.unique(labels, return_inverse=True)
    return study.astype(np.int64)


def _further_column(table: Columns, name: str, rows: int) -> NDArray[Any]:
    """Return a column as numbers, as truth values, or as texts with None for a missing one."""
    column = _column(table, name, rows)
    if column.dtype.kind == "b" or (column.dtype.kind in "iu" and name not in _EFFECTS):
        return column
    has_texts = column.dtype.kind in "OU" and any(isinstance(cell, str) for cell in column)
    if name in _EFFECTS or not has_texts:
        return _numeric_column(table, name, rows)
    return np.array([_as_text(cell) for cell in column], dtype=object)


def _as_text(cell: Any) -> str | None:
    if isinstance(cell, str):
        return cell  # as it is, since it may be a FactorCell
    is_missing = cell is None or cell != cell
    return None if is_missing else str(cell)


def _column(table: Columns, name: str, rows: int | None) -> NDArray[Any]:
    """Return a column of that many rows, repeating a single value. None allows any length."""
    column = table[name]
    if column.ndim == 1 and rows in (None, len(column)):
        return column
    if column.ndim == 0 and rows is not None:
        return np.full(rows, column)
    like = "" if rows is None else f", like replicate's {rows:,}"
    shape = f"of shape {column.shape}" if column.size else "that is no column"
    raise UserCodeError(f"returned {name} {shape}. Give one value a row{like}.")


def _numeric_column(table: Columns, name: str, rows: int | None) -> Floats:
    column = _column(table, name, rows)
    try:
        return column.astype(float, copy=False)
    except (TypeError, ValueError):
        raise UserCodeError(
            f"returned a column {name} that is not all numbers. Make it numeric."
        ) from None


def _require(is_valid: Any, name: str, column: NDArray[Any], advice: str) -> None:
    if not np.all(is_valid):
        raise UserCodeError(f"returned {column[~is_valid][0]} in the column {name}. {advice}")


def _order_by_replicate_and_study(replicate: Floats, study: Integers) -> Any:
    """Return an index that sorts the rows. If they are sorted already, it copies nothing."""
    steps = np.diff(replicate)
    is_sorted = ((steps > 0) | ((steps == 0) & (np.diff(study) >= 0))).all()
    return slice(None) if is_sorted else np.lexsort((study, replicate))


def _padded_sample(
    lengths: Integers, study: Integers, columns: Columns, absent: tuple[str, ...]
) -> Sample:
    """Turn flat columns into arrays with a row for each replicate, padded to the longest."""
    is_row = np.arange(max(1, lengths.max())) < lengths[:, np.newaxis]
    arrays = {}
    for name, column in columns.items():
        padding = 0 if column.dtype.kind in "iu" else np.nan
        arrays[name] = np.full(is_row.shape, padding, column.dtype)
        arrays[name][is_row] = column

    # The methods expect each replicate's studies to be numbered 0, 1, 2 and so on.
    starts_a_study = np.zeros(is_row.shape, dtype=np.int64)
    starts_a_study[is_row] = np.diff(study, prepend=study[:1]) != 0
    starts_a_study[:, 0] = 0
    summaries = {name: arrays.pop(name) for name in SUMMARIES}
    arms = Arms(**summaries, study=starts_a_study.cumsum(axis=1))
    return Sample(arms, lengths, arrays, absent)

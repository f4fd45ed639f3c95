"""Lays a batch out for a user's method, and what that returns as estimates."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..methods.arms import Integers
from ..simulation.chunk import Batch
from ..simulation.estimates import Estimates, Label
from ..simulation.messages import Message, gathered
from ..simulation.streams import stream_key
from .factors import without_levels
from .returns import Fit, MisuseError, labels_of, without_blanks
from .studies import COLUMNS, Replicates, Tables

TRUTH = "true_"  # a generator's column with this prefix holds a target's true value
_LONGEST_MESSAGE = 300
_INFINITE = "An infinite value counts as a failure. Give an open interval a large finite bound."
_FLAWS = {
    "lower": "It returned a lower bound above the upper.",
    "se": "It returned a negative standard error.",
    "p": "It returned a p-value outside 0 to 1.",
}


def method_stream(batch: Batch) -> int:
    estimator = zlib.crc32(batch.study_estimator.encode())
    return stream_key(batch.seed, batch.population.identity) ^ estimator


def _usable(batch: Batch) -> NDArray[np.bool_]:
    """Rows that are not left out, of replicates that keep enough to be fitted."""
    usable = ~np.isnan(batch.v)
    fewest = min(2, batch.population.values["k"])
    return usable & (usable.sum(axis=1, keepdims=True) >= fewest)


def _columns(batch: Batch, rows: NDArray[np.bool_]) -> dict[str, NDArray[Any]]:
    arrays = {"yi": batch.y, "vi": batch.v, "study": batch.arms.study} | batch.arms._asdict()
    arrays |= {name: x for name, x in batch.sample.columns.items() if name not in arrays}
    return {name: np.broadcast_to(array, rows.shape)[rows] for name, array in arrays.items()}


def as_tables(batch: Batch) -> Tables:
    """Without the replicates that cannot be fitted."""
    usable, absent = _usable(batch), batch.sample.absent
    columns = {name: x for name, x in _columns(batch, usable).items() if name not in absent}
    columns["study"] += 1
    places = np.flatnonzero(lengths := usable.sum(axis=1))
    return Tables(columns, lengths[places], batch.first + places, method_stream(batch))


def as_groups(batch: Batch) -> Iterator[tuple[Integers, Replicates]]:
    """One for each number of usable rows, with its places, so that no effect in it is NaN."""
    usable = _usable(batch)
    counts = usable.sum(axis=1)
    for rows in np.unique(counts[counts > 0]):
        places = np.flatnonzero(counts == rows)
        columns = _columns(batch, usable & (counts == rows)[:, None])
        arrays = {name: without_levels(x).reshape(-1, rows) for name, x in columns.items()}
        about = batch.level, batch.study_estimator, method_stream(batch), batch.first + places[0]
        yield places, Replicates(*map(arrays.pop, COLUMNS), *about, arrays)  # type: ignore[arg-type, call-arg]


class Returned:
    """What a method has returned for the replicates of a batch."""

    def __init__(self, name: str, batch: Batch) -> None:
        self._name, self._batch = name, batch
        self._rows: dict[Label, NDArray[np.float64]] = {}
        self._messages: list[Message] = []

    def add(self, places: Any, outputs: tuple[str, ...], numbers: Any) -> None:
        """`numbers` has a column for each of those places."""
        for label, row in zip(labels_of(self._name, outputs), numbers, strict=True):
            self._rows.setdefault(label, np.full(len(self._batch), np.nan))[places] = row

    def add_fits(self, places: Sequence[int], fits: Sequence[Fit]) -> None:
        alike: dict[tuple[str, ...], list[int]] = {}
        fits = [*map(without_blanks, fits)]
        for index, fit in enumerate(fits):
            alike.setdefault(fit.outputs, []).append(index)
            for kind, text in fit.messages:
                self._note(kind, text, places[index])
        for outputs, indices in alike.items():
            numbers = np.array([fits[index].numbers for index in indices]).T
            self.add([places[index] for index in indices], outputs, numbers)

    def _note(self, kind: str, text: str, place: int) -> None:
        text = " ".join(text.split())[:_LONGEST_MESSAGE]
        self._messages.append(Message(kind, text, 1, int(self._batch.first + place + 1)))

    def checked(self) -> tuple[Estimates, list[Message]]:
        """With NaN for what cannot be, and with the replicates' own truths."""
        rows = self._rows
        for (target, method, quantity), row in rows.items():
            upper = rows[target, method, "upper"] if quantity == "lower" else row
            is_flawed = row > upper if quantity == "lower" else (row < 0) & (quantity in _FLAWS)
            is_flawed |= (row > 1) & (quantity == "p")
            for place in np.flatnonzero(is_flawed):
                self._note("error", _FLAWS[quantity], int(place))
            for place in np.flatnonzero(np.isinf(row) | np.isinf(upper)):
                self._note("warning", _INFINITE, int(place))
            is_lost = is_flawed | ~np.isfinite(row) | ~np.isfinite(upper)
            row[is_lost] = upper[is_lost] = np.nan
        for target in dict.fromkeys(label[0] for label in rows):
            if target not in ("lrr", "tau2") and TRUTH + target in self._batch.sample.columns:
                rows[target, "", "truth"] = self._truth(TRUTH + target)
        values = np.array([*rows.values()]).reshape(len(rows), len(self._batch))
        return Estimates(tuple(rows), values), gathered(self._messages)

    def _truth(self, name: str) -> NDArray[np.float64]:
        column, lengths = self._batch.sample.columns[name], self._batch.sample.lengths
        is_row = np.arange(column.shape[1]) < lengths[:, None]
        if column.dtype == object or not ((column == column[:, :1]) | ~is_row).all():
            raise MisuseError(
                f"has no truth for {name.removeprefix(TRUTH)}: the generator's column {name} "
                "should hold one number, the same in every row of a replicate."
            )
        return column[:, 0].astype(float)

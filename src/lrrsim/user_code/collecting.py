"""What a method returns for the replicates of a batch, collected as estimates."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ..privacy import without_private_paths
from ..simulation import Label
from ..simulation.batches import AnyBatch, ObjectBatch, with_truths
from ..simulation.chunk import Fitted
from ..simulation.estimates import Estimates, Floats
from ..simulation.messages import Message, merge_similar
from .method_results import Fit, drop_failed_variants, labels_of
from .vectors import truths_of_elements

_LONGEST_MESSAGE = 300
_INFINITE = "It returned an infinite value, which counts as a failure unless it is an open bound."
_IMPOSSIBLE = {
    "lower": "It returned a lower bound above the upper.",
    "se": "It returned a negative standard error.",
    "p": "It returned a p-value outside 0 to 1.",
}


class Collector:
    """A collector of one method's results for one batch."""

    def __init__(self, function_name: str, batch: AnyBatch, vectors: Collection[str]) -> None:
        """`vectors` are the method's, whose truths are stored with its estimates."""
        self._function_name = function_name
        self._vectors = vectors
        self._batch = batch
        self._rows: dict[Label, Floats] = {}
        self._messages: list[Message] = []
        self.returned_outputs: list[tuple[str, ...]] = []

    def add_arrays(self, positions: Any, arrays: dict[str, Floats]) -> None:
        """Add what the method returned for all those positions in the batch at once."""
        self.returned_outputs.append(tuple(arrays))
        self._add(positions, tuple(arrays), np.concatenate(list(arrays.values())))

    def _add(self, positions: Any, outputs: tuple[str, ...], numbers: Any) -> None:
        """Add the numbers of those outputs, which have a column for each position in the batch."""
        for label, row in zip(labels_of(self._function_name, outputs), numbers, strict=True):
            self._rows.setdefault(label, np.full(len(self._batch), np.nan))[positions] = row

    def add_fits(self, positions: Sequence[int], fits: Sequence[Fit]) -> None:
        """Add a fit for each of those positions in the batch."""
        by_outputs: dict[tuple[str, ...], dict[int, Sequence[float]]] = {}
        for position, returned in zip(positions, fits, strict=True):
            fit = drop_failed_variants(returned)
            by_outputs.setdefault(fit.outputs, {})[position] = fit.numbers
            for kind, text in fit.messages:
                self._add_message(kind, text, position)
        self.returned_outputs += [outputs for outputs in by_outputs if outputs]
        for outputs, numbers in by_outputs.items():
            self._add(list(numbers), outputs, np.array(list(numbers.values())).T)

    def finish(self) -> Fitted:
        """Return the estimates, with NaN for impossible values and with any truths by replicate."""
        for label in self._rows:
            self._discard_impossible_values(label)
        if self._vectors and isinstance(self._batch, ObjectBatch):
            self._add_truths_of_elements(self._batch)
        values = np.array(list(self._rows.values())).reshape(len(self._rows), len(self._batch))
        estimates = with_truths(Estimates(tuple(self._rows), values), self._batch)
        return Fitted(self._batch, estimates, merge_similar(self._messages))

    def _add_truths_of_elements(self, batch: ObjectBatch) -> None:
        truths: dict[Label, Floats] = defaultdict(lambda: np.full(len(batch), np.nan))
        for position, drawn in enumerate(batch.objects):
            for vector in sorted(drawn.true_vectors.keys() & self._vectors):
                for name, truth in truths_of_elements(vector, drawn.true_vectors[vector]):
                    if name not in drawn.truths:
                        truths[Label(name, "", "truth")][position] = truth
        self._rows |= truths

    def _add_message(self, kind: str, text: str, position: int) -> None:
        text = " ".join(without_private_paths(text).split())[:_LONGEST_MESSAGE]
        self._messages.append(Message(kind, text, 1, int(self._batch.first + position + 1)))

    def _discard_impossible_values(self, label: Label) -> None:
        """Make a failure of each value that is infinite or impossible. Bounds fail in pairs.

        An interval may be open at either end, as a one-sided one or Fieller's is.
        """
        if label.name == "upper":
            return
        row = upper = self._rows[label]
        is_infinite = np.isinf(row)
        if label.name == "lower":
            upper = self._rows[label._replace(name="upper")]
            is_impossible = row > upper
            is_infinite = np.isposinf(row) | np.isneginf(upper)
        elif label.name == "se":
            is_impossible = row < 0
        elif label.name == "p":
            is_impossible = (row < 0) | (row > 1)
        else:
            is_impossible = np.zeros(len(row), dtype=bool)
        for position in np.flatnonzero(is_impossible):
            self._add_message("error", _IMPOSSIBLE[label.name], int(position))
        for position in np.flatnonzero(is_infinite):
            self._add_message("warning", _INFINITE, int(position))
        has_failed = is_impossible | is_infinite | np.isnan(row) | np.isnan(upper)
        row[has_failed] = upper[has_failed] = np.nan

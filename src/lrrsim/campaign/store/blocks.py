"""The numbers of consecutive chunks or replicates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ...simulation import CHUNK_SIZE
from ...simulation.messages import Message, gathered

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ...simulation.estimates import Estimates, Label
    from ...simulation.tallies import Tally

# Each chunk ends in a row with this label, whose count is its size and whose sum is their number.
LEFT_OUT = ("", "", "studies_left_out")

Content = tuple["tuple[Label, ...]", "NDArray[Any]"]  # a block's labels and numbers


class Key(NamedTuple):
    """With the series and a block's place, this is all that decides its numbers."""

    configuration: str  # its identity
    family: str
    study_estimator: str
    size: int  # replicates in a chunk, or 0 for estimates that do not depend on that
    # A digest of each further file that users' code had loaded, as JSON. Empty without such code,
    # and before format 3.
    edition: str = ""
    by_replicate: bool = False  # estimates, whose places count replicates; else sums, and chunks
    outlasted: float = 0.0  # seconds, if these fits timed out

    @property
    def width(self) -> int:
        """Numbers for each place and label."""
        return 1 if self.by_replicate else 3


class Cost(NamedTuple):
    """Seconds. Drawing serves several blocks, so `share` has only a part of it."""

    share: float
    fit: float = 0.0
    draw: float = 0.0


@dataclass(frozen=True)
class Block:
    """One of estimates lies within a chunk."""

    key: Key
    first: int
    labels: "tuple[Label, ...]"
    numbers: "NDArray[Any]"  # by place and label: an estimate, or a count, sum and sum of squares
    description: str  # the configuration's values, as JSON
    software: str
    cost: Cost
    messages: Sequence[Message] = ()

    @property
    def stop(self) -> int:
        return self.first + len(self.numbers)

    @property
    def replicates(self) -> int:
        return len(self.numbers) * (1 if self.key.by_replicate else self.key.size)

    @property
    def estimates(self) -> "Estimates":
        from ...simulation.estimates import Estimates  # a dry run needs no NumPy

        return Estimates(self.labels, self.numbers[:, :, 0].T)

    def only(self, places: range) -> "Block":
        if len(places) == len(self.numbers):
            return self
        numbers = self.numbers[places.start - self.first : places.stop - self.first]
        cost = Cost._make(seconds * len(places) / len(self.numbers) for seconds in self.cost)
        if self.key.by_replicate:
            messages = [part for each in self.messages if (part := each.within(places))]
        else:
            messages = [x for x in self.messages if (x.replicate - 1) // CHUNK_SIZE in places]
        return replace(self, first=places.start, numbers=numbers, cost=cost, messages=messages)

    def goes_on_from(self, last: "Block") -> bool:
        if (last.key, last.stop, last.software) != (self.key, self.first, self.software):
            return False
        return (
            bool(self.first % CHUNK_SIZE) if self.key.by_replicate else last.labels == self.labels
        )


def sums_of(tally: "Tally") -> Content:
    """For a block of one chunk."""
    import numpy as np

    last_row = [tally.replications, tally.studies_left_out, 0]
    return (*tally.labels, LEFT_OUT), np.vstack([tally.sums, last_row])[None]


def joined(blocks: Iterable[Block]) -> Iterator[Block]:
    """With each run of blocks that follow on from each other made into one."""
    import numpy as np

    runs: list[list[Block]] = []
    for block in blocks:
        if runs and block.goes_on_from(runs[-1][-1]):
            runs[-1].append(block)
        else:
            runs.append([block])
    for run in runs:
        cost = Cost._make(map(sum, zip(*(block.cost for block in run), strict=True)))
        messages = [message for block in run for message in block.messages]
        if run[0].key.by_replicate:
            labels, values = run[0].estimates.side_by_side([block.estimates for block in run])
            numbers, messages = values.T[:, :, None], gathered(messages)
        else:
            labels, numbers = run[0].labels, np.concatenate([block.numbers for block in run])
        yield replace(run[0], labels=labels, numbers=numbers, cost=cost, messages=messages)

"""Results travel and are stored in blocks: the sums of chunks, or the estimates of replicates.

A block covers consecutive *positions*, which are chunks in a `SumsBlock` and replicates in an
`EstimatesBlock`. A dry run reads only `IndexEntry`s, so NumPy is imported where it is used.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self

from ..files import explaining_read_errors
from ..simulation import CHUNK_SIZE, LEFT_OUT, Label
from ..simulation.measures import UNBOUNDED
from ..simulation.messages import Message, merge_similar

if TYPE_CHECKING:
    from ..simulation.estimates import Estimates, Floats
    from ..simulation.tallies import Tally


class BlockKey(NamedTuple):
    """With the series and a block's position, its key is all that decides its numbers."""

    configuration: str  # its identity
    result_set: str  # its key, which for built-in methods on our own data is their family's
    study_estimator: str
    chunk_size: int  # a campaign's last chunk may be short; 0 if the numbers do not depend on that
    timeout_seconds: float = 0.0  # the limit, if these fits timed out


class Cost(NamedTuple):
    """This is how many seconds a block took to compute."""

    total: float  # its fits, and its share of the draws, which serve several blocks
    fit: float = 0.0
    draw: float = 0.0


@dataclass(frozen=True)
class Block(ABC):
    """A block has the numbers of one key at consecutive positions, and says where they are from."""

    NUMBER_NAMES: ClassVar[tuple[str, ...]]  # of the numbers for each position and label
    REPLICATES_A_POSITION: ClassVar[int]

    key: BlockKey
    first: int  # position
    labels: tuple[Label, ...]
    numbers: Floats  # of shape (positions, labels, NUMBER_NAMES)
    description: str  # the configuration's values, as JSON
    software: str
    cost: Cost
    messages: Sequence[Message] = ()

    @property
    def stop(self) -> int:
        """Return the position after its last."""
        return self.first + len(self.numbers)

    @property
    def first_replicate(self) -> int:
        """Return the number of its first replicate, from 0."""
        return self.first * self.REPLICATES_A_POSITION

    def only(self, positions: range) -> Self:
        """Return the block cut down to those positions, with their share of its cost."""
        if len(positions) == len(self.numbers):
            return self
        return replace(
            self,
            first=positions.start,
            numbers=self.numbers[positions.start - self.first : positions.stop - self.first],
            cost=Cost(*(seconds * len(positions) / len(self.numbers) for seconds in self.cost)),
            messages=self._messages_at(positions),
        )

    def continues(self, previous: Block) -> bool:
        """Return whether it follows on from that block, so that the two can be joined."""
        return (
            type(previous) is type(self)
            and previous.key == self.key
            and previous.stop == self.first
            and previous.software == self.software
        )

    @classmethod
    @abstractmethod
    def count_replicates(cls, key: BlockKey, positions: int) -> int:
        """Return how many replicates a block with that key has at so many positions."""

    @classmethod
    @abstractmethod
    def _join(cls, blocks: Sequence[Any], messages: list[Message]) -> Self:
        """Return the first of the blocks, with the numbers and messages of them all."""

    @abstractmethod
    def _messages_at(self, positions: range) -> list[Message]:
        """Return the messages that came from those positions."""


class SumsBlock(Block):
    """This holds the tallies of consecutive chunks.

    Each chunk's last row has the label LEFT_OUT. Its count is the chunk's number of replicates,
    and its sum the number of studies left out.
    """

    NUMBER_NAMES = ("count", "sum", "sum_of_squares")
    REPLICATES_A_POSITION = CHUNK_SIZE

    @staticmethod
    def content_of(tally: Tally) -> tuple[tuple[Label, ...], Floats]:
        """Return the labels and numbers of a block with one chunk's tally."""
        import numpy as np

        last_row = [tally.replications, tally.studies_left_out, 0]
        return (*tally.labels, LEFT_OUT), np.vstack([tally.sums, last_row])[np.newaxis]

    @property
    def has_failures(self) -> bool:
        """Return whether some method gave no value on some replicate."""
        counts, replications = self.numbers[:, :-1, 0], self.numbers[:, -1:, 0]
        short = {self.labels[row] for row in (counts < replications).nonzero()[1]}
        # An unbounded interval has no width, but is no failure.
        unbounded = {label for label in self.labels if label.name == UNBOUNDED}
        widths = {label._replace(name="width") for label in unbounded}
        return not counts.size or bool(short - unbounded - widths)

    def added_to(self, total: Tally) -> Tally:
        """Return that tally plus each of these chunks."""
        replications, left_out, _ = self.numbers[:, -1].sum(axis=0)
        labels, sums = self.labels[:-1], self.numbers[:, :-1]
        return total.with_chunks(labels, sums, int(replications), int(left_out))

    def continues(self, previous: Block) -> bool:
        return super().continues(previous) and previous.labels == self.labels

    @classmethod
    def count_replicates(cls, key: BlockKey, positions: int) -> int:
        return positions * key.chunk_size

    @classmethod
    def _join(cls, blocks: Sequence[Self], messages: list[Message]) -> Self:
        import numpy as np

        numbers = np.concatenate([block.numbers for block in blocks])
        return replace(blocks[0], numbers=numbers, messages=messages)

    def _messages_at(self, positions: range) -> list[Message]:
        return [each for each in self.messages if (each.replicate - 1) // CHUNK_SIZE in positions]


class EstimatesBlock(Block):
    """This holds the estimates of consecutive replicates within one chunk."""

    NUMBER_NAMES = ("value",)
    REPLICATES_A_POSITION = 1

    @staticmethod
    def content_of(estimates: Estimates) -> tuple[tuple[Label, ...], Floats]:
        """Return the labels and numbers of a block with those estimates."""
        return estimates.labels, estimates.values.T[:, :, None]

    @property
    def estimates(self) -> Estimates:
        """Return its numbers with a row for each label."""
        from ..simulation.estimates import Estimates

        return Estimates(self.labels, self.numbers[:, :, 0].T)

    @staticmethod
    def estimates_of(blocks: Sequence[EstimatesBlock]) -> Estimates:
        """Return the estimates of those blocks, one after another."""
        from ..simulation.estimates import Estimates

        return Estimates.concatenate([block.estimates for block in blocks])

    def continues(self, previous: Block) -> bool:
        starts_a_chunk = self.first % CHUNK_SIZE == 0
        return super().continues(previous) and not starts_a_chunk

    @classmethod
    def count_replicates(cls, key: BlockKey, positions: int) -> int:
        return positions

    @classmethod
    def _join(cls, blocks: Sequence[Self], messages: list[Message]) -> Self:
        labels, numbers = cls.content_of(cls.estimates_of(blocks))
        return replace(blocks[0], labels=labels, numbers=numbers, messages=merge_similar(messages))

    def _messages_at(self, positions: range) -> list[Message]:
        cut = [message.within(positions) for message in self.messages]
        return [message for message in cut if message]


def join_consecutive(blocks: Iterable[Block]) -> list[Block]:
    """Return the blocks in order, with each run that follows on from each other made into one."""
    runs: list[list[Block]] = []
    for block in sorted(blocks, key=lambda block: (block.key, type(block).__name__, block.first)):
        if runs and block.continues(runs[-1][-1]):
            runs[-1].append(block)
        else:
            runs.append([block])
    joined = []
    for run in runs:
        messages = [message for block in run for message in block.messages]
        cost = Cost(*map(sum, zip(*(block.cost for block in run), strict=True)))
        joined.append(replace(run[0]._join(run, messages), cost=cost))
    return joined


def gaps(covered: Iterable[range], wanted: range) -> Iterator[range]:
    """Yield the stretches of `wanted` that none of `covered` has. That is sorted by its starts."""
    start = wanted.start
    for stretch in covered:
        gap = range(start, min(stretch.start, wanted.stop))
        if gap:
            yield gap
        start = max(start, stretch.stop)
    if start < wanted.stop:
        yield range(start, wanted.stop)


class BlockFile(Protocol):
    """This is anything in the store from which blocks can be loaded."""

    path: Path

    def load(self, entry: IndexEntry) -> Iterator[Block]:
        """Yield blocks that cover the entry, in order. Raise DamageError or OSError if it fails."""


class IndexEntry(NamedTuple):
    """An entry is what a file's index says of a block. Planning needs no more than this."""

    block_type: type[Block]
    key: BlockKey
    first: int
    stop: int
    cost: Cost
    messages: Sequence[Message]
    file: BlockFile
    address: Any  # only its file knows what this means

    @property
    def replicate_count(self) -> int:
        """Return how many replicates the block has."""
        return self.block_type.count_replicates(self.key, self.stop - self.first)

    def read(self, positions: range) -> Iterator[Block]:
        """Load the numbers at those positions, and check them against their checksum."""
        with explaining_read_errors(self.file.path):
            blocks = list(self.file.load(self))
        for block in blocks:
            overlap = range(max(block.first, positions.start), min(block.stop, positions.stop))
            if overlap:
                yield block.only(overlap)


class _Memory:
    path = Path("memory")

    def load(self, entry: IndexEntry) -> Iterator[Block]:
        yield entry.address


def entry_in_memory(block: Block) -> IndexEntry:
    """Return an entry for a block that is at hand."""
    content = block.key, block.first, block.stop, block.cost, block.messages
    return IndexEntry(type(block), *content, _Memory(), block)

"""A run of consecutive chunks: where it is stored, and its numbers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ...simulation import CHUNK_SIZE

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ...simulation.tallies import Label

# Each chunk ends in a row with this label, whose count is its size and whose sum is their number.
LEFT_OUT = ("", "", "studies_left_out")


class Key(NamedTuple):
    """With the series and a chunk's number, this is all that decides the chunk's numbers."""

    configuration: str  # its identity
    family: str
    study_estimator: str
    size: int  # replicates in a chunk


class Cost(NamedTuple):
    """Seconds. Drawing serves several blocks, so `share` has only a part of it."""

    share: float
    fit: float = 0.0
    draw: float = 0.0


@dataclass(frozen=True)
class Block:
    """The numbers of consecutive chunks."""

    key: Key
    first: int
    labels: "tuple[Label, ...]"
    sums: "NDArray[Any]"  # by chunk and label: the count, the sum and the sum of squares
    description: str  # the configuration's values, as JSON
    software: str
    cost: Cost
    messages: Sequence[Any] = ()  # each a kind, a text, how often, and a replicate from 1

    @property
    def stop(self) -> int:
        return self.first + len(self.sums)

    def only(self, chunks: range) -> "Block":
        if len(chunks) == len(self.sums):
            return self
        sums = self.sums[chunks.start - self.first : chunks.stop - self.first]
        cost = Cost._make(seconds * len(chunks) / len(self.sums) for seconds in self.cost)
        messages = [each for each in self.messages if (each[-1] - 1) // CHUNK_SIZE in chunks]
        return replace(self, first=chunks.start, sums=sums, cost=cost, messages=messages)


class Source(Protocol):
    path: Path

    def load(self, piece: "Piece") -> Iterator[Block]:
        """Blocks that cover the piece, in order. Raises DamageError."""


class Piece(NamedTuple):
    """What an index says of a block, so that planning need not read it."""

    key: Key
    first: int
    stop: int
    cost: Cost  # zero if only the block knows
    source: Source
    address: Any  # within the source


class DamageError(Exception):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path


def each_chunk_once(pieces: Iterable[Piece]) -> Iterator[tuple[Piece, range]]:
    """By key and then by chunk, with the chunks to take from each piece."""
    ordered = sorted(pieces, key=lambda piece: (piece.key, piece.first, -piece.stop))
    for _, alike in groupby(ordered, key=lambda piece: piece.key):
        done = 0
        for piece in alike:
            if piece.stop > done:
                yield piece, range(max(piece.first, done), piece.stop)
                done = piece.stop


def blocks_of(piece: Piece, chunks: range) -> Iterator[Block]:
    for block in piece.source.load(piece):
        if wanted := range(max(block.first, chunks.start), min(block.stop, chunks.stop)):
            yield block.only(wanted)


def joined(blocks: Iterable[Block]) -> Iterator[Block]:
    """With each run of blocks that follow on from each other made into one."""
    import numpy as np

    runs: list[list[Block]] = []
    for block in blocks:
        last = runs[-1][-1] if runs else None
        follows = last and (last.key, last.stop) == (block.key, block.first)
        if last and follows and (last.labels, last.software) == (block.labels, block.software):
            runs[-1].append(block)
        else:
            runs.append([block])
    for run in runs:
        sums = np.concatenate([block.sums for block in run])
        cost = Cost._make(map(sum, zip(*(block.cost for block in run), strict=True)))
        messages = [message for block in run for message in block.messages]
        yield replace(run[0], sums=sums, cost=cost, messages=messages)


def index_of(blocks: Iterable[Block]) -> dict[str, Any]:
    """As JSON can hold it. Labels and software are listed once, and referred to by number."""
    labels: dict[Any, int] = {}
    software: dict[str, int] = {}
    entries = [
        [
            *block.key,
            block.first,
            block.stop,
            [round(seconds, 6) for seconds in block.cost],
            block.messages,
            labels.setdefault(block.labels, len(labels)),
            software.setdefault(block.software, len(software)),
        ]
        for block in blocks
    ]
    return {"blocks": entries, "labels": list(labels), "software": list(software)}


class Address(NamedTuple):
    """Of a block within a record or a row group."""

    container: int
    row: int
    labels: "tuple[Label, ...]"
    software: str
    messages: Sequence[Any]


def pieces_in(index: dict[str, Any], source: Source, container: int) -> Iterator[Piece]:
    labels, row = [tuple(map(tuple, each)) for each in index["labels"]], 0
    for *key, first, stop, cost, messages, its_labels, software in index["blocks"]:
        address = Address(
            container, row, labels[its_labels], index["software"][software], messages or ()
        )
        yield Piece(Key(*key), first, stop, Cost(*cost), source, address)
        row += (stop - first) * len(address.labels)


def block_at(piece: Piece, rows: "NDArray[Any]", description: str) -> Block:
    """`rows` start with the piece's first."""
    _, _, labels, software, messages = piece.address
    sums = rows[: (piece.stop - piece.first) * len(labels)].reshape(-1, len(labels), 3)
    return Block(piece.key, piece.first, labels, sums, description, software, piece.cost, messages)

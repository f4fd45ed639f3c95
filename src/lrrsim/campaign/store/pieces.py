"""What an index says of a block, so that planning need not read its numbers."""

import contextlib
import functools
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ...errors import InputError
from ...simulation.messages import Message
from .blocks import Block, Cost, Key

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ...simulation.estimates import Label


class Source(Protocol):
    path: Path

    def load(self, piece: "Piece") -> Iterator[Block]:
        """Blocks that cover the piece, in order. Raises DamageError or OSError."""


class Piece(NamedTuple):
    key: Key
    first: int
    stop: int
    cost: Cost  # zero if only the block knows
    source: Source
    address: Any  # within the source

    @property
    def replicates(self) -> int:
        return (self.stop - self.first) * (1 if self.key.by_replicate else self.key.size)


class DamageError(Exception):
    """Bytes were read, and are not those that were written. A read that fails is no damage."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = path


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Nothing stored is lost. Run the same "
            "command again, once the file system is well."
        ) from None


def each_place_once(pieces: Iterable[Piece]) -> Iterator[tuple[Piece, range]]:
    """By key and then by place, with the places to take from each piece."""
    ordered = sorted(pieces, key=lambda piece: (piece.key, piece.first, -piece.stop))
    for _, alike in groupby(ordered, key=lambda piece: piece.key):
        done = 0
        for piece in alike:
            if piece.stop > done:
                yield piece, range(max(piece.first, done), piece.stop)
                done = piece.stop


def blocks_of(piece: Piece, places: range) -> Iterator[Block]:
    with reading(piece.source.path):
        blocks = list(piece.source.load(piece))
    for block in blocks:
        if wanted := range(max(block.first, places.start), min(block.stop, places.stop)):
            yield block.only(wanted)


def index_of(blocks: Iterable[Block]) -> dict[str, Any]:
    """As JSON can hold it. Labels, software and editions are listed once, and then numbered."""
    labels: dict[Any, int] = {}
    software: dict[str, int] = {}
    editions: dict[Any, int] = {}
    entries = [
        [
            *block.key[:4],
            block.first,
            block.stop,
            [round(seconds, 6) for seconds in block.cost],
            block.messages,
            labels.setdefault(block.labels, len(labels)),
            software.setdefault(block.software, len(software)),
            editions.setdefault(block.key[4:], len(editions)),  # format 2 ends before this
        ]
        for block in blocks
    ]
    return {
        "blocks": entries,
        "labels": [*labels],
        "software": [*software],
        "editions": [*editions],
    }


class Address(NamedTuple):
    """Of a block within a record or a row group."""

    container: int
    offset: int  # in doubles
    labels: "tuple[Label, ...]"
    software: str
    messages: Sequence[Any]


@functools.lru_cache(maxsize=4096)
def _shared(value: Any) -> Any:
    """Millions of pieces may have equal keys and labels, and need only one copy."""
    return value


def pieces_in(index: dict[str, Any], source: Source, container: int) -> Iterator[Piece]:
    labels, offset = [_shared(tuple(map(tuple, each))) for each in index["labels"]], 0
    software = [*map(_shared, index["software"])]
    for entry in index["blocks"]:
        first, stop, cost, messages, its_labels, its_software, *edition = entry[4:]
        key = _shared(Key(*entry[:4], *(index["editions"][edition[0]] if edition else ())))
        at = Address(container, offset, labels[its_labels], software[its_software], messages or ())
        yield Piece(key, first, stop, Cost(*cost), source, at)
        offset += (stop - first) * len(at.labels) * key.width


def doubles_in(piece: Piece) -> int:
    return (piece.stop - piece.first) * len(piece.address.labels) * piece.key.width


def block_at(piece: Piece, doubles: "NDArray[Any]", description: str) -> Block:
    """`doubles` start with the piece's first."""
    _, _, labels, software, said = piece.address
    numbers = doubles[: doubles_in(piece)].reshape(-1, len(labels), piece.key.width)
    messages = [Message(*each) for each in said]
    return Block(
        piece.key, piece.first, labels, numbers, description, software, piece.cost, messages
    )

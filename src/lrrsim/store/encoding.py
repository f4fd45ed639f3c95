"""Segments and parts both describe their blocks in this JSON index, apart from the numbers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from ..simulation import Label
from ..simulation.messages import Message
from .blocks import Block, BlockFile, BlockKey, Cost, EstimatesBlock, IndexEntry, SumsBlock

if TYPE_CHECKING:
    from ..simulation.estimates import Floats


class Address(NamedTuple):
    """An address says where a block's numbers are within a file, and how to read them."""

    container: int  # the start of a segment's record, or the number of a part's row group
    offset: int  # within the container, in doubles
    labels: tuple[Label, ...]
    software: str


# Given the index of a record or a row group, its file and its place there, this yields its entries.
Decoder = Callable[[dict[str, Any], BlockFile, int], Iterator[IndexEntry]]


def encode_index(blocks: Iterable[Block]) -> dict[str, Any]:
    """Return the index of those blocks. What many share is listed once, and then numbered."""
    labels: dict[Any, int] = {}
    software: dict[str, int] = {}
    editions: dict[Any, int] = {}  # a text that is unused, the kind of block, and its timeout
    rows = []
    for block in blocks:
        key = block.key
        edition = "", isinstance(block, EstimatesBlock), key.timeout_seconds
        rows.append(
            [
                key.configuration,
                key.result_set,
                key.study_estimator,
                key.chunk_size,
                block.first,
                block.stop,
                [round(seconds, 6) for seconds in block.cost],
                block.messages,
                labels.setdefault(block.labels, len(labels)),
                software.setdefault(block.software, len(software)),
                editions.setdefault(edition, len(editions)),
            ]
        )
    return {
        "blocks": rows,
        "labels": list(labels),
        "software": list(software),
        "editions": list(editions),
    }


def decode_index(index: dict[str, Any], file: BlockFile, container: int) -> Iterator[IndexEntry]:
    """Yield an entry for each block in the index of one record or row group."""
    label_sets = [_as_labels(tuple(map(tuple, labels))) for labels in index["labels"]]
    software = [_interned(text) for text in index["software"]]
    offset = 0
    for row in index["blocks"]:
        configuration, result_set, estimator, chunk_size, first, stop, cost, messages, *numbers = (
            row
        )
        labels_number, software_number, *edition_number = numbers
        holds_estimates, timeout = False, 0.0
        if edition_number:
            _, holds_estimates, timeout = index["editions"][edition_number[0]]
        entry = IndexEntry(
            EstimatesBlock if holds_estimates else SumsBlock,
            _interned(BlockKey(configuration, result_set, estimator, chunk_size, timeout)),
            first,
            stop,
            Cost(*cost),
            [Message(*message) for message in messages] or (),
            file,
            Address(container, offset, label_sets[labels_number], software[software_number]),
        )
        yield entry
        offset += count_doubles(entry)


@functools.lru_cache(maxsize=4096)
def _interned(value: Any) -> Any:
    """Return one shared copy of equal values. Millions of entries may have the same key."""
    return value


@functools.lru_cache(maxsize=4096)
def _as_labels(rows: tuple[tuple[str, ...], ...]) -> tuple[Label, ...]:
    return tuple(Label(*row) for row in rows)


def count_doubles(entry: IndexEntry) -> int:
    """Return how many numbers the entry's block has."""
    positions = entry.stop - entry.first
    return positions * len(entry.address.labels) * len(entry.block_type.NUMBER_NAMES)


def decode_block(entry: IndexEntry, doubles: Floats, description: str) -> Block:
    """Return the entry's block, whose numbers are at the start of `doubles`."""
    labels = entry.address.labels
    shape = -1, len(labels), len(entry.block_type.NUMBER_NAMES)
    return entry.block_type(
        key=entry.key,
        first=entry.first,
        labels=labels,
        numbers=doubles[: count_doubles(entry)].reshape(shape),
        description=description,
        software=entry.address.software,
        cost=entry.cost,
        messages=entry.messages,
    )

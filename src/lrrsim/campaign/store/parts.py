"""The Parquet files in which a finished campaign rests.

The footer has an index of each row group, with a checksum of its numbers. The name has a checksum
of the whole file. Where that fails, the row groups that still pass their own are kept.
"""

import contextlib
import functools
import json
import os
import re
import secrets
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...files import PARTIAL_SUFFIX
from .pieces import Block, DamageError, Piece, block_at, index_of, pieces_in

_NAME = re.compile(r"part-[0-9a-f]+-([0-9a-f]{8})\.parquet")
_INDEX, _INDEX_CRC = b"lrrsim", b"lrrsim_crc"
_SUMS = ("count", "sum", "sum_of_squares")
_TEXT = pa.dictionary(pa.int32(), pa.string())
_SCHEMA = pa.schema(
    [
        ("configuration", _TEXT),
        ("chunk", pa.int32()),
        ("replications", pa.int32()),
        *((name, _TEXT) for name in ("family", "study_estimator", "target", "method", "measure")),
        *((name, pa.float64()) for name in _SUMS),
    ]
)
# Whatever a reader raises when it meets bytes that are not what was written.
_UNREADABLE = (pa.ArrowException, OSError, ValueError, KeyError, TypeError, IndexError)


class Part:
    def __init__(self, path: Path, series: str) -> None:
        self.path, self._seed = path, zlib.crc32(series.encode())
        self.is_damaged = False
        self._checksums: list[int] = []

    def pieces(self, *, thorough: bool) -> list[Piece]:
        """Of every intact row group."""
        name = _NAME.fullmatch(self.path.name)
        self.is_damaged = thorough and not (name and _checksum(self.path) == name[1])
        with self.path.open("rb") as file:
            try:
                about = pq.read_metadata(file).metadata
                is_intact = zlib.crc32(about[_INDEX], self._seed) == int(about[_INDEX_CRC])
            except _UNREADABLE:
                is_intact = False
        if not is_intact:
            self.is_damaged = True
            return []
        indexes = json.loads(about[_INDEX])
        self._checksums = [index["crc"] for index in indexes]
        return [
            piece
            for group, index in enumerate(indexes)
            if not self.is_damaged or self.is_readable(group)
            for piece in pieces_in(index, self, group)
        ]

    def is_readable(self, group: int) -> bool:
        try:
            _row_group(self, group)
        except DamageError:
            return False
        return True

    def load(self, piece: Piece) -> Iterator[Block]:
        descriptions, rows = _row_group(self, piece.address.container)
        row = piece.address.row
        yield block_at(piece, rows[row:], descriptions[row].as_py())


@functools.lru_cache(maxsize=4)
def _opened(part: Part) -> Any:
    options = {"read_dictionary": ["configuration"], "page_checksum_verification": True}
    return pq.ParquetFile(part.path, pre_buffer=False, **options)


@functools.lru_cache(maxsize=8)
def _row_group(part: Part, group: int) -> tuple[Any, Any]:
    try:
        table = _opened(part).read_row_group(group, ["configuration", *_SUMS], use_threads=False)
        rows = np.column_stack([table[name].to_numpy() for name in _SUMS]).astype("<f8", copy=False)
    except _UNREADABLE:
        raise DamageError(part.path) from None
    if zlib.crc32(rows.data) != part._checksums[group]:
        raise DamageError(part.path)
    return table["configuration"], rows


def _checksum(path: Path) -> str:
    crc = 0
    with path.open("rb", buffering=0) as file:
        while content := file.read(1 << 22):
            crc = zlib.crc32(content, crc)
    return f"{crc:08x}"


class PartWriter:
    """Writes under a hidden name, which readers of the folder pass over, until `finish`."""

    def __init__(self, folder: Path, series: str) -> None:
        self._series, self._token = series, secrets.token_hex(6)
        self._partial = folder / f".{self._token}{PARTIAL_SUFFIX}"
        self._file = self._partial.open("wb")
        self._indexes: list[dict[str, Any]] = []
        self._writer = pq.ParquetWriter(
            self._file,
            _SCHEMA,
            compression="zstd",
            use_dictionary=_SCHEMA.names[:-2],
            write_statistics=False,
            write_page_checksum=True,
            store_schema=False,
        )
        self.chunks = 0

    @property
    def bytes(self) -> int:
        return self._file.tell()

    def add_row_group(self, blocks: Sequence[Block]) -> None:
        rows = np.concatenate([block.sums.reshape(-1, 3) for block in blocks]).astype("<f8")
        self._indexes.append(index_of(blocks) | {"crc": zlib.crc32(rows.data)})
        self._writer.write_table(_as_table(blocks, rows), row_group_size=len(rows))
        self.chunks += sum(len(block.sums) for block in blocks)

    def finish(self) -> Path:
        """Sync it, read every number back, and only then give it its name."""
        index = json.dumps(self._indexes, separators=(",", ":")).encode()
        crc = str(zlib.crc32(index, zlib.crc32(self._series.encode())))
        self._writer.add_key_value_metadata({_INDEX: index, _INDEX_CRC: crc})
        self._writer.close()
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()
        if not self._reads_back():
            raise OSError(0, "what was written does not read back")
        name = f"part-{self._token}-{_checksum(self._partial)}.parquet"
        return self._partial.rename(self._partial.with_name(name))

    def _reads_back(self) -> bool:
        written, groups = Part(self._partial, self._series), range(len(self._indexes))
        return bool(written.pieces(thorough=False)) and all(map(written.is_readable, groups))

    def discard(self) -> None:
        for close in (self._writer.close, self._file.close, self._partial.unlink):
            with contextlib.suppress(OSError, ValueError):
                close()


def _as_table(blocks: Sequence[Block], rows: Any) -> Any:
    lengths = [block.sums.size // 3 for block in blocks]

    def for_each_block(values: list[str]) -> Any:
        return _texts(values, np.repeat(np.arange(len(blocks)), lengths))

    label_sets = list(dict.fromkeys(block.labels for block in blocks))
    starts = dict(zip(label_sets, np.cumsum([0, *map(len, label_sets)]), strict=False))
    label_of_row = np.concatenate(
        [starts[b.labels] + np.tile(np.arange(len(b.labels)), len(b.sums)) for b in blocks]
    )
    labels = zip(*(label for labels in label_sets for label in labels), strict=True)
    chunks = np.concatenate([np.repeat(np.arange(b.first, b.stop), len(b.labels)) for b in blocks])
    columns = [
        for_each_block([block.description for block in blocks]),
        chunks.astype(np.int32),
        np.repeat([block.key.size for block in blocks], lengths).astype(np.int32),
        for_each_block([block.key.family for block in blocks]),
        for_each_block([block.key.study_estimator for block in blocks]),
        *(_texts(values, label_of_row) for values in labels),
        *rows.T,
    ]
    return pa.table(columns, schema=_SCHEMA)


def _texts(values: Sequence[str], places: Any) -> Any:
    """values[places], without a copy of any text."""
    codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
    indices = np.array([codes[value] for value in values], dtype=np.int32)[places]
    return pa.DictionaryArray.from_arrays(indices, list(codes), safe=False)

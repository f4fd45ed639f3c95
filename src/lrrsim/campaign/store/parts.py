"""The Parquet files in which a finished campaign rests.

The footer has an index of each row group, with a checksum of its numbers. The name has a checksum
of the whole file. Where that fails, the row groups that still pass their own are kept.
"""

import contextlib
import functools
import io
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

from ...files import PARTIAL_SUFFIX, make_folder
from .blocks import Block
from .columns import NUMBERS, as_table, schema
from .pieces import DamageError, Piece, block_at, index_of, pieces_in

_NAME = re.compile(r"part-[0-9a-f]+-([0-9a-f]{8})\.parquet")
_INDEX, _INDEX_CRC = b"lrrsim", b"lrrsim_crc"
# Whatever a reader raises when it meets bytes that are not what was written.
_UNREADABLE = (pa.ArrowException, OSError, ValueError, KeyError, TypeError, IndexError)


class _WatchedFile(io.RawIOBase):
    """Arrow raises OSError for wrong bytes too, so the file itself notes a read that failed."""

    def __init__(self, path: Path) -> None:
        self._path, self._place, self._size = path, 0, path.stat().st_size
        self._failure: OSError | None = None

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def read(self, size: int = -1) -> bytes:
        size = max(0, min(size, self._size - self._place))
        try:
            with self._path.open("rb") as file:
                file.seek(self._place)
                if len(content := file.read(size)) < size:
                    raise OSError(0, "it is shorter than its size says")
        except OSError as error:
            self._failure = error
            raise
        self._place += size
        return content

    @contextlib.contextmanager
    def being_decoded(self) -> Iterator[None]:
        self._failure = None
        try:
            yield
        except _UNREADABLE as error:
            if isinstance(error, MemoryError):
                raise
            raise self._failure or DamageError(self._path) from None


class Part:
    def __init__(self, path: Path, series: str) -> None:
        self.path, self._seed = path, zlib.crc32(series.encode())
        self.is_damaged = False
        self._checksums: list[int] = []

    def pieces(self, *, thorough: bool) -> list[Piece]:
        """Of every intact row group."""
        name = _NAME.fullmatch(self.path.name)
        self.is_damaged = thorough and not (name and _checksum(self.path) == name[1])
        try:
            with (file := _WatchedFile(self.path)).being_decoded():
                about = pq.read_metadata(file).metadata
                if zlib.crc32(about[_INDEX], self._seed) != int(about[_INDEX_CRC]):
                    raise DamageError(self.path)
        except DamageError:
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
        descriptions, doubles = _row_group(self, piece.address.container)
        offset = piece.address.offset
        yield block_at(piece, doubles[offset:], descriptions[offset // piece.key.width].as_py())


@functools.lru_cache(maxsize=4)
def _opened(part: Part) -> tuple[_WatchedFile, Any]:
    options = {"read_dictionary": ["configuration"], "page_checksum_verification": True}
    with (file := _WatchedFile(part.path)).being_decoded():
        return file, pq.ParquetFile(file, pre_buffer=False, **options)


@functools.lru_cache(maxsize=8)
def _row_group(part: Part, group: int) -> tuple[Any, Any]:
    file, parquet = _opened(part)
    with file.being_decoded():
        names = NUMBERS["replicate" in parquet.schema_arrow.names]
        table = parquet.read_row_group(group, ["configuration", *names], use_threads=False)
        rows = np.column_stack([table[name].to_numpy() for name in names]).astype("<f8", copy=False)
    if zlib.crc32(rows.data) != part._checksums[group]:
        raise DamageError(part.path)
    return table["configuration"], rows.ravel()


def _checksum(path: Path) -> str:
    crc, file = 0, _WatchedFile(path)
    while content := file.read(1 << 22):
        crc = zlib.crc32(content, crc)
    return f"{crc:08x}"


class PartWriter:
    """Writes under a hidden name, which readers of the folder pass over, until `finish`."""

    def __init__(self, folder: Path, series: str, *, by_replicate: bool) -> None:
        self._series, self._token = series, secrets.token_hex(6)
        self._partial = make_folder(folder) / f".{self._token}{PARTIAL_SUFFIX}"
        self._file = self._partial.open("wb")
        self._indexes: list[dict[str, Any]] = []
        names = schema(by_replicate).names
        self._writer = pq.ParquetWriter(
            self._file,
            schema(by_replicate),
            compression="zstd",
            use_dictionary=[x for x in names if x not in ("sum", "sum_of_squares", "value")],
            write_statistics=False,
            write_page_checksum=True,
            store_schema=False,
        )
        self.places = 0

    @property
    def bytes(self) -> int:
        return self._file.tell()

    def add_row_group(self, blocks: Sequence[Block]) -> None:
        width = blocks[0].key.width
        rows = np.concatenate([block.numbers.reshape(-1, width) for block in blocks]).astype("<f8")
        self._indexes.append(index_of(blocks) | {"crc": zlib.crc32(rows.data)})
        self._writer.write_table(as_table(blocks, rows), row_group_size=len(rows))
        self.places += sum(len(block.numbers) for block in blocks)

    def finish(self, name: str = "") -> Path:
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
        name = name or f"part-{self._token}-{_checksum(self._partial)}.parquet"
        return self._partial.replace(self._partial.with_name(name))

    def _reads_back(self) -> bool:
        written, groups = Part(self._partial, self._series), range(len(self._indexes))
        return bool(written.pieces(thorough=False)) and all(map(written.is_readable, groups))

    def discard(self) -> None:
        for close in (self._writer.close, self._file.close, self._partial.unlink):
            with contextlib.suppress(OSError, ValueError):
                close()

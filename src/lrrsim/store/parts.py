"""Parts are the Parquet files that hold a finished campaign's results.

The footer has an index of each row group, with a checksum of its numbers. The name has a checksum
of the whole file. Where that fails, the row groups that still pass their own are kept. The columns
of labels are for other readers of Parquet; lrrsim takes the labels from the index.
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

from ..errors import DamageError
from ..files import PARTIAL_SUFFIX, make_folder
from .blocks import Block, EstimatesBlock, IndexEntry, SumsBlock
from .encoding import Decoder, decode_block, decode_index, encode_index

_NAME = re.compile(r"part-[0-9a-f]+-(?P<checksum>[0-9a-f]{8})\.parquet")
_INDEX, _INDEX_CRC = b"lrrsim", b"lrrsim_crc"
# A reader raises any of these when it meets bytes that are not what was written.
_DECODING_ERRORS = (pa.ArrowException, OSError, ValueError, KeyError, TypeError, IndexError)
_TEXT = pa.dictionary(pa.int32(), pa.string())


class _CheckedFile(io.RawIOBase):
    """This is a file for Arrow to read, which tells a failed read from damaged content.

    Arrow raises OSError for both, so the file itself notes a read that failed.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._size = path.stat().st_size
        self._offset = 0
        self._failure: OSError | None = None

    def readable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._offset, os.SEEK_END: self._size}
        self._offset = origins[whence] + offset
        return self._offset

    def read(self, size: int = -1) -> bytes:
        size = max(0, min(size, self._size - self._offset))
        try:
            with self._path.open("rb") as file:
                file.seek(self._offset)
                content = file.read(size)
            if len(content) < size:
                raise OSError(0, "it is shorter than its size says")
        except OSError as error:
            self._failure = error
            raise
        self._offset += size
        return content

    @contextlib.contextmanager
    def decoding(self) -> Iterator[None]:
        """Turn an error within the block into DamageError, unless a read failed."""
        self._failure = None
        try:
            yield
        except _DECODING_ERRORS as error:
            if isinstance(error, MemoryError):
                raise
            raise self._failure or DamageError(self._path) from None


class Part:
    """This reads one part."""

    def __init__(self, path: Path, series: str, decode: Decoder = decode_index) -> None:
        self.path = path
        self._decode = decode
        self.is_damaged = False
        self.row_group_checksums: list[int] = []
        self._series = series

    def entries(self, *, verify: bool) -> list[IndexEntry]:
        """Return the entries of every intact row group. With `verify`, read the whole file."""
        if verify:
            name = _NAME.fullmatch(self.path.name)
            self.is_damaged = not name or _file_checksum(self.path) != name["checksum"]
        try:
            indexes = self._read_footer()
        except DamageError:
            self.is_damaged = True
            return []
        self.row_group_checksums = [index["crc"] for index in indexes]
        entries: list[IndexEntry] = []
        for group, index in enumerate(indexes):
            if not self.is_damaged or self.is_intact(group):
                entries += self._decode(index, self, group)
        return entries

    def _read_footer(self) -> list[dict[str, Any]]:
        """Return the index of each row group."""
        file = _CheckedFile(self.path)
        with file.decoding():
            metadata = pq.read_metadata(file).metadata
            if _index_checksum(metadata[_INDEX], self._series) != int(metadata[_INDEX_CRC]):
                raise DamageError(self.path)
        return json.loads(metadata[_INDEX])

    def is_intact(self, group: int) -> bool:
        """Return whether a row group can be read, and passes its checksum."""
        try:
            _read_row_group(self, group)
        except DamageError:
            return False
        return True

    def load(self, entry: IndexEntry) -> Iterator[Block]:
        """Yield the entry's block."""
        descriptions, doubles = _read_row_group(self, entry.address.container)
        offset = entry.address.offset
        row = offset // len(entry.block_type.NUMBER_NAMES)
        yield decode_block(entry, doubles[offset:], descriptions[row].as_py())


@functools.lru_cache(maxsize=4)
def _open(part: Part) -> tuple[_CheckedFile, Any]:
    file = _CheckedFile(part.path)
    with file.decoding():
        return file, pq.ParquetFile(
            file,
            pre_buffer=False,
            read_dictionary=["configuration"],
            page_checksum_verification=True,
        )


@functools.lru_cache(maxsize=8)
def _read_row_group(part: Part, group: int) -> tuple[Any, Any]:
    """Return each row's configuration, and all the numbers row after row."""
    file, parquet = _open(part)
    with file.decoding():
        block_type = EstimatesBlock if "replicate" in parquet.schema_arrow.names else SumsBlock
        names = block_type.NUMBER_NAMES
        table = parquet.read_row_group(group, ["configuration", *names], use_threads=False)
        rows = np.column_stack([table[name].to_numpy() for name in names]).astype("<f8", copy=False)
    if zlib.crc32(rows.data) != part.row_group_checksums[group]:
        raise DamageError(part.path)
    return table["configuration"], rows.ravel()


def _file_checksum(path: Path) -> str:
    file = _CheckedFile(path)
    crc = 0
    while content := file.read(1 << 22):
        crc = zlib.crc32(content, crc)
    return f"{crc:08x}"


def _index_checksum(index: bytes, series: str) -> int:
    """Return a checksum that covers the series too, so another series' file is not believed."""
    return zlib.crc32(index, zlib.crc32(series.encode()))


class PartWriter:
    """This writes a part. Until `finish` it has a hidden name, which readers pass over."""

    def __init__(self, folder: Path, series: str, block_type: type[Block]) -> None:
        self.positions_written = 0
        self._series = series
        self._token = secrets.token_hex(6)
        self._partial = make_folder(folder) / f".{self._token}{PARTIAL_SUFFIX}"
        self._file = self._partial.open("wb")
        self._indexes: list[dict[str, Any]] = []
        self._schema = _schema(block_type)
        seldom_repeated = ("sum", "sum_of_squares", "value")
        self._writer = pq.ParquetWriter(
            self._file,
            self._schema,
            compression="zstd",
            use_dictionary=[name for name in self._schema.names if name not in seldom_repeated],
            write_statistics=False,
            write_page_checksum=True,
            store_schema=False,
        )

    @property
    def bytes_written(self) -> int:
        """Return the size of the file so far."""
        return self._file.tell()

    def add_row_group(self, blocks: Sequence[Block]) -> None:
        """Write those blocks as one row group, with a row for each position and label."""
        width = len(blocks[0].NUMBER_NAMES)
        rows = np.concatenate([block.numbers.reshape(-1, width) for block in blocks]).astype("<f8")
        self._indexes.append(encode_index(blocks) | {"crc": zlib.crc32(rows.data)})
        table = pa.table(_columns(blocks, rows), schema=self._schema)
        self._writer.write_table(table, row_group_size=len(rows))
        self.positions_written += sum(len(block.numbers) for block in blocks)

    def finish(self, name: str = "") -> Path:
        """Sync the file, read every number back, and only then give it its name."""
        index = json.dumps(self._indexes, separators=(",", ":")).encode()
        crc = str(_index_checksum(index, self._series))
        self._writer.add_key_value_metadata({_INDEX: index, _INDEX_CRC: crc})
        self._writer.close()
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()
        if not self._reads_back():
            raise OSError(0, "what was written does not read back")
        name = name or f"part-{self._token}-{_file_checksum(self._partial)}.parquet"
        return self._partial.replace(self._partial.with_name(name))

    def _reads_back(self) -> bool:
        written = Part(self._partial, self._series)
        if not written.entries(verify=False):
            return False
        return all(written.is_intact(group) for group in range(len(self._indexes)))

    def discard(self) -> None:
        """Remove the file, unless it was finished."""
        for close in (self._writer.close, self._file.close, self._partial.unlink):
            with contextlib.suppress(OSError, ValueError):
                close()


def _schema(block_type: type[Block]) -> Any:
    if block_type is EstimatesBlock:
        position, label_name = "replicate", "quantity"
    else:
        position, label_name = "chunk", "measure"
    texts = ("family", "study_estimator", "target", "method", label_name)
    return pa.schema(
        [
            ("configuration", _TEXT),
            (position, pa.int32()),
            ("replications", pa.int32()),
            *((name, _TEXT) for name in texts),
            *((name, pa.float64()) for name in block_type.NUMBER_NAMES),
        ]
    )


def _columns(blocks: Sequence[Block], rows: Any) -> list[Any]:
    """Return the columns of `_schema` for those blocks, whose numbers are `rows`."""
    row_counts = [len(block.numbers) * len(block.labels) for block in blocks]
    block_of_row = np.repeat(np.arange(len(blocks), dtype=np.int32), row_counts)

    all_labels: list[Any] = []
    start_of_labels = {}
    label_indices, positions = [], []
    for block in blocks:
        if block.labels not in start_of_labels:
            start_of_labels[block.labels] = len(all_labels)
            all_labels += block.labels
        indices = start_of_labels[block.labels] + np.arange(len(block.labels))
        label_indices.append(np.tile(indices, len(block.numbers)))
        positions.append(np.repeat(np.arange(block.first, block.stop), len(block.labels)))
    label_of_row = np.concatenate(label_indices)
    position_of_row = np.concatenate(positions).astype(np.int32)
    if isinstance(blocks[0], EstimatesBlock):
        position_of_row += 1  # users count replicates from 1, as for `replay`

    return [
        _text_column([block.description for block in blocks], block_of_row),
        position_of_row,
        np.array([block.key.chunk_size for block in blocks], dtype=np.int32)[block_of_row],
        _text_column([block.key.result_set for block in blocks], block_of_row),
        _text_column([block.key.study_estimator for block in blocks], block_of_row),
        _text_column([label.target for label in all_labels], label_of_row),
        _text_column([label.method for label in all_labels], label_of_row),
        _text_column([label.name for label in all_labels], label_of_row),
        *rows.T,
    ]


def _text_column(values: Sequence[str], indices: Any) -> Any:
    """Return `values[indices]` as a dictionary column, which copies no text."""
    codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
    code_of_row = np.array([codes[value] for value in values], dtype=np.int32)[indices]
    return pa.DictionaryArray.from_arrays(code_of_row, list(codes), safe=False)

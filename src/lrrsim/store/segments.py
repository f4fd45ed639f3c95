"""Segments are the files that ranks append to while a campaign runs.

A segment is a sequence of records. A record is a header, a JSON index and the blocks' doubles. The
index and the doubles have a checksum each, so records can be listed without reading their numbers.
"""

import contextlib
import json
import os
import secrets
import struct
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Self

from ..errors import DamageError
from ..files import cannot_write, make_folder, names_in
from .blocks import Block, IndexEntry, join_consecutive
from .encoding import Decoder, count_doubles, decode_block, decode_index, encode_index

SUFFIX = ".segment"
_MAGIC = b"\x89lrrsim2"
# The magic; the size and CRC of the index, and of the numbers; and a CRC of the two sizes.
_HEADER = struct.Struct("<8sIIQII")
_BYTES_SEARCHED_AT_ONCE = 1 << 20
_SECONDS_BETWEEN_WRITES = 1.5
_FREE = "free"


class Segment:
    """This reads and appends to one segment."""

    def __init__(self, path: Path, series: str, decode: Decoder = decode_index) -> None:
        self.path = path
        self._decode = decode
        self.is_damaged = False
        self.size = 0  # when its entries were listed
        self._series_crc = zlib.crc32(series.encode())  # so another series' file is not believed
        self._descriptions: dict[str, str] = {}
        self._numbers_start: dict[int, int] = {}  # by the start of each record that was verified

    def entries(self, *, verify: bool) -> list[IndexEntry]:
        """Return the entries of every intact record. One that a kill cut short is no damage."""
        entries: list[IndexEntry] = []
        with self.path.open("rb", buffering=0) as file:
            self.size = end = os.fstat(file.fileno()).st_size
            start = 0
            while start + _HEADER.size <= end:
                try:
                    index, stop = self._read_record(file, start, end, verify=verify)
                except EOFError:
                    start = _find_next_record(file, start + 1, end)
                    if start < end:
                        self.is_damaged = True
                except DamageError:
                    self.is_damaged = True
                    start = _find_next_record(file, start + 1, end)
                else:
                    entries += self._decode(index, self, start)
                    self._descriptions |= index["descriptions"]
                    start = stop
        return entries

    def load(self, entry: IndexEntry) -> Iterator[Block]:
        """Yield the entry's block, after verifying its record if that has not been done."""
        import numpy as np

        record_start = entry.address.container
        try:
            with self.path.open("rb", buffering=0) as file:
                if record_start not in self._numbers_start:
                    self._read_record(file, record_start, self.path.stat().st_size, verify=True)
                file.seek(self._numbers_start[record_start] + 8 * entry.address.offset)
                numbers = _read_exactly(file, 8 * count_doubles(entry))
        except EOFError:
            raise _shorter_than_its_size() from None
        description = self._descriptions[entry.key.configuration]
        yield decode_block(entry, np.frombuffer(numbers, "<f8"), description)

    def _read_record(
        self, file: IO[bytes], start: int, end: int, *, verify: bool
    ) -> tuple[dict[str, Any], int]:
        """Return a record's index and where it ends. With `verify`, also check its numbers."""
        file.seek(start)
        header = _HEADER.unpack(_read_exactly(file, _HEADER.size))
        magic, index_size, index_crc, numbers_size, numbers_crc, sizes_crc = header
        if magic != _MAGIC or sizes_crc != _crc_of_sizes(index_size, numbers_size):
            raise DamageError(self.path)
        stop = start + _HEADER.size + index_size + numbers_size
        if stop > end:
            raise EOFError
        index = _read_exactly(file, index_size)
        if zlib.crc32(index, self._series_crc) != index_crc:
            raise DamageError(self.path)
        if verify:
            if zlib.crc32(_read_exactly(file, numbers_size)) != numbers_crc:
                raise DamageError(self.path)
            self._numbers_start[start] = stop - numbers_size
        return json.loads(index), stop

    def append(self, blocks: list[Block]) -> None:
        """Write the blocks as one record, and wait until it is on disk."""
        descriptions = {block.key.configuration: block.description for block in blocks}
        index = json.dumps(encode_index(blocks) | {"descriptions": descriptions}).encode()
        numbers = b"".join(block.numbers.astype("<f8").tobytes() for block in blocks)
        header = _HEADER.pack(
            _MAGIC,
            len(index),
            zlib.crc32(index, self._series_crc),
            len(numbers),
            zlib.crc32(numbers),
            _crc_of_sizes(len(index), len(numbers)),
        )
        try:
            with self.path.open("ab") as file:
                file.write(header + index + numbers)
                file.flush()
                os.fsync(file.fileno())  # a node may die with its cache
        except OSError as error:
            raise cannot_write(self.path, error) from None


def _read_exactly(file: IO[bytes], size: int) -> bytes:
    """Read that many bytes. A network file system may give fewer at a time."""
    content = b""
    while len(content) < size:
        more = file.read(size - len(content))
        if not more:
            raise _shorter_than_its_size()
        content += more
    return content


def _shorter_than_its_size() -> OSError:
    return OSError(0, "it is shorter than its size says")


def _crc_of_sizes(*sizes: int) -> int:
    """Return the checksum that tells a damaged size from a record that was cut short."""
    return zlib.crc32(repr(sizes).encode())


def _find_next_record(file: IO[bytes], start: int, end: int) -> int:
    """Return where the magic next occurs, or `end`."""
    for offset in range(start, end, _BYTES_SEARCHED_AT_ONCE):
        file.seek(offset)
        size = min(_BYTES_SEARCHED_AT_ONCE + len(_MAGIC), end - offset)
        found = _read_exactly(file, size).find(_MAGIC)
        if found >= 0:
            return offset + found
    return end


class BufferedWriter:
    """This gathers a rank's blocks into records of its segment. The first goes out at once.

    A thread writes the others, so that no block waits for the end of a long fit after it.
    """

    def __init__(self, segment: Segment) -> None:
        self._segment = segment
        self._waiting: list[Block] = []
        self._lock = threading.Lock()
        self._has_ended = threading.Event()
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._has_ended.set()
        if self._thread:
            self._thread.join()
        self._flush()

    def add(self, blocks: list[Block]) -> None:
        """Queue the blocks, or raise the error of an earlier write that failed."""
        if self._failure:
            raise self._failure
        with self._lock:
            self._waiting += blocks
        if not self._thread:
            self._flush()
            thread = threading.Thread(target=self._keep_flushing, daemon=True)
            thread.start()
            self._thread = thread

    def _keep_flushing(self) -> None:
        try:
            while not self._has_ended.wait(_SECONDS_BETWEEN_WRITES):
                self._flush()
        except Exception as error:
            self._failure = error

    def _flush(self) -> None:
        with self._lock:
            blocks = list(self._waiting)
        if blocks:
            self._segment.append(join_consecutive(blocks))
            with self._lock:  # only now, so that the end tries again what a full disk refused
                del self._waiting[: len(blocks)]


class Leases:
    """Leases let later jobs append to the segments of finished ones, so that files do not pile up.

    A lease is an empty file beside a segment, named after the job that holds it, or else `free`.
    Renaming is atomic on every file system, so only one job can take it.
    """

    def __init__(self, folder: Path, job_name: str) -> None:
        self._folder = folder
        self._job_name = job_name

    def _held_by(self, holder: str) -> list[Path]:
        names = names_in(self._folder)
        return [self._folder / name for name in names if name.endswith(f".{holder}")]

    def segments_of_earlier_attempts(self) -> list[Path]:
        """Return the segments that this job still holds.

        They are never appended to again, since a process of an earlier attempt may live on.
        """
        return [lease.with_suffix(SUFFIX) for lease in self._held_by(self._job_name)]

    def take(self, count: int) -> list[Path]:
        """Return that many segments for this job: free ones first, and then new ones."""
        taken: list[Path] = []
        try:
            make_folder(self._folder)
            # In a random order, jobs that start together seldom try for the same lease.
            for lease in sorted(self._held_by(_FREE), key=lambda _: os.urandom(4)):
                if len(taken) < count:
                    with contextlib.suppress(FileNotFoundError):
                        taken.append(lease.rename(lease.with_suffix(f".{self._job_name}")))
            while len(taken) < count:
                lease = self._folder / f"{secrets.token_hex(6)}.{self._job_name}"
                lease.touch()
                taken.append(lease)
        except OSError as error:
            raise cannot_write(self._folder, error) from None
        return [lease.with_suffix(SUFFIX) for lease in taken]

    def give_back(self, segments: list[Path]) -> None:
        """Let other jobs take those segments."""
        for segment in segments:
            with contextlib.suppress(OSError):
                segment.with_suffix(f".{self._job_name}").rename(segment.with_suffix(f".{_FREE}"))

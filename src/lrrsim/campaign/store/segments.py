"""The files that ranks append to while a campaign runs.

A record is a frame, a JSON index and the blocks' doubles. Index and doubles have a checksum each,
so the records of a segment can be listed without reading their numbers.
"""

import contextlib
import json
import os
import secrets
import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ...files import cannot_write
from .pieces import Block, DamageError, Piece, block_at, index_of, joined, pieces_in

SUFFIX = ".segment"
_MAGIC = b"\x89lrrsim2"
# The magic; the size and CRC of the index, and of the numbers; and a CRC of the two sizes.
_FRAME = struct.Struct("<8sIIQII")
_ROW_BYTES = 24
_SECONDS_BETWEEN_WRITES = 2.0
_FREE = "free"


class Segment:
    def __init__(self, path: Path, series: str) -> None:
        self.path, self._seed = path, zlib.crc32(series.encode())
        self.is_damaged = False
        self._descriptions: dict[str, str] = {}
        self._verified: dict[int, int] = {}  # where a record starts, and where its numbers do

    def pieces(self, *, thorough: bool) -> list[Piece]:
        """Of every intact record. One that was cut short by a kill is no damage."""
        pieces: list[Piece] = []
        with self.path.open("rb", buffering=0) as file:
            start, end = 0, os.fstat(file.fileno()).st_size
            while start + _FRAME.size <= end:
                try:
                    index, stop = self._record(file, start, with_numbers=thorough, end=end)
                except EOFError:
                    following = _next_record(file, start + 1, end)
                    self.is_damaged |= following < end
                    start = following
                except DamageError:
                    self.is_damaged, start = True, _next_record(file, start + 1, end)
                else:
                    pieces += pieces_in(index, self, start)
                    self._descriptions |= index["descriptions"]
                    start = stop
        return pieces

    def load(self, piece: Piece) -> Iterator[Block]:
        import numpy as np

        start, row, labels, *_ = piece.address
        try:
            with self.path.open("rb", buffering=0) as file:
                if start not in self._verified:
                    self._record(file, start, with_numbers=True, end=self.path.stat().st_size)
                file.seek(self._verified[start] + _ROW_BYTES * row)
                numbers = file.read(_ROW_BYTES * len(labels) * (piece.stop - piece.first))
        except (EOFError, struct.error, FileNotFoundError):
            raise DamageError(self.path) from None
        rows = np.frombuffer(numbers, "<f8").reshape(-1, 3)
        yield block_at(piece, rows, self._descriptions[piece.key.configuration])

    def _record(
        self, file: IO[bytes], start: int, *, with_numbers: bool, end: int
    ) -> tuple[dict[str, Any], int]:
        """Its index, and where it ends."""
        file.seek(start)
        magic, index_size, index_crc, size, crc, sizes_crc = _FRAME.unpack(file.read(_FRAME.size))
        if magic != _MAGIC or sizes_crc != _crc_of_sizes(index_size, size):
            raise DamageError(self.path)
        if (stop := start + _FRAME.size + index_size + size) > end:
            raise EOFError
        index = file.read(index_size)
        if zlib.crc32(index, self._seed) != index_crc:
            raise DamageError(self.path)
        if with_numbers:
            if zlib.crc32(file.read(size)) != crc:
                raise DamageError(self.path)
            self._verified[start] = stop - size
        return json.loads(index), stop

    def append(self, blocks: list[Block]) -> None:
        descriptions = {block.key.configuration: block.description for block in blocks}
        index = json.dumps(index_of(blocks) | {"descriptions": descriptions}).encode()
        numbers = b"".join(block.sums.astype("<f8").tobytes() for block in blocks)
        checks = len(index), zlib.crc32(index, self._seed), len(numbers), zlib.crc32(numbers)
        frame = _FRAME.pack(_MAGIC, *checks, _crc_of_sizes(len(index), len(numbers)))
        try:
            with self.path.open("ab") as file:
                file.write(frame + index + numbers)
                file.flush()
                os.fsync(file.fileno())  # a node may die with its cache
        except OSError as error:
            raise cannot_write(self.path, error) from None


def _crc_of_sizes(*sizes: int) -> int:
    """Tells a damaged size from a record that was cut short."""
    return zlib.crc32(repr(sizes).encode())


def _next_record(file: IO[bytes], start: int, end: int) -> int:
    for place in range(start, end, step := 1 << 20):
        file.seek(place)
        if (found := file.read(step + len(_MAGIC)).find(_MAGIC)) >= 0:
            return place + found
    return end


class Writer:
    """Gathers blocks into a record every few seconds. The first goes out at once."""

    def __init__(self, segment: Segment) -> None:
        self._segment, self._due = segment, 0.0
        self._blocks: list[Block] = []

    def add(self, blocks: list[Block]) -> None:
        self._blocks += blocks
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        blocks, self._blocks = sorted(self._blocks, key=lambda block: block.key), []
        if blocks:
            self._segment.append(list(joined(blocks)))
        self._due = time.monotonic() + _SECONDS_BETWEEN_WRITES


class Leases:
    """Lets later jobs go on with the segments of finished ones, so that files do not pile up.

    Beside a segment is an empty file named after the job that has it, or else `free`. Renaming is
    atomic on every file system, so only one job can take it.
    """

    def __init__(self, folder: Path, holder: str) -> None:
        self._folder, self._holder = folder, holder

    def held(self) -> list[Path]:
        """By earlier attempts at this job. A process of theirs may live on, so they stay unused."""
        return [lease.with_suffix(SUFFIX) for lease in self._folder.glob(f"*.{self._holder}")]

    def take(self, count: int) -> list[Path]:
        taken: list[Path] = []
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for lease in sorted(self._folder.glob(f"*.{_FREE}"), key=lambda _: os.urandom(4)):
                with contextlib.suppress(FileNotFoundError):
                    if len(taken) < count:
                        taken.append(lease.rename(lease.with_suffix(f".{self._holder}")))
            while len(taken) < count:
                taken.append(self._folder / f"{secrets.token_hex(6)}.{self._holder}")
                taken[-1].touch()
        except OSError as error:
            raise cannot_write(self._folder, error) from None
        return [lease.with_suffix(SUFFIX) for lease in taken]

    def give_back(self, segments: list[Path]) -> None:
        for segment in segments:
            with contextlib.suppress(OSError):
                segment.with_suffix(f".{self._holder}").rename(segment.with_suffix(f".{_FREE}"))

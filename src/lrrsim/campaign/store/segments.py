"""The files that ranks append to while a campaign runs.

A record is a frame, a JSON index and the blocks' doubles. Index and doubles have a checksum each,
so the records of a segment can be listed without reading their numbers.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from ...files import cannot_write
from .blocks import Block
from .pieces import DamageError, Piece, block_at, doubles_in, index_of, pieces_in

SUFFIX = ".segment"
_MAGIC = b"\x89lrrsim2"
# The magic; the size and CRC of the index, and of the numbers; and a CRC of the two sizes.
_FRAME = struct.Struct("<8sIIQII")


class Segment:
    def __init__(self, path: Path, series: str) -> None:
        self.path, self._seed = path, zlib.crc32(series.encode())
        self.is_damaged, self.size = False, 0
        self._descriptions: dict[str, str] = {}
        self._verified: dict[int, int] = {}  # where a record starts, and where its numbers do

    def pieces(self, *, thorough: bool) -> list[Piece]:
        """Of every intact record. One that was cut short by a kill is no damage."""
        pieces: list[Piece] = []
        with self.path.open("rb", buffering=0) as file:
            start, end = 0, os.fstat(file.fileno()).st_size
            self.size = end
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

        start, offset, *_ = piece.address
        try:
            with self.path.open("rb", buffering=0) as file:
                if start not in self._verified:
                    self._record(file, start, with_numbers=True, end=self.path.stat().st_size)
                file.seek(self._verified[start] + 8 * offset)
                numbers = _read(file, 8 * doubles_in(piece))
        except EOFError:
            raise _shorter_than_it_was() from None
        yield block_at(
            piece, np.frombuffer(numbers, "<f8"), self._descriptions[piece.key.configuration]
        )

    def _record(
        self, file: IO[bytes], start: int, *, with_numbers: bool, end: int
    ) -> tuple[dict[str, Any], int]:
        """Its index, and where it ends."""
        file.seek(start)
        magic, index_size, index_crc, size, crc, sizes_crc = _FRAME.unpack(_read(file, _FRAME.size))
        if magic != _MAGIC or sizes_crc != _crc_of_sizes(index_size, size):
            raise DamageError(self.path)
        if (stop := start + _FRAME.size + index_size + size) > end:
            raise EOFError
        index = _read(file, index_size)
        if zlib.crc32(index, self._seed) != index_crc:
            raise DamageError(self.path)
        if with_numbers:
            if zlib.crc32(_read(file, size)) != crc:
                raise DamageError(self.path)
            self._verified[start] = stop - size
        return json.loads(index), stop

    def append(self, blocks: list[Block]) -> None:
        descriptions = {block.key.configuration: block.description for block in blocks}
        index = json.dumps(index_of(blocks) | {"descriptions": descriptions}).encode()
        numbers = b"".join(block.numbers.astype("<f8").tobytes() for block in blocks)
        checks = len(index), zlib.crc32(index, self._seed), len(numbers), zlib.crc32(numbers)
        frame = _FRAME.pack(_MAGIC, *checks, _crc_of_sizes(len(index), len(numbers)))
        try:
            with self.path.open("ab") as file:
                file.write(frame + index + numbers)
                file.flush()
                os.fsync(file.fileno())  # a node may die with its cache
        except OSError as error:
            raise cannot_write(self.path, error) from None


def _read(file: IO[bytes], size: int) -> bytes:
    """A network file system may give fewer bytes at a time."""
    content = b""
    while len(content) < size:
        if not (more := file.read(size - len(content))):
            raise _shorter_than_it_was()
        content += more
    return content


def _shorter_than_it_was() -> OSError:
    return OSError(0, "it is shorter than its size says")


def _crc_of_sizes(*sizes: int) -> int:
    """Tells a damaged size from a record that was cut short."""
    return zlib.crc32(repr(sizes).encode())


def _next_record(file: IO[bytes], start: int, end: int) -> int:
    for place in range(start, end, step := 1 << 20):
        file.seek(place)
        if (found := _read(file, min(step + len(_MAGIC), end - place)).find(_MAGIC)) >= 0:
            return place + found
    return end

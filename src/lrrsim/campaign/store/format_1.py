"""Reads the store of format 1, which had a file for each chunk, named for all that it holds:

store/v1/<series>/<configuration>/<chunk>-<size>-<family>-<study estimators>-<checksum>.parquet
"""

import functools
import json
import os
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from .blocks import LEFT_OUT, Block, Cost, Key
from .pieces import DamageError, Piece

_NAME = re.compile(r"((\d+)-(\d+)-(\w+)-([a-z+]+))-([0-9a-f]{8})\.parquet")
_LABELS = ("study_estimator", "target", "method", "measure")
_SUMS = ("count", "sum", "sum_of_squares")
_LONGEST_PIECE = 200  # chunks


class OldFolder:
    """The files of one configuration."""

    def __init__(self, path: Path, series: str) -> None:
        self.path, self._series, self._identity = path, series, path.name.rpartition("_")[2]
        self.damaged: list[Path] = []
        self.sizes: dict[Path, int] = {}  # of the files that were read

    def files(self) -> list[re.Match[str]]:
        return list(filter(None, map(_NAME.fullmatch, sorted(os.listdir(self.path)))))

    def pieces(self, *, thorough: bool) -> list[Piece]:
        names: dict[Key, dict[int, str]] = defaultdict(dict)
        for file in self.files():
            _, chunk, size, family, estimators, _ = file.groups()
            if thorough and self.content(file.string) is None:
                self.damaged.append(self.path / file.string)
                continue
            for estimator in estimators.split("+"):
                names[Key(self._identity, family, estimator, int(size))][int(chunk)] = file.string
        pieces = []
        for key, by_chunk in names.items():
            for _, pairs in groupby(
                enumerate(sorted(by_chunk)), key=lambda x: (x[1] - x[0], x[1] // _LONGEST_PIECE)
            ):
                run = [chunk for _, chunk in pairs]
                address = "/".join(by_chunk[chunk] for chunk in run)
                pieces.append(Piece(key, run[0], run[-1] + 1, Cost(0), self, address))
        return pieces

    def content(self, name: str) -> bytes | None:
        """If it is intact. The address is in the checksum, so a misplaced file is not believed."""
        stem, _, checksum = name.removesuffix(".parquet").rpartition("-")
        content = (self.path / name).read_bytes()
        self.sizes[self.path / name] = len(content)
        address = zlib.crc32(f"{self._series}/{self._identity}/{stem}".encode())
        return content if f"{zlib.crc32(content, address):08x}" == checksum else None

    def load(self, piece: Piece) -> Iterator[Block]:
        import numpy as np

        for chunk, name in enumerate(piece.address.split("/"), start=piece.first):
            rows, sums, about = _decoded(self, name)
            labels, places = rows.get(piece.key.study_estimator, ((), []))
            left_out = about["studies_left_out"]
            last_row = [piece.key.size, left_out[piece.key.study_estimator], 0]
            yield Block(
                piece.key,
                chunk,
                (*labels, LEFT_OUT),
                np.vstack([sums[places], last_row])[None],
                json.dumps(about["configuration"]),
                about["software"],
                Cost(about["cpu_seconds"] / len(left_out)),
            )


# A file holds several study estimators, whose pieces come one after another.
@functools.lru_cache(maxsize=2000)
def _decoded(folder: OldFolder, name: str) -> tuple[dict[str, Any], Any, dict[str, Any]]:
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    if (content := folder.content(name)) is None:
        raise DamageError(folder.path / name)
    file = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False)
    table = file.read(use_threads=False)
    sums = np.column_stack([table[name].to_numpy() for name in _SUMS])
    return (
        _rows_by_estimator(table.select(_LABELS)),
        sums,
        json.loads(file.metadata.metadata[b"lrrsim"]),
    )


_known_labels: list[tuple[Any, dict[str, Any]]] = []


def _rows_by_estimator(label_table: Any) -> dict[str, Any]:
    """Nearly all files have the same labels, which are slow to unpack."""
    for known, rows in _known_labels:
        if label_table.equals(known):
            return rows
    rows = {}
    for row, (estimator, *label) in enumerate(zip(*label_table.to_pydict().values(), strict=True)):
        labels, places = rows.get(estimator, ((), []))
        rows[estimator] = (*labels, tuple(label)), [*places, row]
    _known_labels[:] = [(label_table, rows), *_known_labels[:15]]
    return rows

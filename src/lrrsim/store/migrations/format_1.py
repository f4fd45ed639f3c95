"""This module reads a store of format 1, which had a file for each chunk.

A file's path says all that it holds:
store/v1/<series>/<configuration>/<chunk>-<size>-<family>-<study estimators>-<checksum>.parquet
"""

import functools
import json
import os
import re
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import DamageError
from ...simulation import LEFT_OUT, Label
from ..blocks import Block, BlockKey, Cost, IndexEntry, SumsBlock

_FILE_NAME = re.compile(
    r"(?P<chunk>\d+)-(?P<size>\d+)-(?P<family>\w+)-(?P<estimators>[a-z+]+)-[0-9a-f]{8}\.parquet"
)
_LABEL_COLUMNS = ("study_estimator", "target", "method", "measure")
_MOST_CHUNKS_IN_AN_ENTRY = 200
_MOST_LAYOUTS_CACHED = 16

# For each study estimator in a file, this has its labels and the rows that they are in.
_Layout = dict[str, tuple[tuple[Label, ...], list[int]]]


class Format1Folder:
    """This is the folder with the files of one configuration."""

    def __init__(self, path: Path, series: str) -> None:
        self.path = path
        self.damaged: list[Path] = []
        self.paths: list[Path] = []  # of its files
        self._series = series
        _, _, self._identity = path.name.rpartition("_")

    def entries(self) -> list[IndexEntry]:
        """Return an entry for each run of chunks. Its address is the names of their files."""
        file_names: dict[BlockKey, dict[int, str]] = defaultdict(dict)
        for name in sorted(os.listdir(self.path)):
            parts = _FILE_NAME.fullmatch(name)
            if not parts:
                continue
            self.paths.append(self.path / name)
            if self.read_intact(name) is None:
                self.damaged.append(self.path / name)
                continue
            for estimator in parts["estimators"].split("+"):
                key = BlockKey(self._identity, parts["family"], estimator, int(parts["size"]))
                file_names[key][int(parts["chunk"])] = name

        entries = []
        for key, by_chunk in file_names.items():
            for run in _consecutive_runs(sorted(by_chunk)):
                address = "/".join(by_chunk[chunk] for chunk in run)
                first, stop = run[0], run[-1] + 1
                entries.append(IndexEntry(SumsBlock, key, first, stop, Cost(0), (), self, address))
        return entries

    def read_intact(self, name: str) -> bytes | None:
        """Return a file's content, or None if it fails its checksum.

        The checksum covers the path too, so that a misplaced file is not believed.
        """
        stem, _, checksum = name.removesuffix(".parquet").rpartition("-")
        content = (self.path / name).read_bytes()
        path_crc = zlib.crc32(f"{self._series}/{self._identity}/{stem}".encode())
        return content if f"{zlib.crc32(content, path_crc):08x}" == checksum else None

    def load(self, entry: IndexEntry) -> Iterator[Block]:
        """Yield a block for each of the entry's chunks."""
        import numpy as np

        estimator = entry.key.study_estimator
        for chunk, name in enumerate(entry.address.split("/"), start=entry.first):
            file = _decode(self, name)
            labels, rows = file.layout.get(estimator, ((), []))
            left_out = file.metadata["studies_left_out"]
            last_row = [entry.key.chunk_size, left_out[estimator], 0]
            yield SumsBlock(
                key=entry.key,
                first=chunk,
                labels=(*labels, LEFT_OUT),
                numbers=np.vstack([file.sums[rows], last_row])[np.newaxis],
                description=json.dumps(file.metadata["configuration"]),
                software=file.metadata["software"],
                cost=Cost(file.metadata["cpu_seconds"] / len(left_out)),
            )


def _consecutive_runs(chunks: Iterable[int]) -> list[list[int]]:
    """Split sorted chunks wherever one is missing, and where a run would grow too long to load."""
    runs: list[list[int]] = []
    for chunk in chunks:
        if runs and runs[-1][-1] == chunk - 1 and chunk % _MOST_CHUNKS_IN_AN_ENTRY != 0:
            runs[-1].append(chunk)
        else:
            runs.append([chunk])
    return runs


class _DecodedFile(NamedTuple):
    layout: _Layout
    sums: Any
    metadata: dict[str, Any]


# A file holds several study estimators, whose entries are loaded one after another.
@functools.lru_cache(maxsize=2000)
def _decode(folder: Format1Folder, name: str) -> _DecodedFile:
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    content = folder.read_intact(name)
    if content is None:
        raise DamageError(folder.path / name)
    file = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False)
    table = file.read(use_threads=False)
    return _DecodedFile(
        layout=_layout_of(table.select(_LABEL_COLUMNS)),
        sums=np.column_stack([table[column].to_numpy() for column in SumsBlock.NUMBER_NAMES]),
        metadata=json.loads(file.metadata.metadata[b"lrrsim"]),
    )


# Nearly all files have the same labels, which are slow to unpack. Arrow's tables cannot be hashed.
_cached_layouts: list[tuple[Any, _Layout]] = []


def _layout_of(label_table: Any) -> _Layout:
    for known_table, layout in _cached_layouts:
        if label_table.equals(known_table):
            return layout
    layout = {}
    for row, (estimator, *label) in enumerate(zip(*label_table.to_pydict().values(), strict=True)):
        labels, rows = layout.get(estimator, ((), []))
        layout[estimator] = (*labels, Label(*label)), [*rows, row]
    _cached_layouts.insert(0, (label_table, layout))
    del _cached_layouts[_MOST_LAYOUTS_CACHED:]
    return layout

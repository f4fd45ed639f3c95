"""A chunk's tallies as Parquet bytes, and back. docs/outputs.md describes the columns."""

import functools
import json
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..simulation.tallies import Label, Tally

_LABELS = ("study_estimator", "target", "method", "measure")
_SUMS = ("count", "sum", "sum_of_squares")
_METADATA_KEY = "lrrsim"


def encode(tallies: Mapping[str, Tally], about: Mapping[str, Any]) -> bytes:
    """`tallies` by study estimator. `about` holds the replications, and the chunk's provenance."""
    labels = _label_columns(tuple((name, tally.labels) for name, tally in tallies.items()))
    sums = np.concatenate([tally.sums for tally in tallies.values()]).T.copy()
    columns = [*labels, *(_column(pa.float64(), len(row), row) for row in sums)]
    left_out = {name: tally.studies_left_out for name, tally in tallies.items()}
    table = pa.Table.from_arrays(columns, names=[*_LABELS, *_SUMS])

    sink = pa.BufferOutputStream()
    options = {"compression": "zstd", "write_statistics": False, "store_schema": False}
    with pq.ParquetWriter(sink, table.schema, use_dictionary=list(_LABELS), **options) as writer:
        writer.write_table(table)
        metadata = json.dumps({**about, "studies_left_out": left_out})
        writer.add_key_value_metadata({_METADATA_KEY: metadata})
    return bytes(sink.getvalue())


def _column(kind: Any, length: int, *buffers: Any) -> Any:
    # pyarrow.array would import pandas, which takes longer than most chunks do.
    return pa.Array.from_buffers(kind, length, [None, *map(pa.py_buffer, buffers)])


@functools.lru_cache(maxsize=64)
def _label_columns(labels: tuple[tuple[str, tuple[Label, ...]], ...]) -> list[Any]:
    rows = [(estimator, *label) for estimator, its_labels in labels for label in its_labels]
    columns = []
    for place in range(len(_LABELS)):
        texts = [row[place].encode() for row in rows]
        offsets = np.array([0, *accumulate(map(len, texts))], dtype=np.int32)
        columns.append(_column(pa.string(), len(rows), offsets, b"".join(texts)))
    return columns


class Decoder:
    """Reads chunks. Most have the labels of the one before, which it then does not unpack again."""

    def __init__(self) -> None:
        self._label_table: Any = None
        self._rows: dict[str, tuple[tuple[Label, ...], list[int]]] = {}

    def decode(self, content: bytes) -> tuple[dict[str, Tally], dict[str, Any]]:
        file = pq.ParquetFile(pa.BufferReader(content), pre_buffer=False)
        about = json.loads(file.metadata.metadata[_METADATA_KEY.encode()])
        table = file.read(use_threads=False)
        self._index(table.select(_LABELS))
        sums = np.column_stack([table[name].to_numpy() for name in _SUMS])
        tallies = {}
        for estimator, left_out in about["studies_left_out"].items():
            labels, rows = self._rows.get(estimator, ((), []))
            tallies[estimator] = Tally(labels, sums[rows], about["replications"], left_out)
        return tallies, about

    def _index(self, label_table: Any) -> None:
        if self._label_table is not None and label_table.equals(self._label_table):
            return
        self._label_table, self._rows = label_table, {}
        columns = label_table.to_pydict().values()
        for row, (estimator, target, method, measure) in enumerate(zip(*columns, strict=True)):
            labels, rows = self._rows.get(estimator, ((), []))
            self._rows[estimator] = (*labels, (target, method, measure)), [*rows, row]

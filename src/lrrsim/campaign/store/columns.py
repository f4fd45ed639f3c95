"""The columns of a part, by which any reader of Parquet can tell what its numbers are."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .blocks import Block

NUMBERS = {False: ("count", "sum", "sum_of_squares"), True: ("value",)}  # by `by_replicate`
_TEXT = pa.dictionary(pa.int32(), pa.string())


def schema(by_replicate: bool) -> Any:
    place, what = ("replicate", "quantity") if by_replicate else ("chunk", "measure")
    return pa.schema(
        [
            ("configuration", _TEXT),
            (place, pa.int32()),
            ("replications", pa.int32()),
            *((name, _TEXT) for name in ("family", "study_estimator", "target", "method", what)),
            *((name, pa.float64()) for name in NUMBERS[by_replicate]),
            ("edition", _TEXT),
        ]
    )


def as_table(blocks: Sequence[Block], rows: Any) -> Any:
    by_replicate = blocks[0].key.by_replicate
    lengths = [len(block.numbers) * len(block.labels) for block in blocks]
    block_of_row = np.repeat(np.arange(len(blocks), dtype=np.int32), lengths)
    label_sets = list(dict.fromkeys(block.labels for block in blocks))
    starts = dict(zip(label_sets, np.cumsum([0, *map(len, label_sets)]), strict=False))
    label_of_row = np.concatenate(
        [starts[b.labels] + np.tile(np.arange(len(b.labels)), len(b.numbers)) for b in blocks]
    )
    labels = zip(*(label for labels in label_sets for label in labels), strict=True)
    places = np.concatenate([np.repeat(np.arange(b.first, b.stop), len(b.labels)) for b in blocks])
    columns = [
        _texts([block.description for block in blocks], block_of_row),
        (places + by_replicate).astype(np.int32),  # replicates count from 1, as for `replay`
        np.array([block.key.size for block in blocks], dtype=np.int32)[block_of_row],
        _texts([block.key.family for block in blocks], block_of_row),
        _texts([block.key.study_estimator for block in blocks], block_of_row),
        *(_texts(values, label_of_row) for values in labels),
        *rows.T,
        _texts([block.key.edition for block in blocks], block_of_row),
    ]
    return pa.table(columns, schema=schema(by_replicate))


def _texts(values: Sequence[str], places: Any) -> Any:
    """values[places], without a copy of any text."""
    codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
    indices = np.array([codes[value] for value in values], dtype=np.int32)[places]
    return pa.DictionaryArray.from_arrays(indices, list(codes), safe=False)

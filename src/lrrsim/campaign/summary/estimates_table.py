"""The table of estimates has a row for each replicate, method and target."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...files import cannot_write, make_folder
from ...simulation import CHUNK_SIZE, ESTIMATE_COLUMNS, Label
from ...simulation.design import AnyConfiguration
from ...simulation.estimates import Estimates, Fits
from ...simulation.scores import estimate_columns
from ..contents import quantities
from ..definition import Campaign
from ..store.index import StoreIndex
from .reading import estimates_by_chunk, stored_blocks

_ROWS_IN_A_GROUP, _GROUPS_IN_A_FILE = 250_000, 40
# These columns follow those of the configuration.
_DTYPES = {
    "replicate": "int64",
    "study_estimator": "str",
    "method": "str",
    "target": "str",
    **{name: "boolean" if name == "covered" else "float64" for name in ESTIMATE_COLUMNS},
}


def estimates_frame(campaign: Campaign, store_index: StoreIndex) -> pd.DataFrame:
    """Return the whole table in memory."""
    return pa.concat_tables(_tables(campaign, store_index)).to_pandas()


def write_estimates(campaign: Campaign, store_index: StoreIndex, folder: Path) -> None:
    """Write the table as Parquet files, in a folder that is new."""
    groups = _as_row_groups(_tables(campaign, store_index))
    try:
        for number, first_group in enumerate(groups, start=1):
            path = make_folder(folder) / f"part-{number:05d}.parquet"
            with pq.ParquetWriter(path, first_group.schema, compression="zstd") as writer:
                writer.write_table(first_group)
                for group in islice(groups, _GROUPS_IN_A_FILE - 1):
                    writer.write_table(group)
    except OSError as error:
        raise cannot_write(folder, error) from None


def _as_row_groups(tables: Iterator[Any]) -> Iterator[Any]:
    waiting, rows = [], 0
    for table in tables:
        waiting.append(table)
        rows += len(table)
        if rows >= _ROWS_IN_A_GROUP:
            yield pa.concat_tables(waiting)
            waiting, rows = [], 0
    if waiting:
        yield pa.concat_tables(waiting)


def _tables(campaign: Campaign, store_index: StoreIndex) -> Iterator[Any]:
    """Yield a chunk at a time, by configuration, study estimator, replicate, method and target."""
    settings = campaign.settings
    configurations = list(settings.grid.configurations())
    values = pd.DataFrame([each.columns() for each in configurations])
    values_table = pa.Table.from_pandas(values, preserve_index=False)
    # The schema's note for pandas makes `covered` a column of truth values, some of them missing.
    empty = values[:0].assign(**{name: pd.Series(dtype=dtype) for name, dtype in _DTYPES.items()})
    schema = pa.Schema.from_pandas(empty, preserve_index=False)

    for index, configuration in enumerate(configurations):
        blocks = stored_blocks(campaign, store_index, configuration)
        expected = list(quantities(campaign, configuration))
        for estimator in settings.study_estimators:
            chunks_by_family = [
                estimates_by_chunk(campaign, configuration, blocks, family, estimator)
                for family in campaign.families_at(configuration).values()
            ]
            for chunk, by_family in enumerate(zip(*chunks_by_family, strict=True)):
                by_method = _fits_by_method(by_family, expected, configuration)
                columns = _columns(by_method, by_family[0].replicates, settings.level)
                row_count = len(columns["replicate"])
                columns["replicate"] += chunk * CHUNK_SIZE
                columns["study_estimator"] = pa.repeat(estimator, row_count)
                leading = values_table.take(np.full(row_count, index)).columns
                trailing = [columns[name] for name in _DTYPES]
                yield pa.table([*leading, *trailing], names=schema.names).cast(schema)


def _fits_by_method(
    by_family: tuple[Estimates, ...],
    expected: list[tuple[str, str]],
    configuration: AnyConfiguration,
) -> dict[tuple[str, str], Fits]:
    """Return a chunk's fits by target and method: the expected ones first, even if all failed."""
    found: dict[tuple[str, str], Fits] = {}
    for estimates in by_family:
        found |= estimates.by_method(configuration.values)
    failures = np.full(by_family[0].replicates, np.nan)
    truths = {
        label: estimates.row(label)
        for estimates in by_family
        for label in estimates.labels
        if label.name == "truth"
    }
    for target, method in expected:
        if (target, method) not in found:
            failed = Estimates.from_rows({Label(target, method, "estimate"): failures} | truths)
            found |= failed.by_method(configuration.values)
    return {key: found[key] for key in dict.fromkeys([*expected, *found])}


def _columns(
    by_method: dict[tuple[str, str], Fits], replicates: int, level: float
) -> dict[str, Any]:
    """Return a chunk's columns, with all the methods of one replicate after another."""
    which_method = np.tile(np.arange(len(by_method)), replicates)
    columns = {
        "replicate": np.repeat(np.arange(1, replicates + 1), len(by_method)),
        "target": pa.array([target for target, _ in by_method]).take(which_method),
        "method": pa.array([method for _, method in by_method]).take(which_method),
    }
    each_methods = [estimate_columns(fits, level) for fits in by_method.values()]
    for name in ESTIMATE_COLUMNS:
        interleaved = np.column_stack([each[name] for each in each_methods]).ravel()
        columns[name] = pa.array(interleaved, from_pandas=True)
    return columns

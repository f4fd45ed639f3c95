"""The table of estimates has a row for each replicate, method and target."""

import gzip
import io
from collections.abc import Iterator, Mapping
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from ..files import cannot_write, make_folder, replacing
from ..simulation import CHUNK_SIZE, ESTIMATE_COLUMNS, Label
from ..simulation.estimates import Estimates, Floats
from ..simulation.scores import estimate_columns
from ..store.index import StoreIndex
from ..study.campaign import Campaign
from ..study.contents import quantities
from .judging import FitsByMethod, resized, true_values
from .stored_fits import estimates_by_chunk, stored_blocks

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


def write_estimates_as_csv(campaign: Campaign, store_index: StoreIndex, path: Path) -> None:
    """Write the table as one compressed CSV file, which base R can read."""
    groups = _as_row_groups(_tables(campaign, store_index))
    first = next(groups)
    # No cell needs quotes: all names and words are plain.
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with replacing(path) as raw, gzip.GzipFile("", "wb", 1, raw, mtime=0) as file:
        file.write(f"{','.join(first.column_names)}\n".encode())
        for group in chain([first], groups):
            text = io.BytesIO()
            # R would read Arrow's own true and false as words.
            covered = pc.if_else(group["covered"], "TRUE", "FALSE")
            for_r = group.set_column(group.column_names.index("covered"), "covered", covered)
            pyarrow.csv.write_csv(for_r, text, options)
            file.write(text.getbuffer())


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
        families = campaign.families_at(configuration).values()
        truths = true_values(campaign, configuration)
        expected = list(quantities(campaign, configuration))
        for estimator in settings.study_estimators:
            chunks_by_family = [
                estimates_by_chunk(campaign, configuration, blocks, family, estimator)
                for family in families
            ]
            counts = {
                method: campaign.replications_of(family, configuration)
                for family in families
                for method in campaign.methods_of(family)
            }
            for chunk, by_family in enumerate(zip_longest(*chunks_by_family)):
                by_method = _fits_by_method(list(filter(None, by_family)), expected, truths)
                columns = _columns(by_method)
                row_count = len(columns["replicate"])
                columns["replicate"] += chunk * CHUNK_SIZE
                columns["study_estimator"] = pa.repeat(estimator, row_count)
                leading = values_table.take(np.full(row_count, index)).columns
                trailing = [columns[name] for name in _DTYPES]
                table = pa.table([*leading, *trailing], names=schema.names).cast(schema)
                # A method may have run on fewer replicates than the others.
                limits = [counts.get(method, settings.replications) for _, method in by_method]
                has_run = columns["replicate"] <= np.resize(limits, row_count)
                yield table if has_run.all() else table.filter(has_run)


def _fits_by_method(
    by_family: list[Estimates], expected: list[tuple[str, str]], truths: Mapping[str, float]
) -> FitsByMethod:
    """Return a chunk's fits by target and method: the expected ones first, even if all failed."""
    count = max(estimates.replicates for estimates in by_family)
    rows: dict[Label, Floats] = {}
    for estimates in by_family:
        for label, row in zip(*estimates, strict=True):
            row = resized(row, count) if len(row) < count else row
            rows[label] = np.fmax(row, rows[label]) if label in rows else row  # as for truths
    given = {label[:2] for label in rows}
    failures = np.full(count, np.nan)
    rows |= {Label(*key, "estimate"): failures for key in expected if key not in given}
    found = Estimates.from_rows(rows).by_method(truths)
    return {key: found[key] for key in dict.fromkeys([*expected, *found])}


def _columns(by_method: FitsByMethod) -> dict[str, Any]:
    """Return a chunk's columns, with all the methods of one replicate after another."""
    each_methods = [estimate_columns(fits) for fits in by_method.values()]
    replicates = len(each_methods[0]["estimate"])
    which_method = np.tile(np.arange(len(by_method)), replicates)
    columns = {
        "replicate": np.repeat(np.arange(1, replicates + 1), len(by_method)),
        "target": pa.array([target for target, _ in by_method]).take(which_method),
        "method": pa.array([method for _, method in by_method]).take(which_method),
    }
    for name in ESTIMATE_COLUMNS:
        interleaved = np.column_stack([each[name] for each in each_methods]).ravel()
        columns[name] = pa.array(interleaved, from_pandas=True)
    return columns

"""The table of estimates: a row for each replicate, method and target."""

import shutil
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...files import PARTIAL_SUFFIX, cannot_write, make_folder
from ...simulation import CHUNK_SIZE, COLUMNS
from ...simulation.design import AnyConfiguration
from ...simulation.estimates import Estimates
from ...simulation.measures import as_columns, by_method
from ..settings.contents import quantities
from ..settings.record import Campaign
from .reading import CoversOf, estimates_by_chunk

_ROWS_IN_A_GROUP, _GROUPS_IN_A_FILE = 250_000, 40


def estimates_frame(campaign: Campaign, covers_of: CoversOf) -> pd.DataFrame:
    return pa.concat_tables(_tables(campaign, covers_of)).to_pandas()


def write_estimates(campaign: Campaign, covers_of: CoversOf, folder: Path) -> None:
    """The folder is whole or absent."""
    partial = folder.with_name(f".{folder.name}{PARTIAL_SUFFIX}")
    groups = _grouped(_tables(campaign, covers_of))
    try:
        shutil.rmtree(partial, ignore_errors=True)
        for number, first in enumerate(groups, start=1):
            path = make_folder(partial) / f"part-{number:05d}.parquet"
            with pq.ParquetWriter(path, first.schema, compression="zstd") as writer:
                others = (x for _, x in zip(range(1, _GROUPS_IN_A_FILE), groups, strict=False))
                for group in chain([first], others):
                    writer.write_table(group)
        shutil.rmtree(folder, ignore_errors=True)
        partial.rename(folder)
    except OSError as error:
        shutil.rmtree(partial, ignore_errors=True)
        raise cannot_write(folder, error) from None


def _grouped(tables: Iterator[Any]) -> Iterator[Any]:
    waiting, rows = [], 0
    for table in tables:
        waiting.append(table)
        if (rows := rows + len(table)) >= _ROWS_IN_A_GROUP:
            yield pa.concat_tables(waiting)
            waiting, rows = [], 0
    if waiting:
        yield pa.concat_tables(waiting)


def _tables(campaign: Campaign, covers_of: CoversOf) -> Iterator[Any]:
    """A chunk at a time, by configuration, study estimator, replicate, method and target."""
    settings, configurations = campaign.settings, list(campaign.settings.grid.configurations())
    values = pd.DataFrame([each.columns() for each in configurations])
    # The schema's note for pandas makes `covered` a column of truth values, some of them missing.
    kinds = {"replicate": "int64", "study_estimator": "str", "method": "str", "target": "str"}
    kinds |= dict.fromkeys(COLUMNS, "float64") | {"covered": "boolean"}
    empty = values[:0].assign(**{name: pd.Series(dtype=kind) for name, kind in kinds.items()})
    schema = pa.Schema.from_pandas(empty, preserve_index=False)
    by_place, given = pa.Table.from_pandas(values, preserve_index=False), quantities(campaign)
    for place, configuration in enumerate(configurations):
        covers = covers_of(place, configuration)
        for estimator in settings.study_estimators:
            sources = (
                estimates_by_chunk(campaign, configuration, covers, x, estimator)
                for x in campaign.families
            )
            for chunk, by_family in enumerate(zip(*sources, strict=True)):
                own = _columns(by_family, list(given), configuration, settings.level)
                own["replicate"] += chunk * CHUNK_SIZE
                own["study_estimator"] = pa.repeat(estimator, rows := len(own["replicate"]))
                columns = [*by_place.take(np.full(rows, place)).columns, *(own[x] for x in kinds)]
                yield pa.table(columns, names=schema.names).cast(schema)


def _columns(
    by_family: tuple[Estimates, ...],
    expected: list[tuple[str, str]],
    configuration: AnyConfiguration,
    level: float,
) -> dict[str, Any]:
    count = by_family[0].replicates
    found = {k: x for each in by_family for k, x in by_method(each, configuration.values).items()}
    for target, method in (each for each in expected if each not in found):  # it failed throughout
        failed = Estimates.of({(target, method, "estimate"): np.full(count, np.nan)})
        found |= by_method(failed, configuration.values)
    names = list(dict.fromkeys([*expected, *found]))
    rows = [as_columns(found[each], level) for each in names]
    numbers = {name: np.column_stack([each[name] for each in rows]).ravel() for name in COLUMNS}
    whose = np.tile(np.arange(len(names)), count)
    targets, methods = (pa.array(each).take(whose) for each in zip(*names, strict=True))
    replicate = np.repeat(np.arange(1, count + 1), len(names))
    columns = {name: pa.array(each, from_pandas=True) for name, each in numbers.items()}
    return {"replicate": replicate, "method": methods, "target": targets, **columns}

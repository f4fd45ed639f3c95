"""The summary: a row for each configuration, study estimator, target, method and measure."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ...files import replacing
from ...simulation.design import LATER_KEYS, AnyConfiguration
from ...simulation.estimates import Label
from ...simulation.measures import Floats, Measured
from ...simulation.tallies import Tally
from ..settings.contents import measured
from ..settings.record import Campaign
from .reading import is_chosen

Part = tuple[str, str]  # a family and a study estimator

_LABELS = ["study_estimator", "target", "method", "measure"]
_FIRST_MEASURES = ("mean", "bias", "mse", "coverage", "miss_below", "miss_above", "width", "empty")
_ROWS_AT_ONCE, _ROWS_IN_A_GROUP = 2**17, 2**20  # the second is Arrow's own for a whole table


class Rows(NamedTuple):
    """Of one configuration and part."""

    labels: tuple[Label, ...]
    numbers: Floats  # a row a label: its replicates, value and mcse; then perhaps its difference's
    replications: int
    studies_left_out: int

    @classmethod
    def of(cls, tally: Tally) -> Self:
        return cls(tally.labels, tally.means(), tally.replications, tally.studies_left_out)

    def and_also(
        self, more: Mapping[Label, Measured], differences: Mapping[Label, Measured]
    ) -> Self:
        labels = (*self.labels, *more)
        numbers = np.vstack([self.numbers, *more.values()])
        beside = np.array([differences.get(x, Measured())[1:] for x in labels]).reshape(-1, 2)
        return self._replace(labels=labels, numbers=np.hstack([numbers, beside]))


class Summary:
    """Held as bare numbers, and laid out a slice at a time."""

    def __init__(self, campaign: Campaign, configurations: Sequence[AnyConfiguration]) -> None:
        self._campaign, self._configurations = campaign, configurations
        self._rows: list[dict[Part, Rows]] = [{}] * len(configurations)
        self._label_sets: dict[tuple[Label, ...], tuple[Label, ...]] = {}

    def add(self, place: int, rows: dict[Part, Rows]) -> None:
        shared = self._label_sets.setdefault
        self._rows[place] = {
            k: x._replace(labels=shared(x.labels, x.labels)) for k, x in rows.items()
        }

    def frame(self) -> pd.DataFrame:
        return pd.concat(self._slices(), ignore_index=True)

    def write(self, path: Path) -> int:
        """As Parquet if the name ends so, else as CSV with every digit. Return how many rows."""
        tables: Iterator[Any] = (
            pa.Table.from_pandas(x, preserve_index=False) for x in self._slices()
        )
        first, count = next(tables).replace_schema_metadata(), 0
        with replacing(path) as file:
            if path.suffix == ".parquet":
                writer = pyarrow.parquet.ParquetWriter(file, first.schema)
                tables = _regrouped(chain([first], tables))
            else:
                # No cell needs quotes: all names and words are plain.
                file.write(f"{','.join(first.column_names)}\n".encode())
                options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
                writer = pyarrow.csv.CSVWriter(file, first.schema, write_options=options)
                tables = chain([first], tables)
            with writer:
                for table in tables:
                    writer.write_table(table)
                    count += len(table)
        return count

    def _labels_of(self, family: str) -> list[Label]:
        """Where a user's method never gave a number, it still gets its rows."""
        sets = {
            id(x.labels): x.labels for by in self._rows for k, x in by.items() if k[0] == family
        }
        seen = dict.fromkeys(label for labels in sets.values() for label in labels)
        labels = list(
            filter(is_chosen(self._campaign, family), seen or measured(self._campaign, family))
        )
        targets = list(dict.fromkeys(["tau2", "lrr", *(label[0] for label in labels)]))
        measures = [*_FIRST_MEASURES, *self._campaign.measures]
        return sorted(labels, key=lambda x: (targets.index(x[0]), measures.index(x[2])))

    def _slices(self) -> Iterator[pd.DataFrame]:
        campaign = self._campaign
        by_family = {family: self._labels_of(family) for family in campaign.families}
        parts = [
            (x, estimator) for estimator in campaign.settings.study_estimators for x in by_family
        ]
        names = [(estimator, *label) for family, estimator in parts for label in by_family[family]]
        starts = dict(
            zip(parts, np.cumsum([0, *(len(by_family[x]) for x, _ in parts)]), strict=False)
        )
        labels = pd.DataFrame(names, columns=_LABELS, dtype="str")
        values = pd.DataFrame([each.columns() for each in self._configurations])
        orders: dict[tuple[str, int], Any] = {}

        def order_of(family: str, rows: Rows) -> Any:
            """Which of the family's labels it has, and where."""
            if (key := (family, id(rows.labels))) not in orders:
                pairs = [
                    (i, rows.labels.index(x))
                    for i, x in enumerate(by_family[family])
                    if x in rows.labels
                ]
                orders[key] = np.array(pairs, dtype=int).reshape(-1, 2).T
            return orders[key]

        step = max(1, _ROWS_AT_ONCE // max(1, len(names)))
        for first in range(0, len(self._rows), step):
            some = self._rows[first : first + step]
            numbers = np.full((len(some), len(names), 7), np.nan)
            numbers[:, :, 0] = 0
            for at, by_part in zip(numbers, some, strict=True):
                for (family, estimator), rows in by_part.items():
                    its = at[starts[family, estimator] :][: len(by_family[family])]
                    ours, theirs = order_of(family, rows)
                    its[ours, : rows.numbers.shape[1]] = rows.numbers[theirs]
                    its[:, 5:] = rows.replications, rows.studies_left_out
            yield self._laid_out(values[first : first + step], labels, numbers)

    def _laid_out(
        self, values: pd.DataFrame, labels: pd.DataFrame, numbers: Floats
    ) -> pd.DataFrame:
        campaign = self._campaign
        is_own = labels["measure"].isin([each.name for each in campaign.own_measures]).to_numpy()
        is_kept = ~np.isnan(numbers[:, :, 5]) & ~(is_own & np.isnan(numbers[:, :, 1]))
        places, label_places = np.nonzero(is_kept)
        count, value, mcse, difference, difference_mcse, replications, left_out = numbers[is_kept].T
        counts = {
            "replications": replications,
            "failures": replications - count,
            "studies_left_out": left_out,
        }
        measures = {"value": value, "mcse": mcse} | {
            k: x.astype(np.int64) for k, x in counts.items()
        }
        # What was added later goes last, so that no column of an earlier release has moved.
        later = [
            x
            for x in values
            if str(x).removesuffix("_pattern") in LATER_KEYS and not campaign.generator
        ]
        blocks = [
            values.drop(columns=later).iloc[places],
            labels.iloc[label_places],
            pd.DataFrame(measures),
            values[later].iloc[places],
        ]
        if campaign.settings.baseline:
            blocks.append(
                pd.DataFrame({"difference": difference, "difference_mcse": difference_mcse})
            )
        return pd.concat([block.reset_index(drop=True) for block in blocks], axis=1)


def _regrouped(tables: Iterable[Any]) -> Iterator[Any]:
    """So that the file's bytes are those of one that is written at once."""
    waiting = None
    for table in tables:
        waiting = table if waiting is None else pa.concat_tables([waiting, table])
        while len(waiting) > _ROWS_IN_A_GROUP:
            yield waiting[:_ROWS_IN_A_GROUP].combine_chunks()
            waiting = waiting[_ROWS_IN_A_GROUP:]
    if waiting is not None:
        yield waiting.combine_chunks()

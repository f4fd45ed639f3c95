"""The summary has a row for each configuration, study estimator, target, method and measure."""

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
from ...simulation import Label
from ...simulation.design import LATER_KEYS, AnyConfiguration
from ...simulation.estimates import Floats
from ...simulation.measures import ALWAYS_MEASURED, UNBOUNDED, Measured
from ...simulation.tallies import Tally
from ..contents import expected_rows_of
from ..definition import Campaign, Family
from ..validity import FamilyAndEstimator

_LABEL_COLUMNS = ["study_estimator", "target", "method", "measure"]
_NUMBERS = ("count", "value", "mcse", "difference", "difference_mcse", "replications", "left_out")
_ROWS_AT_ONCE = 2**17
_ROWS_IN_A_GROUP = 2**20  # as Arrow would write a whole table


class Rows(NamedTuple):
    """These are the summary's rows for one configuration, family and study estimator."""

    labels: tuple[Label, ...]
    numbers: Floats  # a row a label: the first three of _NUMBERS, or once extended, the first five
    replications: int
    studies_left_out: int

    @classmethod
    def of(cls, tally: Tally) -> Self:
        """Return the rows of the measures that a tally has."""
        return cls(tally.labels, tally.means(), tally.replications, tally.studies_left_out)

    def extended(
        self, measured: Mapping[Label, Measured], differences: Mapping[Label, Measured]
    ) -> Self:
        """Return them with further rows, and with each row's difference from the baseline."""
        labels = (*self.labels, *measured)
        numbers = np.vstack([self.numbers, *measured.values()])
        beside = [differences.get(label, Measured()) for label in labels]
        columns = np.array([(each.value, each.mcse) for each in beside]).reshape(-1, 2)
        return self._replace(labels=labels, numbers=np.hstack([numbers, columns]))


class Summary:
    """This holds the summary as bare numbers. It is laid out in slices, which bounds the memory."""

    def __init__(self, campaign: Campaign, configurations: Sequence[AnyConfiguration]) -> None:
        self._campaign = campaign
        self._configurations = configurations
        self._rows: list[dict[FamilyAndEstimator, Rows]] = [{} for _ in configurations]
        self._label_sets: dict[tuple[Label, ...], tuple[Label, ...]] = {}

    def add(self, index: int, rows_by_key: dict[FamilyAndEstimator, Rows]) -> None:
        """Add the rows of the configuration with that index."""
        for key, rows in rows_by_key.items():
            # Equal labels become one object, which saves memory and can be looked up by its id.
            labels = self._label_sets.setdefault(rows.labels, rows.labels)
            self._rows[index][key] = rows._replace(labels=labels)

    def frame(self) -> pd.DataFrame:
        """Return the whole summary."""
        return pd.concat(self._slices(), ignore_index=True)

    def write(self, path: Path) -> int:
        """Write it as Parquet if the name ends so, else as CSV. Return the number of rows."""
        slices = (pa.Table.from_pandas(each, preserve_index=False) for each in self._slices())
        first = next(slices).replace_schema_metadata()
        tables: Iterator[Any] = chain([first], slices)
        row_count = 0
        with replacing(path) as file:
            if path.suffix == ".parquet":
                writer = pyarrow.parquet.ParquetWriter(file, first.schema)
                tables = _as_row_groups(tables)
            else:
                # No cell needs quotes: all names and words are plain.
                file.write(f"{','.join(first.column_names)}\n".encode())
                options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
                writer = pyarrow.csv.CSVWriter(file, first.schema, write_options=options)
            with writer:
                for table in tables:
                    writer.write_table(table)
                    row_count += len(table)
        return row_count

    def _labels_of(self, family: Family) -> list[Label]:
        """Return the labels of a family's rows in order. A method without any number gets some."""
        label_sets = {
            id(rows.labels): rows.labels
            for rows_by_key in self._rows
            for (key, _), rows in rows_by_key.items()
            if key == family.key
        }
        seen = list(dict.fromkeys(label for labels in label_sets.values() for label in labels))
        labels = [
            label
            for label in seen or expected_rows_of(family, self._campaign)
            if family.shows(label)
        ]
        if UNBOUNDED in self._campaign.measures:
            wanted = [label._replace(name=UNBOUNDED) for label in labels if label.name == "width"]
            labels = list(dict.fromkeys([*labels, *wanted]))
        first = [] if self._campaign.settings.conditions else ["tau2", "lrr"]
        targets = list(dict.fromkeys([*first, *(label.target for label in labels)]))
        measures = [*ALWAYS_MEASURED, *self._campaign.measures]
        return sorted(
            labels, key=lambda label: (targets.index(label.target), measures.index(label.name))
        )

    def _slices(self) -> Iterator[pd.DataFrame]:
        """Yield the summary, a few configurations at a time."""
        families = self._campaign.families
        labels_by_family = {key: self._labels_of(family) for key, family in families.items()}
        layout = _Layout(labels_by_family, self._campaign.settings.study_estimators)
        labels = pd.DataFrame(layout.labels, columns=_LABEL_COLUMNS, dtype="str")
        values = pd.DataFrame([each.columns() for each in self._configurations])
        step = max(1, _ROWS_AT_ONCE // max(1, len(labels)))
        for start in range(0, len(self._rows), step):
            some = slice(start, start + step)
            yield self._as_frame(values[some], labels, layout.arrange(self._rows[some]))

    def _as_frame(
        self, values: pd.DataFrame, labels: pd.DataFrame, numbers: dict[str, Floats]
    ) -> pd.DataFrame:
        """Join the configurations' values, the labels, and the numbers for each pair of those."""
        campaign = self._campaign
        is_own = labels["measure"].isin([each.name for each in campaign.own_measures]).to_numpy()
        is_stored = ~np.isnan(numbers["replications"])
        does_not_apply = is_own & np.isnan(numbers["value"])
        is_kept = is_stored & ~does_not_apply
        value_rows, label_rows = np.nonzero(is_kept)
        kept = {name: matrix[is_kept] for name, matrix in numbers.items()}
        results = {
            "value": kept["value"],
            "mcse": kept["mcse"],
            "replications": kept["replications"].astype(np.int64),
            "failures": (kept["replications"] - kept["count"]).astype(np.int64),
            "studies_left_out": kept["left_out"].astype(np.int64),
        }
        # What was added later goes last, so that no column of an earlier release has moved.
        later = []
        if not campaign.generator:
            later = [name for name in values if str(name).removesuffix("_pattern") in LATER_KEYS]
        frames = [
            values.drop(columns=later).iloc[value_rows],
            labels.iloc[label_rows],
            pd.DataFrame(results),
            values[later].iloc[value_rows],
        ]
        if campaign.settings.baseline:
            differences = {name: kept[name] for name in ("difference", "difference_mcse")}
            frames.append(pd.DataFrame(differences))
        return pd.concat([frame.reset_index(drop=True) for frame in frames], axis=1)


class _Layout:
    """This gives every configuration the same rows: by study estimator, family and label."""

    def __init__(self, labels_by_family: dict[str, list[Label]], estimators: Iterable[str]) -> None:
        self.labels: list[tuple[str, ...]] = []  # the values of _LABEL_COLUMNS
        self._labels_by_family = labels_by_family
        self._slices: dict[FamilyAndEstimator, slice] = {}
        self._matches: dict[tuple[str, int], tuple[Any, Any]] = {}
        for estimator in estimators:
            for family, labels in labels_by_family.items():
                start = len(self.labels)
                self.labels += [(estimator, *label) for label in labels]
                self._slices[family, estimator] = slice(start, len(self.labels))

    def arrange(self, configurations: list[dict[FamilyAndEstimator, Rows]]) -> dict[str, Floats]:
        """Return each of _NUMBERS as a matrix of configurations by rows, NaN where missing."""
        numbers = np.full((len(configurations), len(self.labels), len(_NUMBERS)), np.nan)
        numbers[:, :, _NUMBERS.index("count")] = 0
        for matrix, rows_by_key in zip(numbers, configurations, strict=True):
            for (family, estimator), rows in rows_by_key.items():
                section = matrix[self._slices[family, estimator]]
                destination, origin = self._match(family, rows.labels)
                section[destination, : rows.numbers.shape[1]] = rows.numbers[origin]
                section[:, _NUMBERS.index("replications")] = rows.replications
                section[:, _NUMBERS.index("left_out")] = rows.studies_left_out
        by_name = {name: numbers[:, :, column] for column, name in enumerate(_NUMBERS)}
        self._make_shares_of_the_unbounded(by_name["count"], by_name["value"], by_name["mcse"])
        return by_name

    def _make_shares_of_the_unbounded(self, count: Floats, value: Floats, mcse: Floats) -> None:
        """A tally only counts the unbounded intervals. They are no failures of the width."""
        for row, (*result, measure) in enumerate(self.labels):
            if measure == UNBOUNDED:
                width = self.labels.index((*result, "width"))
                intervals = count[:, row] + count[:, width]
                with np.errstate(invalid="ignore"):
                    value[:, row] = share = count[:, row] / intervals
                    mcse[:, row] = np.sqrt(share * (1 - share) / intervals)
                count[:, row] = count[:, width] = intervals

    def _match(self, family: str, labels: tuple[Label, ...]) -> tuple[Any, Any]:
        """Return the positions of the labels in common: among the family's, and among `labels`."""
        if (family, id(labels)) not in self._matches:
            all_labels = self._labels_by_family[family]
            destination = [row for row, label in enumerate(all_labels) if label in labels]
            origin = [labels.index(all_labels[row]) for row in destination]
            self._matches[family, id(labels)] = np.array(destination, int), np.array(origin, int)
        return self._matches[family, id(labels)]


def _as_row_groups(tables: Iterable[Any]) -> Iterator[Any]:
    """Cut the tables anew, so that the file's bytes are those of one that is written at once."""
    waiting = None
    for table in tables:
        waiting = table if waiting is None else pa.concat_tables([waiting, table])
        while len(waiting) > _ROWS_IN_A_GROUP:
            yield waiting[:_ROWS_IN_A_GROUP].combine_chunks()
            waiting = waiting[_ROWS_IN_A_GROUP:]
    if waiting is not None:
        yield waiting.combine_chunks()

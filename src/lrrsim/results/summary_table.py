"""The summary has a row for each configuration, study estimator, target, method and measure."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ..files import replacing
from ..simulation import Label
from ..simulation.design import AnyConfiguration
from ..simulation.estimates import Floats
from ..simulation.measures import ALWAYS_MEASURED, MEASURES, UNBOUNDED, Measured
from ..simulation.tallies import Tally
from ..study.campaign import Campaign, Family
from ..study.contents import expected_rows_of, null_values
from ..study.settings.columns import DESCRIPTIONS, DIFFERENCES, LABELS, name_when_writing
from ..study.settings.scoring import LEAVE_OUT, stand_ins_for
from ..study.validity import FamilyAndEstimator
from .errors_so_far import FEW_EVENTS, cautious_error_of_a_share
from .judging import true_values

_NUMBERS = (
    *("count", "value", "mcse", "difference", "difference_mcse", "own_successes"),
    *("replications", "left_out", "truth", "null_value"),
)
_ROWS_AT_ONCE = 2**17
_ROWS_IN_A_GROUP = 2**20  # as Arrow would write a whole table


class Rows(NamedTuple):
    """These are the summary's rows for one configuration, family and study estimator."""

    labels: tuple[Label, ...]
    numbers: Floats  # a row a label: the first three of _NUMBERS, or five or six of them
    replications: int
    studies_left_out: int
    # For each target whose truth comes with each replicate: its mean, and any null value.
    truths: Mapping[str, tuple[float, float]] = MappingProxyType({})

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

    def with_own_successes(self, counts: Mapping[Label, float]) -> Self:
        """Return extended rows with the number of replicates that each row's method fitted."""
        column = np.array([counts[label] for label in self.labels]).reshape(-1, 1)
        return self._replace(numbers=np.hstack([self.numbers, column]))


class SummaryTable:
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

    def failed_fits(self) -> dict[str, int]:
        """Return how many fits of each method failed, by the measure that has the most."""
        counts = Counter[str]()
        for rows in self._slices():
            keys = [*rows.columns[: rows.columns.get_loc("target")], "method"]
            keys += [name for name in self._configurations[0].later_columns if name in rows]
            worst = rows.groupby(keys, sort=False, dropna=False)["failures"].max()
            totals = worst.groupby("method", sort=False).sum()
            counts.update({str(method): int(count) for method, count in totals.items()})
        return dict(+counts)

    def span_of_replications(self) -> tuple[int, int]:
        """Return the fewest and the most replications that a configuration has."""
        counts = [max(rows.replications for rows in each.values()) for each in self._rows if each]
        return min(counts, default=0), max(counts, default=0)

    def misses_the_precision(self) -> bool:
        """Return whether the limit on replications has left any error larger than was asked."""
        settings = self._campaign.settings
        for rows in self._slices() if settings.precision else ():
            wanted = rows["measure"].map(settings.precision).astype(float)
            if ((rows["mcse"] > wanted) & (rows["replications"] == settings.replications)).any():
                return True
        return False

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
        first = self._campaign.settings.grid.terms.main_targets[::-1]
        targets = dict.fromkeys([*first, *(label.target for label in labels)])
        places = {target: place for place, target in enumerate(targets)}
        measures = [*ALWAYS_MEASURED, *self._campaign.measures]
        return sorted(labels, key=lambda label: (places[label.target], measures.index(label.name)))

    def _slices(self) -> Iterator[pd.DataFrame]:
        """Yield the summary, a few configurations at a time."""
        families = self._campaign.families
        labels_by_family = {key: self._labels_of(family) for key, family in families.items()}
        layout = _Layout(labels_by_family, self._campaign.settings.study_estimators)
        labels = pd.DataFrame(layout.labels, columns=list(LABELS), dtype="str")
        values = pd.DataFrame([each.columns() for each in self._configurations])
        step = max(1, _ROWS_AT_ONCE // max(1, len(labels)))
        for start in range(0, len(self._rows), step):
            some = slice(start, start + step)
            numbers = layout.arrange(self._rows[some])
            self._add_known_truths(numbers, self._configurations[some], labels["target"])
            yield self._as_frame(values[some], labels, numbers)

    def _add_known_truths(
        self, numbers: dict[str, Floats], configurations: Sequence[AnyConfiguration], targets: Any
    ) -> None:
        """Fill in the truths and null values, but for truths that came with the replicates."""
        campaign, known = self._campaign, null_values(self._campaign)
        all_truths = [true_values(campaign, each) for each in configurations]
        for target, rows in targets.groupby(targets).indices.items():
            truth = campaign.truths.get(target)
            if truth and not truth.stored_as:
                numbers["truth"][:, rows] = [[each.get(target, np.nan)] for each in all_truths]
            is_open = np.isnan(numbers["truth"][:, rows]) | (not (truth and truth.stored_as))
            settled = numbers["null_value"][:, rows]
            numbers["null_value"][:, rows] = np.where(is_open, known.get(target, np.nan), settled)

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
            "mcse": self._errors(kept, labels["measure"], label_rows),
            "replications": kept["replications"].astype(np.int64),
            "failures": (kept["replications"] - kept["own_successes"]).astype(np.int64),
            "studies_left_out": kept["left_out"].astype(np.int64),
        }
        # What was added later goes last, so that no column of an earlier release has moved.
        later = [name for name in values if name in self._configurations[0].later_columns]
        frames = [
            values.drop(columns=later).iloc[value_rows],
            labels.iloc[label_rows],
            pd.DataFrame(results),
            values[later].iloc[value_rows],
        ]
        if campaign.settings.baseline:
            frames.append(pd.DataFrame({name: kept[name] for name in DIFFERENCES}))
        frames.append(self._descriptions(labels, kept, label_rows))
        return pd.concat([frame.reset_index(drop=True) for frame in frames], axis=1)

    def _errors(self, kept: dict[str, Floats], measures: pd.Series, label_rows: Any) -> Floats:
        """Return the errors. A share that has stopped a run with few events gets a cautious one."""
        settings = self._campaign.settings
        kinds = {name: chosen.kind for name, chosen in settings.built_in_measures.items()}
        shares = [name for name in settings.precision if MEASURES[kinds.get(name, name)].is_share]
        if not shares:
            return kept["mcse"]
        share, count = kept["value"], kept["count"]
        has_few = np.minimum(share, 1 - share) * count < FEW_EVENTS - 0.5
        is_cautious = measures.isin(shares).to_numpy()[label_rows] & has_few
        with np.errstate(all="ignore"):
            return np.where(is_cautious, cautious_error_of_a_share(share, count), kept["mcse"])

    def _descriptions(
        self, labels: pd.DataFrame, kept: dict[str, Floats], label_rows: Any
    ) -> pd.DataFrame:
        """Return the columns by which the summary describes itself, for the rows that are kept."""
        settings = self._campaign.settings
        chosen, measures = settings.built_in_measures, labels["measure"]
        levels = [chosen[name].level if name in chosen else settings.level for name in measures]
        kinds = [chosen[name].kind if name in chosen else name for name in measures]
        treatments = [_treatment(method, settings.on_failure) for method in labels["method"]]
        columns = {
            "level": np.array(levels, dtype=float)[label_rows],
            "truth": kept["truth"],
            "null_value": kept["null_value"],
            "built_in_measure": pd.array(kinds, dtype="str").take(label_rows),
            "difference_from": settings.baseline or "",
            "on_failure": pd.array(treatments, dtype="str").take(label_rows),
            "replicates_used": kept["count"].astype(np.int64),
            "common_draws": settings.common_draws,
        }
        is_needed = {
            "built_in_measure": kinds != list(measures),
            "difference_from": bool(settings.baseline),
            "on_failure": settings.on_failure != LEAVE_OUT,
            "replicates_used": settings.on_failure != LEAVE_OUT,
            "common_draws": settings.common_draws,
        }
        # A reader would take a condition for ours, unless ours stands beside it.
        axes = settings.grid.axes
        wanted = [name for name in DESCRIPTIONS if is_needed.get(name, True) or name in axes]
        return pd.DataFrame({name_when_writing(name, axes): columns[name] for name in wanted})


def _treatment(method: str, on_failure: str | dict[str, str]) -> str:
    """Return a method's cell in the column `on_failure`, such as "use reml"."""
    if isinstance(on_failure, str):
        return on_failure
    stand_ins = stand_ins_for(method, on_failure)
    return f"use {' or else '.join(stand_ins)}" if stand_ins else LEAVE_OUT


class _Layout:
    """This gives every configuration the same rows: by study estimator, family and label."""

    def __init__(self, labels_by_family: dict[str, list[Label]], estimators: Iterable[str]) -> None:
        self.labels: list[tuple[str, ...]] = []  # the values of LABELS
        self._labels_by_family = labels_by_family
        self._slices: dict[FamilyAndEstimator, slice] = {}
        self._matches: dict[tuple[str, int], tuple[Any, Any]] = {}
        self._rows_of_targets: dict[str, dict[str, list[int]]] = {}
        for family, labels in labels_by_family.items():
            by_target = self._rows_of_targets[family] = {}
            for row, label in enumerate(labels):
                by_target.setdefault(label.target, []).append(row)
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
                for target, truth in rows.truths.items():
                    section[self._rows_of_targets[family].get(target, []), -2:] = truth
        by_name = {name: numbers[:, :, column] for column, name in enumerate(_NUMBERS)}
        count, own = by_name["count"], by_name["own_successes"]
        np.copyto(own, count, where=np.isnan(own))
        self._make_shares_of_the_unbounded(by_name)
        return by_name

    def _make_shares_of_the_unbounded(self, numbers: dict[str, Floats]) -> None:
        """A tally only counts the unbounded intervals. They are no failures of the width."""
        count, own = numbers["count"], numbers["own_successes"]
        for row, (*result, measure) in enumerate(self.labels):
            if measure == UNBOUNDED:
                width = self.labels.index((*result, "width"))
                intervals = count[:, row] + count[:, width]
                with np.errstate(invalid="ignore"):
                    numbers["value"][:, row] = share = count[:, row] / intervals
                    numbers["mcse"][:, row] = np.sqrt(share * (1 - share) / intervals)
                count[:, row] = count[:, width] = intervals
                own[:, row] = own[:, width] = own[:, row] + own[:, width]

    def _match(self, family: str, labels: tuple[Label, ...]) -> tuple[Any, Any]:
        """Return the positions of the labels in common: among the family's, and among `labels`."""
        if (family, id(labels)) not in self._matches:
            all_labels = self._labels_by_family[family]
            position_of = {label: position for position, label in enumerate(labels)}
            destination = [row for row, label in enumerate(all_labels) if label in position_of]
            origin = [position_of[all_labels[row]] for row in destination]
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

"""This module holds a finished summary as arrays, which are quick to slice for figures.

A series is one measure of one method, for one target and one study estimator. Each array has a row
for each series and a column for each configuration of the grid.
"""

from collections.abc import Mapping
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ..campaign.definition import Campaign
from ..methods.catalogue import Look, method_name
from ..simulation.measures import FAILURES
from .layout import Page, plan_figures
from .style import looks
from .topics import DIFFERENCE_SUFFIX, subject

_LABEL_COLUMNS = ["study_estimator", "target", "measure", "method"]
_NUMBER_COLUMNS = ["value", "mcse", "failures", "studies_left_out"]
_DIFFERENCE_COLUMNS = ["difference", "difference_mcse"]  # only with a baseline
ABSENT = -1  # the index of a combination of values that is in none of the campaign's grids


class Series(NamedTuple):
    """These arrays hold one measure, with a row for each method and a column a configuration."""

    methods: list[str]
    value: NDArray[np.float64]
    mcse: NDArray[np.float64]
    failures: NDArray[Any]


class Results:
    """A campaign's summary is held as `arrays`, one for each numeric column.

    Row i of the table `labels` names the series in row i of every array.
    """

    def __init__(self, campaign: Campaign, summary: pd.DataFrame) -> None:
        self.campaign = campaign
        self.settings = campaign.settings
        self.labels, self.arrays = _as_arrays(campaign, summary)
        self._index_cache: dict[tuple[str, ...], dict[tuple[Any, ...], int]] = {}
        if self.settings.baseline:
            self._add_differences()
        if FAILURES in campaign.measures:
            self._add_failure_shares()

    @classmethod
    def read(cls, campaign: Campaign, path: Path) -> Self:
        """Read the campaign's summary from a Parquet file."""
        columns = [*_LABEL_COLUMNS, *_NUMBER_COLUMNS]
        if campaign.settings.baseline:
            columns += _DIFFERENCE_COLUMNS
        table = pq.read_table(path, columns=columns, read_dictionary=_LABEL_COLUMNS)
        return cls(campaign, table.to_pandas(self_destruct=True, split_blocks=True))

    def _add_differences(self) -> None:
        """Add each difference from the baseline as a measure of its own, to be drawn like any."""
        value, mcse = self.arrays["difference"], self.arrays["difference_mcse"]
        has_value = np.isfinite(value).any(axis=1)
        labels = self.labels[has_value]
        labels = labels.assign(measure=labels["measure"] + DIFFERENCE_SUFFIX)
        self._add_series(labels, value[has_value], mcse[has_value])

    def _add_failure_shares(self) -> None:
        """Add each method's share of failed replicates as a measure of its own."""
        groups = self.labels.groupby(["study_estimator", "target", "method"], sort=False).indices
        first_rows = [rows[0] for rows in groups.values()]
        labels = self.labels.iloc[first_rows].assign(measure=FAILURES)
        failures = np.array([self.arrays["failures"][rows].max(axis=0) for rows in groups.values()])
        share = failures / self.settings.replications
        self._add_series(labels, share, np.sqrt(share * (1 - share) / self.settings.replications))

    def _add_series(self, labels: pd.DataFrame, value: NDArray[Any], mcse: NDArray[Any]) -> None:
        """Append series. Their other numbers are copied from the rows in the index of `labels`."""
        added = {name: array[labels.index] for name, array in self.arrays.items()}
        added["value"] = value
        added["mcse"] = mcse
        self.arrays = {name: np.concatenate([self.arrays[name], added[name]]) for name in added}
        self.labels = pd.concat([self.labels, labels], ignore_index=True)

    @cached_property
    def pages(self) -> list[Page]:
        """Return the pages of all appendices."""
        return [page for pages in plan_figures(self.campaign).values() for page in pages]

    @cached_property
    def looks(self) -> dict[str, Look]:
        """Return the colour, dashes and marker of each method."""
        built_in = self.settings.built_in_methods
        return looks([name for name in self.labels["method"].unique() if name not in built_in])

    def subject(self, target: str, measure: str) -> str:
        """Return a title such as "Coverage of 95% intervals for λ"."""
        return subject(target, measure, self.settings.level, self.settings.baseline)

    def method_title(self, method: str) -> str:
        """Return a method's full name. An extra method may have a built-in one's short name."""
        return method_name(method if method in self.settings.built_in_methods else "")

    def series(self, study_estimator: str, target: str, measure: str) -> Series:
        """Return one measure for all the methods that have it, which may be none."""
        rows = self._rows_by_measure.get((study_estimator, target, measure), [])
        return Series(
            methods=list(self.labels["method"].iloc[rows]),
            value=self.arrays["value"][rows],
            mcse=self.arrays["mcse"][rows],
            failures=self.arrays["failures"][rows],
        )

    @cached_property
    def _rows_by_measure(self) -> dict[Any, Any]:
        return self.labels.groupby(["study_estimator", "target", "measure"]).indices

    @cached_property
    def configurations(self) -> list[dict[str, Any]]:
        """Return each configuration's values by dimension, in the order of the arrays' columns."""
        return [configuration.values for configuration in self.settings.grid.configurations()]

    def configuration_indices(self, axes: Mapping[str, tuple[Any, ...]]) -> NDArray[np.int64]:
        """Return the index of each combination of these values, or ABSENT if it was not run.

        The array has an axis for each dimension in `axes`.
        """
        dimensions = tuple(axes)
        if dimensions not in self._index_cache:
            self._index_cache[dimensions] = {
                tuple(values[name] for name in dimensions): index
                for index, values in enumerate(self.configurations)
            }
        index_of = self._index_cache[dimensions]
        indices = [index_of.get(values, ABSENT) for values in product(*axes.values())]
        return np.array(indices).reshape([len(axis) for axis in axes.values()])

    def value_indices(self) -> NDArray[np.int64]:
        """Return where each configuration (row) lies on the axis of each dimension (column)."""
        columns = []
        for dimension, axis in self.settings.grid.axes.items():
            index_of = {value: index for index, value in enumerate(axis)}
            columns.append([index_of[values[dimension]] for values in self.configurations])
        return np.column_stack(columns)


def take_configurations(
    array: NDArray[Any], indices: NDArray[np.int64], fill: float = np.nan
) -> NDArray[Any]:
    """Return each method's numbers at these configurations, with `fill` where one is ABSENT."""
    return np.where(indices == ABSENT, fill, array[:, indices])


def _as_arrays(
    campaign: Campaign, summary: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, NDArray[Any]]]:
    """Return the labels of the summary's series, and an array for each of its numeric columns."""
    grid_size = campaign.settings.grid.size
    names = [str(name) for name in summary if name in (*_NUMBER_COLUMNS, *_DIFFERENCE_COLUMNS)]
    is_own = summary["measure"].isin([measure.name for measure in campaign.own_measures]).to_numpy()

    # Every configuration has the same rows of built-in measures, in the same order.
    built_in = summary[~is_own] if is_own.any() else summary
    series_count = len(built_in) // grid_size
    labels = built_in[_LABEL_COLUMNS].head(series_count).astype(str).reset_index(drop=True)
    arrays = {name: built_in[name].to_numpy().reshape(grid_size, -1).T for name in names}
    if not is_own.any():
        return labels, arrays

    # A user's measure may be missing for some. Its rows follow their configuration's built-in ones.
    own = summary[is_own]
    configuration = (np.cumsum(~is_own)[is_own] - 1) // series_count
    series, own_labels = pd.MultiIndex.from_frame(own[_LABEL_COLUMNS].astype(str)).factorize()
    for name, array in arrays.items():
        fill = np.nan if array.dtype.kind == "f" else 0
        added = np.full((len(own_labels), grid_size), fill)
        added[series, configuration] = own[name]
        arrays[name] = np.concatenate([array, added])
    added_labels = pd.DataFrame(list(own_labels), columns=_LABEL_COLUMNS)
    return pd.concat([labels, added_labels], ignore_index=True), arrays

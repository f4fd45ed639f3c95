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

from ..campaign.contents import has_truth_by_replicate, is_the_null, null_values
from ..campaign.definition import Campaign
from ..methods.catalogue import Look, method_name
from ..simulation.measures import FAILURES, UNBOUNDED
from .layout import Page, plan_figures
from .names import Names
from .style import looks, looks_among
from .topics import DIFFERENCE_SUFFIX, POWER, REJECTION, TYPE_I_ERROR, Topic, topics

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
    is_run: NDArray[np.bool_]  # a method with a `where` is not, in some


class Results:
    """A campaign's summary is held as `arrays`, one for each numeric column.

    Row i of the table `labels` names the series in row i of every array.
    """

    def __init__(
        self, campaign: Campaign, summary: pd.DataFrame, provenance: Mapping[str, Any] | None = None
    ) -> None:
        self.campaign = campaign
        self.settings = campaign.settings
        self.names = Names.of(campaign.settings)
        self.labels, self.arrays = _as_arrays(campaign, summary)
        self._index_cache: dict[tuple[str, ...], dict[tuple[Any, ...], int]] = {}
        if REJECTION in campaign.settings.built_in_measures:
            self._add_kinds_of_rejection(provenance or {})
        if self.settings.baseline:
            self._add_differences()
        if FAILURES in campaign.measures:
            self._add_failure_shares()

    @classmethod
    def read(cls, campaign: Campaign, path: Path, provenance: Mapping[str, Any]) -> Self:
        """Read the campaign's summary from a Parquet file."""
        columns = [*_LABEL_COLUMNS, *_NUMBER_COLUMNS]
        if campaign.settings.baseline:
            columns += _DIFFERENCE_COLUMNS
        if _has_gaps(campaign):
            columns += campaign.settings.grid.configuration(0).columns()
        table = pq.read_table(path, columns=columns, read_dictionary=_LABEL_COLUMNS)
        return cls(campaign, table.to_pandas(self_destruct=True, split_blocks=True), provenance)

    def _add_kinds_of_rejection(self, provenance: Mapping[str, Any]) -> None:
        """Add the type I error and the power, each with the configurations where it is that."""
        rejections = self.labels[self.labels["measure"] == REJECTION]
        for target, labels in rejections.groupby("target", sort=False):
            is_null = np.array(true_nulls(str(target), self.campaign, provenance))
            if None in is_null.tolist():
                continue
            for kind, is_of_it in ((TYPE_I_ERROR, is_null), (POWER, ~is_null)):
                if is_of_it.any():
                    arrays = {
                        name: np.where(is_of_it, array[labels.index], _fill_for(array))
                        for name, array in self.arrays.items()
                    }
                    self._add_series(labels.assign(measure=kind), arrays)

    def _add_differences(self) -> None:
        """Add each difference from the baseline as a measure of its own, to be drawn like any."""
        value, mcse = self.arrays["difference"], self.arrays["difference_mcse"]
        has_value = np.isfinite(value).any(axis=1)
        labels = self.labels[has_value]
        labels = labels.assign(measure=labels["measure"] + DIFFERENCE_SUFFIX)
        self._add_series(labels, {"value": value[has_value], "mcse": mcse[has_value]})

    def _add_failure_shares(self) -> None:
        """Add each method's share of failed replicates as a measure of its own."""
        groups = self.labels.groupby(["study_estimator", "target", "method"], sort=False).indices
        first_rows = [rows[0] for rows in groups.values()]
        labels = self.labels.iloc[first_rows].assign(measure=FAILURES)
        failures = np.array([self.arrays["failures"][rows].max(axis=0) for rows in groups.values()])
        is_run = self.arrays["is_run"][first_rows]
        share = np.where(is_run, failures / self.settings.replications, np.nan)
        mcse = np.sqrt(share * (1 - share) / self.settings.replications)
        self._add_series(labels, {"value": share, "mcse": mcse})

    def _add_series(self, labels: pd.DataFrame, arrays: dict[str, NDArray[Any]]) -> None:
        """Append series. Their other numbers are copied from the rows in the index of `labels`."""
        added = {name: array[labels.index] for name, array in self.arrays.items()} | arrays
        self.arrays = {name: np.concatenate([self.arrays[name], added[name]]) for name in added}
        self.labels = pd.concat([self.labels, labels], ignore_index=True)

    @cached_property
    def pages(self) -> list[Page]:
        """Return the pages of all appendices."""
        return [page for pages in plan_figures(self.campaign).values() for page in pages]

    @cached_property
    def topics(self) -> list[Topic]:
        """Return what the report shows: the campaign's topics, with the power apart."""
        present = set(map(Topic, self.labels["target"], self.labels["measure"]))
        found = []
        for target, measure in topics(self.campaign):
            kinds = [Topic(target, measure.replace(REJECTION, x)) for x in (TYPE_I_ERROR, POWER)]
            is_rejection = measure.removesuffix(DIFFERENCE_SUFFIX) == REJECTION
            kinds = [kind for kind in kinds if is_rejection and kind in present]
            found += kinds or [Topic(target, measure)]
            if measure == "width":
                found.append(Topic(target, UNBOUNDED))
        return [topic for topic in dict.fromkeys(found) if topic in present]

    def most_unbounded(self, study_estimator: str, target: str, measure: str) -> dict[str, float]:
        """Return each method's largest share of unbounded intervals, if the measure is a width."""
        if measure.removesuffix(DIFFERENCE_SUFFIX) != "width":
            return {}
        series = self.series(study_estimator, target, UNBOUNDED)
        shares = np.nan_to_num(series.value).max(axis=1)
        return dict(zip(map(self.names.method, series.methods), shares.tolist(), strict=True))

    @cached_property
    def methods(self) -> list[str]:
        """Return the methods that have results, in order."""
        return list(self.labels["method"].unique())

    @cached_property
    def looks(self) -> dict[str, Look]:
        """Return the colour, dashes and marker of each method."""
        if self.settings.conditions or self.settings.figures:  # as in the figures from `plot`
            return looks_among(self.methods)
        built_in = self.settings.built_in_methods
        return looks([name for name in self.methods if name not in built_in])

    def labelled(self, by_method: Mapping[str, int]) -> dict[str, int]:
        """Return the same values by the names that readers see."""
        return {self.names.method(method): value for method, value in by_method.items()}

    def spelled_out(self, method: str) -> str:
        """Return a method's label, or a built-in one's short name with its full one."""
        if method in self.settings.built_in_methods and method not in self.settings.labels:
            return f"{method} ({method_name(method)})"
        return self.names.method(method)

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
            is_run=self.arrays["is_run"][rows],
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


def true_nulls(target: str, campaign: Campaign, provenance: Mapping[str, Any]) -> list[bool | None]:
    """Return whether a target's null is true in each configuration, with None if that is open."""
    grid = campaign.settings.grid
    if has_truth_by_replicate(target, campaign, campaign.trials):
        return list(provenance.get("null_is_true", {}).get(target, [None] * grid.size))
    null_value = null_values(campaign).get(target)
    return [is_the_null(each.values.get(target), null_value) for each in grid.configurations()]


def configuration_of_rows(summary: pd.DataFrame, campaign: Campaign) -> NDArray[np.int64]:
    """Return the index in the grid of each row's configuration."""
    values = pd.DataFrame([each.columns() for each in campaign.settings.grid.configurations()])
    rows = pd.MultiIndex.from_frame(summary[values.columns])
    indices = np.asarray(pd.MultiIndex.from_frame(values).get_indexer(rows))
    if (indices == ABSENT).any():
        raise ValueError("The summary has a configuration that is not in the campaign's grid.")
    return indices


def _has_gaps(campaign: Campaign) -> bool:
    """Return whether some configurations may lack rows that others have."""
    return bool(campaign.own_measures) or any(each.where for each in campaign.extra_methods)


def _fill_for(array: NDArray[Any]) -> Any:
    """Return what stands in an array where a series has no row."""
    return np.nan if array.dtype.kind == "f" else array.dtype.type(0)


def _as_arrays(
    campaign: Campaign, summary: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, NDArray[Any]]]:
    """Return the labels of the summary's series, and an array for each of its numeric columns."""
    grid_size = campaign.settings.grid.size
    names = [str(name) for name in summary if name in (*_NUMBER_COLUMNS, *_DIFFERENCE_COLUMNS)]
    columns = {name: summary[name].to_numpy() for name in names}
    columns["is_run"] = np.ones(len(summary), dtype=bool)
    if not _has_gaps(campaign):
        first_rows = summary[_LABEL_COLUMNS].head(len(summary) // grid_size)
        labels = first_rows.astype(str).reset_index(drop=True)
        return labels, {name: each.reshape(grid_size, -1).T for name, each in columns.items()}

    series, distinct = pd.MultiIndex.from_frame(summary[_LABEL_COLUMNS].astype(str)).factorize()
    labels = pd.DataFrame(list(distinct), columns=_LABEL_COLUMNS)
    place = {
        label.method: number
        for number, function in enumerate(campaign.extra_methods)
        for label in campaign.trial_of(function).labels
    }
    # A method with a `where` may first appear after those that the settings list behind it.
    places = [
        -1 if x in campaign.settings.built_in_methods else place.get(x, len(place))
        for x in labels["method"]
    ]
    order = np.argsort(places, kind="stable")
    configurations = configuration_of_rows(summary, campaign)
    arrays = {}
    for name, column in columns.items():
        array = np.full((len(labels), grid_size), _fill_for(column))
        array[series, configurations] = column
        arrays[name] = array[order]
    return labels.iloc[order].reset_index(drop=True), arrays

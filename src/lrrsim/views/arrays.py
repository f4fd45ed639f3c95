"""A campaign's whole summary as arrays, which are quick to slice for the report and the paper.

A series is one measure of one method, for one target and one study estimator. Each array has a row
for each series and a column for each configuration of the grid.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..methods.catalogue import Look, method_name
from ..results.shown import DIFFERENCE_SUFFIX, POWER, TYPE_I_ERROR
from ..results.summary import USED, AnySummary, Summary
from ..simulation.design import value_text
from ..simulation.measures import FAILURES, UNBOUNDED
from ..study.campaign import Campaign, Stop
from ..study.settings.columns import LABELS, MEASURE, METHOD
from .names import Names
from .style import looks_among
from .topics import Topic, target_groups, topics

_FILLS = {
    "value": np.nan,
    "mcse": np.nan,
    "failures": 0,
    "studies_left_out": 0,
    "replications": 0,
    "used": 0,
}

ABSENT = -1  # the index of a combination of values that is in none of the campaign's grids


class Series(NamedTuple):
    """One measure, with a row for each method and a column for each configuration."""

    methods: list[str]
    value: NDArray[np.float64]
    mcse: NDArray[np.float64]
    failures: NDArray[Any]
    replications: NDArray[Any]  # 0 where a method did not run, as one with a `where` may not
    used: NDArray[Any]  # the replicates on which each value rests

    @property
    def is_run(self) -> NDArray[np.bool_]:
        """Return where each method has a row."""
        return self.replications > 0

    @property
    def failed_share(self) -> NDArray[np.float64]:
        """Return the share of its replicates on which each method failed."""
        return self.failures / np.maximum(self.replications, 1)


class Results:
    """A campaign with its summary. Row i of the table `labels` names row i of all `arrays`."""

    def __init__(self, campaign: Campaign, summary: AnySummary | Summary) -> None:
        self.campaign = campaign
        self.settings = campaign.settings
        self.summary = Summary.of(summary)
        self.names = Names.of(campaign)
        self._index_cache: dict[tuple[str, ...], dict[tuple[Any, ...], int]] = {}
        if self.settings.precision:  # the store may have more replicates than the summary used
            counts = self.arrays["replications"].max(axis=0).tolist()
            pairs = zip(self.settings.grid.configurations(), counts, strict=True)
            self.campaign = replace(campaign, stops={x.identity: Stop(n) for x, n in pairs})

    @property
    def labels(self) -> pd.DataFrame:
        """Return the study estimator, target, method and measure of each series."""
        return self._labels_and_arrays[0]

    @property
    def arrays(self) -> dict[str, NDArray[Any]]:
        """Return an array for each numeric column of the summary."""
        return self._labels_and_arrays[1]

    @cached_property
    def _labels_and_arrays(self) -> tuple[pd.DataFrame, dict[str, NDArray[Any]]]:
        summary = self.summary
        measures = stored = summary.values_of(MEASURE)
        if self.settings.baseline:
            paired = [x for x in stored if summary.catalogue.look_up(x).row.has_differences]
            measures = [*stored, *(name + DIFFERENCE_SUFFIX for name in paired)]
        if FAILURES in self.campaign.measures:
            measures = [*measures, FAILURES]
        configurations = self._configuration_of_rows()
        labels: list[pd.DataFrame] = []
        arrays: dict[str, list[NDArray[Any]]] = {name: [] for name in _FILLS}
        for measure in measures:
            rows = summary.rows_of(measure)
            if summary.catalogue.look_up(measure).is_difference:
                has_any = rows.groupby(list(LABELS), observed=True)["value"].transform("count") > 0
                rows = rows[has_any]
            rows = rows.assign(used=rows[USED].fillna(rows["replications"] - rows["failures"]))
            groups = rows.groupby(list(LABELS), observed=True)
            labels.append(groups.size().reset_index()[list(LABELS)].astype(str))
            places = groups.ngroup().to_numpy(), configurations[rows.index]
            for name, fill in _FILLS.items():
                dtype = np.int32 if name in ("failures", "replications", "used") else type(fill)
                arrays[name].append(np.full((groups.ngroups, self.settings.grid.size), fill, dtype))
                arrays[name][-1][places] = rows[name].to_numpy()
        return pd.concat(labels, ignore_index=True), {
            x: np.concatenate(arrays.pop(x)) for x in _FILLS
        }

    def _configuration_of_rows(self) -> NDArray[np.int32]:
        """Return the index in the grid of each of the summary's rows."""
        keys = [key for key, axis in self.settings.grid.axes.items() if len(axis) > 1]
        rows = self.summary.rows
        if not keys:
            return np.zeros(len(rows), np.int32)
        index_of = {
            tuple(value_text(values[key]) for key in keys): index
            for index, values in enumerate(self.configurations)
        }
        groups = rows.groupby(keys, observed=True)
        found = groups.size().reset_index()[keys].itertuples(index=False)
        indices = [index_of[tuple(map(value_text, values))] for values in found]
        return np.array(indices, np.int32)[groups.ngroup().to_numpy()]

    @cached_property
    def all_topics(self) -> list[Topic]:
        """Return the campaign's topics as they are shown, with the power apart."""
        present = set(map(Topic, self.labels["target"], self.labels["measure"]))
        found = []
        for target, measure in topics(self.campaign):
            names = [
                self.summary.catalogue.with_part(measure, x) for x in (TYPE_I_ERROR, POWER, "")
            ]
            found += [Topic(target, name) for name in (*names, *[UNBOUNDED] * (measure == "width"))]
        return [topic for topic in dict.fromkeys(found) if topic in present]

    @cached_property
    def topics(self) -> list[Topic]:
        """Return those of them that get plots of their own: all but those of grouped targets."""
        alone = {x[0] for x in target_groups(self.campaign).values() if len(x) == 1}
        return [topic for topic in self.all_topics if topic.target in alone]

    @cached_property
    def methods(self) -> list[str]:
        """Return the methods that have results, in order."""
        return self.summary.values_of(METHOD)

    @cached_property
    def looks(self) -> dict[str, Look]:
        """Return the colour, dashes and marker of each method, as in the figures from `plot`."""
        return looks_among(self.methods)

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
            replications=self.arrays["replications"][rows],
            used=self.arrays["used"][rows],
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

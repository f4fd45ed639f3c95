"""A finished summary as arrays, with a row for each series and a column for each configuration."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ..campaign.settings.record import Campaign
from ..methods.catalogue import Look, method_name
from .layout import Page, plan_figures
from .style import looks
from .topics import DIFFERENCE, FAILURES, subject

_LABELS = ["study_estimator", "target", "measure", "method"]
_NUMBERS = ["value", "mcse", "failures", "studies_left_out"]
ABSENT = -1  # the place of a configuration that none of a list of grids has


class Series(NamedTuple):
    """One measure. The arrays have a row a method, and a column a configuration."""

    methods: list[str]
    value: NDArray[np.float64]
    mcse: NDArray[np.float64]
    failures: NDArray[Any]


class Results:
    """`block` labels the rows of each of the `columns`."""

    def __init__(self, campaign: Campaign, summary: pd.DataFrame) -> None:
        self.campaign, self.settings = campaign, campaign.settings
        self._places: dict[tuple[str, ...], dict[tuple[Any, ...], int]] = {}
        self.block, self.columns = _as_arrays(campaign, summary)
        if self.settings.baseline:
            has_any = np.isfinite(self.columns["difference"]).any(axis=1)
            rows = self.block[has_any].assign(measure=lambda x: x["measure"] + DIFFERENCE)
            self._add(
                rows, self.columns["difference"][has_any], self.columns["difference_mcse"][has_any]
            )
        if FAILURES in campaign.measures:
            groups = self.block.groupby(["study_estimator", "target", "method"], sort=False).indices
            rows = self.block.iloc[[each[0] for each in groups.values()]].assign(measure=FAILURES)
            most = np.array(
                [self.columns["failures"][each].max(axis=0) for each in groups.values()]
            )
            share = most / self.settings.replications
            self._add(rows, share, np.sqrt(share * (1 - share) / self.settings.replications))

    def _add(self, rows: pd.DataFrame, value: NDArray[Any], mcse: NDArray[Any]) -> None:
        """More series, each with the other numbers of the row that it comes from."""
        more = {name: x[rows.index] for name, x in self.columns.items()} | {
            "value": value,
            "mcse": mcse,
        }
        self.columns = {name: np.concatenate([x, more[name]]) for name, x in self.columns.items()}
        self.block = pd.concat([self.block, rows], ignore_index=True)

    @classmethod
    def read(cls, campaign: Campaign, path: Path) -> Self:
        more = ["difference", "difference_mcse"] * bool(campaign.settings.baseline)
        table = pq.read_table(path, columns=[*_LABELS, *_NUMBERS, *more], read_dictionary=_LABELS)
        return cls(campaign, table.to_pandas(self_destruct=True, split_blocks=True))

    @cached_property
    def pages(self) -> list[Page]:
        return [page for pages in plan_figures(self.campaign).values() for page in pages]

    @cached_property
    def looks(self) -> dict[str, Look]:
        built_in = self.settings.built_in_methods
        return looks([name for name in self.block["method"].unique() if name not in built_in])

    def subject(self, target: str, measure: str) -> str:
        return subject(target, measure, self.settings.level, self.settings.baseline)

    def title_of(self, method: str) -> str:
        return method_name(method if method in self.settings.built_in_methods else "")

    def series(self, study_estimator: str, target: str, measure: str) -> Series:
        rows = self._rows[study_estimator, target, measure]
        arrays = (self.columns[name][rows] for name in Series._fields[1:])
        return Series(list(self.block["method"].iloc[rows]), *arrays)

    @cached_property
    def _rows(self) -> dict[Any, Any]:
        return defaultdict(list, self.block.groupby(_LABELS[:3]).indices)

    @cached_property
    def values(self) -> list[dict[str, Any]]:
        """Of each configuration."""
        return [each.values for each in self.settings.grid.configurations()]

    def places(self, wanted: Mapping[str, tuple[Any, ...]]) -> NDArray[np.int64]:
        """Of the configurations with those values, with an axis for each dimension."""
        if (names := tuple(wanted)) not in self._places:
            self._places[names] = {tuple(x[d] for d in names): i for i, x in enumerate(self.values)}
        found = [self._places[names].get(each, ABSENT) for each in product(*wanted.values())]
        return np.array(found).reshape([len(each) for each in wanted.values()])


def taken(
    array: NDArray[Any], places: NDArray[np.int64], otherwise: float = np.nan
) -> NDArray[Any]:
    """Each method's numbers at those places."""
    return np.where(places == ABSENT, otherwise, array[:, places])


def _as_arrays(
    campaign: Campaign, summary: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, NDArray[Any]]]:
    """Every configuration has the same rows in the same order, but for those of users' measures."""
    size, names = (
        campaign.settings.grid.size,
        [x for x in summary if x in (*_NUMBERS, "difference", "difference_mcse")],
    )
    is_own = summary["measure"].isin([each.name for each in campaign.own_measures]).to_numpy()
    regular = summary[~is_own] if is_own.any() else summary
    block = regular[_LABELS].head(len(regular) // size).astype(str).reset_index(drop=True)
    columns = {str(name): regular[name].to_numpy().reshape(size, -1).T for name in names}
    if is_own.any():
        own, place = summary[is_own], (np.cumsum(~is_own)[is_own] - 1) // len(block)
        row, labels = pd.MultiIndex.from_frame(own[_LABELS].astype(str)).factorize()
        block = pd.concat([block, pd.DataFrame(list(labels), columns=_LABELS)], ignore_index=True)
        for name, column in columns.items():
            more = np.full((len(labels), size), np.nan if column.dtype.kind == "f" else 0)
            more[row, place] = own[name]
            columns[name] = np.concatenate([column, more])
    return block, columns

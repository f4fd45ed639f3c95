"""A finished summary as arrays over the grid."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..campaign.settings.keys import Settings
from ..campaign.settings.record import Campaign
from .layout import Page, plan_figures

_LABELS = ["study_estimator", "target", "measure", "method"]
_NUMBERS = ["value", "mcse", "failures", "studies_left_out"]


class Cube(NamedTuple):
    """One measure. The arrays have an axis for the methods, then one for each of the grid's."""

    methods: list[str]
    value: NDArray[np.float64]
    mcse: NDArray[np.float64]
    failures: NDArray[Any]


@dataclass(frozen=True)
class Results:
    """A finished summary repeats the same block of rows for each configuration, in grid order."""

    campaign: Campaign
    summary: pd.DataFrame

    @classmethod
    def read(cls, campaign: Campaign, path: Path) -> Self:
        return cls(campaign, pd.read_parquet(path, columns=[*_LABELS, *_NUMBERS]))

    @property
    def settings(self) -> Settings:
        return self.campaign.settings

    @cached_property
    def pages(self) -> list[Page]:
        return [page for pages in plan_figures(self.settings).values() for page in pages]

    @cached_property
    def block(self) -> pd.DataFrame:
        """The labels of one configuration's rows."""
        rows = len(self.summary) // self.settings.grid.size
        return self.summary[_LABELS].head(rows).reset_index(drop=True)

    def column(self, name: str) -> NDArray[Any]:
        """With a row for each row of `block`, and a column for each configuration."""
        return self.summary[name].to_numpy().reshape(self.settings.grid.size, -1).T

    def cube(self, study_estimator: str, target: str, measure: str) -> Cube:
        rows = self._rows[study_estimator, target, measure]
        shape = (len(rows), *map(len, self.settings.grid.axes.values()))
        arrays = (self.column(name)[rows].reshape(shape) for name in Cube._fields[1:])
        return Cube(list(self.block["method"].iloc[rows]), *arrays)

    @cached_property
    def _rows(self) -> dict[Any, Any]:
        return defaultdict(list, self.block.groupby(_LABELS[:3]).indices)

    def select(self, array: NDArray[Any], wanted: dict[str, tuple[Any, ...]]) -> NDArray[Any]:
        """Those values of each dimension in `wanted`, as the first axes after the methods'."""
        axes = self.settings.grid.axes
        places = [[axis.index(v) for v in wanted.get(name, axis)] for name, axis in axes.items()]
        selected = array[np.ix_(range(len(array)), *places)]
        sources = [1 + list(axes).index(name) for name in wanted]
        return np.moveaxis(selected, sources, range(1, 1 + len(wanted)))

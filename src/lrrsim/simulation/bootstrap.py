"""The Monte Carlo error of any statistic of the replicates, by resampling them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

RESAMPLES = 100  # the error is then known to about 7%
_MOST_GROUPS = 2000


class Resamples(NamedTuple):
    """Bootstrap samples of a table's rows.

    Consecutive replicates are resampled in groups, which keeps this small for a million of them.
    """

    starts: NDArray[np.int64]  # each group's first row
    sizes: NDArray[np.int64]
    picks: NDArray[np.int64]  # a row for each resample, with the groups that it has

    @classmethod
    def of(cls, is_kept: NDArray[np.bool_], count: int = RESAMPLES) -> "Resamples":
        """Return resamples of a table that has a row for each replicate that is kept.

        The others are resampled too, so that the number of failures varies as it would by chance.
        """
        groups = min(len(is_kept), _MOST_GROUPS)
        edges = np.arange(groups + 1) * len(is_kept) // groups
        rows_before = np.concatenate([[0], np.cumsum(is_kept)])[edges]
        picks = np.random.default_rng(0).integers(groups, size=(count, groups))
        return cls(rows_before[:-1], np.diff(rows_before), picks)

    def rows(self) -> Iterator[NDArray[np.int64]]:
        """Yield the rows of each resample."""
        for groups in self.picks:
            sizes = self.sizes[groups]
            shifts = self.starts[groups] - (np.cumsum(sizes) - sizes)
            yield np.repeat(shifts, sizes) + np.arange(sizes.sum())


def standard_error(values: Sequence[float]) -> float:
    """Return the SD of a statistic's values in the resamples, or NaN if most have none."""
    finite = np.array(values)[np.isfinite(values)]
    return float(finite.std(ddof=1)) if len(finite) > max(1, len(values) / 2) else math.nan

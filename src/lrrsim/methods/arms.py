"""The summaries of a batch of tables, from which every method starts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.blocks import by_row

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Arms(NamedTuple):
    """Under metafor's names; arm 1 is the treatment. NaN is a missing SD.

    Every array has the shape (replicates, rows), but sizes and studies that are the same in all
    replicates may have the shape (1, rows). A table with fewer rows is padded with NaN means.
    """

    m1i: Floats
    sd1i: Floats
    n1i: Floats
    m2i: Floats
    sd2i: Floats
    n2i: Floats
    study: Integers  # numbered from 0; the rows of a study stand together

    @property
    def effective_sizes(self) -> Floats:
        """The weights of SSW."""
        return self.n1i * self.n2i / (self.n1i + self.n2i)

    def with_capped_cvs(self) -> "Arms":
        """No sample of non-negative numbers has a CV above √size."""
        return self._replace(
            sd1i=np.minimum(self.sd1i, self.m1i * np.sqrt(self.n1i)),
            sd2i=np.minimum(self.sd2i, self.m2i * np.sqrt(self.n2i)),
        )

    def by_row(self) -> "Arms":
        """For kernels."""
        return Arms._make(map(by_row, self))

    def only(self, start: int, stop: int) -> "Arms":
        """Those replicates."""
        return Arms._make(x[start:stop] if len(x) == len(self.m1i) else x for x in self)

    def rows(self, chosen: NDArray[np.bool_] | Integers) -> "Arms":
        return Arms._make(np.ascontiguousarray(array[:, chosen]) for array in self)


SUMMARIES = Arms._fields[:6]

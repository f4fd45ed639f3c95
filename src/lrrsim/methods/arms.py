"""Every method starts from the summaries of the two arms in each row of a table."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled.blocks import to_kernel_layout

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Arms(NamedTuple):
    """These are the means, SDs and sizes of a batch of tables, under metafor's names.

    Arm 1 is the treatment, and NaN is a missing SD.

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
        """Return each row's n1 n2 / (n1 + n2), which is its weight in SSW."""
        return self.n1i * self.n2i / (self.n1i + self.n2i)

    def with_capped_cvs(self) -> "Arms":
        """Return a copy with every CV at most √size, the limit for non-negative numbers."""
        return self._replace(
            sd1i=np.minimum(self.sd1i, self.m1i * np.sqrt(self.n1i)),
            sd2i=np.minimum(self.sd2i, self.m2i * np.sqrt(self.n2i)),
        )

    def to_kernel_layout(self) -> "Arms":
        """Return the arrays with the shape (rows, replicates), as kernels need them."""
        return Arms._make(map(to_kernel_layout, self))

    def only(self, start: int, stop: int) -> "Arms":
        """Return the replicates from `start` up to `stop`."""
        arrays = []
        for array in self:
            if len(array) == len(self.m1i):
                arrays.append(array[start:stop])
            else:  # all replicates share this one
                arrays.append(array)
        return Arms._make(arrays)

    def rows(self, chosen: NDArray[np.bool_] | Integers) -> "Arms":
        """Return the chosen rows of every replicate."""
        return Arms._make(np.ascontiguousarray(array[:, chosen]) for array in self)


SUMMARIES = tuple(name for name in Arms._fields if name != "study")

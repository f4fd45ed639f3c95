"""A user's method receives these: many replicates at once, or the data of each."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..methods.catalogue import ARMS
from ..simulation.populations import Encoding, Needs
from .references import name_of

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

STUDY_COLUMNS = ("yi", "vi", "study", *ARMS)
_PER_REPLICATE_MARK = "_lrrsim_per_replicate"


def per_replicate(method: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a method or a generator as one that handles one replicate at a time, as in R.

    Its work can then be spread over any number of cores. A method's exception is a failure on that
    replicate alone, its estimates are stored, and ``seconds_per_fit`` can limit each fit.

    Parameters
    ----------
    method : callable
        A generator is ``draw(rng, *, papers, ...)``, with the conditions by name, and returns any
        object. With ``conditions``, a method's first argument is that object. Otherwise it is a
        `pandas.DataFrame` with a row for each effect, and the columns ``yi``, ``vi``, ``study``,
        ``m1i``, ``sd1i``, ``n1i``, ``m2i``, ``sd2i`` and ``n2i``, as in metafor. Further arguments
        are filled by name: ``level``, ``rng``, and any condition or key of the grid. A method
        returns a dict with any of ``T``, ``T_se``, ``T_p`` and ``T_interval`` for each target T.

    Returns
    -------
    callable
        The same function, marked. Name it in ``extra_methods``, or as ``generator``.

    See Also
    --------
    Replicates : What a method without this mark receives.

    Examples
    --------
    >>> import lrrsim
    >>> @lrrsim.per_replicate
    ... def median(studies):
    ...     return {"lrr": studies["yi"].median()}
    >>> grid = {"lrr": 0.5, "tau2": 0.1, "k": 10, "n": 40}
    >>> summary = lrrsim.simulate(grid=grid, replications=50, methods=[], extra_methods=[median])
    >>> summary[["method", "measure"]].drop_duplicates().values.tolist()
    [['median', 'bias'], ['median', 'mse']]
    """

    @functools.wraps(method)
    def marked(*arguments: Any, **keywords: Any) -> Any:
        return method(*arguments, **keywords)

    marked.__name__ = name_of(method)
    setattr(marked, _PER_REPLICATE_MARK, True)
    return marked


def is_per_replicate(method: Any) -> bool:
    """Return whether a method, or the one behind a `functools.partial`, has been marked."""
    behind_partial = getattr(method, "func", None)
    return any(getattr(each, _PER_REPLICATE_MARK, False) for each in (method, behind_partial))


def rng_for(stream: int, replicate: int) -> np.random.Generator:
    """Return the `rng` that a user's Python function gets.

    `stream` stands for the seed, the configuration and, for a method, the study estimator.
    """
    return np.random.default_rng([stream, int(replicate)])


@dataclass(frozen=True)
class Replicates:
    """A method in Python receives this: many simulated meta-analyses at once.

    Every array has a row for each replicate and a column for each effect. lrrsim makes these
    objects; the class is public so that a method can be annotated.

    Attributes
    ----------
    yi, vi : numpy.ndarray
        The effects and their sampling variances, by the study estimator. None is NaN.
    study : numpy.ndarray
        The study to which each effect belongs, counting from 0.
    m1i, sd1i, n1i, m2i, sd2i, n2i : numpy.ndarray
        The mean, SD and size of the treatment arm (1) and of the control arm (2).
    level : float
        The confidence level, such as 0.95.
    study_estimator : str
        The name of the estimator that gave `yi` and `vi`, such as "usual".
    rng : numpy.random.Generator
        The source for any random numbers that the method needs.

    Examples
    --------
    >>> import lrrsim
    >>> def plain_mean(studies: lrrsim.Replicates) -> dict:
    ...     return {"lrr": studies.yi.mean(axis=1)}
    >>> grid = {"lrr": 0.5, "tau2": 0.1, "k": 10, "n": 40}
    >>> table = lrrsim.estimates(grid=grid, replications=3, methods=[], extra_methods=[plain_mean])
    >>> table["replicate"].tolist()  # with each of two study estimators
    [1, 2, 3, 1, 2, 3]
    """

    yi: Floats
    vi: Floats
    study: Integers
    m1i: Floats
    sd1i: Floats
    n1i: Floats
    m2i: Floats
    sd2i: Floats
    n2i: Floats
    level: float
    study_estimator: str
    _stream: int = field(repr=False)
    _first: int = field(repr=False)
    _further: Mapping[str, NDArray[Any]] = field(repr=False)

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Return any column by name, a generator's further ones included."""
        return getattr(self, name) if name in STUDY_COLUMNS else self._further[name]

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """Return a generator that is seeded by these replicates, which always come together."""
        return rng_for(self._stream, self._first)


@dataclass(frozen=True)
class ReplicateTables:
    """These are the tables of several replicates, for a method that takes one at a time."""

    columns: dict[str, NDArray[Any]]  # each has the rows of one replicate after another
    lengths: Integers  # each replicate's number of rows
    replicates: Integers  # their numbers, from 0
    stream: int  # see `rng_for`

    def __len__(self) -> int:
        return len(self.lengths)

    def only(self, start: int, stop: int | None = None) -> "ReplicateTables":
        """Return the tables from `start` up to `stop`."""
        rows = slice(self.lengths[:start].sum(), self.lengths[:stop].sum())
        columns = {name: column[rows] for name, column in self.columns.items()}
        lengths, replicates = self.lengths[start:stop], self.replicates[start:stop]
        return ReplicateTables(columns, lengths, replicates, self.stream)


class Drawing(NamedTuple):
    """How a generator is called, for a method's process that has loaded its file too."""

    name: str
    stream: int
    arguments: Mapping[str, Any]


@dataclass(frozen=True)
class ReplicateObjects:
    """These are the objects of several replicates, for a method that takes them untouched."""

    encoded: Sequence[bytes]
    encoding: Encoding
    generators_file: str  # which may define their classes
    replicates: Integers  # their numbers, from 0
    stream: int  # see `rng_for`
    needs: Needs | None = None
    drawing: Drawing | None = None  # if they are to be drawn on the spot, and not decoded

    def __len__(self) -> int:
        return len(self.encoded)

    def only(self, start: int, stop: int | None = None) -> "ReplicateObjects":
        """Return the objects from `start` up to `stop`."""
        some = slice(start, stop)
        return replace(self, encoded=self.encoded[some], replicates=self.replicates[some])


ReplicateData = ReplicateTables | ReplicateObjects


class Factor(NamedTuple):
    """This is a generator's factor in R, or Categorical in pandas.

    The order of its levels decides a model's reference level, so it must reach the method. A
    factor's column is passed on as texts, each of which knows its factor. Whatever sorts, pads or
    drops rows thus keeps the levels, and each replicate may have its own.
    """

    levels: tuple[Any, ...]
    is_ordered: bool

    def cells(self) -> NDArray[np.object_]:
        """Return a cell for each code. Codes count from 0, and -1 gives None, for missing."""
        cells = [FactorCell(level) for level in self.levels]
        for code, cell in enumerate(cells):
            cell.factor, cell.code = self, code
        return np.array([*cells, None], dtype=object)


class FactorCell(str):
    """This is the text of a level, which also knows its factor and its code."""

    factor: Factor
    code: int


def factor_of(column: NDArray[Any]) -> Factor | None:
    """Return the factor to which one replicate's column belongs, or None if it is no factor."""
    if column.dtype != object:
        return None
    first = next((cell for cell in column if cell is not None), None)
    return first.factor if isinstance(first, FactorCell) else None


def codes_of(cells: Iterable[FactorCell | None]) -> list[int]:
    """Return the code of each cell, with -1 for a missing one."""
    return [-1 if cell is None else cell.code for cell in cells]


def without_levels(column: NDArray[Any]) -> NDArray[Any]:
    """Return a column for `Replicates`, in which levels that are numbers are just numbers."""
    factor = factor_of(column)
    if factor is None or any(isinstance(level, str) for level in factor.levels):
        return column
    return np.array([np.nan if cell is None else cell.factor.levels[cell.code] for cell in column])

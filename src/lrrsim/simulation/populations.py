"""A population is what replicates are drawn from: the built-in design, or a user's generator."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from numpy.typing import NDArray

if TYPE_CHECKING:  # the processes of users' code need this module, and should not wait for numba
    from ..methods.arms import Arms, Integers


class Sample(NamedTuple):
    """These are consecutive replicates, each padded with NaN to the rows of the longest."""

    arms: Arms
    lengths: Integers  # each replicate's own number of rows
    columns: Mapping[str, NDArray[Any]]  # a generator's further columns, shaped like the means
    absent: tuple[str, ...] = ()  # the summaries that a generator of effects does not return

    def only(self, start: int, stop: int) -> Sample:
        """Return the replicates from `start` up to `stop`."""
        columns = {name: column[start:stop] for name, column in self.columns.items()}
        return Sample(self.arms.only(start, stop), self.lengths[start:stop], columns, self.absent)


class Encoding(StrEnum):
    """These are the ways in which a generator's object is turned into bytes."""

    R = "R"  # by R's `serialize`
    PYTHON = "Python"  # a pickle
    NUMBERS = "numbers"  # just the doubles within it, for the trial to compare


class Needs(NamedTuple):
    """What R needs, beside the generator's file, for objects that base R does not define."""

    namespaces: Sequence[str]
    attached: Sequence[str]
    has_data_tables: bool


TrueVector = tuple[NDArray[Any], Sequence[str] | None]  # its numbers, and any names of those


class DrawnObject(NamedTuple):
    """This is whatever a generator returned for one replicate. Only methods look into it."""

    encoded: Mapping[Encoding, bytes]
    truths: Mapping[str, float]  # by target; infinite if its true_T is not one number
    names: Sequence[str]  # of its columns or elements
    needs: Needs | None = None
    true_vectors: Mapping[str, TrueVector] = {}  # each true_T that is a vector and no column, by T


class Population(Protocol):
    """A population knows its true values, and draws replicates."""

    @property
    def identity(self) -> str:
        """Return the name of its configuration in the store."""

    @property
    def stream_name(self) -> str:
        """Return the text that, with the seed, decides the random numbers."""

    @property
    def values(self) -> Mapping[str, Any]:
        """Return the configuration's values by key of the grid."""

    @property
    def conditions(self) -> Mapping[str, Any]:
        """Return those values as a user's function gets them."""

    @property
    def fewest_rows(self) -> int:
        """Return how many rows a replicate must keep for a user's method to be called on it."""

    def objects(self, seed: int, replicates: range) -> Iterator[Sequence[DrawnObject]]:
        """Yield those replicates in order, as a generator returned them, some at a time."""

    def samples(self, seed: int, replicates: range) -> Iterator[Sample]:
        """Yield those replicates in order, in samples that are small enough for memory."""

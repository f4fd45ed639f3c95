"""A user's measure makes one number from the estimates of one method for one target."""

import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..simulation import ESTIMATE_COLUMNS
from ..simulation.bootstrap import RESAMPLES, Resamples, standard_error
from ..simulation.design import AnyConfiguration
from ..simulation.estimates import Fits, Floats
from ..simulation.measures import Measured
from ..simulation.scores import estimate_columns
from .arguments import Offer, argument_values
from .inputs import Integers
from .languages.function import Function
from .languages.process import ProcessEndedError
from .references import UserFunction
from .returns import UserCodeError

Mask = NDArray[np.bool_]  # of the replicates


class UserMeasure:
    """This wraps a user's loaded measure, and gives its values a Monte Carlo error."""

    def __init__(
        self, function: Function, reference: UserFunction, level: float, resamples: int = RESAMPLES
    ) -> None:
        self.function = function
        self._reference = reference
        self._resamples = resamples
        self._level = level

    def __str__(self) -> str:
        return f"The measure {self.function.name} ({self.function.signature.location})"

    def arguments(self, configuration: AnyConfiguration) -> dict[str, Any]:
        """Return the arguments that the measure gets after its table, by name."""
        offer = Offer(configuration.arguments, self._level, self._reference.arguments)
        return argument_values(self.function.signature.parameters, offer, is_r=self.function.is_r)

    def compute(
        self,
        fits: Fits,
        configuration: AnyConfiguration,
        *,
        study_estimator: str,
        method: str,
        target: str,
        estimates_by_target: Mapping[str, Floats],
    ) -> Measured:
        """Return the measure over the replicates on which the method succeeded.

        `estimates_by_target` are those of the same fits, each of which becomes a column.
        """
        # The replicates are filled in later; they stand here to fix the order of the columns.
        labels = configuration.columns() | {"replicate": None}
        labels |= {"study_estimator": study_estimator, "method": method, "target": target}
        further_columns = {
            f"{name}_estimate" if name in (*labels, *ESTIMATE_COLUMNS) else name: estimates
            for name, estimates in estimates_by_target.items()
        }

        try:
            arguments = self.arguments(configuration)
        except UserCodeError as error:
            raise InputError(f"{self} {error}") from None

        def call(fits: Fits, is_kept: Mask, resamples: int) -> Sequence[float]:
            replicates = np.flatnonzero(is_kept)
            table = labels | self._columns(fits, replicates)
            table |= {name: column[replicates] for name, column in further_columns.items()}
            return self.function.measure(table, Resamples.of(is_kept, resamples), arguments)

        try:
            is_kept = _successful_replicates(fits, lambda some, mask: call(some, mask, 0)[0])
            if not is_kept.any():
                return Measured()
            count = int(is_kept.sum())
            value, *resampled = call(fits, is_kept, self._resamples if count > 1 else 0)
            return Measured(count, value, standard_error(resampled))
        except (UserCodeError, ProcessEndedError) as error:
            raise InputError(
                f"{self}, given the estimates of {target} by {method}, "
                f"{str(error).rstrip('.')}. It gets a table with the columns "
                f"{', '.join([*labels, *ESTIMATE_COLUMNS, *further_columns])}, and may return NaN "
                "where it does not apply."
            ) from None

    def _columns(self, fits: Fits, replicates: Integers) -> dict[str, Any]:
        """Return those replicates' columns of the table of estimates."""
        columns: dict[str, Any] = {"replicate": replicates + 1}
        for name, column in estimate_columns(fits).items():
            columns[name] = column[replicates]
        if not np.isnan(columns["covered"]).any():
            columns["covered"] = columns["covered"].astype(bool)
        return columns


def estimated_targets(quantities: Mapping[tuple[str, str], Collection[str]]) -> list[str]:
    """Return the targets whose estimates are columns of each table that a measure gets."""
    return list(dict.fromkeys(x for (x, _), given in quantities.items() if "estimate" in given))


def _successful_replicates(fits: Fits, value_of: Callable[[Fits, Mask], float]) -> Mask:
    """Return which replicates have every quantity that the measure uses.

    A replicate that lacks only its interval has not failed for a measure of the estimate. Whether
    the measure uses a quantity shows in whether its value changes without it.
    """
    is_given = {name: ~np.isnan(row) for name, row in fits.items() if name != "truth"}
    is_kept = np.any(list(is_given.values()), axis=0)
    incomplete = {
        name: mask for name, mask in is_given.items() if mask.any() and (mask != is_kept).any()
    }
    complete_replicates = np.all([is_kept, *incomplete.values()], axis=0)
    value = np.nan
    if incomplete and complete_replicates.any():
        value = value_of(fits, complete_replicates)

    def is_unused(name: str) -> bool:
        with contextlib.suppress(UserCodeError):
            without = fits | {name: np.full(len(is_kept), np.nan)}
            return bool(np.isfinite(value) and value_of(without, complete_replicates) == value)
        return False

    for name, mask in incomplete.items():
        if not is_unused(name):
            is_kept &= mask
    return np.asarray(is_kept)

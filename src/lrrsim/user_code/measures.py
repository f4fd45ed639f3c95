"""A user's own measure: one number from the estimates of one method for one target."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..simulation import COLUMNS
from ..simulation.design import AnyConfiguration
from ..simulation.measures import Fits, Measured, as_columns, by_sections
from .arguments import filled, method_arguments
from .languages.function import Function
from .languages.process import EndedError
from .returns import MisuseError
from .studies import Integers


class UserMeasure:
    def __init__(self, function: Function, level: float) -> None:
        self.function, self._level = function, level

    def of(self, fits: Fits, configuration: AnyConfiguration, **whose: str) -> Measured:
        """`whose` names the study estimator, the method and the target."""
        function, values = self.function, configuration.values
        labels = configuration.columns() | {"replicate": None} | whose

        def measure(fits: Fits, places: Integers, sections: Sequence[range]) -> Sequence[float]:
            columns: dict[str, Any] = {
                k: x[places] for k, x in as_columns(fits, self._level).items()
            }
            if not np.isnan(columns["covered"]).any():
                columns["covered"] = columns["covered"].astype(bool)
            sources = method_arguments(function.signature.parameters, values, in_r=function.in_r)
            table = labels | {"replicate": places + 1} | columns
            return function.measure(table, sections, filled(sources, values, self._level))

        try:
            places = _successes(fits, lambda fits, at: measure(fits, at, [range(len(at))])[0])
            return by_sections(len(places), lambda sections: measure(fits, places, sections))
        except (MisuseError, EndedError) as error:
            raise InputError(
                f"{self}, given the estimates of {whose['target']} by {whose['method']}, "
                f"{str(error).rstrip('.')}. It gets a table with the columns "
                f"{', '.join([*labels, *COLUMNS])}, and may return NaN where it does not apply."
            ) from None

    def __str__(self) -> str:
        return f"The measure {self.function.name} ({self.function.signature.where})"


def _successes(fits: Fits, value_of: Callable[[Fits, Integers], float]) -> Integers:
    """A replicate that lacks only its interval has failed just for a measure that needs that."""
    given = {name: np.isfinite(row) for name, row in fits.items() if name != "truth"}
    is_kept = np.any([*given.values()], axis=0)
    patchy = {name: x for name, x in given.items() if x.any() and (x != is_kept).any()}
    whole = np.flatnonzero(np.all([is_kept, *patchy.values()], axis=0))
    value = value_of(fits, whole) if patchy and len(whole) else np.nan
    for name, is_given in patchy.items():
        with contextlib.suppress(MisuseError):
            without = fits | {name: np.full(len(is_kept), np.nan)}
            if np.isfinite(value) and value_of(without, whole) == value:
                continue
        is_kept &= is_given
    return np.flatnonzero(is_kept)

"""A user's own measure: one number from the estimates of one method for one target."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..simulation.design import AnyConfiguration
from ..simulation.measures import Fits, Measured, as_columns, by_sections
from .arguments import filled, method_arguments
from .languages.function import Function
from .languages.process import EndedError
from .returns import MisuseError


class UserMeasure:
    def __init__(self, function: Function, level: float) -> None:
        self.function, self._level = function, level

    def of(self, fits: Fits, configuration: AnyConfiguration, **whose: str) -> Measured:
        """`whose` names the study estimator, the method and the target."""
        columns: dict[str, Any] = as_columns(fits, self._level)
        main = next(x for x in ("estimate", "lower", "verdict", "p", "se") if x in fits)
        places = np.flatnonzero(np.isfinite(fits[main]))
        columns = {name: column[places] for name, column in columns.items()}
        if not np.isnan(columns["covered"]).any():
            columns["covered"] = columns["covered"].astype(bool)
        table = configuration.columns() | {"replicate": places + 1} | whose | columns
        function, values = self.function, configuration.values
        try:
            sources = method_arguments(function.signature.parameters, values, in_r=function.in_r)
            arguments = filled(sources, values, self._level)
            return by_sections(len(places), lambda parts: function.measure(table, parts, arguments))
        except (MisuseError, EndedError) as error:
            raise InputError(
                f"{self}, given the estimates of {whose['target']} by {whose['method']}, "
                f"{str(error).rstrip('.')}. It gets a table with the columns {', '.join(table)}, "
                "and may return NaN where it does not apply."
            ) from None

    def __str__(self) -> str:
        return f"The measure {self.function.name} ({self.function.signature.where})"

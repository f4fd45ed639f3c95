"""These are the settings `labels`, `figures` and `tables`, which change no result."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ValidationError

from ...errors import InputError
from ...simulation.design import value_text
from .entries import checked_where
from .values import Strict, as_list, described, number, whole

_FILE_NAME = re.compile(r"\w[\w.=+-]{0,79}")


def _labels(given: Any) -> dict[str, str]:
    if not isinstance(given or {}, Mapping):
        raise ValueError("should hold names, each with its text")
    for name, text in (given or {}).items():
        if not isinstance(text, str | int | float):
            raise ValueError(f"{name} has no text. Put a text that holds a comma in quotes")
    return {value_text(name): str(text) for name, text in (given or {}).items()}


def _words(given: Any) -> list[str] | None:
    return None if given is None else [str(each) for each in as_list(given)]


def _size(given: Any) -> Any:
    if given is None or (isinstance(given, str) and given in ("column", "page")):
        return given
    inches = [number(each) for each in as_list(given)]
    if len(inches) == 2 and all(isinstance(x, int | float) and 1 <= x <= 50 for x in inches):
        return inches
    raise ValueError("should be column, page, or a width and a height in inches")


def _entries(given: Any) -> Any:
    """Drop entries that are null, by which a later settings file takes back an earlier one's."""
    if not isinstance(given or {}, Mapping):
        raise ValueError("should hold names, each with its arguments, as in { main: { ... } }")
    return {str(name): entry for name, entry in (given or {}).items() if entry is not None}


def _with_file_names(entries: dict[str, Any]) -> dict[str, Any]:
    for name in entries:
        if not _FILE_NAME.fullmatch(name):
            raise ValueError(f"{name!r} names files, so use only letters, digits and _ . + - =")
    return entries


Labels = Annotated[dict[str, str], BeforeValidator(_labels)]
_Words = Annotated[
    list[str] | None, BeforeValidator(_words, json_schema_input_type=list[str] | str | None)
]
_Digits: Any = whole(ge=0, le=15)


class ViewSpec(Strict):
    """What a figure or a table shows. A key is a condition, `method`, `target` or `measure`."""

    target: _Words = described(
        None, "The targets to show. Needed only if several have the measure."
    )
    where: Annotated[dict[str, Any], BeforeValidator(checked_where)] = described(
        {}, "The values to show of some keys."
    )
    methods: _Words = described(None, "The methods to show, in order.")
    over: _Words = described(None, "The keys to summarise over.")
    labels: Labels = described({}, "Labels beside the campaign's.")

    @classmethod
    def of(cls, **arguments: Any) -> Self:
        """Return the specification for a function's arguments, or raise InputError."""
        try:
            return cls(**arguments)
        except ValidationError as error:
            problem = error.errors()[0]
            text = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
            raise InputError(
                f"{problem['loc'][0]}: {text}, not {problem['input']!r:.60}."
            ) from None

    @property
    def measure_names(self) -> list[str]:
        """Return the measures that it shows."""
        raise NotImplementedError

    @property
    def placed_keys(self) -> list[str]:
        """Return the keys that it gives a place, such as an axis."""
        raise NotImplementedError


class FigureSpec(ViewSpec):
    """The specification of a figure, which has the arguments of `lrrsim.plot`."""

    measure: _Words = described(["coverage"], "The measure to draw, or a list of them.")
    kind: Literal["line", "box"] = described("line", "Lines through points, or box plots.")
    x: str | None = described(None, "The key along the horizontal axis.")
    color: str | None = described(
        None, "The key that tells lines or boxes apart: by default, method."
    )
    rows: _Words = described(None, "The keys that make rows of panels.")
    columns: _Words = described(None, "The keys that make columns of panels.")
    size: Annotated[Literal["column", "page"] | list[float] | None, BeforeValidator(_size)] = (
        described(None, "A journal's column or page, or a width and a height in inches.")
    )

    @property
    def measure_names(self) -> list[str]:
        return list(dict.fromkeys(self.measure or ()))

    @property
    def placed_keys(self) -> list[str]:
        keys = [*as_list(self.x), *as_list(self.rows), *as_list(self.columns)]
        return keys if self.color in keys else [*keys, *as_list(self.color)]


class TableSpec(ViewSpec):
    """The specification of a table, which has the arguments of `lrrsim.tabulate`."""

    measures: _Words = described(["bias", "coverage"], "The measures to show.")
    rows: _Words = described(None, "The keys that make the rows, the outermost first.")
    columns: _Words = described(None, "The keys that make the columns, the outermost first.")
    digits: _Digits | None = described(None, "The number of decimals.")

    @property
    def measure_names(self) -> list[str]:
        return list(dict.fromkeys(self.measures or ()))

    @property
    def placed_keys(self) -> list[str]:
        return [*as_list(self.rows), *as_list(self.columns)]


Figures = Annotated[
    dict[str, FigureSpec], BeforeValidator(_entries), AfterValidator(_with_file_names)
]
Tables = Annotated[
    dict[str, TableSpec], BeforeValidator(_entries), AfterValidator(_with_file_names)
]

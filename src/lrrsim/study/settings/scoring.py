"""The settings that say how fits are scored: `targets`, `measures`, `on_failure`, `precision`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from ...simulation.measures import FURTHER_MEASURES, MEASURES, REJECTION, ChosenMeasure
from .entries import checked_entry
from .values import Strict, as_list, described, number, real

LEAVE_OUT, LISTWISE = "leave_out", "listwise"


def _truth(given: Any) -> float | str | tuple[float, ...] | None:
    def is_a_number(value: Any) -> bool:
        return type(value) in (int, float) and math.isfinite(value)

    value = number(given)
    if value is None or isinstance(value, str):
        return value
    numbers = [number(each) for each in as_list(value)]
    if not (numbers and all(map(is_a_number, numbers))):
        raise ValueError("should be a number, a list of numbers, or the name of a condition")
    return float(value) if is_a_number(value) else tuple(map(float, numbers))


_Number: Any = real()
_Truth = Annotated[
    Any, PlainValidator(_truth, json_schema_input_type=float | str | list[float] | None)
]


class TargetEntry(Strict):
    """What the settings say of one target, or of all the elements of a vector."""

    truth: _Truth = described(None, "Its true value: a number, or the name of a condition.")
    null_value: _Number | None = described(None, "The value that a test or interval is to reject.")


Targets = Annotated[dict[str, TargetEntry], BeforeValidator(lambda given: given or {})]


_Error: Any = real(gt=0)


def _without_nulls(given: Any) -> Any:
    """Drop entries that are null, by which a later settings file takes back an earlier one's."""
    if isinstance(given, Mapping):
        return {name: value for name, value in given.items() if value is not None}
    return given or {}


Precision = Annotated[dict[str, _Error], BeforeValidator(_without_nulls)]


def is_a_function(entry: Any) -> bool:
    """Return whether an entry of `measures` is a function of the user's."""
    function = entry.get("function") if isinstance(entry, Mapping) else entry
    return callable(function) or ":" in str(function)


def _measure(value: Any) -> Any:
    entry = value
    if is_a_function(value) or isinstance(value, Mapping):
        entry = checked_entry(value, keys=("name", "arguments", "unchecked"))
    if is_a_function(entry):
        return entry
    kind = str(entry["function"] if isinstance(entry, Mapping) else entry)
    if kind not in MEASURES:
        names = ", ".join([*FURTHER_MEASURES, "mse", "width", "unbounded", "failures"])
        raise ValueError(f"should be {names}, or file.py:function or file.R:function")
    if isinstance(entry, Mapping):
        _check_built_in_entry(kind, entry["name"] or kind, entry["arguments"])
    return entry


def _check_built_in_entry(kind: str, name: str, arguments: Mapping[str, Any]) -> None:
    if name != kind and (name in MEASURES or kind not in FURTHER_MEASURES):
        raise ValueError(f"{kind} cannot be renamed {name}. Give it a text under `labels` instead")
    for argument, value in arguments.items():
        if (kind, argument) != (REJECTION, "alpha"):
            raise ValueError(
                f"{kind} has no argument {argument}. Of the built-in measures only {REJECTION} "
                "has one, which is alpha"
            )
        if not (isinstance(value, float) and 0 < value < 1):
            raise ValueError(f"alpha should be a proportion such as 0.01, not {value}")


Measures = Annotated[tuple[Annotated[Any, AfterValidator(_measure)], ...], BeforeValidator(as_list)]


def chosen_measures(entries: Sequence[Any], level: float) -> Iterator[tuple[str, ChosenMeasure]]:
    """Yield the name of each built-in measure among the entries, with what it is."""
    for entry in entries:
        if is_a_function(entry):
            continue
        if not isinstance(entry, Mapping):
            yield entry, ChosenMeasure(entry, level)
            continue
        kind, alpha = entry["function"], entry["arguments"].get("alpha")
        has_own_level = alpha is not None and not math.isclose(alpha, 1 - level)
        its_level = round(1 - alpha, 15) if has_own_level else level
        yield entry["name"] or kind, ChosenMeasure(kind, its_level, has_own_level)


def _on_failure(value: Any) -> str | dict[str, str]:
    if value in (LEAVE_OUT, LISTWISE):
        return str(value)
    if not (isinstance(value, Mapping) and all(isinstance(x, str | int) for x in value.values())):
        raise ValueError(
            f"should be {LEAVE_OUT}, {LISTWISE}, or for each method the one that stands in for "
            "it, as in { trimfill: reml }"
        )
    stand_ins = {str(method): str(other) for method, other in value.items()}
    for method in stand_ins:
        if method in stand_ins_for(method, stand_ins):
            raise ValueError(f"{method} would stand in for itself. Name another method")
    return stand_ins or LEAVE_OUT


def stand_ins_for(method: str, stand_ins: Mapping[str, str]) -> list[str]:
    """Return the methods that stand in for one, each where the one before it has failed too."""
    chain: list[str] = []
    while method in stand_ins and stand_ins[method] not in chain:
        method = stand_ins[method]
        chain.append(method)
    return chain


OnFailure = Annotated[
    str | dict[str, str], PlainValidator(_on_failure, json_schema_input_type=str | dict[str, str])
]

"""The kinds of value that settings take, as leniently as they may be written."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)


def number(value: Any) -> Any:
    """YAML reads 1e4 as text, and so does --config for anything nested."""
    if isinstance(value, bool):
        raise ValueError("should be a number")
    if isinstance(value, str):
        for parse in (int, float):
            try:
                return parse(value)
            except ValueError:
                continue
    return value.tolist() if hasattr(value, "tolist") else value


def listed(value: Any) -> Any:
    """From Python, a range or an array will do."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, list | tuple | range) else [value] * (value is not None)


def _not_empty(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("needs at least one value")
    return values


def real(**limits: Any) -> Any:
    no_negative_zero = AfterValidator(lambda value: value + 0.0)
    field = Field(allow_inf_nan=False, **limits)
    return Annotated[float, field, BeforeValidator(number), no_negative_zero]


def whole(**limits: Any) -> Any:
    return Annotated[int, Field(**limits), BeforeValidator(number)]


def list_of(item: Any, tidy: Any) -> Any:
    checks = BeforeValidator(listed), AfterValidator(_not_empty), AfterValidator(tidy)
    return Annotated[tuple[item, ...], *checks]


def axis(item: Any) -> Any:
    """Sorted and without repeats, so that the order of a list changes no output."""
    return list_of(item, lambda values: tuple(sorted(set(values))))


def some_of(*names: str) -> Any:
    """In the order given here."""
    return list_of(Literal[names], lambda chosen: tuple(name for name in names if name in chosen))

"""These are the types of the settings' values. Each accepts the ways in which users write it."""

import contextlib
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Strict(BaseModel):
    """A strict model refuses unknown keys, and cannot be changed once it is made."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True)


def described(default: Any, description: str) -> Any:
    """Return a field with a default, and a description for the JSON schema."""
    return Field(default, description=description)


def number(value: Any) -> Any:
    """Parse a number that came as text, as 1e4 does from YAML, and all that --config nests."""
    if isinstance(value, bool):
        raise ValueError("should be a number")
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return int(value)
        with contextlib.suppress(ValueError):
            parsed = float(value)
            is_whole = "e" in value.lower() and parsed.is_integer() and abs(parsed) < 2**53
            return int(parsed) if is_whole else parsed
    return value.tolist() if hasattr(value, "tolist") else value


def plain_value(value: Any) -> Any:
    """Return a value of the user's own as a truth value or a number, if its text says so."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str) and value.lower() in ("true", "false"):
        return value.lower() == "true"
    return value if isinstance(value, bool) else number(value)


def own_value(value: Any) -> Any:
    """Do as `plain_value`, but keep a word such as 007 or 1_2, though Python could parse it."""
    is_a_code = isinstance(value, str) and re.search(r"_|^[-+]?0\d", value)
    return value if is_a_code else plain_value(value)


def is_a_number_in_quotes(value: Any) -> bool:
    """Return whether a value is a text such as "1.10", which may be a word or a number."""
    is_decimal = isinstance(value, str) and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", value)
    return bool(is_decimal) and not isinstance(own_value(value), str)


def describe_a_number_in_quotes(text: str) -> str:
    """Return the advice for such a text."""
    return (
        f'"{text}" could be a word or a number. Write a number without quotes, and begin a word '
        f"with a letter, as in v{text}."
    )


def numbers_in(text: str) -> list[str]:
    """Return the parts of a vector that was typed as 10,20 or 10/20 or with spaces."""
    return text.replace(",", " ").replace("/", " ").split()


def as_list(value: Any) -> Any:
    """Return a list for a single value, None, a tuple, a range or an array."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return list(value)
    return [] if value is None else [value]


def _not_empty(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("needs at least one value")
    return values


def real(**limits: Any) -> Any:
    """Return the type of a finite number within pydantic's limits, such as `ge=0`."""
    no_negative_zero = AfterValidator(lambda value: value + 0.0)
    field = Field(allow_inf_nan=False, **limits)
    return Annotated[float, field, BeforeValidator(number), no_negative_zero]


def whole(**limits: Any) -> Any:
    """Return the type of a whole number within pydantic's limits."""
    return Annotated[int, Field(**limits), BeforeValidator(number)]


def list_of(item: Any, tidy: Any) -> Any:
    """Return the type of a list that is not empty, to which the function `tidy` is applied."""
    checks = BeforeValidator(as_list), AfterValidator(_not_empty), AfterValidator(tidy)
    return Annotated[tuple[item, ...], *checks]


def axis(item: Any) -> Any:
    """Return the type of a list that is sorted and made unique, so its order changes no output."""
    return list_of(item, lambda values: tuple(sorted(set(values))))


def some_of(*names: str) -> Any:
    """Return the type of a choice of some of these names, which is put into their order."""
    return list_of(Literal[names], lambda chosen: tuple(name for name in names if name in chosen))

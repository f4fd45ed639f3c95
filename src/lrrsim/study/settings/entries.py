"""An entry for a generator, a method or a measure is a function, or a mapping that has one."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .values import as_list, number, own_value

_NAME = re.compile(r"\w[\w .+-]{0,39}")  # it becomes a cell of a spreadsheet


def _checked_function(value: Any) -> Any:
    """Return a setting's value if it can stand for a function, or raise ValueError."""
    if not (isinstance(value, str) or callable(value)):
        raise ValueError("should be file.py:function, file.R:function or module:function")
    return value


def checked_entry(value: Any, keys: Sequence[str]) -> Any:
    """Return a function as it is, or a mapping with plain values. Raise ValueError otherwise.

    A mapping may have those `keys` beside its function.
    """
    if not isinstance(value, Mapping):
        return _checked_function(value)
    for key in value:
        if key not in ("function", *keys):
            raise ValueError(
                f"an entry has the unknown key {key}. Its keys are function, {', '.join(keys)}, "
                "and the function's own go under arguments"
            )
    if "function" not in value:
        raise ValueError("an entry needs its function, as in { function: methods.R:fit }")
    is_unchecked = own_value(value.get("unchecked", False))
    if not isinstance(is_unchecked, bool):
        raise ValueError("unchecked should be true or false")
    checked = {
        "name": _checked_name(value.get("name")),
        "arguments": _checked_argument(_mapping(value.get("arguments"), "arguments")),
        "where": checked_where(value.get("where")),
        "replications": _checked_replications(value.get("replications")),
        "unchecked": is_unchecked,
    }
    return {"function": _checked_function(value["function"])} | {key: checked[key] for key in keys}


def _checked_replications(given: Any) -> int | None:
    value = number(given)
    if value is not None and not (type(value) in (int, float) and value >= 1 and value % 1 == 0):
        raise ValueError("an entry's replications should be a whole number from 1 up")
    return value and int(value)


def checked_where(given: Any) -> dict[str, Any]:
    """Return the list of wanted values for each key of a `where`, or raise ValueError."""
    where = _mapping(given, "where")
    return {str(key): _checked_argument(as_list(wanted)) for key, wanted in where.items()}


def _checked_name(name: Any) -> str | None:
    if name is not None and (name == "generator" or not _NAME.fullmatch(str(name))):
        raise ValueError(
            f"an entry cannot be called {name!r}. Use up to 40 letters, digits, spaces and _ . + -"
        )
    return None if name is None else str(name)


def _mapping(given: Any, key: str) -> Mapping[Any, Any]:
    value = given or {}
    if not isinstance(value, Mapping):
        raise ValueError(f"{key} should hold names, each with its value, as in {{ rho: 0.2 }}")
    return value


def _checked_argument(given: Any) -> Any:
    """Return a value as JSON can hold it. An infinity is its text, which `own_value` reads."""
    value = own_value(given)
    if isinstance(value, Mapping):
        return {str(name): _checked_argument(each) for name, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_checked_argument(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise ValueError(
        f"an argument is a {type(value).__name__}. Give numbers, words, true, false, null, or "
        "lists and mappings of those"
    )

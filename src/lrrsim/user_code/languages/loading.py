"""Picks the language of a user's function."""

from ..references import UserFunction, is_r
from .function import Function
from .python import PythonFunction
from .python_calls import PythonCalls
from .r import RFunction


def load(found: UserFunction, setting: str) -> Function:
    """`setting` is the key that named it, for messages. The caller closes it."""
    if found.given:
        return PythonCalls(found.name, found.given)
    return (RFunction if is_r(found.source) else PythonFunction)(found, setting)

"""This package runs a user's function, in R or Python.

A function from a file gets a process of its own, which loads only that file.
"""

from collections.abc import Collection, Mapping

from ..references import UserFunction
from .function import Function
from .in_process import InProcessFunction
from .python import PythonFunction
from .r import RFunction

_loaded_ahead: dict[UserFunction, Function] = {}


def load(
    reference: UserFunction,
    expected_files: Mapping[str, str] | None = None,
    *,
    on_trial: bool = False,
) -> Function:
    """Return the function, ready to call. The caller must close it.

    It raises InputError if it loads one of the `expected_files` with another digest. On trial, it
    is watched more closely, which slows it.
    """
    if reference in _loaded_ahead:
        return _loaded_ahead.pop(reference)
    if reference.function_object:
        return InProcessFunction(reference.name, reference.function_object, on_trial=on_trial)
    language = RFunction if reference.is_r else PythonFunction
    return language(reference, expected_files or {}, on_trial=on_trial)


def load_ahead(
    reference: UserFunction, expected_files: Mapping[str, str], packages: Collection[str]
) -> None:
    """Load a function and the packages that its trial saw, for this process's next `load` of it."""
    if reference not in _loaded_ahead:
        function = load(reference, expected_files)
        function.load_packages(packages)
        _loaded_ahead[reference] = function

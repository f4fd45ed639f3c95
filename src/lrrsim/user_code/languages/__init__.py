"""This package runs a user's function, in R or Python.

A function from a file gets a process of its own, which loads only that file.
"""

from collections.abc import Mapping

from ..references import UserFunction
from ..streams import StreamCheck
from .function import Function
from .in_process import InProcessFunction
from .python import PythonFunction
from .r import RFunction


def load(
    reference: UserFunction,
    expected_files: Mapping[str, str] | None = None,
    *,
    on_trial: bool = False,
    generators_file: str = "",
) -> Function:
    """Return the function, ready to call. The caller must close it.

    It raises InputError if it loads one of the `expected_files` with another digest. On trial, it
    is watched more closely, which slows it. A method in R sources any `generators_file` first.
    """
    if reference.function_object:
        streams = StreamCheck(reference)
        function = InProcessFunction(reference.name, reference.function_object, streams.add)
        function.streams = streams
        return function
    if reference.is_r:
        return RFunction(reference, expected_files or {}, generators_file, on_trial=on_trial)
    return PythonFunction(reference, expected_files or {}, on_trial=on_trial)

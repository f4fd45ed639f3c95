"""This package runs a user's function, in R or Python.

A function from a file gets a process of its own, which loads only that file.
"""

from ..references import UserFunction
from .function import Function
from .in_process import InProcessFunction
from .python import PythonFunction
from .r import RFunction


def load(reference: UserFunction) -> Function:
    """Return the function, ready to call. The caller must close it."""
    if reference.function_object:
        return InProcessFunction(reference.name, reference.function_object)
    if reference.is_r:
        return RFunction(reference)
    return PythonFunction(reference)

"""Runs a user's Python function. An exception ends the job, and names the user's line."""

import importlib
import inspect
import os
import sys
import traceback
import types
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..errors import InputError
from .functions import fingerprint, is_file, make_importable
from .methods import Replicates


class PythonFunction:
    software = ""

    def __init__(self, name: str, function: Callable[..., Any], file: str = "") -> None:
        code = getattr(inspect.unwrap(getattr(function, "func", function)), "__code__", None)
        self._name, self._function = name, function
        self._file = file or (code.co_filename if code else name)
        self._line = code.co_firstlineno if code else 1
        self.where = f"{self._file}, line {self._line}"

    @classmethod
    def from_code(cls, name: str, source: str, file: str, code: bytes) -> Self:
        try:
            module = _execute(file, code) if is_file(source) else importlib.import_module(source)
        except (Exception, SystemExit) as error:
            raise InputError(_describe_failure(error, file, 1)) from None
        if not callable(function := getattr(module, name, None)):
            raise InputError(f"{file} defines no function named {name}.")
        return cls(name, function, file)

    def fit(self, studies: Replicates) -> Any:
        return self._call("extra method", studies)

    def draw(self, stream: int, replicates: range, values: dict[str, Any]) -> Any:
        rng = np.random.default_rng([stream, replicates.start])
        try:
            inspect.signature(self._function).bind(rng, len(replicates), **values)
        except TypeError as error:
            raise InputError(
                f"The generator {self._name} ({self.where}) does not fit the grid: {error}. Write "
                f"it as {self._name}(rng, replicates, *, {', '.join(values)}), or mend "
                "grid.parameters."
            ) from None
        return self._call("generator", rng, len(replicates), **values)

    def _call(self, role: str, /, *arguments: Any, **keywords: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            failure = _describe_failure(error, self._file, self._line)
            raise InputError(f"The {role} {self._name} failed at {failure}") from error


def _describe_failure(error: BaseException, file: str, fallback_line: int) -> str:
    """The error, at the last line of the user's `file` that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    if isinstance(error, SyntaxError) and error.filename == file:
        return f"{file}, line {error.lineno}: SyntaxError: {error.msg}"
    return f"{file}, line {lines[-1] if lines else fallback_line}: {type(error).__name__}: {error}"


def _execute(file: str, code: bytes) -> types.ModuleType:
    # The bytes that were fingerprinted are the ones that run, never stale bytecode.
    module = types.ModuleType(f"lrrsim_user_{fingerprint('', code)}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    make_importable(os.path.dirname(os.path.abspath(file)))
    exec(compile(code, file, "exec", dont_inherit=True), module.__dict__)
    return module

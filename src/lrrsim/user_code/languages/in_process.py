"""This module calls a Python function within the current process."""

import contextlib
import copy
import errno
import inspect
import math
import os
import resource
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from ...simulation.populations import DrawnObject, Encoding
from ..arguments import DOTS, RNG, Parameter
from ..inputs import (
    Floats,
    ReplicateData,
    ReplicateObjects,
    Replicates,
    codes_of,
    factor_of,
    is_per_replicate,
    rng_for,
)
from ..returns import (
    Fit,
    UserCodeError,
    as_arrays,
    as_columns,
    as_fit,
    as_number,
    split_by_replicate,
    stacked,
)
from .function import MOST_BYTES_AT_ONCE, Function, Observations, Signature, Values
from .process import FitTimeout
from .python_objects import pack, unpack
from .seeds import noting_seeds

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO, errno.ESTALE)
_MACHINES_ERRORS = (*_DISK_ERRORS, errno.ENOMEM, errno.EAGAIN, errno.EMFILE, errno.ENFILE)


class InProcessFunction(Function):
    """This is a function object: a notebook's own, or the one that serve.py has loaded."""

    def __init__(
        self, name: str, function: Callable[..., Any], file: str = "", *, on_trial: bool
    ) -> None:
        self.name = name
        self.observations = Observations()
        self._function = function
        self._on_trial = on_trial
        self._checked_keys: set[str] | None = None  # with which it is known to work as a generator
        code = _code_object(function)
        self._file = file or (code.co_filename if code else name)
        self._line = code.co_firstlineno if code else 1
        self.signature = Signature(
            self._file, self._line, _parameters(function), is_per_replicate(function)
        )

    def fit_each(
        self, data: ReplicateData, arguments: Values, seconds: float
    ) -> Iterator[list[Fit]]:
        for studies, replicate in zip(_each_replicate(data), data.replicates, strict=True):
            own_arguments = _with_rng(_copied(arguments), data.stream, replicate)
            yield [self._fit(studies, own_arguments, seconds)]

    def _fit(self, studies: Any, arguments: Values, seconds: float) -> Fit:
        """Fit one replicate. An exception is its failure, unless the machine is at fault."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", append=True)  # after any filter of the user's
            try:
                with _interrupted_after(seconds), _restoring_the_process_after_an_error():
                    returned = self._invoke(studies, **arguments)
            except UserCodeError:
                raise
            except (Exception, SystemExit) as error:
                if _is_the_machines_fault(error):
                    raise UserCodeError(f"cannot run here: {self._describe(error)}") from None
                fit = Fit(messages=[("error", f"{type(error).__name__}: {error}")])
            else:
                fit = as_fit(returned)
        distinct_warnings = dict.fromkeys(("warning", str(each.message)) for each in caught)
        return fit._replace(messages=[*fit.messages, *distinct_warnings])

    def fit_all_at_once(
        self, studies: Replicates, arguments: Values, seconds: float
    ) -> dict[str, Floats]:
        if RNG in arguments:
            arguments = {**arguments, RNG: studies.rng}
        with _interrupted_after(seconds):
            returned = self._call(studies, **arguments)
        return as_arrays(returned, len(studies.yi))

    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        if self.signature.one_at_a_time:
            tables = (self._draw_one(stream, replicate, values) for replicate in replicates)
            return stacked([as_columns(table) for table in tables])
        return as_columns(self._draw_many(stream, replicates, values))

    def draw_objects(
        self, stream: int, replicates: range, values: Values, encodings: Collection[Encoding]
    ) -> list[DrawnObject]:
        if not self.signature.one_at_a_time:
            table = self._draw_many(stream, replicates, values)
            return [pack(data, encodings) for data in split_by_replicate(table, len(replicates))]
        objects, size = [], 0
        for replicate in replicates:
            objects.append(pack(self._draw_one(stream, replicate, values), encodings))
            size += sum(map(len, objects[-1].encoded.values()))
            if size >= MOST_BYTES_AT_ONCE:
                break
        return objects

    def _draw_one(self, stream: int, replicate: int, values: Values) -> Any:
        self._check_generator(["rng"], values)
        return self._call(rng_for(stream, replicate), **_copied(values))

    def _draw_many(self, stream: int, replicates: range, values: Values) -> Any:
        self._check_generator(["rng", "replicates"], values)
        return self._call(rng_for(stream, replicates.start), len(replicates), **_copied(values))

    def _check_generator(self, leading: list[str], values: Values) -> None:
        """Raise UserCodeError unless it takes those arguments by position, and then the values."""
        if self._checked_keys == set(values):
            return
        try:
            inspect.signature(self._function).bind(*leading, **values)
        except TypeError as error:
            advice = f"Write it as {self.name}({', '.join([*leading, '*', *values])})"
            if not self.signature.one_at_a_time:
                advice += ", or without `replicates` under @lrrsim.per_replicate"
            raise UserCodeError(
                f"does not fit the grid: {error}. {advice}. Each further argument needs a value in "
                "the settings."
            ) from None
        self._checked_keys = set(values)

    def measure(
        self, columns: Values, sections: Sequence[range], arguments: Values
    ) -> Sequence[float]:
        import pandas as pd

        table = pd.DataFrame(columns)
        numbers = []
        for index, rows in enumerate(sections):
            section = table[rows.start : rows.stop].reset_index(drop=True)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", RuntimeWarning, append=True)  # about all NaN
                    numbers.append(as_number(self._call(section, **_with_rng(arguments, index, 0))))
            except UserCodeError:
                if index == 0:
                    raise
                numbers.append(math.nan)
        return numbers

    def _call(self, /, *arguments: Any, **keywords: Any) -> Any:
        """Call the function, and turn any exception into a UserCodeError."""
        try:
            with warnings.catch_warnings():
                # A NaN is counted as a failure, so NumPy need not announce it.
                warnings.filterwarnings("ignore", ".* encountered in ", RuntimeWarning, append=True)
                return self._invoke(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise UserCodeError(f"failed at {self._describe(error)}") from error

    def _invoke(self, /, *arguments: Any, **keywords: Any) -> Any:
        """Call the function. A child that it forks ends here, and does not go on as our twin."""
        pid = os.getpid()
        try:
            if not self._on_trial:
                return self._function(*arguments, **keywords)
            users_globals = getattr(inspect.unwrap(self._function), "__globals__", {})
            with noting_seeds(self.observations.seeds, users_globals):
                return self._function(*arguments, **keywords)
        except BaseException as error:
            end_if_forked_from(pid, error)
            raise
        finally:
            end_if_forked_from(pid)

    def _describe(self, error: BaseException) -> str:
        return describe_failure(error, self._file, self._line)

    def dependency_digests(self) -> dict[str, str]:
        return {}

    def peak_memory_mb(self) -> float:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak / (1e6 if sys.platform == "darwin" else 1e3)

    def close(self) -> None:
        """Do nothing, since the caller's own process cannot start afresh."""


def end_if_forked_from(pid: int, error: BaseException | None = None) -> None:
    """Exit at once if this is a forked child of that process, with the status that `error` asks."""
    if os.getpid() == pid:
        return
    status = error.code if isinstance(error, SystemExit) else error
    if status is None:
        os._exit(0)
    os._exit(status if isinstance(status, int) else 1)


@contextlib.contextmanager
def _restoring_the_process_after_an_error() -> Iterator[None]:
    """Undo what a fit would have undone itself, had it come to its end."""
    folder, streams, numpy_errors = os.getcwd(), (sys.stdout, sys.stderr), np.geterr()
    try:
        yield
    except BaseException:
        os.chdir(folder)
        sys.stdout, sys.stderr = streams
        np.seterr(**numpy_errors)
        raise


def _each_replicate(data: ReplicateData) -> Iterator[Any]:
    """Yield what the method gets as its first argument, for one replicate after another."""
    if isinstance(data, ReplicateObjects):
        for content in data.encoded:
            yield unpack(content, data.encoding, data.generators_file)
        return
    start = 0
    for length in data.lengths:
        yield _data_frame(data.columns, slice(start, start + length))
        start += length


def _copied(arguments: Values) -> Values:
    """Return arguments that a call may change without affecting the next."""
    return {
        name: copy.deepcopy(value) if isinstance(value, np.ndarray | list | dict) else value
        for name, value in arguments.items()
    }


def _data_frame(columns: Values, rows: slice) -> Any:
    """Return those rows as a DataFrame, with each factor as a Categorical."""
    import pandas as pd  # slow, and only methods that take one replicate at a time need it

    table = {}
    for name, column in columns.items():
        table[name] = cells = column[rows]
        factor = factor_of(cells)
        if factor:
            dtype = pd.CategoricalDtype(list(factor.levels), factor.is_ordered)
            table[name] = pd.Categorical.from_codes(codes_of(cells), dtype=dtype)
    return pd.DataFrame(table)


def _with_rng(arguments: Values, stream: int, replicate: int) -> Values:
    """Return the arguments with `rng` filled in, if the function asks for it."""
    if RNG not in arguments:
        return arguments
    return {**arguments, RNG: rng_for(stream, replicate)}


def describe_failure(error: BaseException, file: str, fallback_line: int) -> str:
    """Describe an error, with the last line of the user's `file` that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    if isinstance(error, SyntaxError) and error.filename == file:
        return f"{file}, line {error.lineno}: SyntaxError: {error.msg}"
    return f"{file}, line {lines[-1] if lines else fallback_line}: {type(error).__name__}: {error}"


def _code_object(function: Callable[..., Any]) -> Any:
    """Return the code of the function behind any decorators and `functools.partial`, or None."""
    undecorated = inspect.unwrap(function)
    innermost = inspect.unwrap(getattr(undecorated, "func", undecorated))
    return getattr(innermost, "__code__", None)


def _parameters(function: Callable[..., Any]) -> list[Parameter]:
    """Return the first parameter, and those after it that can be filled by name.

    For a decorator that passes keywords on, they are those of the function behind it.
    """
    try:
        found = list(inspect.signature(function, follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):
        return []
    if hasattr(function, "__wrapped__") and any(each.kind == each.VAR_KEYWORD for each in found):
        return _parameters(function.__wrapped__)
    bound = getattr(function, "keywords", None) or {}  # by functools.partial
    parameters = []
    for position, each in enumerate(found):
        if each.kind == each.VAR_KEYWORD:
            parameters.append(Parameter(DOTS, has_default=True))
        elif position == 0 or not (each.kind == each.VAR_POSITIONAL or each.name in bound):
            number = each.default if type(each.default) in (int, float) else math.nan
            parameters.append(Parameter(each.name, each.default is not each.empty, number))
    return parameters


def _is_the_machines_fault(error: BaseException | None) -> bool:
    """Return whether an error is one that does not depend on the data, such as a full disk."""
    if error is None:
        return False
    is_lacking = isinstance(error, MemoryError | ImportError)
    is_failing = isinstance(error, OSError) and error.errno in _MACHINES_ERRORS
    return is_lacking or is_failing or _is_the_machines_fault(error.__cause__)


@contextlib.contextmanager
def _interrupted_after(seconds: float) -> Iterator[None]:
    """Raise FitTimeout within the block once that time has passed."""

    def interrupt(*_: object) -> NoReturn:
        raise FitTimeout

    if math.isinf(seconds):
        yield
        return
    if threading.current_thread() is not threading.main_thread():
        raise UserCodeError("cannot be held to seconds_per_fit in a thread. Put it into a file.")
    earlier = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)

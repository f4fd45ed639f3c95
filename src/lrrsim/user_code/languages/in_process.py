"""This module calls a Python function within the current process."""

import contextlib
import copy
import errno
import inspect
import linecache
import math
import os
import resource
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from ...simulation.bootstrap import Resamples
from ...simulation.populations import DrawnObject, Encoding
from ..arguments import CONDITION, DOTS, RNG, Parameter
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
from ..method_results import Fit, as_arrays, as_fit
from ..returns import UserCodeError, as_columns, as_number, split_by_replicate, stacked
from ..streams import StreamUse
from .function import MOST_BYTES_AT_ONCE, Function, Observations, Signature, Values
from .process import FitTimeout
from .python_objects import pack, unpack
from .seeds import Seeds, SeedWatcher

_LONGEST_CODE_SHOWN = 100  # characters
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO, errno.ESTALE)
_MACHINES_ERRORS = (*_DISK_ERRORS, errno.ENOMEM, errno.EAGAIN, errno.EMFILE, errno.ENFILE)


class InProcessFunction(Function):
    """This is a function object: a notebook's own, or the one that serve.py has loaded."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        on_stream_use: Callable[[StreamUse], None],
        file: str = "",
    ) -> None:
        self.name = name
        self.observations = Observations()
        self._function = function
        self._on_stream_use = on_stream_use
        self._checked_keys: set[str] | None = None  # with which it is known to work as a generator
        code = getattr(_innermost(function), "__code__", None)
        self._file = file or (code.co_filename if code else name)
        self._line = code.co_firstlineno if code else 1
        self.signature = Signature(
            self._file, self._line, _parameters(function), is_per_replicate(function)
        )
        self._users_globals = getattr(_innermost(function), "__globals__", {})
        self._seed_watcher = SeedWatcher(self._users_globals, code)
        self._seeds = Seeds(code)  # of the last call

    def fit_each(
        self, data: ReplicateData, arguments: Values, seconds: float
    ) -> Iterator[list[Fit]]:
        for studies, replicate in zip(self._each_replicate(data), data.replicates, strict=True):
            own_arguments = _with_rng(_copied(arguments), data.stream, replicate)
            fit = self._fit(studies, own_arguments, seconds)
            self._note_a_methods_seeds((data.stream, int(replicate)), drew=RNG in arguments)
            yield [fit]

    def _each_replicate(self, data: ReplicateData) -> Iterator[Any]:
        """Yield what the method gets as its first argument, for one replicate after another."""
        if not isinstance(data, ReplicateObjects):
            edges = [0, *np.cumsum(data.lengths)]
            return (_data_frame(data.columns, slice(*rows)) for rows in pairwise(edges))
        if data.drawing:
            name, stream, values = data.drawing
            draw = self._users_globals[name]
            return (draw(rng_for(stream, each), **_copied(values)) for each in data.replicates)
        return (unpack(content, data.encoding, data.generators_file) for content in data.encoded)

    def _note_a_methods_seeds(self, start: tuple[int, int], *, drew: bool) -> None:
        marks = self._seeds.left_in_shared_generators()
        marks += [(code, code) for code in self._seeds.generators]
        self._on_stream_use(StreamUse(start, drew, tuple(marks)))

    def _fit(self, studies: Any, arguments: Values, seconds: float) -> Fit:
        """Fit one replicate. An exception is its failure, unless the machine is at fault."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", append=True)  # after any filter of the user's
            try:
                with _interrupted_after(seconds), _restoring_the_process_after_an_error():
                    leading, keywords = self._in_order(studies, arguments)
                    returned = self._invoke(*leading, **keywords)
            except UserCodeError:
                raise
            except (Exception, SystemExit) as error:
                if _is_the_machines_fault(error):
                    raise UserCodeError(f"cannot run here: {self._describe(error)}") from None
                place = f"at {_place_of(error, self._file, self._line)}"
                fit = Fit(messages=[("error", f"{type(error).__name__}: {error}")], place=place)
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
            leading, keywords = self._in_order(studies, arguments)
            returned = self._call(*leading, **keywords)
        self._note_a_methods_seeds((studies._stream, int(studies._first)), drew=True)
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
        return self._draw(stream, replicate, **_copied(values))

    def _draw_many(self, stream: int, replicates: range, values: Values) -> Any:
        self._check_generator(["rng", "replicates"], values)
        return self._draw(stream, replicates.start, len(replicates), **_copied(values))

    def _draw(self, stream: int, replicate: int, /, *arguments: Any, **values: Any) -> Any:
        """Call the generator with its `rng`, and take note of where its random numbers came from.

        Beside `rng` it may have generators of its own, for numbers that are fixed by design.
        """
        rng = rng_for(stream, replicate)
        state_before = rng.bit_generator.state
        try:
            data = self._call(rng, *arguments, **values)
        except UserCodeError as error:
            error.replicate = replicate + 1
            raise
        seeds, spawned = self._seeds, getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
        drew = bool(spawned) or rng.bit_generator.state != state_before
        marks = seeds.left_in_shared_generators()
        first_argument = seeds.frame and seeds.frame.f_locals.get(self.signature.parameters[0].name)
        for code, generator in seeds.generators.items():
            if not drew or generator is first_argument:  # it stands in for `rng`
                marks.append((code, code))
        self._on_stream_use(StreamUse((stream, replicate), drew, tuple(marks), not drew))
        return data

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
                f"does not fit the conditions: {error}. {advice}. Each further argument needs a "
                "value in the settings."
            ) from None
        self._checked_keys = set(values)

    def measure(self, columns: Values, resamples: Resamples, arguments: Values) -> Sequence[float]:
        import pandas as pd

        table = pd.DataFrame(columns)

        def value_of(rows: Any, index: int) -> float:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning, append=True)  # about all NaN
                leading, keywords = self._in_order(rows, _with_rng(arguments, index, 0))
                return as_number(self._call(*leading, **keywords))

        numbers = [value_of(table.copy(), 0)]
        for index, rows in enumerate(resamples.rows(), start=1):
            resample = table.take(rows)
            resample.index = pd.RangeIndex(len(rows))
            try:
                numbers.append(value_of(resample, index))
            except UserCodeError:
                numbers.append(math.nan)
        return numbers

    def _in_order(self, data: Any, arguments: Values) -> tuple[list[Any], Values]:
        """Return what goes by position, which is any `condition` and the data, and the rest."""
        if not (self.signature.parameters and self.signature.parameters[0].name == CONDITION):
            return [data], arguments
        keywords = dict(arguments)
        return [keywords.pop(CONDITION), data], keywords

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
            with self._seed_watcher as self._seeds:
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
    """Describe an error, with the place in the user's code from which it came."""
    if isinstance(error, SyntaxError) and error.filename == file:
        return f"{file}, line {error.lineno}: SyntaxError: {error.msg}"
    return f"{_place_of(error, file, fallback_line)}: {type(error).__name__}: {error}"


def _place_of(error: BaseException, file: str, fallback_line: int) -> str:
    """Return the last line of the user's `file` that an error passed through, with its code."""
    steps = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in steps if frame.f_code.co_filename == file]
    if not lines:
        return f"{file}, line {fallback_line}"
    code = linecache.getline(file, lines[-1]).strip()[:_LONGEST_CODE_SHOWN]
    return f"{file}, line {lines[-1]}, in `{code}`" if code else f"{file}, line {lines[-1]}"


def _innermost(function: Callable[..., Any]) -> Any:
    """Return the function behind any decorators and `functools.partial`."""
    undecorated = inspect.unwrap(function)
    return inspect.unwrap(getattr(undecorated, "func", undecorated))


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

"""Calls a Python function in this process: a notebook's own, or the one that a child serves."""

import contextlib
import errno
import inspect
import math
import re
import resource
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

from ..arguments import RNG, Parameter
from ..factors import codes_of, factor_of
from ..returns import Fit, MisuseError, fit_of_one, fits_of_many, one_number, plain_table
from ..studies import Floats, Replicates, Tables, generator_for, is_per_replicate
from .function import Function, Signature, Values
from .process import OverdueError

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO, errno.ESTALE)
_MACHINES_ERRORS = (*_DISK_ERRORS, errno.ENOMEM, errno.EAGAIN, errno.EMFILE, errno.ENFILE)


class PythonCalls(Function):
    def __init__(self, name: str, function: Callable[..., Any], file: str = "") -> None:
        inner = inspect.unwrap(function)
        code = getattr(inspect.unwrap(getattr(inner, "func", inner)), "__code__", None)
        self.name, self._function = name, function
        self._file = file or (code.co_filename if code else name)
        self._line = code.co_firstlineno if code else 1
        where = f"{self._file}, line {self._line}"
        one_at_a_time = is_per_replicate(function)
        self.signature = Signature(where, _parameters(function), one_at_a_time, _source(code))

    def fit_each(self, tables: Tables, arguments: Values, seconds: float) -> Iterator[list[Fit]]:
        import pandas as pd  # slow, and only such methods need it

        if math.isfinite(seconds) and threading.current_thread() is not threading.main_thread():
            raise MisuseError("cannot be held to seconds_per_fit in a thread. Put it into a file.")
        start = 0
        for length, replicate in zip(tables.lengths, tables.replicates, strict=True):
            rows, start = slice(start, start + length), start + length
            columns: dict[str, Any] = {name: x[rows] for name, x in tables.columns.items()}
            for name, cells in columns.items():
                if factor := factor_of(cells):
                    kind = pd.CategoricalDtype(list(factor.levels), factor.is_ordered)
                    columns[name] = pd.Categorical.from_codes(codes_of(cells), dtype=kind)
            studies = pd.DataFrame(columns)
            rng = {RNG: generator_for(tables.stream, replicate)} if RNG in arguments else {}
            yield [self._fit(studies, {**arguments, **rng}, seconds)]

    def _fit(self, studies: Any, arguments: Values, seconds: float) -> Fit:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", append=True)  # after any filter of the user's
            try:
                with _interrupted_after(seconds):
                    returned = self._function(studies, **arguments)
            except (Exception, SystemExit) as error:
                if _is_the_machines_fault(error):
                    raise MisuseError(f"cannot run here: {self._describe(error)}") from None
                fit = Fit(messages=[("error", f"{type(error).__name__}: {error}")])
            else:
                fit = fit_of_one(returned)
        said = dict.fromkeys(("warning", str(each.message)) for each in caught)
        return fit._replace(messages=[*fit.messages, *said])

    def fit_together(self, studies: Replicates, arguments: Values) -> dict[str, Floats]:
        rng = {RNG: studies.rng} if RNG in arguments else {}
        return fits_of_many(self._call(studies, **{**arguments, **rng}), len(studies.yi))

    def draw(self, stream: int, replicates: range, values: Values) -> dict[str, Any]:
        rng = generator_for(stream, replicates.start)
        try:
            inspect.signature(self._function).bind(rng, len(replicates), **values)
        except TypeError as error:
            raise MisuseError(
                f"does not fit the grid: {error}. Write it as "
                f"{self.name}(rng, replicates, *, {', '.join(values)}), or mend grid.parameters."
            ) from None
        return plain_table(self._call(rng, len(replicates), **values))

    def measure(
        self, columns: Values, sections: Sequence[range], arguments: Values
    ) -> Sequence[float]:
        import pandas as pd

        table, numbers = pd.DataFrame(columns), [math.nan] * len(sections)
        for place, rows in enumerate(sections):
            rng = {RNG: generator_for(place, 0)} if RNG in arguments else {}
            section = table[rows.start : rows.stop].reset_index(drop=True)
            with warnings.catch_warnings(), contextlib.suppress(*[MisuseError] * bool(place)):
                warnings.simplefilter("ignore", RuntimeWarning, append=True)  # about all NaN
                numbers[place] = one_number(self._call(section, **{**arguments, **rng}))
        return numbers

    def _call(self, /, *arguments: Any, **keywords: Any) -> Any:
        try:
            with warnings.catch_warnings():
                # A NaN is counted as a failure, so NumPy need not announce it.
                warnings.filterwarnings("ignore", ".* encountered in ", RuntimeWarning, append=True)
                return self._function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise MisuseError(f"failed at {self._describe(error)}") from error

    def _describe(self, error: BaseException) -> str:
        return describe_failure(error, self._file, self._line)

    def own_files(self) -> dict[str, str]:
        return {}

    def megabytes(self) -> float:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak / (1e6 if sys.platform == "darwin" else 1e3)

    def close(self) -> None:
        """The caller's process cannot start afresh."""


def describe_failure(error: BaseException, file: str, fallback_line: int) -> str:
    """The error, at the last line of the user's `file` that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    if isinstance(error, SyntaxError) and error.filename == file:
        return f"{file}, line {error.lineno}: SyntaxError: {error.msg}"
    return f"{file}, line {lines[-1] if lines else fallback_line}: {type(error).__name__}: {error}"


def _parameters(function: Callable[..., Any]) -> list[Parameter]:
    """Those that can be named. A decorator that passes keywords on shows the ones behind it."""
    try:
        found = list(inspect.signature(function, follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):
        return []
    if hasattr(function, "__wrapped__") and any(x.kind == x.VAR_KEYWORD for x in found):
        return _parameters(function.__wrapped__)
    bound = getattr(function, "keywords", None) or {}  # by functools.partial
    return [
        Parameter(each.name, each.default is not each.empty, _as_number(each.default))
        for place, each in enumerate(found)
        if place == 0
        or not (each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) or each.name in bound)
    ]


def _source(code: Any) -> str:
    """Without comments."""
    try:
        return re.sub("#.*", "", inspect.getsource(code))
    except (TypeError, OSError):
        return ""


def _as_number(default: Any) -> float:
    return default if type(default) in (int, float) else math.nan


def _is_the_machines_fault(error: BaseException | None) -> bool:
    """These do not depend on the data, so they must not count against a method."""
    if error is None:
        return False
    is_lacking = isinstance(error, MemoryError | ImportError)
    is_failing = isinstance(error, OSError) and error.errno in _MACHINES_ERRORS
    return is_lacking or is_failing or _is_the_machines_fault(error.__cause__)


@contextlib.contextmanager
def _interrupted_after(seconds: float) -> Iterator[None]:
    def interrupt(*_: object) -> NoReturn:
        raise OverdueError

    if math.isinf(seconds):
        yield
        return
    earlier = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)

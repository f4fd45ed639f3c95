"""Serves one Python function of a user's. python.py is the other end."""

import contextlib
import importlib
import importlib.util
import math
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..own_files import is_installed
from ..references import is_file
from ..returns import MisuseError
from .function import Answer
from .process import SIZE
from .python_calls import PythonCalls, describe_failure


class _Loads:
    """What the user's code loads, however it does so."""

    def __init__(self) -> None:
        self._opened: list[str] = []
        self._ours, self._modules = set(sys.modules), 0
        sys.addaudithook(self._hear)

    def _hear(self, event: str, details: tuple[Any, ...]) -> None:
        is_read = event == "open" and details[2] & os.O_ACCMODE == os.O_RDONLY
        is_listed = event in ("os.listdir", "os.scandir")
        # Python itself lists folders as it looks for a module.
        is_listed = is_listed and "importlib" not in sys._getframe(1).f_code.co_filename
        if not (is_read or is_listed or event in ("import", "ctypes.dlopen")):
            return
        path = details[event == "import"]  # an extension's file
        path = "." if is_listed and path is None else path
        if not isinstance(path, str | bytes | os.PathLike):
            return
        if not is_installed(path := os.path.abspath(os.fsdecode(path))):
            if f"{os.sep}__pycache__{os.sep}" in path or _is_moved_bytecode(path):
                if path.endswith(".pyc"):  # Python then reads the source, which is never stale
                    raise FileNotFoundError(path)
            else:
                self._opened.append(path)

    def answer(self, value: Any) -> Answer:
        files, self._opened = self._opened, []
        has_imported, self._modules = len(sys.modules) != self._modules, len(sys.modules)
        return Answer(value, "", files, self._packages() if has_imported else "")

    def _packages(self) -> str:
        found = []
        for name in sorted(set(sys.modules) - self._ours - sys.stdlib_module_names):
            about = getattr(sys.modules[name], "__dict__", {})
            if name.isidentifier() and name[0] != "_" and is_installed(about.get("__file__") or ""):
                found.append(f"{name} {about.get('__version__', '')}".strip())
        return ", ".join(found)


def _is_moved_bytecode(path: str) -> bool:
    prefix = sys.pycache_prefix
    return bool(prefix and path.startswith(prefix)) and not is_installed(path[len(prefix or "") :])


def _load(source: str, file: str, name: str) -> Callable[..., Any]:
    """As `import` would in a fresh Python, started beside the file."""
    sys.argv, sys.dont_write_bytecode = [file], True
    sys.path[:] = [*[os.path.dirname(os.path.abspath(file))] * is_file(source), *sys.path]
    sys.path.append(os.getcwd())
    try:
        module = _execute(file) if is_file(source) else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise MisuseError(describe_failure(error, file, 1)) from None
    if not callable(function := getattr(module, name, None)):
        raise MisuseError(f"{file} defines no function named {name}.")
    return function


def _execute(file: str) -> types.ModuleType:
    name = Path(file).stem
    module = types.ModuleType(name if name not in sys.modules else f"users_{name}")
    module.__file__ = os.path.abspath(file)
    sys.modules[module.__name__] = module
    exec(compile(Path(file).read_bytes(), file, "exec", dont_inherit=True), module.__dict__)
    return module


def _values(requests: Any, source: str, file: str, name: str) -> Iterator[Any]:
    if b"per_replicate" in Path(file).read_bytes():
        importlib.import_module("pandas")  # before a file of the user's can hide what it imports
    calls = PythonCalls(name, _load(source, file, name), file)
    yield calls.signature
    while header := requests.read(SIZE.size):
        task, *arguments = pickle.loads(requests.read(int(*SIZE.unpack(header))))
        if task == "fit_each":
            tables, values = arguments
            yield from (fit for (fit,) in calls.fit_each(tables, values, math.inf))
        else:
            yield getattr(calls, task)(*arguments)


def main() -> None:
    first, second = map(int, os.environ.pop("LRRSIM_PIPES").split())
    with open(first, "rb") as requests, open(second, "wb") as answers:

        def send(answer: Answer) -> None:
            frame = pickle.dumps(answer)
            with contextlib.suppress(BrokenPipeError):
                answers.write(SIZE.pack(len(frame)) + frame)
                answers.flush()

        loads = _Loads()
        try:
            for value in _values(requests, *sys.argv[1:]):
                send(loads.answer(value))
        except MisuseError as error:
            send(Answer(refusal=str(error)))
        except MemoryError:
            send(Answer(refusal="cannot run here: it is out of memory."))

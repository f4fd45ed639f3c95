"""This is the child process that runs a user's Python function. python.py is the other end."""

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

from ..dependencies import is_installed
from ..references import is_file
from ..returns import UserCodeError
from .function import Answer
from .in_process import InProcessFunction, describe_failure
from .process import FRAME_SIZE


class _LoadWatcher:
    """This notes the files and packages that the user's code loads, through an audit hook."""

    def __init__(self) -> None:
        self._opened: list[str] = []
        self._our_modules = set(sys.modules)
        self._module_count = 0
        sys.addaudithook(self._on_event)

    def _on_event(self, event: str, details: tuple[Any, ...]) -> None:
        if event == "open":
            path, _, flags = details
            if flags & os.O_ACCMODE == os.O_RDONLY:
                self._note(path)
        elif event in ("os.listdir", "os.scandir"):
            # Python itself lists folders as it looks for a module.
            if "importlib" not in sys._getframe(1).f_code.co_filename:
                (folder,) = details
                self._note("." if folder is None else folder)
        elif event == "import":
            _, extensions_file, *_ = details
            self._note(extensions_file)
        elif event == "ctypes.dlopen":
            (library,) = details
            self._note(library)

    def _note(self, given: Any) -> None:
        if not isinstance(given, str | bytes | os.PathLike):
            return
        path = os.path.abspath(os.fsdecode(given))
        if is_installed(path):
            return
        if not _is_in_a_bytecode_cache(path):
            self._opened.append(path)
        elif path.endswith(".pyc"):  # Python then reads the source, which is never stale
            raise FileNotFoundError(path)

    def answer(self, value: Any) -> Answer:
        """Return an answer with that value, and with what has been loaded since the last one."""
        files, self._opened = self._opened, []
        software = self._packages() if len(sys.modules) != self._module_count else ""
        self._module_count = len(sys.modules)
        return Answer(value, files=files, software=software)

    def _packages(self) -> str:
        """Return the installed packages that the user's code has imported, with their versions."""
        found = []
        for name in sorted(set(sys.modules) - self._our_modules - sys.stdlib_module_names):
            about = getattr(sys.modules[name], "__dict__", {})
            file = about.get("__file__") or ""
            if name.isidentifier() and not name.startswith("_") and is_installed(file):
                found.append(f"{name} {about.get('__version__', '')}".strip())
        return ", ".join(found)


def _is_in_a_bytecode_cache(path: str) -> bool:
    if f"{os.sep}__pycache__{os.sep}" in path:
        return True
    prefix = sys.pycache_prefix
    if not (prefix and path.startswith(prefix)):
        return False
    return not is_installed(path.removeprefix(prefix))


def _load(source: str, file: str, name: str) -> Callable[..., Any]:
    """Load the function as `import` would in a fresh Python that was started beside its file."""
    sys.argv = [file]
    sys.dont_write_bytecode = True
    if is_file(source):
        sys.path.insert(0, os.path.dirname(os.path.abspath(file)))
    sys.path.append(os.getcwd())
    try:
        module = _execute(file) if is_file(source) else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise UserCodeError(describe_failure(error, file, 1)) from None
    function = getattr(module, name, None)
    if not callable(function):
        raise UserCodeError(f"{file} defines no function named {name}.")
    return function


def _execute(file: str) -> types.ModuleType:
    """Run a file as a new module, without hiding a module of the same name."""
    name = Path(file).stem
    module = types.ModuleType(name if name not in sys.modules else f"users_{name}")
    module.__file__ = os.path.abspath(file)
    sys.modules[module.__name__] = module
    exec(compile(Path(file).read_bytes(), file, "exec", dont_inherit=True), module.__dict__)
    return module


def _serve(requests: Any, source: str, file: str, name: str) -> Iterator[Any]:
    """Yield the function's signature, and then the values that answer each request."""
    if b"per_replicate" in Path(file).read_bytes():
        importlib.import_module("pandas")  # before a file of the user's can hide what it imports
    function = InProcessFunction(name, _load(source, file, name), file)
    yield function.signature
    while header := requests.read(FRAME_SIZE.size):
        (size,) = FRAME_SIZE.unpack(header)
        task, *arguments = pickle.loads(requests.read(int(size)))
        if task == "fit_each":
            tables, values = arguments
            for fits in function.fit_each(tables, values, math.inf):
                yield from fits
        else:
            yield getattr(function, task)(*arguments)


def main() -> None:
    """Answer requests until the parent closes the pipe, or the function proves unusable."""
    request_pipe, answer_pipe = map(int, os.environ.pop("LRRSIM_PIPES").split())
    with open(request_pipe, "rb") as requests, open(answer_pipe, "wb") as answers:

        def send(answer: Answer) -> None:
            frame = pickle.dumps(answer)
            with contextlib.suppress(BrokenPipeError):
                answers.write(FRAME_SIZE.pack(len(frame)) + frame)
                answers.flush()

        watcher = _LoadWatcher()
        try:
            for value in _serve(requests, *sys.argv[1:]):
                send(watcher.answer(value))
        except UserCodeError as error:
            send(Answer(refusal=str(error)))
        except MemoryError:
            send(Answer(refusal="cannot run here: it is out of memory."))

"""This is the child process that runs a user's Python function. python.py is the other end."""

import contextlib
import importlib
import importlib.util
import itertools
import math
import os
import pickle
import sys
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..dependencies import OpenedFile, is_installed
from ..references import is_file
from ..returns import UserCodeError
from ..streams import StreamUse
from .function import Answer
from .in_process import InProcessFunction, describe_failure, end_if_forked_from
from .process import FRAME_SIZE


class _LoadWatcher:
    """This notes the files and packages that the user's code loads, through an audit hook."""

    def __init__(self) -> None:
        self.stream_uses: list[StreamUse] = []
        self._opened: list[OpenedFile] = []
        self._written: list[str] = []
        self._reported: set[tuple[str, bool]] = set()  # a path, and whether it was for writing
        self._scratch = os.path.join(os.environ["LRRSIM_SCRATCH"], "")
        self._our_modules = set(sys.modules)
        self._module_count = 0
        sys.addaudithook(self._on_event)

    def _on_event(self, event: str, details: tuple[Any, ...]) -> None:
        if event == "open":
            path, _, flags = details
            if not flags & os.O_APPEND:  # as to a log
                self._note(path, for_writing=flags & os.O_ACCMODE != os.O_RDONLY)
        elif event == "import":
            _, extensions_file, *_ = details
            self._note(extensions_file)
        elif event == "ctypes.dlopen":
            (library,) = details
            self._note(library)

    def _note(self, given: Any, *, for_writing: bool = False) -> None:
        if not isinstance(given, str | bytes | os.PathLike):
            return
        path = os.path.abspath(os.fsdecode(given))
        if is_installed(path) or path.startswith(self._scratch):
            return
        if _is_in_a_bytecode_cache(path):
            if path.endswith(".pyc") and not for_writing:
                raise FileNotFoundError(path)  # Python then reads the source, which is never stale
        elif (path, for_writing) not in self._reported:
            with contextlib.suppress(OSError):
                if for_writing:
                    self._written.append(path)
                else:
                    self._opened.append(OpenedFile(path, os.path.getmtime(path)))
                self._reported.add((path, for_writing))

    def answer(self, value: Any) -> Answer:
        """Return an answer with that value, and with what has happened since the last one."""
        uses = list(self.stream_uses)
        answer = Answer(value, opened=self._opened, written=self._written, stream_uses=uses)
        self._opened, self._written = [], []
        self.stream_uses.clear()
        if len(sys.modules) == self._module_count:
            return answer
        self._module_count = len(sys.modules)
        packages = self._packages()
        versions = [f"{name} {each.get('__version__', '')}" for name, each in packages.items()]
        libraries = [folder for folder in sys.path if folder.endswith("-packages")]
        return answer._replace(
            software=", ".join(map(str.strip, versions)),
            packages=["python", *libraries, *(each["__file__"] for each in packages.values())],
        )

    def _packages(self) -> dict[str, dict[str, Any]]:
        """Return the namespace of each installed package that the user's code has imported."""
        found = {}
        for name in sorted(set(sys.modules) - self._our_modules - sys.stdlib_module_names):
            about = getattr(sys.modules[name], "__dict__", {})
            file = about.get("__file__") or ""
            if name.isidentifier() and not name.startswith("_") and is_installed(file):
                found[name] = about
        return found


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


def _serve(
    requests: Any, uses: list[StreamUse], source: str, file: str, name: str
) -> Iterator[Any]:
    """Yield the function's signature, and then the values that answer each request."""
    if b"per_replicate" in Path(file).read_bytes():
        importlib.import_module("pandas")  # before a file of the user's can hide what it imports
    function = InProcessFunction(name, _load(source, file, name), uses.append, file)
    yield function.signature
    while header := requests.read(FRAME_SIZE.size):
        (size,) = FRAME_SIZE.unpack(header)
        task, *arguments = pickle.loads(requests.read(int(size)))
        if task == "fit_each":
            data, values = arguments
            for fits in function.fit_each(data, values, math.inf):
                yield from fits
        else:
            yield getattr(function, task)(*arguments)


def main() -> None:
    """Answer requests until the parent closes the pipe, or the function proves unusable."""
    request_pipe, answer_pipe = map(int, os.environ.pop("LRRSIM_PIPES").split())
    for pipe in (request_pipe, answer_pipe):
        os.set_inheritable(pipe, False)
    pid, numbers = os.getpid(), itertools.count()
    with open(request_pipe, "rb") as requests, open(answer_pipe, "wb") as answers:

        def send(answer: Answer) -> None:
            end_if_forked_from(pid)
            frame = pickle.dumps(answer._replace(number=next(numbers)))
            with contextlib.suppress(BrokenPipeError):
                answers.write(FRAME_SIZE.pack(len(frame)) + frame)
                answers.flush()

        watcher = _LoadWatcher()
        try:
            for value in _serve(requests, watcher.stream_uses, *sys.argv[1:]):
                send(watcher.answer(value))
        except UserCodeError as error:
            send(Answer(refusal=str(error), replicate=error.replicate))
        except MemoryError:
            send(Answer(refusal="cannot run here: it is out of memory."))

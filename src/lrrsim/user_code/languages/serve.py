"""This is the child process that runs a user's Python function. python.py is the other end."""

import contextlib
import importlib
import importlib.util
import itertools
import math
import os
import pickle
import shlex
import sys
import traceback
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

# For each audit event, this says which of its details have the command.
_STARTS_A_PROGRAM = {
    "subprocess.Popen": slice(1, 2),
    "os.system": slice(0, 1),
    "os.posix_spawn": slice(1, 2),
    "os.fork": slice(0, 0),
}
_ASK_THE_SYSTEM = ("platform", "ctypes.util", "uuid", "threadpoolctl")


class _LoadWatcher:
    """This notes what the user's code loads, writes and starts, through an audit hook."""

    def __init__(self) -> None:
        self.stream_uses: list[StreamUse] = []
        self._opened: list[OpenedFile] = []
        self._written: list[str] = []
        self._appended: list[str] = []
        self._commands: list[str] = []
        self._reported: set[tuple[str, str]] = set()  # a path, and its mode
        self._scratch = os.path.join(os.environ["LRRSIM_SCRATCH"], "")
        self._our_modules = set(sys.modules) - {"numpy"}  # whose random numbers it gets
        self._module_count = 0
        sys.addaudithook(self._on_event)

    def _on_event(self, event: str, details: tuple[Any, ...]) -> None:
        if event == "open":
            path, _, flags = details
            mode = "r" if flags & os.O_ACCMODE == os.O_RDONLY else "w"
            self._note(path, "a" if flags & os.O_APPEND else mode)
        elif event in _STARTS_A_PROGRAM and not _is_asking_the_system():
            self._commands.append(_command_in(details[_STARTS_A_PROGRAM[event]]))
        elif event == "import":
            _, extensions_file, *_ = details
            self._note(extensions_file)
        elif event in ("ctypes.dlopen", "sqlite3.connect"):
            (path,) = details
            self._note(path)

    def _note(self, given: Any, mode: str = "r") -> None:
        if not isinstance(given, str | bytes | os.PathLike):
            return
        path = os.path.abspath(os.fsdecode(given))
        if is_installed(path) or path.startswith(self._scratch):
            return
        if _is_in_a_bytecode_cache(path):
            if path.endswith(".pyc") and mode == "r":
                raise FileNotFoundError(path)  # Python then reads the source, which is never stale
        elif (path, mode) not in self._reported:
            with contextlib.suppress(OSError):
                if mode == "r":
                    self._opened.append(OpenedFile(path, os.path.getmtime(path)))
                else:
                    (self._written if mode == "w" else self._appended).append(path)
                self._reported.add((path, mode))

    def answer(self, value: Any) -> Answer:
        """Return an answer with that value, and with what has happened since the last one."""
        answer = Answer(
            value,
            opened=self._opened,
            written=self._written,
            appended=self._appended,
            commands=self._commands,
            stream_uses=list(self.stream_uses),
        )
        self._opened, self._written, self._appended, self._commands = [], [], [], []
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


def _command_in(details: tuple[Any, ...]) -> str:
    """Return a command as a shell would take it. What follows `sh -c` is one already."""
    words = [x for each in details for x in (each if isinstance(each, list | tuple) else [each])]
    words = [os.fsdecode(word) for word in words]
    return words[-1] if len(words) == 1 or words[1:2] == ["-c"] else shlex.join(words)


def _is_asking_the_system() -> bool:
    """Return whether a package is starting a program as it loads, or to learn of the machine."""
    for frame, _ in traceback.walk_stack(None):
        is_loading = frame.f_code.co_name == "<module>" and is_installed(frame.f_code.co_filename)
        module = frame.f_globals.get("__name__", "")
        if is_loading or any(f"{module}.".startswith(f"{name}.") for name in _ASK_THE_SYSTEM):
            return True
    return False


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

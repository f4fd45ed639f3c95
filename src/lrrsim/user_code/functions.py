"""Finds and fingerprints the functions that the settings name, without running them."""

import hashlib
import importlib.util
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ..errors import InputError

if TYPE_CHECKING:
    from .methods import Replicates

_R_NAME = re.compile(r"[A-Za-z][\w.]*")


class Loaded(Protocol):
    """A user's function, ready to call, in either language."""

    @property
    def where(self) -> str:
        """Its file, and its line if that is known."""

    @property
    def software(self) -> str:
        """What it has loaded that could change its numbers, beyond what a campaign records."""

    def fit(self, studies: "Replicates") -> Any:
        """As a method: estimates and intervals by name, with a number for each replicate."""

    def draw(self, stream: int, replicates: range, values: dict[str, Any]) -> Any:
        """As a generator: columns by name. `stream` stands for the seed and the configuration."""


@dataclass(frozen=True)
class UserFunction:
    """Results are stored under its fingerprint, a digest of its name and file."""

    source: str
    name: str
    fingerprint: str
    given: Callable[..., Any] | None = field(default=None, compare=False)  # in place of a source

    @property
    def record(self) -> dict[str, str]:
        return {"source": self.source, "name": self.name, "fingerprint": self.fingerprint}

    def load(self, setting: str) -> Loaded:
        """`setting` is the key that named it, for messages."""
        from .python import PythonFunction
        from .r import RFunction

        if self.given:
            return PythonFunction(self.name, self.given)
        file, code = _read(self.source, setting)
        if fingerprint(self.name, code) != self.fingerprint:
            raise InputError(f"{file} was edited during the run. Run the same command again.")
        try:
            if is_r(file):
                return RFunction(self.name, file, code)
            return PythonFunction.from_code(self.name, self.source, file, code)
        except InputError as error:
            raise InputError(f"{setting}: {error}") from None


def find_function(entry: Any, setting: str, code_folder: Path = Path()) -> UserFunction:
    """A file that is not in the working folder is looked for in `code_folder`."""
    if callable(entry):
        name = getattr(getattr(entry, "func", entry), "__name__", type(entry).__name__).strip("<>")
        return UserFunction("", name, fingerprint(name, b""), entry)
    source, _, name = entry.rpartition(":")
    if not source or not (_R_NAME.fullmatch(name) if is_r(source) else name.isidentifier()):
        raise InputError(
            f"{setting}: write {entry!r} as file.py:function, file.R:function or module:function."
        )
    if is_file(source) and not os.path.exists(source) and (code_folder / source).exists():
        source = str(code_folder / source)
    return UserFunction(source, name, fingerprint(name, _read(source, setting)[1]))


def find_methods(
    entries: Sequence[Any], names_in_use: Iterable[str], code_folder: Path = Path()
) -> tuple[UserFunction, ...]:
    taken, methods = set(names_in_use), []
    for entry in dict.fromkeys(entries):
        methods.append(method := find_function(entry, "extra_methods", code_folder))
        if method.name in taken:
            which = method.source or "the function"
            raise InputError(
                f"extra_methods: another method is called {method.name}. Rename it in {which}."
            )
        taken.add(method.name)
    return tuple(methods)


def fingerprint(name: str, code: bytes) -> str:
    return hashlib.sha256(name.encode() + b"\n" + code).hexdigest()[:12]


def is_r(source: str) -> bool:
    return source.endswith((".R", ".r"))


def is_file(source: str) -> bool:
    return source.endswith(".py") or is_r(source)


def make_importable(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)


def _read(source: str, setting: str) -> tuple[str, bytes]:
    file = os.path.expanduser(source) if is_file(source) else _module_file(source, setting)
    try:
        return file, Path(file).read_bytes()
    except OSError as error:
        raise InputError(
            f"{setting}: cannot read {file}: {error.strerror}. "
            "A path counts from the folder in which snakemake runs."
        ) from None


def _module_file(module: str, setting: str) -> str:
    make_importable(os.getcwd())
    try:
        spec = importlib.util.find_spec(module)
    except Exception as error:  # finding a.b runs a's own code
        raise InputError(f"{setting}: cannot import {module}: {error}") from None
    if spec is None or spec.origin is None:
        raise InputError(f"{setting}: no module {module}. Install it, or name a .py file.")
    return spec.origin

"""Finds and fingerprints the functions that the settings name, without running them."""

import hashlib
import importlib.util
import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError

_R_NAME = re.compile(r"[^\W\d_][\w.]*")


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

    def read(self, setting: str) -> tuple[str, bytes]:
        """Its file, and the code that was fingerprinted. `setting` is the key that named it."""
        file, code = _read(self.source, setting)
        if fingerprint(self.name, code) != self.fingerprint:
            raise edited_during_the_run(file)
        return file, code


def edited_during_the_run(file: str) -> InputError:
    return InputError(f"{file} was edited during the run. Run the same command again.")


def find_function(entry: Any, setting: str, code_folder: Path = Path()) -> UserFunction:
    """A file that is not in the working folder is looked for in `code_folder`."""
    if callable(entry):
        name = name_of(entry)
        return UserFunction("", name, fingerprint(name, b""), entry)
    source, _, name = entry.rpartition(":")
    if not source or not (_R_NAME.fullmatch(name) if is_r(source) else name.isidentifier()):
        raise InputError(
            f"{setting}: write {entry!r} as file.py:function, file.R:function or module:function."
        )
    if is_file(source) and not os.path.exists(source) and (code_folder / source).exists():
        source = str(code_folder / source)
    return UserFunction(source, name, fingerprint(name, _read(source, setting)[1]))


def find_functions(
    entries: Sequence[Any], setting: str, names_in_use: Iterable[str], code_folder: Path = Path()
) -> tuple[UserFunction, ...]:
    taken, functions = set(names_in_use), []
    for entry in dict.fromkeys(entries):
        functions.append(found := find_function(entry, setting, code_folder))
        if found.name in taken:
            kind, which = setting.removeprefix("extra_")[:-1], found.source or "the function"
            raise InputError(
                f"{setting}: another {kind} is called {found.name}. Rename it in {which}."
            )
        taken.add(found.name)
    return tuple(functions)


def name_of(function: Any) -> str:
    named = getattr(function, "func", function)  # of a functools.partial
    return str(getattr(named, "__name__", type(function).__name__)).strip("<>")


def fingerprint(name: str, code: bytes) -> str:
    return hashlib.sha256(name.encode() + b"\n" + code).hexdigest()[:12]


def is_r(source: str) -> bool:
    return source.endswith((".R", ".r"))


def is_file(source: str) -> bool:
    return source.endswith(".py") or is_r(source)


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
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        spec = importlib.util.find_spec(module)
    except Exception as error:  # finding a.b runs a's own code
        raise InputError(f"{setting}: cannot import {module}: {error}") from None
    if spec is None or spec.origin is None:
        raise InputError(f"{setting}: no module {module}. Install it, or name a .py file.")
    return spec.origin

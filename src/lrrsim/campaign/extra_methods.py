"""Finds, fingerprints and loads the functions that `extra_methods` names."""

import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
import types
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..methods.catalogue import PAPER

if TYPE_CHECKING:
    from ..simulation.user_methods import UserMethod


@dataclass(frozen=True)
class ExtraMethod:
    """A user's function, and a digest of its name and file under which its chunks are stored."""

    source: str
    name: str
    fingerprint: str

    def load(self) -> "UserMethod":
        from ..simulation.user_methods import UserMethod, describe_failure

        file, code = _read(self.source)
        if _fingerprint(self.name, code) != self.fingerprint:
            raise InputError(f"{file} was edited during the run. Run the same command again.")
        try:
            module = _execute(self.source, file, code)
        except (Exception, SystemExit) as error:
            raise InputError(f"extra_methods: {describe_failure(error, file)}") from None
        function = getattr(module, self.name, None)
        if not callable(function):
            raise InputError(f"extra_methods: {file} defines no function named {self.name}.")
        definition = getattr(inspect.unwrap(function), "__code__", None)
        return UserMethod(self.name, function, file, definition.co_firstlineno if definition else 1)


def find_extra_methods(
    entries: Sequence[str], code_folder: Path = Path()
) -> tuple[ExtraMethod, ...]:
    """Check the entries and fingerprint their files, without running them."""
    methods: dict[str, ExtraMethod] = {}
    for entry in dict.fromkeys(entries):
        source, _, name = entry.rpartition(":")
        if not source or not name.isidentifier():
            raise InputError(
                f"extra_methods: write {entry!r} as file.py:function or module:function."
            )
        if name in methods or name in PAPER.methods:
            raise InputError(f"extra_methods: another method is called {name}. Rename {entry}.")
        if _is_file(source) and not os.path.exists(source) and (code_folder / source).exists():
            source = str(code_folder / source)
        methods[name] = ExtraMethod(source, name, _fingerprint(name, _read(source)[1]))
    return tuple(methods.values())


def _fingerprint(name: str, code: bytes) -> str:
    return hashlib.sha256(name.encode() + b"\n" + code).hexdigest()[:12]


def _is_file(source: str) -> bool:
    return source.endswith(".py")


def _make_importable(folder: str) -> None:
    if folder not in sys.path:
        sys.path.append(folder)


def _read(source: str) -> tuple[str, bytes]:
    file = os.path.expanduser(source) if _is_file(source) else _module_file(source)
    try:
        return file, Path(file).read_bytes()
    except OSError as error:
        raise InputError(
            f"extra_methods: cannot read {file}: {error.strerror}. "
            "A path counts from the folder in which snakemake runs."
        ) from None


def _module_file(module: str) -> str:
    _make_importable(os.getcwd())
    try:
        spec = importlib.util.find_spec(module)
    except Exception as error:  # finding a.b runs a's own code
        raise InputError(f"extra_methods: cannot import {module}: {error}") from None
    if spec is None or spec.origin is None:
        raise InputError(f"extra_methods: no module {module}. Install it, or name a .py file.")
    return spec.origin


def _execute(source: str, file: str, code: bytes) -> types.ModuleType:
    if not _is_file(source):
        return importlib.import_module(source)
    # The bytes that were fingerprinted are the ones that run, never stale bytecode.
    module = types.ModuleType(f"lrrsim_user_{_fingerprint('', code)}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    _make_importable(os.path.dirname(os.path.abspath(file)))
    exec(compile(code, file, "exec", dont_inherit=True), module.__dict__)
    return module

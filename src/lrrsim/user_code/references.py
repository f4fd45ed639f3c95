"""This module finds and fingerprints the functions that the settings name, without running them."""

import hashlib
import importlib.util
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from ..errors import InputError

_R_NAME = re.compile(r"[^\W\d_][\w.]*")


class Role(StrEnum):
    """A role is what a user's function is for. Its value is the setting that names the function."""

    GENERATOR = "generator"
    METHOD = "extra_methods"
    MEASURE = "measures"


@dataclass(frozen=True)
class UserFunction:
    """This says where a user's function is, and what its code was when the campaign began."""

    role: Role
    source: str  # a file or a module; empty for a function object
    name: str  # as the results have it
    fingerprint: str  # a digest of its name, its file and its `call`
    function_object: Callable[..., Any] | None = field(default=None, compare=False)
    # The rest is for an entry that is a mapping.
    defined_as: str = ""  # the function's name in its file, if the method has another
    arguments: Mapping[str, Any] = field(default_factory=dict, hash=False)  # as JSON has them
    where: Mapping[str, Any] = field(default_factory=dict, hash=False)
    replications: int | None = None  # if a method runs on only the first so many
    unchecked: bool = False  # whether the user vouches for its random numbers

    @property
    def name_in_file(self) -> str:
        """Return the name under which its file defines it."""
        return self.defined_as or self.name

    @property
    def call(self) -> str:
        """Return a text that says how a variant is called, or "" for a plain function."""
        if not (self.defined_as or self.arguments):
            return ""
        return json.dumps([self.name_in_file, self.arguments], sort_keys=True)

    @property
    def entry(self) -> dict[str, Any]:
        """Return the entry of the settings from which `find_function` would make it."""
        return {
            "function": f"{self.source}:{self.name_in_file}",
            "name": self.name,
            "arguments": self.arguments,
            "where": self.where,
            "replications": self.replications,
            "unchecked": self.unchecked,
        }

    @property
    def key(self) -> str:
        """Return the name under which its trial is saved."""
        return "generator" if self.role is Role.GENERATOR else self.fingerprint

    @property
    def is_r(self) -> bool:
        """Return whether it is written in R."""
        return _is_r_file(self.source)

    @property
    def record(self) -> dict[str, Any]:
        """Return what campaign.json says of it."""
        record: dict[str, Any] = {"source": self.source, "name": self.name}
        variant: dict[str, Any] = {
            "defined_as": self.defined_as,
            "arguments": self.arguments,
            "where": self.where,
            "replications": self.replications,
            "unchecked": self.unchecked,
        }
        record["fingerprint"] = self.fingerprint
        return record | {key: value for key, value in variant.items() if value}

    @property
    def subject(self) -> str:
        """Return the words with which a message about it starts."""
        where = f" ({self.source})" if self.source else ""
        return f"The {self.role.name.lower()} {self.name}{where}"

    @property
    def how_to_vouch(self) -> str:
        """Return the sentence that offers `unchecked: true` as a way to go on."""
        more = ", …" if self.call or self.where or self.replications else ""
        entry = f"{{ function: {self.source}:{self.name_in_file}, unchecked: true{more} }}"
        if self.function_object:
            entry = f'{{"function": {self.name_in_file}, "unchecked": True{more}}}'
        return f"If you are sure that it is sound, give it as {entry}."

    def read(self) -> tuple[str, bytes]:
        """Return the path and content of its file, which must still be what was fingerprinted."""
        if self.function_object:
            return "", b""
        file, code = _read_source(self.source, self.role)
        if _fingerprint(self, code) != self.fingerprint:
            raise edited_during_the_run(file)
        return file, code


def edited_during_the_run(file: str) -> InputError:
    """Return the error for a file of the user's that changed while a campaign was using it."""
    return InputError(f"{file} was edited during the run. Run the same command again.")


def find_function(entry: Any, role: Role, code_folder: Path = Path()) -> UserFunction:
    """Return the function that a setting gives: an object, `source:name`, or a mapping.

    A file that is not in the working folder is looked for in `code_folder`.
    """
    if not isinstance(entry, Mapping):
        entry = {"function": entry}
    given = entry["function"]
    if callable(given):
        source, name, code = "", name_of(given), b""
    else:
        source, name = _locate(given, role, code_folder)
        _, code = _read_source(source, role)
    is_renamed = entry.get("name") not in (None, name)
    function = UserFunction(
        role=role,
        source=source,
        name=entry.get("name") or name,
        fingerprint="",
        function_object=given if callable(given) else None,
        defined_as=name if is_renamed else "",
        arguments=entry.get("arguments", {}),
        where=entry.get("where", {}),
        replications=entry.get("replications"),
        unchecked=entry.get("unchecked", False),
    )
    return replace(function, fingerprint=_fingerprint(function, code))


def _locate(entry: str, role: Role, code_folder: Path) -> tuple[str, str]:
    """Return the source and the name in an entry such as `methods.R:fit`."""
    source, _, name = entry.rpartition(":")
    is_a_name = _R_NAME.fullmatch(name) if _is_r_file(source) else name.isidentifier()
    if not (source and is_a_name):
        raise InputError(
            f"{role}: write {entry!r} as file.py:function, file.R:function or module:function."
        )
    if is_file(source) and not os.path.exists(source) and (code_folder / source).exists():
        source = str(code_folder / source)
    return source, name


def find_functions(
    entries: Sequence[Any], role: Role, names_in_use: Iterable[str], code_folder: Path = Path()
) -> tuple[UserFunction, ...]:
    """Return the methods or measures that a setting lists, and refuse a name that is taken."""
    taken = set(names_in_use)
    functions = []
    for position, entry in enumerate(entries):
        if entry in entries[:position]:
            continue
        function = find_function(entry, role, code_folder)
        if function.name in taken:
            raise InputError(
                f"{role}: another {role.name.lower()} is called {function.name}. Rename it in "
                f"{function.source or 'the function'}, or give its entry a `name`."
            )
        taken.add(function.name)
        functions.append(function)
    return tuple(functions)


def name_of(function: Any) -> str:
    """Return the name of any callable, be it a lambda, a `functools.partial` or an object."""
    named = getattr(function, "func", function)
    return str(getattr(named, "__name__", type(function).__name__)).strip("<>")


def is_file(source: str) -> bool:
    """Return whether a function's source names a file, and not a module."""
    return source.endswith(".py") or _is_r_file(source)


def _is_r_file(source: str) -> bool:
    return source.endswith((".R", ".r"))


def _fingerprint(function: UserFunction, code: bytes) -> str:
    return hashlib.sha256(f"{function.name}{function.call}\n".encode() + code).hexdigest()[:12]


def _read_source(source: str, role: Role) -> tuple[str, bytes]:
    file = os.path.expanduser(source) if is_file(source) else _module_file(source, role)
    try:
        return file, Path(file).read_bytes()
    except OSError as error:
        raise InputError(
            f"{role}: cannot read {file}: {error.strerror}. "
            "A path counts from the folder in which snakemake runs."
        ) from None


def _module_file(module: str, role: Role) -> str:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        spec = importlib.util.find_spec(module)
    except Exception as error:  # finding a.b runs a's own code
        raise InputError(f"{role}: cannot import {module}: {error}") from None
    if spec is None or spec.origin is None:
        raise InputError(f"{role}: no module {module}. Install it, or name a .py file.")
    return spec.origin

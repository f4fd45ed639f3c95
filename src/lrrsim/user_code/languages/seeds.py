"""This module sees which seeds a user's Python code sets. serve.R does the same for R."""

import contextlib
import functools
import random
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..dependencies import is_installed

_SEEDING = {
    random: ("seed", "Random"),
    np.random: ("seed", "default_rng", "RandomState", "SeedSequence", "PCG64", "MT19937", "Philox"),
}


@contextlib.contextmanager
def noting_seeds(calls: set[str], users_globals: dict[str, Any]) -> Iterator[None]:
    """Within the block, add a text such as "default_rng(42)" to `calls` whenever a seed is set."""
    stand_ins = {}
    for module, names in _SEEDING.items():
        for name in names:
            original = getattr(module, name)
            stand_ins[id(original)] = _stand_in(original, functools.partial(_note, calls, name))

    # The user's files may have bound these under names of their own, by `from … import`.
    namespaces = [*map(vars, _SEEDING), users_globals, *_namespaces_of_users_modules()]
    replaced = []
    for namespace in namespaces:
        for name, value in list(namespace.items()):
            if id(value) in stand_ins:
                replaced.append((namespace, name, value))
                namespace[name] = stand_ins[id(value)]
    try:
        yield
    finally:
        for namespace, name, value in replaced:
            namespace[name] = value


def _namespaces_of_users_modules() -> Iterator[dict[str, Any]]:
    for module in list(sys.modules.values()):
        namespace = getattr(module, "__dict__", {})
        file = namespace.get("__file__")
        if isinstance(file, str) and not is_installed(file):
            yield namespace


def _note(calls: set[str], name: str, /, *arguments: Any, **keywords: Any) -> None:
    seed = next(iter((*arguments, *keywords.values())), None)
    if isinstance(seed, int | np.integer | str | list | tuple):
        calls.add(f"{name}({seed})")


def _stand_in(original: Any, note: Callable[..., None]) -> Any:
    """Return what calls `note` and then `original`, and otherwise passes for the original."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        note(*arguments, **keywords)
        return original(*arguments, **keywords)

    if not isinstance(original, type):
        return call

    class PassesForTheOriginal(type(original)):  # type: ignore[misc]
        def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
            if cls is stand_in:
                return call(*arguments, **keywords)
            return super().__call__(*arguments, **keywords)

        def __instancecheck__(cls, instance: Any) -> bool:
            if cls is stand_in:
                return isinstance(instance, original)
            return bool(super().__instancecheck__(instance))

    stand_in = PassesForTheOriginal(original.__name__, (original,), {})
    return stand_in

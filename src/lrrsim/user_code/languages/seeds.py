"""The seeds that a user's Python code sets. r_server/ watches those of R."""

import random
import sys
from collections.abc import Callable, Hashable
from types import FrameType
from typing import Any

import numpy as np

from ..dependencies import is_installed

# These make a generator of the caller's own.
_CONSTRUCTORS = {
    random: ("Random",),
    np.random: (
        *("default_rng", "RandomState", "SeedSequence"),
        *("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"),
    ),
}
# These set the state of a module's shared generator.
_SETTERS = {random: ("seed", "setstate"), np.random: ("seed", "set_state")}


def _shared_state(module: Any) -> tuple[int, ...]:
    """Return two numbers of the Mersenne Twister of `random` or np.random, and its position."""
    if module is random:
        words = random.getstate()[1]
        return words[1], words[2], words[-1]
    state: Any = np.random.get_state()
    return int(state[1][1]), int(state[1][2]), state[2]


class Seeds:
    """The seeds that were set during one call."""

    def __init__(self, users_code: Any) -> None:
        self._users_code = users_code
        self.frame: FrameType | None = None  # of the user's function, once it has set any
        self.generators: dict[str, Any] = {}  # that were made with a seed, by the code that did so
        # For each shared generator that was set, this has the code that last did so, and the state.
        self._settings: dict[Any, tuple[str, tuple[int, ...]]] = {}

    def left_in_shared_generators(self) -> list[tuple[Hashable, str]]:
        """Return a mark for each shared generator that was drawn from after it was last set.

        A helper that restores the state leaves none.
        """
        return [
            (now[:2], code)
            for module, (code, state) in self._settings.items()
            if (now := _shared_state(module)) != state
        ]

    def note_setting(self, module: Any, code: str) -> None:
        """Take note that a shared generator has just been set."""
        self._settings[module] = code, _shared_state(module)

    def note_generator(self, code: str, generator: Any) -> None:
        """Take note of a generator that was made with a seed."""
        self.generators[code] = generator
        frame: FrameType | None = sys._getframe()
        while frame and not self.frame:
            self.frame = frame if frame.f_code is self._users_code else None
            frame = frame.f_back


_current: list[Seeds] = []  # of the calls that are being watched, the innermost last


class SeedWatcher:
    """A `with` block around one call of a user's function, which gives its `Seeds`."""

    def __init__(self, users_globals: dict[str, Any], users_code: Any) -> None:
        self._users_globals, self._users_code = users_globals, users_code
        self._places: list[tuple[dict[str, Any], str, Any]] = []
        self._module_count = 0

    def __enter__(self) -> Seeds:
        if len(sys.modules) != self._module_count:
            self._module_count = len(sys.modules)
            self._places = self._find_places()
        for namespace, name, original in self._places:
            if namespace.get(name) is original:
                namespace[name] = _STAND_INS[id(original)]
        _current.append(Seeds(self._users_code))
        return _current[-1]

    def __exit__(self, *_: object) -> None:
        _current.pop()
        for namespace, name, original in self._places:
            if namespace.get(name) is _STAND_INS[id(original)]:
                namespace[name] = original

    def _find_places(self) -> list[tuple[dict[str, Any], str, Any]]:
        """Return each name for a way of seeding. The user's files may have imported some."""
        namespaces = [*map(vars, _CONSTRUCTORS), self._users_globals]
        for module in list(sys.modules.values()):
            file = getattr(module, "__dict__", {}).get("__file__")
            if isinstance(file, str) and not is_installed(file):
                namespaces.append(module.__dict__)
        return [
            (namespace, name, value)
            for namespace in namespaces
            for name, value in list(namespace.items())
            if id(value) in _STAND_INS
        ]


def _code_of(name: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> str:
    """Return a text such as "default_rng(42)", or "" if the call has no plain seed."""
    seed = next(iter((*arguments, *keywords.values())), None)
    is_plain = isinstance(seed, int | float | np.integer | str | list | tuple)
    return f"{name}({seed})" if is_plain else ""


def _setter(module: Any, name: str) -> Callable[..., Any]:
    original = getattr(module, name)

    def call(*arguments: Any, **keywords: Any) -> None:
        original(*arguments, **keywords)
        if _current:
            code = _code_of(name, arguments, keywords) if name == "seed" else ""
            _current[-1].note_setting(module, f"{module.__name__}.{code or f'{name}(…)'}")

    return call


def _constructor(module: Any, name: str) -> Any:
    """Return what notes each call of a constructor, and otherwise passes for it."""
    original = getattr(module, name)

    def call(*arguments: Any, **keywords: Any) -> Any:
        generator = original(*arguments, **keywords)
        if _current and (code := _code_of(name, arguments, keywords)):
            _current[-1].note_generator(code, generator)
        return generator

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


_STAND_INS = {
    id(getattr(module, name)): make(module, name)
    for names_by_module, make in ((_CONSTRUCTORS, _constructor), (_SETTERS, _setter))
    for module, names in names_by_module.items()
    for name in names
}

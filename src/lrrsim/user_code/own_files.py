"""The user's own files that a function has loaded, as against installed ones."""

import hashlib
import os
import sys
import sysconfig
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..errors import InputError
from .references import edited_during_the_run

_CODE = (".py", ".r")
_SYSTEM = {"bin", "dev", "etc", "lib", "lib64", "proc", "run", "sys", "usr"}
_INSTALLED = (
    f"{Path(__file__).parents[1]}{os.sep}",
    f"{sysconfig.get_path('stdlib')}{os.sep}",
    *(os.path.join(sys.prefix, name, "") for name in ("etc", "lib", "share", "ssl")),
)
_CLOCK_TICK = 0.02  # a file's time may lag the clock by so many seconds


def is_installed(path: str) -> bool:
    return path.startswith(_INSTALLED) or f"-packages{os.sep}" in path


def digest_of(path: str) -> str:
    """Empty if there is no such file."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:12]
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return ""
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Mend that, and try again."
        ) from None


def edited(digests: Mapping[str, str]) -> list[str]:
    return [path for path, digest in digests.items() if digest_of(path) != digest]


class OwnFiles:
    """Of the function in the file `main`, which its fingerprint covers."""

    def __init__(self, main: str) -> None:
        self._main, self._working_folder = Path(os.path.abspath(main)), Path.cwd()
        # Paths within these are kept relative, so that a project can be moved.
        self._movable = [self._working_folder, *[self._main.parent] * (not os.path.isabs(main))]
        self._since = time.time()
        self._digests: dict[str, str] = {}
        self._states: dict[str, tuple[int, int]] = {}

    def note(self, paths: Iterable[str]) -> None:
        for path in (Path(os.path.normpath(each)) for each in paths if not is_installed(each)):
            is_movable = any(map(path.is_relative_to, self._movable))
            name = os.path.relpath(path, self._working_folder) if is_movable else str(path)
            if name not in self._digests and path != self._main and self._is_own(path):
                self._states[name], self._digests[name] = _state(name), digest_of(name)

    def digests(self) -> dict[str, str]:
        """By path. A function may load a file at every call, so none may have changed."""
        for name, state in self._states.items():
            if (now := _state(name)) != state and digest_of(name) != self._digests[name]:
                raise edited_during_the_run(name)
            self._states[name] = now
        return dict(self._digests)

    def _is_own(self, path: Path) -> bool:
        if not path.is_file() or any((x / "Meta" / "package.rds").exists() for x in path.parents):
            return False
        if path.suffix.lower() in _CODE:
            return True
        if self._since + _CLOCK_TICK < path.stat().st_mtime <= time.time():
            return False  # the function wrote it
        homes = [x for x in (self._main.parent, self._working_folder) if path.is_relative_to(x)]
        if not (homes and homes[0].name) and path.parts[1] in _SYSTEM:
            return False
        folders = path.parent.relative_to(homes[0] if homes else path.anchor).parts
        return not any(name.startswith(".") for name in folders)  # caches and preferences


def _state(path: str) -> tuple[int, int]:
    try:
        status = os.stat(path)
    except OSError:
        return 0, 0
    return status.st_size, status.st_ctime_ns

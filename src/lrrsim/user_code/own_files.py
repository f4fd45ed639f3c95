"""The user's own files that a function has loaded, as against installed ones."""

import glob
import hashlib
import os
import re
import sys
import sysconfig
import time
from collections.abc import Iterable, Iterator, Mapping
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
_QUOTED = re.compile(r""""([^"\n]{1,200})"|'([^'\n]{1,200})'""")
# Compiled readers, which open a file without a word to the language.
_READS_UNSEEN = re.compile(
    r"fread|vroom|read_[a-z]|sourceCpp|cmdstan|\.(parquet|feather|arrow|xlsx?|h5|nc|stan|cpp)\b",
    re.IGNORECASE,
)
_WRITES = re.compile(r"write|save|\.to_|append")
_CLOCK_TICK = 0.02  # a file's time may lag the clock by so many seconds


def is_installed(path: str) -> bool:
    return path.startswith(_INSTALLED) or f"-packages{os.sep}" in path


def digest_of(path: str) -> str:
    """Empty if there is no such file. Of a pattern, such as R/*.R, it covers just the names."""
    folder, name = os.path.split(path)
    if name.startswith("*."):
        names = sorted(glob.glob(name, root_dir=folder or None))
        return hashlib.sha256(repr(names).encode()).hexdigest()[:12]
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
        self._listed: set[Path] = set()
        self.note(self._named_in(self._main))

    def note(self, paths: Iterable[str]) -> None:
        """Files that it has opened, and folders that it has listed."""
        for path in (Path(os.path.normpath(each)) for each in paths if not is_installed(each)):
            if self._name_of(path) not in self._digests:  # it may load one at every fit
                if path.is_dir():
                    self._listed.add(path)
                if path == self._main or not self._is_own(path):
                    continue
                self._watch(path)
                if path.suffix.lower() in _CODE:
                    self.note(self._named_in(path))
            if path.parent in self._listed and path.suffix:  # it would load a new one too
                self._watch(path.with_stem("*"))

    def _name_of(self, path: Path) -> str:
        is_movable = any(map(path.is_relative_to, self._movable))
        return os.path.relpath(path, self._working_folder) if is_movable else str(path)

    def _watch(self, path: Path) -> None:
        if (name := self._name_of(path)) not in self._digests:
            self._states[name], self._digests[name] = _state(name), digest_of(name)

    def _named_in(self, code: Path) -> Iterator[str]:
        """Files whose names stand in that code beside a compiled reader."""
        lines = code.read_text(errors="replace").splitlines() if os.path.isfile(code) else []
        for line in (x for x in lines if not x.lstrip().startswith("#")):
            if _READS_UNSEEN.search(line) and not _WRITES.search(line):
                texts = [one or other for one, other in _QUOTED.findall(line)]
                # As in file.path("data", "sizes.csv").
                names = [*texts, *map(os.path.join, texts, texts[1:])]
                paths = (x / name for x in (self._working_folder, code.parent) for name in names)
                yield from map(str, filter(os.path.isfile, paths))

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

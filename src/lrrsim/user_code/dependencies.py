"""A function's dependencies are the user's own files that it loads, as against installed ones.

Only what R and Python open or start themselves is seen here. See also named_files.py.
"""

import contextlib
import os
import re
import shlex
import shutil
import sys
import sysconfig
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from .digests import digest_of
from .references import edited_during_the_run

_CODE_SUFFIXES = (".py", ".r")
_SYSTEM_FOLDERS = {"bin", "dev", "etc", "lib", "lib64", "proc", "run", "sys", "usr"}
_INSTALLED_FOLDERS = (
    f"{Path(__file__).parents[1]}{os.sep}",
    f"{sysconfig.get_path('stdlib')}{os.sep}",
    *(os.path.join(sys.prefix, name, "") for name in ("etc", "lib", "share", "ssl")),
)
_PACKAGES_FOLDER = re.compile(r"/(site|dist)-packages/")
_SCRIPT = re.compile(r"\.(sh|bash|R|r|py|jl|pl|m|do|sas|stan|jar)$")
_CLOCK_TICK = 0.02  # a file's time may lag the clock by so many seconds
_PRECISION_OF_TIMES = 1e-5  # as R reports them


class OpenedFile(NamedTuple):
    """A function's process has opened this file for reading."""

    path: str
    modified: float | None = None  # the file's time just before that, if it is known


def is_installed(path: str) -> bool:
    """Return whether a path belongs to Python, to lrrsim or to an installed Python package."""
    return path.startswith(_INSTALLED_FOLDERS) or bool(_PACKAGES_FOLDER.search(path))


def is_an_installed_r_package(folder: Path) -> bool:
    """Return whether R installed that folder, as against its being a package's sources."""
    return os.path.exists(folder / "Meta" / "package.rds")


def is_code(path: str) -> bool:
    """Return whether a file's name says that it is R or Python."""
    return path.lower().endswith(_CODE_SUFFIXES)


def is_compiled(path: str) -> bool:
    """Return whether a file's name says that it is a shared library."""
    return path.endswith((".so", ".dylib", ".dll"))


def edited_files(digests: Mapping[str, str]) -> list[str]:
    """Return the paths whose content no longer has the digest that is given for it."""
    return [path for path, digest in digests.items() if digest_of(path) != digest]


def stored_name(path: str | Path, main_file: str) -> str:
    """Return the name under which a file is recorded: relative if it moves with the project."""
    absolute = Path(os.path.abspath(path))
    project_folders = [Path.cwd()]
    if not os.path.isabs(main_file):
        project_folders.append(Path(os.path.abspath(main_file)).parent)
    if any(absolute.is_relative_to(folder) for folder in project_folders):
        return os.path.relpath(absolute)
    return str(absolute)


def is_users_own(name: str, main_file: str) -> bool:
    """Return whether a file is the user's, and not a package's, the system's or a cache."""
    path = Path(os.path.abspath(name))
    if is_installed(str(path)) or not os.path.isfile(path):
        return False
    if any(map(is_an_installed_r_package, path.parents)):
        return False
    if is_code(path.name) or path.parent.parts[-2:] == (".local", "bin"):
        return True

    root = Path(path.anchor)
    candidates = (Path(os.path.abspath(main_file)).parent, Path.cwd(), root)
    home = next(folder for folder in candidates if path.is_relative_to(folder))
    if home == root and path.parts[1] in _SYSTEM_FOLDERS:
        return False
    # Hidden folders hold caches and preferences.
    return not any(name.startswith(".") for name in path.parent.relative_to(home).parts)


class DependencyTracker:
    """A tracker keeps a digest of each file of the user's that one function has loaded.

    It leaves out the function's `main_file`, which the fingerprint covers, and whatever the
    function has made itself. `expected` has the digests with which the run was planned.
    """

    def __init__(self, main_file: str, expected: Mapping[str, str]) -> None:
        self.written: set[str] = set()  # the files that it has opened for writing
        self.read_back: set[str] = set()  # the files that it has read, and that it made itself
        self.appended: set[str] = set()  # the files that it has added to, as to a log
        self.starts_programs = False  # or has compiled code, so that it reads what we cannot see
        self._main_file = main_file
        self._expected = expected
        self._started = time.time()
        self._digests: dict[str, str] = {}
        self._stats: dict[str, tuple[int, int]] = {}

    def add(self, opened: Iterable[OpenedFile], written: Iterable[str] = ()) -> None:
        """Take note of files that the function has opened, or raise InputError if one was edited.

        What it loaded would then be recorded under the digest of what the file holds now.
        """
        for path in written:
            name = stored_name(path, self._main_file)
            self.written.add(name)
            self._forget(name)
        for file in opened:
            self._add(file)

    def add_appended(self, paths: Iterable[str]) -> None:
        """Take note of files that the function has added to."""
        for path in paths:
            self.appended.add(name := stored_name(path, self._main_file))
            self._forget(name)

    def add_command(self, command: str) -> None:
        """Take note of a command that the function has run, and of the user's programs in it."""
        self.starts_programs = True
        with contextlib.suppress(ValueError):  # its quotes are not those of a shell
            for word in map(os.path.expanduser, shlex.split(command)):
                program = word if _SCRIPT.search(word) else shutil.which(word)
                if program and not program.startswith(f"{sys.prefix}/bin/"):
                    self._add(OpenedFile(program))

    def digests(self) -> dict[str, str]:
        """Return the digests by path, or raise InputError if a file has been edited meanwhile.

        A function may load a file at every call, so later results would be of other code.
        """
        for name, earlier_stat in self._stats.items():
            stat = _size_and_time(name)
            if stat != earlier_stat and digest_of(name) != self._digests[name]:
                raise edited_during_the_run(name)
            self._stats[name] = stat
        return dict(self._digests)

    def _forget(self, name: str) -> None:
        if self._digests.pop(name, None) is not None:
            del self._stats[name]

    def _add(self, file: OpenedFile) -> None:
        """Record a file of the user's that was opened, or raise if it was edited during the run."""
        name = stored_name(file.path, self._main_file)
        if name in self._digests or name == stored_name(self._main_file, self._main_file):
            return
        if name in self.written or name in self.appended:
            self.read_back.add(name)
            return
        is_expected = name in self._expected
        if not (is_expected or is_users_own(name, self._main_file)):
            return

        self.starts_programs |= is_compiled(name)
        stat, digest, modified_now = _size_and_time(name), digest_of(name), _modified(name)
        if is_expected:
            was_edited = digest != self._expected[name]
        else:
            # Another program may have changed a file of data on the function's behalf.
            modified = file.modified if file.modified and is_code(name) else modified_now
            if self._started + _CLOCK_TICK < modified <= time.time():
                self.read_back.add(name)
                return
            was_edited = abs(modified - modified_now) > _PRECISION_OF_TIMES
        if was_edited:
            raise edited_during_the_run(name)
        self._stats[name], self._digests[name] = stat, digest


def _size_and_time(path: str) -> tuple[int, int]:
    try:
        stat = os.stat(path)
    except OSError:
        return 0, 0
    return stat.st_size, stat.st_ctime_ns


def _modified(path: str) -> float:
    try:
        return os.path.getmtime(path)
    except OSError:
        return time.time()  # it was a scratch file, and is gone already

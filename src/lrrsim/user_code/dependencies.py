"""A function's dependencies are the user's own files that it loads, as against installed ones.

Their digests are stored with its results. campaign/validity.py later compares them with the files.
"""

import glob
import hashlib
import os
import re
import sys
import sysconfig
import time
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path

from ..errors import InputError
from .references import edited_during_the_run

_CODE_SUFFIXES = (".py", ".r")
_SYSTEM_FOLDERS = {"bin", "dev", "etc", "lib", "lib64", "proc", "run", "sys", "usr"}
_INSTALLED_FOLDERS = (
    f"{Path(__file__).parents[1]}{os.sep}",
    f"{sysconfig.get_path('stdlib')}{os.sep}",
    *(os.path.join(sys.prefix, name, "") for name in ("etc", "lib", "share", "ssl")),
)
_QUOTED = re.compile(r""""([^"\n]{1,200})"|'([^'\n]{1,200})'""")
# These readers are compiled code, so neither R nor Python sees them open a file.
_COMPILED_READER = re.compile(
    r"fread|vroom|read_[a-z]|sourceCpp|cmdstan|\.(parquet|feather|arrow|xlsx?|h5|nc|stan|cpp)\b",
    re.IGNORECASE,
)
_WRITER = re.compile(r"write|save|\.to_|append")
_CLOCK_TICK = 0.02  # a file's time may lag the clock by so many seconds


def is_installed(path: str) -> bool:
    """Return whether a path belongs to Python, to lrrsim or to an installed package."""
    return path.startswith(_INSTALLED_FOLDERS) or f"-packages{os.sep}" in path


def digest_of(path: str) -> str:
    """Return a digest of a file's content, or "" if there is no such file.

    For a pattern such as R/*.R, the digest covers just the names that match.
    """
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


def edited_files(digests: Mapping[str, str]) -> list[str]:
    """Return the paths whose content no longer has the digest that is given for it."""
    return [path for path, digest in digests.items() if digest_of(path) != digest]


class DependencyTracker:
    """A tracker keeps a digest of each file of the user's that one function has loaded.

    It leaves out the function's `main_file`, which the fingerprint covers.
    """

    def __init__(self, main_file: str) -> None:
        self._main_file = Path(os.path.abspath(main_file))
        self._working_folder = Path.cwd()
        # Paths within these are kept relative, so that a project can be moved.
        self._project_folders = [self._working_folder]
        if not os.path.isabs(main_file):
            self._project_folders.append(self._main_file.parent)
        self._started = time.time()
        self._digests: dict[str, str] = {}
        self._stats: dict[str, tuple[int, int]] = {}
        self._listed_folders: set[Path] = set()
        self.add(self._files_of_compiled_readers(self._main_file))

    def add(self, paths: Iterable[str]) -> None:
        """Take note of files that the function has opened, and folders that it has listed."""
        for path in paths:
            if not is_installed(path):
                self._add(Path(os.path.normpath(path)))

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

    def _add(self, path: Path) -> None:
        if self._stored_name(path) not in self._digests:  # it may load one at every fit
            if path.is_dir():
                self._listed_folders.add(path)
            if path == self._main_file or not self._is_users_own(path):
                return
            self._watch(path)
            if path.suffix.lower() in _CODE_SUFFIXES:
                self.add(self._files_of_compiled_readers(path))
        if path.parent in self._listed_folders and path.suffix:  # it would load a new one too
            self._watch(path.with_stem("*"))

    def _stored_name(self, path: Path) -> str:
        if any(path.is_relative_to(folder) for folder in self._project_folders):
            return os.path.relpath(path, self._working_folder)
        return str(path)

    def _watch(self, path: Path) -> None:
        name = self._stored_name(path)
        if name not in self._digests:
            self._stats[name] = _size_and_time(name)
            self._digests[name] = digest_of(name)

    def _files_of_compiled_readers(self, code_file: Path) -> Iterator[str]:
        """Yield the files that are named on a line of code that calls a compiled reader."""
        if not os.path.isfile(code_file):
            return
        for line in code_file.read_text(errors="replace").splitlines():
            is_comment = line.lstrip().startswith("#")
            if is_comment or _WRITER.search(line) or not _COMPILED_READER.search(line):
                continue
            texts = [double or single for double, single in _QUOTED.findall(line)]
            # A path may be in two pieces, as in file.path("data", "sizes.csv").
            names = texts + [os.path.join(folder, name) for folder, name in pairwise(texts)]
            for folder in (self._working_folder, code_file.parent):
                for name in names:
                    if os.path.isfile(folder / name):
                        yield str(folder / name)

    def _is_users_own(self, path: Path) -> bool:
        """Return whether a file is an input of the user's, and not a package's, cache or output."""
        if not path.is_file():
            return False
        if any((folder / "Meta" / "package.rds").exists() for folder in path.parents):
            return False  # it is within an installed R package
        if path.suffix.lower() in _CODE_SUFFIXES:
            return True
        if self._started + _CLOCK_TICK < path.stat().st_mtime <= time.time():
            return False  # the function wrote it

        root = Path(path.anchor)
        candidates = (self._main_file.parent, self._working_folder, root)
        home = next(folder for folder in candidates if path.is_relative_to(folder))
        if home == root and path.parts[1] in _SYSTEM_FOLDERS:
            return False
        # Hidden folders hold caches and preferences.
        return not any(name.startswith(".") for name in path.parent.relative_to(home).parts)


def _size_and_time(path: str) -> tuple[int, int]:
    try:
        stat = os.stat(path)
    except OSError:
        return 0, 0
    return stat.st_size, stat.st_ctime_ns

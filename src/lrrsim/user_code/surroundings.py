"""Surroundings are whatever may affect users' code without being seen to load.

That is any other file of the study, an installed package, a variable, or the machine. A change
there proves nothing. It only says that stored results should be checked again.
"""

import contextlib
import hashlib
import os
import platform
import re
import shutil
import sys
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from .dependencies import is_an_installed_r_package, is_installed

_MOST_FILES = 2000
_LARGEST_FILE_READ = 500_000  # bytes
# This stands among the files of a folder that has too many, and counts as changed every time.
TOO_MANY_FILES = f"one of over {_MOST_FILES:,} files"

# No method reads logs, pictures or manuscripts.
_NEVER_AN_INPUT = re.compile(
    r".*(\.(log|out|err|Rout|pdf|png|jpe?g|svg|eps|html|docx|pptx|md|tex|bib|aux|pyc|smk)|~)"
    r"|Snakefile|__pycache__",
    re.IGNORECASE,
)
# A folder with one of these is a results folder, or an environment of Python or conda.
_MARKS_OF_OTHER_FOLDERS = ("campaign.json", ".lock-across-nodes", "pyvenv.cfg", "conda-meta")
# These differ from one shell, login or job to the next.
_PASSING_VARIABLES = re.compile(
    r"_.*|(OLD)?PWD|SHLVL|TERM.*|COLUMNS|LINES|DISPLAY|WINDOW.*|STY|TMPDIR|HOSTNAME|KRB5CCNAME"
    r"|(SLURM|SSH|XDG|TMUX|DBUS|VSCODE|PYTEST|SNAKEMAKE|MAKE|MFLAGS).*"
)


class Surroundings(NamedTuple):
    """This is the state of the surroundings at one moment."""

    files: dict[str, str]  # a digest of each file in the study's folders
    packages: dict[str, str]  # the size and time of the files that stand for installed software
    machine: str  # a digest of its name, its system, and the environment's variables

    def changed_files(self, earlier: "Surroundings") -> list[str]:
        """Return the files that were edited, added or removed since then."""
        changed = differing(self.files, earlier.files)
        if TOO_MANY_FILES in self.files and not changed:
            return [TOO_MANY_FILES]
        return changed

    def has_other_software_than(self, earlier: "Surroundings") -> bool:
        """Return whether packages, the interpreter, variables or the machine have changed."""
        return have_changed(earlier.packages) or self.machine != earlier.machine


def differing(one: Mapping[str, object], other: Mapping[str, object]) -> list[str]:
    """Return the keys whose values differ, or that only one of the two has."""
    return sorted(key for key in one.keys() | other.keys() if one.get(key) != other.get(key))


def study_folders(code_files: Iterable[str]) -> list[str]:
    """Return the working folder, and the folders of any of those files that lie elsewhere."""
    folders = [os.curdir]
    for file in sorted(code_files):
        path = Path(os.path.abspath(os.path.expanduser(file)))
        is_covered = any(path.is_relative_to(os.path.abspath(folder)) for folder in folders)
        if not (is_covered or is_installed(str(path))):
            folders.append(os.path.dirname(os.path.expanduser(file)))
    return folders


def files_in(folders: Iterable[str], left_out: Collection[str] = ()) -> dict[str, os.stat_result]:
    """Return the files that code might read, nearest first, up to a limit.

    `left_out` has paths of files or folders.
    """
    skipped = {os.path.abspath(path) for path in left_out}
    found: dict[str, os.stat_result] = {}
    for folder in folders:
        for count, (path, stat) in enumerate(_walk(folder, skipped)):
            if count == _MOST_FILES:
                found[TOO_MANY_FILES] = stat
                break
            found[path] = stat
    return found


def _walk(top: str, skipped: set[str]) -> Iterator[tuple[str, os.stat_result]]:
    """Yield the path and status of each file below `top` that could be a study's input."""
    waiting, visited = deque([top]), set()
    while waiting:
        folder = waiting.popleft()
        if os.path.realpath(folder) in visited:  # by way of a link
            continue
        visited.add(os.path.realpath(folder))
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError:
            continue
        for entry in entries:
            path = os.path.normpath(entry.path)
            is_ignored = entry.name.startswith(".") or _NEVER_AN_INPUT.fullmatch(entry.name)
            if is_ignored or os.path.abspath(path) in skipped:
                continue
            with contextlib.suppress(OSError):
                if entry.is_file():
                    yield path, entry.stat()
                elif entry.is_dir() and _is_part_of_the_study(path):
                    waiting.append(path)


def _is_part_of_the_study(folder: str) -> bool:
    if is_installed(os.path.join(os.path.abspath(folder), "")):
        return False
    is_marked = any(os.path.exists(os.path.join(folder, name)) for name in _MARKS_OF_OTHER_FOLDERS)
    return not (is_marked or is_an_installed_r_package(Path(folder)))


def digests_of(files: Mapping[str, os.stat_result]) -> dict[str, str]:
    """Return a digest of each file, but of none into which this process is printing."""
    own_output = []
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            own_output.append(os.fstat(descriptor))
    digests = {}
    for path, stat in files.items():
        if path == TOO_MANY_FILES:
            digests[path] = ""
        elif not any(os.path.samestat(stat, output) for output in own_output):
            digests[path] = _digest_or_state(path, stat)
    return digests


def _digest_or_state(path: str, stat: os.stat_result) -> str:
    if stat.st_size <= _LARGEST_FILE_READ:
        with contextlib.suppress(OSError):
            return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:12]
    return state_of(stat)


def state_of(stat: os.stat_result) -> str:
    """Return a text that changes when a file is written."""
    return f"{stat.st_size} {stat.st_mtime_ns}"


def package_states(paths: Iterable[str]) -> dict[str, str]:
    """Return the state of each file or folder. A library's folder changes with any installation."""
    states = {}
    for path in sorted(paths):
        if path == "Rscript":
            states[path] = _state_at(shutil.which(path) or "")
        elif path == "python":
            states[path] = f"{sys.executable} {sys.version}"
        else:
            states[path] = _state_at(path)
    return states


def _state_at(path: str) -> str:
    try:
        return state_of(os.stat(path))
    except OSError:
        return ""


def have_changed(states: Mapping[str, str]) -> bool:
    """Return whether the software that `package_states` described has changed since."""
    return package_states(states) != states


def machine_digest() -> str:
    """Return a digest of this machine and of the environment's lasting variables."""
    variables = [each for each in os.environ.items() if not _PASSING_VARIABLES.fullmatch(each[0])]
    content = [platform.node(), platform.release(), platform.machine(), sorted(variables)]
    return hashlib.sha256(ascii(content).encode()).hexdigest()[:12]

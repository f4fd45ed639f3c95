"""Surroundings are whatever may affect users' code without being seen to load.

That is any other file of the study, an installed package, a variable, or the machine.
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
from itertools import chain, islice
from pathlib import Path

from .dependencies import is_an_installed_r_package, is_installed

# A method reads logs, pictures and manuscripts only if its code names them.
_NEVER_AN_INPUT = re.compile(
    r".*(\.(log|err|Rout|pdf|png|jpe?g|svg|eps|html|docx|pptx|[Rq]?md|tex|bib|aux|pyc|smk|o)|~)"
    r"|(slurm-.*|nohup)\.out|(README|NOTES?|TODO|LICEN[CS]E)(\.txt)?|Snakefile|__pycache__",
    re.IGNORECASE,
)
# A folder with one of these is a results folder, or an environment of Python or conda.
_MARKS_OF_OTHER_FOLDERS = ("campaign.json", ".lock-across-nodes", "pyvenv.cfg", "conda-meta")
# These differ from one shell, login or job to the next.
_PASSING_VARIABLES = re.compile(
    r"_.*|(OLD)?PWD|SHLVL|TERM.*|COLUMNS|LINES|DISPLAY|WINDOW.*|STY|TMPDIR|HOSTNAME|KRB5CCNAME"
    r"|(SLURM|SSH|XDG|TMUX|DBUS|VSCODE|PYTEST|SNAKEMAKE|MAKE|MFLAGS).*"
)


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


def files_in(
    folders: Iterable[str], left_out: Collection[str], most: int | None
) -> dict[str, os.stat_result]:
    """Return the files that code might read, nearest first, and at `most` so many.

    `left_out` has paths of files or folders.
    """
    skipped = {os.path.abspath(path) for path in left_out}
    return dict(islice(chain.from_iterable(_walk(folder, skipped) for folder in folders), most))


def _walk(top: str, skipped: set[str]) -> Iterator[tuple[str, os.stat_result]]:
    """Yield the path and status of each file below `top` that could be a study's input."""
    waiting, visited = deque([os.path.normpath(top)]), set()
    while waiting:
        folder = waiting.popleft()
        if os.path.realpath(folder) in visited:  # by way of a link
            continue
        visited.add(os.path.realpath(folder))
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError:
            continue
        absolute = os.path.join(os.path.abspath(folder), "")
        for entry in entries:
            path = entry.path.removeprefix("./")
            is_ignored = entry.name.startswith(".") or _NEVER_AN_INPUT.fullmatch(entry.name)
            if is_ignored or absolute + entry.name in skipped:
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


def files_being_printed_to() -> list[str]:
    """Return the files that this command writes to, through `>`, `tee` or the like."""
    import psutil

    paths = []
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            if os.getpgid(pid) == os.getpgrp():
                files = psutil.Process(pid).open_files()
                paths += [x.path for x in files if getattr(x, "mode", "w") in ("w", "a")]
    return paths


def state_of(stat: os.stat_result) -> str:
    """Return a text that changes when a file is written."""
    return f"{stat.st_size} {stat.st_mtime_ns}"


def package_states(paths: Iterable[str]) -> dict[str, str]:
    """Return the state of each file or folder. A library's folder changes with any installation."""
    states = {}
    for path in sorted(paths):
        if path == "Rscript":
            states[path] = state_at(shutil.which(path) or "")
        elif path == "python":
            states[path] = f"{sys.executable} {sys.version}"
        else:
            states[path] = state_at(path)
    return states


def state_at(path: str) -> str:
    """Return the state of a file or a folder, or "" if there is none."""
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

"""What runs remember about this machine. It lies among the logs, and losing it costs no result."""

import contextlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from ..files import write_atomically
from ..user_code.digests import digest_of_text
from ..user_code.recipes import ELSEWHERE, File, portable_name
from .record import PRIVATE_FOLDER

_SURROUNDINGS_FILE = PRIVATE_FOLDER / "surroundings.json"


class Surroundings(NamedTuple):
    """The state of all that is in no recipe, when stored results were last trusted."""

    files: dict[str, str]  # the size and time of each file of the study
    machine: str  # a digest of it, of its variables, and of the installed software
    trusted: list[str]  # the keys of those result sets

    @classmethod
    def saved_in(cls, results: Path) -> "Surroundings | None":
        """Return those of the last run in a results folder, if they are known."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            return cls(*json.loads((results / _SURROUNDINGS_FILE).read_bytes()))
        return None

    def save(self, results: Path) -> None:
        """Write them, unless nothing has changed."""
        if self != self.saved_in(results):
            write_atomically(results / _SURROUNDINGS_FILE, json.dumps(self))


def forget_surroundings(results: Path) -> None:
    """Make the next run check all stored results."""
    (results / _SURROUNDINGS_FILE).unlink(missing_ok=True)


def remember_paths(results: Path, digests: Mapping[str, str], main_file: str) -> None:
    """Note where those of a function's files are that lie outside the study."""
    for path, digest in digests.items():
        file = File(portable_name(path, main_file), digest)
        if file.name.startswith(ELSEWHERE) and path not in remembered_paths(results, [file]):
            write_atomically(_note_on(file, results), json.dumps(path))


def remembered_paths(results: Path, files: Iterable[File]) -> list[str]:
    """Return where those files were, as far as that is known."""
    paths = []
    for file in files:
        with contextlib.suppress(OSError, ValueError):
            paths.append(json.loads(_note_on(file, results).read_bytes()))
    return paths


def _note_on(file: File, results: Path) -> Path:
    return results / PRIVATE_FOLDER / "paths" / digest_of_text(f"{file.name} {file.digest}")

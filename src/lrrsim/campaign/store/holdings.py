"""What the store has of one series, from the indexes of its files."""

import contextlib
import json
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ...files import write_atomically
from .format_1 import OldFolder
from .pieces import Piece, reading
from .segments import SUFFIX, Segment

_VERIFIED_FILE = "_verified.json"


class Store:
    def __init__(self, results: Path, series: str) -> None:
        self.results, self.series = results, series
        self.folder = results / "store" / "v2" / series  # format 3 only adds to format 2
        self.old_folder = results / "store" / "v1" / series
        # An underscore keeps these from readers that take the folder as a Parquet data set.
        self.segments_folder = self.folder / "_segments"
        self.estimates_folder = self.folder / "_estimates"
        self.damaged_folder = self.folder / "_damaged"

    def all_series(self) -> list[str]:
        """Of every seed, level and kernel that has results here."""
        names = {name for v in ("v1", "v2") for name in names_in(self.results / "store" / v)}
        return sorted(name for name in names if name.startswith("kernel"))

    def other_series(self) -> list[str]:
        return [name for name in self.all_series() if name != self.series]

    def parts(self) -> list[Path]:
        paths = (x / name for x in (self.folder, self.estimates_folder) for name in names_in(x))
        return [path for path in paths if path.match("part-*.parquet")]

    def segments(self) -> list[Path]:
        folder = self.segments_folder
        return [folder / name for name in names_in(folder) if name.endswith(SUFFIX)]

    def old_folders(self) -> list[Path]:
        return [self.old_folder / x for x in names_in(self.old_folder) if x.startswith("lrr=")]

    def verified(self) -> dict[str, list[int]]:
        try:
            return dict(json.loads((self.folder / _VERIFIED_FILE).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def note_verified(self, states: dict[str, list[int]]) -> None:
        """It only saves time, so a folder that cannot be written does without."""
        if states != self.verified():
            with contextlib.suppress(InputError):
                write_atomically(self.folder / _VERIFIED_FILE, json.dumps(states))


def state_of(path: Path) -> list[int]:
    """Any write changes this, and so does a copy."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


class Holdings:
    """A part is read in full only if it has changed since it was verified. Segments and files of
    format 1 are verified if `thorough`. Numbers are always checked when they are loaded.
    """

    def __init__(self, store: Store, *, thorough: bool) -> None:
        self.store = store
        self.by_configuration: dict[str, list[Piece]] = defaultdict(list)
        self.damaged: list[Path] = []
        self.sizes: dict[Path, int] = {}  # of every file that was read
        self.intact_parts: dict[str, list[int]] = {}
        # A fold adds parts before it removes the rest, so parts are listed last.
        self.segments, self.old_folders = store.segments(), store.old_folders()
        for path in self.segments:
            with _if_it_is_there(path):
                self._add((segment := Segment(path, store.series)).pieces(thorough=thorough))
                self.damaged += [path] * segment.is_damaged
                self.sizes[path] = segment.size
        for path in self.old_folders:
            with _if_it_is_there(path):
                self._add((folder := OldFolder(path, store.series)).pieces(thorough=thorough))
                self.damaged += folder.damaged
                self.sizes |= folder.sizes
        verified = store.verified()
        for path in store.parts():
            with _if_it_is_there(path):
                self._add_part(path, verified)

    @property
    def is_folded(self) -> bool:
        return not (self.segments or self.old_folders or self.damaged)

    def pieces(self) -> Iterator[Piece]:
        return (piece for pieces in self.by_configuration.values() for piece in pieces)

    def _add(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            self.by_configuration[piece.key.configuration].append(piece)

    def _add_part(self, path: Path, verified: dict[str, list[int]]) -> None:
        from .parts import Part  # slow to import

        part, state = Part(path, self.store.series), state_of(path)
        self._add(part.pieces(thorough=verified.get(path.name) != state))
        self.sizes[path] = state[0]
        if part.is_damaged:
            self.damaged.append(path)
        else:
            self.intact_parts[path.name] = state


def names_in(folder: Path) -> list[str]:
    with _if_it_is_there(folder):
        return sorted(os.listdir(folder))
    return []


@contextlib.contextmanager
def _if_it_is_there(path: Path) -> Iterator[None]:
    with reading(path), contextlib.suppress(FileNotFoundError, NotADirectoryError):
        yield

"""`Store` knows where one series' files are, and `StoreIndex` what they hold."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..files import names_in, reading_if_present, write_atomically
from .blocks import IndexEntry
from .encoding import Decoder, decode_index
from .segments import SUFFIX, Segment

STORE_FOLDER = Path("store", "v2")
_VERIFIED_FILE = "_verified.json"


class FileState(NamedTuple):
    """A file's state changes with any write, and with a copy."""

    size: int
    modified_ns: int
    changed_ns: int

    @classmethod
    def of(cls, path: Path) -> "FileState":
        """Return the file's state now."""
        stat = path.stat()
        return cls(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)


class Store:
    """This names the folders and files of one series within a results folder."""

    def __init__(self, results: Path, series: str) -> None:
        self.results = results
        self.series = series
        self.folder = results / STORE_FOLDER / series
        # An underscore keeps these from readers that take the folder as a Parquet data set.
        self.segments_folder = self.folder / "_segments"
        self.estimates_folder = self.folder / "_estimates"
        self.sets_folder = self.folder / "_sets"
        self.decisions_folder = self.folder / "_decisions"
        self.damaged_folder = self.folder / "_damaged"

    def all_series(self) -> list[str]:
        """Return every series in the results folder, of whatever seed, level or kernel."""
        return [name for name in names_in(self.results / STORE_FOLDER) if name.startswith("kernel")]

    def other_series(self) -> list[str]:
        """Return every series in the results folder but this one."""
        return [name for name in self.all_series() if name != self.series]

    def parts(self) -> list[Path]:
        """Return the parts of sums, and then those of estimates."""
        paths = [
            folder / name
            for folder in (self.folder, self.estimates_folder)
            for name in names_in(folder)
        ]
        return [path for path in paths if path.match("part-*.parquet")]

    def segments(self) -> list[Path]:
        """Return the segments."""
        folder = self.segments_folder
        return [folder / name for name in names_in(folder) if name.endswith(SUFFIX)]

    def verified_parts(self) -> dict[str, FileState]:
        """Return the state in which each part last passed its checksum, by name."""
        try:
            states = dict(json.loads((self.folder / _VERIFIED_FILE).read_bytes()))
            return {name: FileState(*state) for name, state in states.items()}
        except (OSError, ValueError, TypeError):
            return {}

    def save_verified_parts(self, states: dict[str, FileState]) -> None:
        """Save what `verified_parts` returns. That only saves time, so a failure is ignored."""
        if states != self.verified_parts():
            with contextlib.suppress(InputError):
                write_atomically(self.folder / _VERIFIED_FILE, json.dumps(states))


class StoreIndex:
    """This lists every intact block of a series, from the indexes of its files.

    A part is read in full if it has changed since it was verified. Segments are read in full with
    `verify`. Either way, numbers are checked when they are loaded.
    """

    def __init__(
        self,
        store: Store,
        *,
        verify: bool = False,
        decode: Decoder = decode_index,
        segments: list[Path] | None = None,
    ) -> None:
        """It reads only those `segments`, if any list of them is given."""
        self.store = store
        self._decode = decode
        self.damaged: list[Path] = []
        self.sizes: dict[Path, int] = {}  # of every file that was read
        self.intact_parts: dict[str, FileState] = {}
        self._by_configuration: dict[str, list[IndexEntry]] = defaultdict(list)

        # Compaction adds parts before it removes the rest, so parts are listed last.
        self.segments = store.segments() if segments is None else segments
        for path in self.segments:
            with reading_if_present(path):
                self._add_segment(path, verify)
        verified = store.verified_parts()
        for path in store.parts():
            with reading_if_present(path):
                self._add_part(path, verified.get(path.name))

    @property
    def is_compacted(self) -> bool:
        """Return whether the store consists of intact parts alone."""
        return not (self.segments or self.damaged)

    @property
    def is_empty(self) -> bool:
        """Return whether it has no block at all."""
        return not self._by_configuration

    def entries(self) -> Iterator[IndexEntry]:
        """Yield every entry."""
        for entries in self._by_configuration.values():
            yield from entries

    def entries_of(self, configuration_identity: str) -> list[IndexEntry]:
        """Return the entries of one configuration."""
        return self._by_configuration.get(configuration_identity, [])

    def _add(self, entries: list[IndexEntry]) -> None:
        for entry in entries:
            self._by_configuration[entry.key.configuration].append(entry)

    def _add_segment(self, path: Path, verify: bool) -> None:
        segment = Segment(path, self.store.series, self._decode)
        self._add(segment.entries(verify=verify))
        self.sizes[path] = segment.size
        if segment.is_damaged:
            self.damaged.append(path)

    def _add_part(self, path: Path, verified_state: FileState | None) -> None:
        from .parts import Part  # slow to import

        part = Part(path, self.store.series, self._decode)
        state = FileState.of(path)
        self._add(part.entries(verify=state != verified_state))
        self.sizes[path] = state.size
        if part.is_damaged:
            self.damaged.append(path)
        else:
            self.intact_parts[path.name] = state

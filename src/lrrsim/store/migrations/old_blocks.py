"""The blocks of one old series, and what becomes of each."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...files import explaining_read_errors, names_in
from ...privacy import without_private_paths
from ...simulation.design import GeneratorConfiguration
from ..blocks import Block, BlockFile, IndexEntry
from ..encoding import decode_index
from ..index import Store, StoreIndex
from .format_1 import Format1Folder
from .names import FORMAT_1_FOLDER, GENERATOR_MARK, OLD_KEY
from .old_recipes import Origin
from .old_records import OldRecord

_OF_A_GRID = (
    "they are of a generator under `grid`, whose data an earlier lrrsim changed on the way to "
    "your methods"
)
_OF_OTHER_VALUES = "an earlier lrrsim read their conditions otherwise, and drew other data"
# The warnings with which an earlier release stored a wrong result.
_FAULTS_BY_WARNING = {
    "An infinite value counts as a failure": "an earlier lrrsim took infinite bounds for failures",
    "integer overflow": "whole numbers overflowed in R, which an earlier lrrsim may have caused",
}


class OldSeries:
    """One series as an earlier release stored it."""

    def __init__(self, folder: Path, series: str, record: OldRecord) -> None:
        self.store = Store(folder, series)
        self._record = record
        self._has_a_generator = GENERATOR_MARK in series
        self._values: dict[str, dict[str, Any]] = {}  # today's, by old identity

        index = StoreIndex(self.store, verify=True, decode=_decode_with_groups)
        entries = list(index.entries())
        # A file with nothing but built-in methods on our own data is as good as new.
        self.files = {each.file.path for each in entries if self._is_old(each)}
        self.files |= set(index.sizes) if self._has_a_generator else set()
        self.entries = [each for each in entries if each.file.path in self.files]
        self.damaged = [path for path in index.damaged if path in self.files]

        self.format_1_folder = folder / FORMAT_1_FOLDER / series
        for name in names_in(self.format_1_folder):
            if name.startswith("lrr="):
                with explaining_read_errors(self.format_1_folder / name):
                    chunks = Format1Folder(self.format_1_folder / name, series)
                    self.entries += chunks.entries()
                self.files |= set(chunks.paths)
                self.damaged += chunks.damaged

    def origin_of(self, entry: IndexEntry) -> Origin | None:
        """Return where a block is from, unless it needs no result set of its own."""
        if not self._is_old(entry):
            return None
        key, _, group = entry.key.result_set.partition(" ")
        software = getattr(entry.address, "software", "")
        return Origin(self.store.series, key, group, software, self._fault_of(entry, key))

    def moved(self, entry: IndexEntry, result_set: str | None) -> IndexEntry:
        """Return an entry whose blocks are loaded as they are to be stored."""
        key = entry.key._replace(
            configuration=self._identity_of(entry),
            result_set=result_set or entry.key.result_set.partition(" ")[0],
        )

        def convert(block: Block) -> Block:
            description = block.description
            if self._has_a_generator:
                description = json.dumps(self._values[entry.key.configuration])
            messages = [each._replace(text=cleaned_message(each.text)) for each in block.messages]
            return replace(block, key=key, description=description, messages=messages)

        return entry._replace(key=key, file=_Converting(entry, convert))

    def _is_old(self, entry: IndexEntry) -> bool:
        key, _, _ = entry.key.result_set.partition(" ")
        return self._has_a_generator or bool(OLD_KEY.fullmatch(key))

    def _identity_of(self, entry: IndexEntry) -> str:
        old = entry.key.configuration
        if not self._has_a_generator:
            return old
        if old not in self._values:
            block = next(entry.read(range(entry.first, entry.stop)))
            self._values[old] = self._record.todays_values(json.loads(block.description))
        return GeneratorConfiguration(self._values[old]).identity

    def _fault_of(self, entry: IndexEntry, key: str) -> str:
        if self._identity_of(entry) != entry.key.configuration:
            return _OF_OTHER_VALUES
        if (
            self._has_a_generator
            and "_conditions" not in self.store.series
            and OLD_KEY.fullmatch(key)
        ):
            return _OF_A_GRID
        texts = " ".join(message.text for message in entry.messages)
        return next((fault for text, fault in _FAULTS_BY_WARNING.items() if text in texts), "")


class _Converting:
    """An old block's file, which gives that block in today's terms."""

    def __init__(self, entry: IndexEntry, convert: Callable[[Block], Block]) -> None:
        self.path = entry.file.path
        self._entry, self._convert = entry, convert

    def load(self, entry: IndexEntry) -> Iterator[Block]:
        return map(self._convert, self._entry.file.load(self._entry))


def cleaned_message(message: str) -> str:
    """Return a fit's message without private paths, or what a process printed as it died."""
    return without_private_paths(message.partition(" Its last words: ")[0])


def _decode_with_groups(index: dict[str, Any], file: BlockFile, place: int) -> Iterator[IndexEntry]:
    """Yield entries whose keys end in a space and the digests that formats 3 and 4 had."""
    for entry, row in zip(decode_index(index, file, place), index["blocks"], strict=True):
        group = index["editions"][row[-1]][0] if "editions" in index else ""
        yield entry._replace(key=entry.key._replace(result_set=f"{entry.key.result_set} {group}"))

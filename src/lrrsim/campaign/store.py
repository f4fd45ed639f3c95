"""Where chunks are kept, and which of them are there and intact.

A chunk's path says all that decides its numbers, and ends in a checksum of its content:

    store/v1/<series>/<configuration>/<chunk>-<size>-<family>-<study estimators>-<checksum>.parquet

Files are only ever added, each atomically, so any number of writers can share a store.
"""

import os
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..files import PARTIAL_SUFFIX, write_atomically
from ..simulation.design import Configuration
from .record import FORMAT_VERSION, Campaign

_NAME = re.compile(r"((\d+)-(\d+)-(\w+)-([a-z+]+))-([0-9a-f]{8})\.parquet")

Wanted = dict[str, tuple[str, ...]]  # study estimators, by family


class ChunkFile(NamedTuple):
    chunk: int
    family: str
    study_estimators: list[str]
    content: bytes


@dataclass
class Inventory:
    """What the store has of one configuration."""

    campaign: Campaign
    stored: dict[int, set[tuple[str, str]]] = field(default_factory=dict)
    damaged: list[Path] = field(default_factory=list)
    unfinished_writes: list[Path] = field(default_factory=list)

    def wanted(self, chunk: int) -> Wanted:
        """What that chunk still lacks."""
        stored, estimators = self.stored.get(chunk, ()), self.campaign.settings.study_estimators
        lacking = {
            family: tuple(name for name in estimators if (family, name) not in stored)
            for family in self.campaign.families
        }
        return {family: names for family, names in lacking.items() if names}

    def work_left(self) -> list[tuple[int, int, Wanted]]:
        """Numbers of chunks and of replicates, with what they lack. Lists no untouched chunk."""
        settings = self.campaign.settings
        sizes = {chunk: len(settings.replicates(chunk)) for chunk in self.stored}
        work = [(1, size, self.wanted(chunk)) for chunk, size in sizes.items()]
        untouched = settings.chunks - len(sizes), settings.replications - sum(sizes.values())
        work.append((*untouched, dict.fromkeys(self.campaign.families, settings.study_estimators)))
        return [(chunks, size, wanted) for chunks, size, wanted in work if chunks and wanted]


class Store:
    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign
        self.root = campaign.folder / "store" / f"v{FORMAT_VERSION}" / campaign.series

    def write(
        self,
        configuration: Configuration,
        chunk: int,
        family: str,
        study_estimators: Sequence[str],
        content: bytes,
    ) -> None:
        size = len(self.campaign.settings.replicates(chunk))
        stem = f"{chunk:06d}-{size}-{family}-{'+'.join(study_estimators)}"
        name = f"{stem}-{self._checksum(configuration, stem, content)}.parquet"
        write_atomically(Path(self._folder(configuration), name), content)

    def inventory(
        self, configuration: Configuration, on_file: Callable[[ChunkFile], None] | None = None
    ) -> Inventory:
        """Verify the campaign's chunks of a configuration, and pass each to `on_file`, in order."""
        inventory = Inventory(self.campaign)
        for file in self._intact_files(configuration, inventory):
            stored = inventory.stored.setdefault(file.chunk, set())
            # Two writers may have made the same part; its numbers are the same, and count once.
            new = [name for name in file.study_estimators if (file.family, name) not in stored]
            stored.update((file.family, name) for name in new)
            if on_file and new:
                on_file(file._replace(study_estimators=new))
        return inventory

    def other_series(self) -> list[str]:
        """The results that are kept here for other seeds, levels or kernels."""
        return [name for name in _list(str(self.root.parent)) if name != self.root.name]

    def _folder(self, configuration: Configuration) -> str:
        lrr, tau2, k = configuration.lrr, configuration.tau2, configuration.k
        n = configuration.subjects / k
        return f"{self.root}/lrr={lrr:g}_tau2={tau2:g}_k={k}_n={n:g}_{configuration.identity}"

    def _checksum(self, configuration: Configuration, stem: str, content: bytes) -> str:
        # The address is part of it, so a file that was renamed or misplaced is not believed.
        address = f"{self.campaign.series}/{configuration.identity}/{stem}"
        return f"{zlib.crc32(content, zlib.crc32(address.encode())):08x}"

    def _intact_files(self, configuration: Configuration, found: Inventory) -> Iterator[ChunkFile]:
        folder, settings = self._folder(configuration), self.campaign.settings
        for name in _list(folder):
            if name.endswith(PARTIAL_SUFFIX):
                found.unfinished_writes.append(Path(folder, name))
            if not (match := _NAME.fullmatch(name)):
                continue
            stem, chunk, size, family, names, checksum = match.groups()
            estimators = [each for each in names.split("+") if each in settings.study_estimators]
            is_right_size = int(size) == len(settings.replicates(int(chunk)))
            if not (is_right_size and estimators and family in self.campaign.families):
                continue
            if (content := _read(f"{folder}/{name}")) is None:
                continue
            if self._checksum(configuration, stem, content) == checksum:
                yield ChunkFile(int(chunk), family, estimators, content)
            else:
                found.damaged.append(Path(folder, name))


def _list(folder: str) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise _unreadable(folder, error) from None


def _read(path: str) -> bytes | None:
    try:
        with open(path, "rb", buffering=0) as file:
            return file.read()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: str, error: OSError) -> InputError:
    return InputError(
        f"Cannot read {path}: {error.strerror}. Mend that, or delete it to recompute."
    )

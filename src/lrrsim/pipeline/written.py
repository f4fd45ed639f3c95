"""The record of the outputs that we wrote, which are the only ones that we remove or overwrite.

Each output has a small file with its name, size and checksum. So steps on different nodes never
write the same record, and a copy of the folder has the same owner. The record is written before the
output gets its name, so a kill leaves no output without one.
"""

import contextlib
import json
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path

from ..files import cannot_write, make_folder, names_in, reading_if_present, write_atomically
from ..simulation.design import digest

MADE_FOLDER = ".made"
_VERSIONS_KEPT = 3  # a step may be killed between the new record and the new file
# A table of estimates may take gigabytes. Whatever rewrites a Parquet file changes its footer.
_PARQUET_BYTES_READ = 1 << 20


class Written:
    """The outputs that we wrote in a results folder, known by their names within it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._records = folder / MADE_FOLDER / "written"
        self._staging = folder / MADE_FOLDER / "staging"

    def names(self) -> list[str]:
        """Return every name that has a record. Its file may since have been removed or changed."""
        files = (self._records / name for name in names_in(self._records) if name[0] != ".")
        return sorted(name for name, _ in map(_read_record, files) if name)

    def has(self, name: str) -> bool:
        """Return whether the file is there, and is as we wrote it."""
        _, versions = _read_record(self._record_of(name))
        path = self.folder / name
        if versions and path.is_file():
            with reading_if_present(path):
                return _version_of(path) in versions
        return False

    def adopt(self, name: str) -> None:
        """Take a file as ours, as it is now."""
        self._record(name, _version_of(self.folder / name))

    def write(self, name: str, content: bytes | str) -> None:
        """Write an output that is not a Parquet file."""
        content = content.encode() if isinstance(content, str) else content
        self._record(name, [len(content), zlib.crc32(content)])
        write_atomically(self.folder / name, content)

    @contextlib.contextmanager
    def staging(self) -> Iterator[Path]:
        """Yield a folder whose files become outputs at the end, unless there is an error."""
        staged = self._staging / secrets.token_hex(6)
        try:
            yield staged
            for path in sorted(path for path in staged.rglob("*") if path.is_file()):
                self._move_in(path, str(path.relative_to(staged)))
        finally:
            shutil.rmtree(staged, ignore_errors=True)

    def clear_staging(self) -> None:
        """Remove what steps that were killed have left half written."""
        for name in names_in(self._staging):
            shutil.rmtree(self._staging / name, ignore_errors=True)

    def move(self, name: str, new_name: str) -> None:
        """Give an output of ours another name."""
        self._move_in(self.folder / name, new_name)
        self._record_of(name).unlink(missing_ok=True)

    def remove(self, name: str) -> None:
        """Remove an output, unless somebody has changed it. It is then theirs."""
        if self.has(name):
            (self.folder / name).unlink(missing_ok=True)
        self._record_of(name).unlink(missing_ok=True)

    def _move_in(self, path: Path, name: str) -> None:
        destination = self.folder / name
        try:
            self._record(name, _version_of(path))
            make_folder(destination.parent)
            shutil.move(path, destination)  # `figures` may be a link to another disk
        except OSError as error:
            raise cannot_write(destination, error) from None

    def _record(self, name: str, version: list[int]) -> None:
        file = self._record_of(name)
        _, versions = _read_record(file)
        versions = [version, *(each for each in versions if each != version)]
        write_atomically(file, json.dumps([name, versions[:_VERSIONS_KEPT]]))

    def _record_of(self, name: str) -> Path:
        return self._records / digest(name)[:16]


def _read_record(file: Path) -> tuple[str, list[list[int]]]:
    with reading_if_present(file), contextlib.suppress(ValueError, TypeError):
        name, versions = json.loads(file.read_bytes())
        return name, versions
    return "", []


def _version_of(path: Path) -> list[int]:
    """Return a file's size and checksum."""
    crc = 0
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if path.suffix == ".parquet":
            file.seek(max(0, size - _PARQUET_BYTES_READ))
        while content := file.read(1 << 22):
            crc = zlib.crc32(content, crc)
    return [size, crc]

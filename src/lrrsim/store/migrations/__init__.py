"""The conversion of folders that earlier releases wrote. No other code knows their formats.

| format | what it had |
|---|---|
| 1 | A file for each chunk, under store/v1 |
| 2 | Segments and parts. A method's key was its fingerprint, and a generator's was in the series |
| 3 | Blocks of estimates, and in each block the digests of the files that had been loaded |
| 4 | A ledger that linked keys to versions of code, and copies of that code |
"""

import atexit
import os
import re
import shutil
import tempfile
from pathlib import Path

from ...files import explaining_read_errors, reading_if_present
from ..index import STORE_FOLDER, Store, StoreIndex
from ..record import FORMAT_VERSION, RECORD_FILE
from .names import CODE_FOLDER, FORMAT_1_FOLDER, LEDGER_FILE, OLD_KEY, RECORD_IN_CONVERSION

_converted_copies: dict[Path, Path] = {}


def converted(folder: Path, *, in_place: bool = True) -> Path:
    """Return a folder in today's format: the same one, or a temporary copy if it cannot change."""
    with explaining_read_errors(folder):
        if not _is_of_an_earlier_format(folder):
            return folder
    from .conversion import convert  # slow to import

    if in_place and os.access(folder, os.W_OK):
        convert(folder)
        return folder
    if folder not in _converted_copies:
        _converted_copies[folder] = _temporary_copy(folder)
    convert(_converted_copies[folder])
    return _converted_copies[folder]


def _is_of_an_earlier_format(folder: Path) -> bool:
    version = _format_of_the_record(folder)
    if version is not None and version != FORMAT_VERSION:
        return version < FORMAT_VERSION
    traces = (RECORD_IN_CONVERSION, LEDGER_FILE, CODE_FOLDER)
    if any((folder / each).exists() for each in traces):
        return True
    if any(folder.glob(f"{FORMAT_1_FOLDER}/kernel*/lrr=*/*.parquet")):
        return True
    if any(folder.glob(f"{STORE_FOLDER}/kernel*_generator*/**/part-*")):
        return True
    if version is not None:
        return False
    indexes = (StoreIndex(Store(folder, series)) for series in Store(folder, "").all_series())
    return any(OLD_KEY.fullmatch(x.key.result_set) for index in indexes for x in index.entries())


def _format_of_the_record(folder: Path) -> int | None:
    with reading_if_present(folder / RECORD_FILE), (folder / RECORD_FILE).open("rb") as file:
        found = re.match(rb'{\s*"format_version": (\d+),\s*"kernel_version"', file.read(200))
        return int(found[1]) if found else None
    return None


def _temporary_copy(folder: Path) -> Path:
    copy = Path(tempfile.mkdtemp(prefix="lrrsim-"))
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    for path in (folder / RECORD_FILE, *(folder / "store").rglob("*")):
        if path.is_file():  # and not its mode, which may forbid writing
            destination = copy / path.relative_to(folder)
            destination.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, destination)
    return copy

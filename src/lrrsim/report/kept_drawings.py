"""`KeptDrawings` spares the report from drawing again what an edit has left as it was."""

import contextlib
import zipfile
from collections.abc import Callable
from pathlib import Path

from ..files import replacing
from ..simulation.design import digest

Files = dict[str, bytes]  # by any name


class KeptDrawings:
    """This keeps sets of files in a folder, or nowhere without one. Any of them may be deleted."""

    def __init__(self, folder: Path | None = None, checksum_of_summary: str = "") -> None:
        self._folder = folder
        self._checksum = checksum_of_summary
        self._used: set[Path] = set()

    def get(self, basis: str, draw: Callable[[], Files]) -> Files:
        """Return what `draw` gives. `basis` must change whenever that would, for one summary."""
        if self._folder is None:
            return draw()
        path = self._folder / f"{digest([self._checksum, basis])}.zip"
        self._used.add(path)
        with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return {name: archive.read(name) for name in archive.namelist()}
        files = draw()
        with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return files

    def remove_the_unused(self) -> None:
        """Remove the sets that nobody has asked this object for."""
        if self._folder:
            for path in set(self._folder.glob("*.zip")) - self._used:
                path.unlink(missing_ok=True)

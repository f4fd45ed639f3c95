"""The shelves in earlier/, which keep the latest outputs of each series' earlier settings."""

import contextlib
import itertools
import os
from pathlib import Path

from ..store.record import RECORD_FILE
from .written import Written

EARLIER_FOLDER = "earlier"
REPORT_FILE = "report.html"
# Jobs on several nodes write in these, and a node may not see one that is made anew during a run.
SHARED_FOLDERS = ("figures", "tables")


def shelve(written: Written, names: list[str], series: str) -> Path:
    """Move those outputs to a shelf, with a copy of campaign.json, and return the shelf.

    A move that was cut short goes on to the same shelf, since the report is the last to move.
    """
    record = (written.folder / RECORD_FILE).read_bytes()
    shelf = _choose_shelf(written, names, series)
    its_record = f"{shelf}/{RECORD_FILE}"
    is_begun = written.has(its_record) and (written.folder / its_record).read_bytes() == record
    if not is_begun:
        for name in written.names():
            if name.startswith(f"{shelf}/"):
                written.remove(name)
                remove_empty_folders_above(written.folder, name)
        written.write(its_record, record)
    for name in sorted(names, key=lambda name: name == REPORT_FILE):
        written.move(name, f"{shelf}/{name}")
        remove_empty_folders_above(written.folder, name)
    return written.folder / shelf


def _choose_shelf(written: Written, names: list[str], series: str) -> str:
    """Return the first shelf on which they displace no file of the user's, and no fuller set."""

    def suits(shelf: str) -> bool:
        if REPORT_FILE not in names and written.has(f"{shelf}/{REPORT_FILE}"):
            return False
        wanted = [f"{shelf}/{name}" for name in (RECORD_FILE, *names)]
        taken = (name for name in wanted if os.path.lexists(written.folder / name))
        return all(map(written.has, taken)) and not files_in_place_of_folders(
            written.folder, wanted
        )

    first = f"{EARLIER_FOLDER}/{series}"
    further = (f"{first}-{number}" for number in itertools.count(2))
    return next(filter(suits, itertools.chain([first], further)))


def files_in_place_of_folders(folder: Path, names: list[str]) -> list[str]:
    """Return whatever stands where those files within a folder need a subfolder."""
    above = sorted({parent for name in names for parent in Path(name).parents[:-1]})
    return [str(x) for x in above if os.path.lexists(folder / x) and not (folder / x).is_dir()]


def remove_empty_folders_above(folder: Path, name: str) -> None:
    """Remove the subfolders that held a file, if they hold nothing else but Snakemake's mark."""
    for parent in Path(name).parents[:-1]:
        if str(parent) in SHARED_FOLDERS:
            return
        with contextlib.suppress(OSError):
            if os.listdir(folder / parent) == [".snakemake_timestamp"]:
                (folder / parent / ".snakemake_timestamp").unlink()
            (folder / parent).rmdir()

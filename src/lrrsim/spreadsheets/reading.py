"""This module opens a file of either kind."""

from pathlib import Path

from ..errors import InputError
from .rows import MAX_BYTES, FileContents
from .text_files import SeparatorScore, read_text, score_by_numbers

# The first bytes of those kinds of file.
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"


def read_file(
    path: Path,
    sheet: str | None = None,
    encoding: str | None = None,
    score: SeparatorScore = score_by_numbers,
) -> FileContents:
    """Return the rows of a workbook or a text file, which are told apart by their content."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is over 100 MB, which is the limit. Remove unused columns.")
    if content.startswith(_OLD_EXCEL_SIGNATURE):
        raise InputError(f"{path} is an old or locked Excel file. Save it as plain xlsx, or CSV.")
    if content.startswith(_ZIP_SIGNATURE):
        from .workbooks import read_workbook  # slow to import

        return read_workbook(content, sheet)
    if sheet:
        raise InputError(f"{path} is a text file and has no sheets. Leave out --sheet.")
    return read_text(content, encoding, score)

"""Reads CSV and its kin, in whatever encoding and with whatever separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from ...errors import InputError
from .cells import MOST_BYTES, Cells, Row, filled_rows
from .numbers import looks_numeric

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_BYTE_ORDER_MARKS = {  # UTF-32's begins like UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What spreadsheets write for other scripts. Offered every encoding, a detector picks exotic ones.
_CODE_PAGES = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "cp949",
    "cp950",
    "gb18030",
]
_SAMPLE_ROWS = 300
_NUMBERS_IN_A_STUDY = 5  # two means, two spreads and at least one n


def read_text(content: bytes, encoding: str | None) -> Cells:
    errors = "strict" if encoding else "replace"  # a damaged number is then reported as no number
    encoding = encoding or _encoding(content)
    try:
        text = content.decode(encoding, errors).lstrip("\ufeff").rstrip("\x1a\0")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"Cannot read the file as {encoding}: {error}. Set --encoding.") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} holds a NUL byte, so this is not a text table. Save it as CSV or xlsx."
        )

    csv.field_size_limit(max(csv.field_size_limit(), MOST_BYTES))
    declared = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text)  # Excel's convention
    if declared and declared[1] in _SEPARATORS:
        separator = declared[1]
    else:
        sample = text[:1_000_000]
        separator = max(_SEPARATORS, key=lambda each: _numbers_found(sample, each))
    rows = filled_rows(_rows(text, separator))
    for row in rows:
        _refuse_swallowed_rows(row, separator)
    return Cells(rows, f"{encoding}, separated by {_SEPARATORS[separator]}", separator)


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    # Other encodings hardly ever make valid UTF-8 by chance, so a few stray bytes do not count.
    text = content.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if 2 * text.count("\ufffd") <= beyond_ascii else _legacy_encoding(content)


def _legacy_encoding(content: bytes) -> str:
    """Digits are the same in all of these, so a wrong choice can only garble names and labels."""
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[A-Za-z ]*[\x80-\xff][\x80-\xffA-Za-z ]*", content[:500_000]))
    # Western text has lone accents among plain letters, on which detectors do badly.
    is_western = len(re.findall(rb"[\x80-\xff]{3}", words)) * 20 < len(words)
    guess = None if is_western else from_bytes(content, cp_isolation=_CODE_PAGES).best()
    for encoding in (guess.encoding if guess else "cp1252", "cp1252", "mac-roman"):
        try:
            if "1,5;".encode(encoding) == b"1,5;" and content.decode(encoding):
                return encoding
        except UnicodeError:
            continue
    return "latin-1"


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    for cells in reader:
        yield Row(line, cells)
        line = reader.line_num + 1


def _numbers_found(text: str, separator: str) -> tuple[bool, bool, int, int]:
    """The right separator is the one that sets the most numbers free. Spaces are a last resort."""
    rows = [row.cells for row in islice(_rows(text, separator), _SAMPLE_ROWS)]
    counts = [sum(map(looks_numeric, cells)) for cells in rows]
    has_studies = max(counts, default=0) >= _NUMBERS_IN_A_STUDY
    return has_studies, separator != " ", sum(counts), sum(map(len, rows))


def _refuse_swallowed_rows(row: Row, separator: str) -> None:
    """A stray quotation mark turns the rows after it into one cell, and would lose them quietly."""
    for cell in (each for each in row.cells if "\n" in each):
        parts = re.split(f"[\n{separator}]", cell)
        is_rows = cell.count(separator) >= max(len(row.cells) - 1, _NUMBERS_IN_A_STUDY)
        if is_rows and sum(map(looks_numeric, parts)) >= _NUMBERS_IN_A_STUDY:
            raise InputError(
                f'Line {row.line} opens a quotation (") that takes in the rows after it. '
                "Close it or remove it."
            )

"""Reads CSV and its kin, in whatever encoding and with whatever separator."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from ...errors import InputError
from .cells import MOST_BYTES, Cells, Row, filled_rows
from .encodings import detect_encoding, doubts_about
from .numbers import looks_numeric

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SAMPLE_ROWS = 300
_NUMBERS_IN_A_ROW = 5  # two means, two spreads and at least one n


def read_text(content: bytes, encoding: str | None) -> Cells:
    errors = "strict" if encoding else "replace"  # a damaged number is then reported as no number
    is_guessed, encoding = not encoding, encoding or detect_encoding(content)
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
    notes = doubts_about(text, encoding) if is_guessed else []
    return Cells(rows, f"{encoding}, separated by {_SEPARATORS[separator]}", separator, notes=notes)


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    for cells in reader:
        yield Row(line, cells)
        line = reader.line_num + 1


def _numbers_found(text: str, separator: str) -> tuple[bool, bool, bool, int, int]:
    """The right separator is the one that sets the most numbers free. Spaces are a last resort."""
    rows = [row.cells for row in islice(_rows(text, separator), _SAMPLE_ROWS)]
    counts = [sum(map(looks_numeric, cells)) for cells in rows]
    most = max(counts, default=0)
    has_rows = most >= _NUMBERS_IN_A_ROW, most >= _NUMBERS_IN_A_ROW - 2  # with SDs, or without
    return *has_rows, separator != " ", sum(counts), sum(map(len, rows))


def _refuse_swallowed_rows(row: Row, separator: str) -> None:
    """A stray quotation mark turns the rows after it into one cell, and would lose them quietly."""
    for cell in (each for each in row.cells if "\n" in each):
        parts = re.split(f"[\n{separator}]", cell)
        is_rows = cell.count(separator) >= max(len(row.cells) - 1, _NUMBERS_IN_A_ROW)
        if is_rows and sum(map(looks_numeric, parts)) >= _NUMBERS_IN_A_ROW:
            raise InputError(
                f'Line {row.line} opens a quotation (") that takes in the rows after it. '
                "Close it or remove it."
            )

"""This module reads CSV and similar files, in any encoding and with any usual separator."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import chardet

from ..errors import InputError
from .numbers import looks_numeric
from .rows import MAX_BYTES, FileContents, Row, non_blank_rows

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SAMPLE_CHARACTERS = 1_000_000
_SAMPLE_ROWS = 300
_NUMBERS_IN_A_ROW = 5  # two means, two spreads and at least one size
_NUMBERS_WITHOUT_SPREADS = 3


# Given a file's first rows as one separator splits them, this says how right that looks.
SeparatorScore = Callable[[list[Row], str], tuple[int, ...]]


class _NumbersFound(NamedTuple):
    """This says how well a separator splits a table of effects. Scores compare field by field."""

    gives_a_full_row: bool
    gives_a_row_without_spreads: bool
    is_not_a_space: bool  # spaces are a last resort
    number_count: int
    cell_count: int


def read_text(content: bytes, encoding: str | None, score: SeparatorScore) -> FileContents:
    """Return the rows of a text file. The encoding is guessed if none is given."""
    is_guessed = not encoding
    encoding = encoding or chardet.detect(
        content, max_bytes=MAX_BYTES, prefer_superset=False, compat_names=False
    ).get("encoding")
    if encoding is None:
        raise InputError("This is not a text table. Save it as CSV or xlsx, or set --encoding.")
    text = _decode(content, encoding)
    notes = _notes_on_the_guess(text, encoding) if is_guessed else []

    csv.field_size_limit(max(csv.field_size_limit(), MAX_BYTES))
    separator = _detect_separator(text, score)
    rows = non_blank_rows(_split_rows(text, separator))
    for row in rows:
        _check_for_unclosed_quote(row, separator)
    description = f"{encoding}, separated by {_SEPARATOR_NAMES[separator]}"
    return FileContents(rows, description, separator, notes=notes, text=text)


def _decode(content: bytes, encoding: str) -> str:
    """Return the text without any byte-order or end-of-file mark, and refuse a binary file."""
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"Cannot read the file as {encoding}: {error}. Set --encoding.") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} holds a NUL byte, so this is not a text table. Save it as CSV or xlsx."
        )
    return text


def _notes_on_the_guess(text: str, encoding: str) -> list[str]:
    """Return a note with a word from the file, so that the reader can judge a guessed encoding."""
    if text.isascii() or encoding.startswith("utf"):
        return []
    example = re.search(r"\w{0,12}[^\0-\x7f]\w{0,12}", text)
    assert example is not None
    return [
        f"The file does not state its encoding. As {encoding}, it has the word {example[0]!r}. "
        "If that is garbled, add --encoding, such as cp1252, cp1250, gbk or shift_jis."
    ]


def _detect_separator(text: str, score: SeparatorScore) -> str:
    """Return the separator that the file declares, or else the one with the highest score."""
    declared = re.match(r'"?sep=(.)"?[,;\t]*[\r\n]', text)  # Excel's convention
    if declared and declared[1] in _SEPARATOR_NAMES:
        return declared[1]

    def score_of(separator: str) -> tuple[int, ...]:
        rows = _split_rows(text[:_SAMPLE_CHARACTERS], separator)
        return score(list(islice(rows, _SAMPLE_ROWS)), separator)

    return max(_SEPARATOR_NAMES, key=score_of)


def score_by_numbers(rows: list[Row], separator: str) -> _NumbersFound:
    """Score a separator by the numbers that it gives, as suits a table of effects."""
    number_counts = [sum(map(looks_numeric, row.cells)) for row in rows]
    most_in_a_row = max(number_counts, default=0)
    return _NumbersFound(
        gives_a_full_row=most_in_a_row >= _NUMBERS_IN_A_ROW,
        gives_a_row_without_spreads=most_in_a_row >= _NUMBERS_WITHOUT_SPREADS,
        is_not_a_space=separator != " ",
        number_count=sum(number_counts),
        cell_count=sum(len(row.cells) for row in rows),
    )


def _split_rows(text: str, separator: str) -> Iterator[Row]:
    """Yield each row with the line on which it starts. A quoted cell may span several lines."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield Row(line, cells)
        line = reader.line_num + 1


def _check_for_unclosed_quote(row: Row, separator: str) -> None:
    """Refuse a stray quotation mark, which would quietly turn the rows after it into one cell."""
    for cell in row.cells:
        if "\n" not in cell:
            continue
        parts = re.split(f"[\n{separator}]", cell)
        is_as_wide_as_a_row = cell.count(separator) >= max(len(row.cells) - 1, _NUMBERS_IN_A_ROW)
        if is_as_wide_as_a_row and sum(map(looks_numeric, parts)) >= _NUMBERS_IN_A_ROW:
            raise InputError(
                f'Line {row.line} opens a quotation (") that takes in the rows after it. '
                "Close it or remove it."
            )

"""This module reads one sheet of an xlsx workbook."""

import contextlib
import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from ..errors import InputError
from .rows import MAX_BYTES, FileContents, Row, non_blank_rows

_MAX_UNPACKED_BYTES = 10 * MAX_BYTES  # XML spends about ten bytes on each of a CSV file's
_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>(?:<v\s*/>|<v></v>)?</c>")
# In read-only mode, openpyxl does not report merged cells, so we look for them in the XML.
_MERGED_RANGE = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def read_workbook(content: bytes, sheet: str | None) -> FileContents:
    """Return the rows of the sheet with that name or number, or else of the first visible one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _read_sheet(content, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"This is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None


def _read_sheet(content: bytes, sheet: str | None) -> FileContents:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise InputError("The workbook unpacks to over 1 GB, which is the limit. Save one sheet.")
    with _open_workbook(content, saved_values=True) as workbook:
        names = [each.title for each in workbook.worksheets]
        name = _find_sheet(sheet, names) if sheet else _default_sheet(workbook)
        rows = non_blank_rows(_iterate_rows(workbook[name]))
        xml = archive.read(workbook[name]._worksheet_path)

    if _FORMULA_WITHOUT_VALUE.search(xml):
        rows = _add_uncalculated_formulas(rows, content, name)
    _fill_merged_cells(rows, xml)

    others = ", ".join(repr(each) for each in names if each != name)
    if not others:
        return FileContents(rows, f"sheet {name!r}")
    hint = f"This is the sheet {name!r}; --sheet picks another of {others}."
    return FileContents(rows, f"sheet {name!r}; not {others}", hints=[hint])


def _open_workbook(content: bytes, *, saved_values: bool) -> contextlib.closing[Any]:
    """Open a workbook in which a formula gives either its saved value or its own text."""
    file = io.BytesIO(content)
    return contextlib.closing(openpyxl.load_workbook(file, read_only=True, data_only=saved_values))


def _default_sheet(workbook: Any) -> str:
    """Return the name of the first visible sheet, or of the first one if all are hidden."""
    for sheet in workbook.worksheets:
        if sheet.sheet_state == "visible":
            return sheet.title
    return workbook.worksheets[0].title


def _find_sheet(wanted: str, names: list[str]) -> str:
    """Return the name of the sheet that the user gave by name, or else by its number from 1."""
    if wanted in names:
        return wanted
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"No sheet {wanted!r}. The sheets are {', '.join(map(repr, names))}.")


def _iterate_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a size that leaves rows out
    for line, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield Row(line, list(cells))


def _add_uncalculated_formulas(rows: list[Row], content: bytes, sheet_name: str) -> list[Row]:
    """Return the rows with the text of each formula that has no saved value, in place of a blank.

    A file that a program wrote may have such formulas. With the text, a message can say so.
    """
    with _open_workbook(content, saved_values=False) as workbook:
        formula_rows = non_blank_rows(_iterate_rows(workbook[sheet_name]))
    saved_by_line = {row.line: row.cells for row in rows}
    completed = []
    for line, formulas in formula_rows:
        pairs = zip(saved_by_line.get(line, formulas), formulas, strict=True)
        cells = [formula if value is None else value for value, formula in pairs]
        completed.append(Row(line, cells))
    return completed


def _fill_merged_cells(rows: list[Row], xml: bytes) -> None:
    """Copy a value that is merged down a column into each of those rows."""
    lines = [row.line for row in rows]
    for reference in _MERGED_RANGE.findall(xml):
        column, top, _, bottom = range_boundaries(reference.decode())  # counted from 1
        merged = rows[bisect_left(lines, top) : bisect_right(lines, bottom)]
        if not merged or merged[0].line != top or column > len(merged[0].cells):
            continue  # the merged cell is blank
        for row in merged[1:]:
            row.cells.extend([None] * (column - len(row.cells)))
            row.cells[column - 1] = merged[0].cells[column - 1]
